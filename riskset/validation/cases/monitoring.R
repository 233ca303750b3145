# Writes monitoring.json: the looks of running trials, and forecasts of their events.
# Run from this folder: Rscript monitoring.R
suppressPackageStartupMessages({library(rpact); library(gsDesign); library(survival); library(jsonlite)})
set.seed(17)

cases <- list()
add <- function(name, source, route, body, expect) {
  cases[[length(cases) + 1]] <<- list(name = paste0(route, ": ", name), source = source, route = route, body = body,
                                      expect = expect, tolerance = list(rel = 2e-5, abs = 1e-5))
}
at_looks <- function(name, values) setNames(as.list(values), sprintf("looks[%d].%s", seq_along(values) - 1, name))
version <- function(package) paste("R", package, packageVersion(package))
looks_of <- function(events, z) Map(function(count, z) list(events = count, z = z), events[seq_along(z)], z)

# Bounds come from gsDesign at stated spending times, and the chances of crossing them from its gsProbability.
monitored <- function(name, plan, events, z, times, spending, parameter = NULL, future = NULL) {
  k <- length(events); now <- length(z); tail <- plan$alpha / plan$sides
  information <- events * plan$allocation_ratio / (1 + plan$allocation_ratio)^2
  design <- gsDesign(k = k, test.type = plan$sides, alpha = tail, n.I = information, maxn.IPlan = information[k],
                     usTime = times, sfu = spending, sfupar = parameter, r = 60, tol = 1e-9)
  upper <- design$upper$bound; lower <- if (plan$sides == 2) -upper else rep(-20, k)
  ratio <- function(z) plan$margin * exp(-z / sqrt(information[1:now]))
  expect <- c(at_looks("efficacy_z", upper), at_looks("repeated_lower", ratio(z + upper[1:now])),
              at_looks("repeated_upper", ratio(z - upper[1:now])))
  if (z[now] < upper[now] && now < k) {
    estimate <- z[now] / sqrt(information[now])
    power <- function(effects) colSums(gsCP(design, theta = effects, i = now, zi = z[now], r = 60)$upper$prob)
    averaged <- integrate(function(u) power(estimate + u / sqrt(information[now])) * dnorm(u), -6, 6, rel.tol = 1e-8)
    expect <- c(expect, list(decision = "continue", conditional_power.trend = power(estimate),
      conditional_power.planned = power(log(plan$margin / plan$hazard_ratio)), predictive_power = averaged$value))
  } else {
    above <- function(effect) sum(gsProbability(now, effect, information[1:now], c(lower[seq_len(now - 1)], -20),
                                                c(upper[seq_len(now - 1)], z[now]), r = 60)$upper$prob)
    at <- function(p) plan$margin * exp(-uniroot(function(effect) above(effect) - p, c(-0.5, 1), tol = 1e-10)$root)
    expect <- c(expect, list(decision = if (z[now] >= upper[now]) "efficacy" else "not-rejected",
      final.p_value = plan$sides * above(0), final.hazard_ratio = at(0.5), final.lower = at(1 - tail), final.upper = at(tail)))
  }
  body <- c(list(plan = plan, observed = looks_of(events, z)), if (!is.null(future)) list(future = future))
  add(name, paste0(version("gsDesign"), ", gsDesign, gsCP and gsProbability"), "designs/monitor", body, expect)
}
plan <- list(events = c(180, 270, 360), alpha = 0.025, sides = 1, allocation_ratio = 2, margin = 1, hazard_ratio = 0.68)
changed <- function(...) modifyList(plan, list(...))
monitored("the trial goes on", plan, c(191, 270, 380), 1.6, c(191, 270, 360) / 360, sfLDOF, future = list(270, 380))
monitored("the final look over-runs", plan, c(171, 284, 402), c(1.6, 2, 2.4), c(171, 284, 360) / 360, sfLDOF)
monitored("the trial ends short", plan, c(171, 322), c(0.9, 1.7), c(171 / 360, 1), sfLDOF, future = list())
monitored("a look is added", plan, c(171, 262, 340, 360), c(1, 1.5, 1.9), c(171, 262, 340, 360) / 360, sfLDOF)
monitored("spending by the lesser count", changed(spend_by = "lesser", alpha = 0.0155), c(204, 255, 360), c(2, 2.9),
          c(180, 255, 360) / 360, sfLDOF)
monitored("non-inferiority", changed(margin = 1.3, hazard_ratio = 1, efficacy = list(spending = "hwang-shih-decani", gamma = -2)),
          c(166, 270, 360), 1.1, c(166, 270, 360) / 360, sfHSD, -2)
monitored("two sides", changed(alpha = 0.05, sides = 2, efficacy = list(spending = "pocock")), c(175, 281, 360), c(1.2, 2.7),
          c(175, 281, 360) / 360, sfLDPocock)

events <- c(188, 262, 360); z <- c(1.3, 2.6)
design <- getDesignGroupSequential(informationRates = events / 360, typeOfDesign = "asKD", gammaA = 2, alpha = 0.025,
                                   futilityBounds = c(0.2, 0.9), bindingFutility = TRUE)
add("binding futility", paste0(version("rpact"), ", getDesignGroupSequential"), "designs/monitor",
    list(plan = changed(efficacy = list(spending = "kim-demets", rho = 2), futility = list(z = c(0.2, 0.9)), binding = TRUE),
         observed = looks_of(events, z)), at_looks("efficacy_z", design$criticalValues))

# A blinded cut. Estimates come from survreg and integrate, and limits from a plain simulation.
n <- 120; cutoff <- 16; entry <- round(sort(runif(n, 0, 14)), 2)
death <- rweibull(n, 1.3, 16); leaves <- rexp(n, 0.015); followed <- pmax(cutoff - entry - runif(n, 0, 0.5), 0.1)
cut <- data.frame(entry, time = ceiling(100 * pmin(death, leaves, followed - 0.01)) / 100,
                  event = as.integer(death < pmin(leaves, followed)), left = as.integer(leaves < pmin(death, followed)))
forecast <- function(family, law, targets, times, to_come = 40, pace = 8, draws = 1e5) {
  fit <- survreg(Surv(time, event) ~ 1, cut, dist = family)
  theta <- c(coef(fit), log(fit$scale)); rate <- sum(cut$left) / sum(cut$time); seen <- sum(cut$event)
  open <- cut[!cut$event & !cut$left, ]
  survival <- function(t, theta) law$p((log(t) - theta[1]) / exp(theta[2]))
  chance <- function(u, v) if (v <= u) 0 else integrate(function(t)
    dsurvreg(t, theta[1], fit$scale, family) * exp(-rate * (t - u)), u, v, rel.tol = 1e-9)$value / survival(u, theta)
  expected <- function(by) seen + sum(mapply(chance, open$time, by - open$entry)) + pace * integrate(
    Vectorize(function(joins) chance(0, by - joins)), cutoff, min(by, cutoff + to_come / pace), rel.tol = 1e-8)$value
  root <- t(chol(vcov(fit))); from <- c(open$time, rep(0, to_come))
  futures <- replicate(draws, {
    drawn <- theta + root %*% rnorm(2)
    t <- exp(drawn[1] + exp(drawn[2]) * law$q(runif(length(from)) * survival(from, drawn)))
    t[t - from > rexp(length(from), rate * exp(rnorm(1) / sqrt(sum(cut$left))))] <- Inf
    dates <- sort(t + c(open$entry, cutoff + runif(to_come, 0, to_come / pace)))
    c(dates[targets - seen], seen + findInterval(times, dates))
  })
  rows <- c(sprintf("estimates[term=time,group=%d].", targets), sprintf("estimates[term=events,time=%d].", times))
  estimates <- c(sapply(targets, function(count) uniroot(function(by) expected(by) - count, c(16.01, 200), tol = 1e-8)$root),
                 sapply(times, expected))
  # A limit may move as far as four errors of a share of 10,240 draws take it, and a count by one at least.
  limit <- function(p) lapply(seq_along(rows), function(row) {
    q <- unname(quantile(futures[row, ], p + c(0, -4, 4) * sqrt(p * (1 - p) / 10240), type = 1))
    list(value = q[1], abs = signif(max(abs(q - q[1]), row > length(targets)), 2))
  })
  add(paste(family, "with dropout and patients to come"), paste0(version("survival"), ", survreg; quadrature; a separate simulation"),
      "fits/event-forecast", list(data = "blinded cut", enrolled_at = "entry", cutoff = cutoff, dropout = "left", family = family,
        remaining = list(n = to_come, rate = pace), events = targets, times = times, seed = 1),
      setNames(c(as.list(estimates), limit(0.025), limit(0.975)), paste0(rows, rep(c("estimate", "lower", "upper"), each = length(rows)))))
}
forecast("weibull", list(p = function(w) exp(-exp(w)), q = function(s) log(-log(s))), c(65, 95), c(19, 30))
forecast("lognormal", list(p = function(w) pnorm(-w), q = function(s) -qnorm(s)), c(60, 80), c(20, 36))

as_json <- function(value) toJSON(value, auto_unbox = TRUE, digits = I(10), dataframe = "columns")
writeLines(c(paste0('{"datasets": {"blinded cut": ', as_json(cut), '},'), '"cases": [', paste(sapply(cases, as_json), collapse = ",\n"), "]}"),
           "monitoring.json")
