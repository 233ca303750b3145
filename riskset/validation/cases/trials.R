# Writes trials.json: further tests and bounds of two-arm designs, and trials of several hypotheses.
# Run from this folder: Rscript trials.R
suppressPackageStartupMessages({library(rpact); library(gsDesign); library(survival); library(jsonlite)})
set.seed(16)

cases <- list()
add <- function(name, source, route, body, expect, rel = 2e-5, ...) {
  cases[[length(cases) + 1]] <<- list(
    name = paste0(route, ": ", name), source = source, route = route, body = body, expect = expect,
    tolerance = list(rel = rel, abs = 1e-5), ...)
}
by_row <- function(pattern, values, from = 0) setNames(as.list(values), sprintf(pattern, from + seq_along(values) - 1))
peer <- function(package, call) paste0("R ", package, " ", packageVersion(package), ", ", call)
level <- list(alpha = 0.025, sides = 1)
exponential <- function(median, ...) list(family = "exponential", median = median, ...)
dropout <- list(family = "exponential", survival = list(time = 12, probability = 0.95))
leaving <- -log(0.95) / 12
z_sum <- qnorm(0.975) + qnorm(0.9)

# Two arms with a constant hazard ratio, against rpact and gsDesign.
plain <- list(model = exponential(12), treatment = list(hazard_ratio = 0.72), accrual = list(durations = list(18)),
              dropout = dropout, censoring = list(kind = "fixed-time", time = 32))
two_arm <- function(scenario, ...) c(list(scenario = scenario, power = 0.9), level, list(...))
sized <- function(design, control = leaving, treated = leaving) getSampleSizeSurvival(
  design, median2 = 12, hazardRatio = 0.72, accrualTime = c(0, 18), followUpTime = 14,
  dropoutRate1 = -expm1(-12 * treated), dropoutRate2 = -expm1(-12 * control), dropoutTime = 12)
size_of <- function(events, n) list(sample_size.events_exact = events, sample_size.n_exact = n)
rpact_design <- function(...) getDesignGroupSequential(alpha = 0.025, beta = 0.1, ...)
against_rpact <- function(name, design, sequential, futility = TRUE) {
  size <- sized(design)
  expect <- c(size_of(size$maxNumberOfEvents, size$maxNumberOfSubjects), by_row("looks[%d].efficacy_z", design$criticalValues),
              if (futility) by_row("looks[%d].futility_z", design$futilityBounds))
  add(name, peer("rpact", "getSampleSizeSurvival"), "designs/two-arm", two_arm(plain, sequential = sequential), expect, 1e-4)
}

size <- sized(rpact_design(kMax = 1), leaving + log(2) / 30, leaving + 1.3 * log(2) / 30)
add("a competing event", peer("rpact", "with it as each arm's dropout"), "designs/two-arm",
    two_arm(c(plain, list(competing = list(model = exponential(30), hazard_ratio = 1.3)))),
    size_of(size$maxNumberOfEvents, size$maxNumberOfSubjects))

t <- c(0.35, 0.7, 1)
against_rpact("Kim-DeMets with binding futility",
              rpact_design(informationRates = t, typeOfDesign = "asKD", gammaA = 3, typeBetaSpending = "bsKD", gammaB = 2,
                           bindingFutility = TRUE),
              list(information = t, efficacy = list(spending = "kim-demets", rho = 3),
                   futility = list(spending = "kim-demets", rho = 2), binding = TRUE))
t <- c(0.3, 0.6, 1)
against_rpact("Haybittle-Peto, with one futility look",
              rpact_design(informationRates = t, typeOfDesign = "HP", futilityBounds = c(-6, 0.5)),
              list(information = t, efficacy = list(z = c(3, 3)), futility = list(z = list(NULL, 0.5))), FALSE)

# Bounds that rest on the size, or on the last bound, are iterated until they hold still.
settled <- function(design_with, futility_of) {
  design <- design_with(c(0, 0))
  for (step in 1:12) design <- design_with(futility_of(design))
  design
}
t <- c(0.4, 0.7, 1)
against_rpact("cumulative shares, and futility by hazard ratio", settled(
  function(bounds) rpact_design(informationRates = t, typeOfDesign = "asUser", userAlphaSpending = 0.025 * c(0.04, 0.4, 1),
                                futilityBounds = bounds),
  function(design) -log(c(1, 0.9)) * sqrt(sized(design)$maxNumberOfEvents * t[1:2] / 4)),
  list(information = t, efficacy = list(spending = "cumulative", shares = c(0.04, 0.4, 1)),
       futility = list(hazard_ratio = c(1, 0.9))))
t <- c(0.5, 0.75, 1)
for (binding in c(FALSE, TRUE)) against_rpact(paste0("futility by conditional power", if (binding) ", binding"), settled(
  function(bounds) rpact_design(informationRates = t, typeOfDesign = "asOF", futilityBounds = bounds, bindingFutility = binding),
  function(design) sqrt(t[1:2]) * (design$criticalValues[3] + qnorm(0.1) * sqrt(1 - t[1:2]))),
  list(information = t, efficacy = list(spending = "obrien-fleming"), futility = list(conditional_power = 0.1), binding = binding))

t <- c(0.55, 0.8, 1)
spending_time <- c(0.4, 0.7, 1)
design <- gsDesign(k = 3, timing = t, sfu = sfLDOF, sfl = sfPower, sflpar = 2, usTime = spending_time, lsTime = spending_time,
                   n.fix = 4 * (z_sum / log(0.72))^2, r = 40)
power_at <- Vectorize(function(effect) sum(gsProbability(
  k = 3, theta = effect / 2, n.I = ceiling(design$n.I), a = design$lower$bound, b = design$upper$bound)$upper$prob))
assurance <- integrate(function(x) dnorm(x) * power_at(-log(0.75) + 0.12 * x), -7, 7)$value
add("spending time, and assurance", peer("gsDesign", "gsDesign and gsProbability"), "designs/two-arm",
    two_arm(plain, prior = list(hazard_ratio = 0.75, se = 0.12), sequential = list(
      information = t, spending_time = spending_time, efficacy = list(spending = "obrien-fleming"),
      futility = list(spending = "kim-demets", rho = 2))),
    c(list(sample_size.events_exact = design$n.I[3], assurance = assurance), by_row("plan.events[%d]", ceiling(design$n.I)),
      by_row("looks[%d].efficacy_z", design$upper$bound), by_row("looks[%d].futility_z", design$lower$bound)), 1e-4)

# Other tests, from their moments by the midpoint rule. Every knot is a multiple of the step.
step <- 0.001
ramp <- function(date) approx(c(0, 6, 18), c(0, 0.2, 1), date, rule = 2)$y
course <- function(date, rate, ratio, joined = ramp, control = 0.5) {
  t <- seq(step / 2, date, by = step)
  hazard <- cbind(rate, rate * ratio(t))
  survival <- exp(-step * (apply(hazard, 2, cumsum) - hazard / 2))
  followed <- joined(date - t) * exp(-leaving * t)
  risk <- followed * survival %*% diag(c(control, 1 - control))
  treated <- risk[, 2] / rowSums(risk)
  events <- step * rowSums(risk * hazard)
  list(t = t, hazard = hazard, survival = survival, followed = followed, pooled = drop(survival %*% c(control, 1 - control)),
       events = events, score = treated * events - step * risk[, 2] * hazard[, 2], variance = treated * (1 - treated) * events)
}
drift <- function(x, w = 1) sum(w * x$score) / sqrt(sum(w^2 * x$variance))
by_moments <- function(name, body, n, x, rel = 2e-5, more = NULL, source = "the midpoint rule, in trials.R") {
  add(name, source, "designs/two-arm", body, c(size_of(n * sum(x$events), n), more), rel)
}
ramped <- function(model, treatment, end, ...) c(list(
  model = model, treatment = treatment, accrual = list(durations = c(6, 12), weights = c(1, 2)), dropout = dropout, ...),
  if (!is.null(end)) list(censoring = list(kind = "fixed-time", time = end)))

x <- course(30, log(2) / 10, function(t) c(1.1, 0.55, 0.8)[findInterval(t, c(0, 2, 14))], control = 1 / 3)
by_moments("hazard ratios by period", two_arm(ramped(
  exponential(10), list(hazard_ratios = c(1.1, 0.55, 0.8), knots = c(2, 14), allocation_ratio = 2), 30)), (z_sum / drift(x))^2, x)

marker <- list(marker = list(distribution = "bernoulli", probability = 0.4))
stratified <- function(date, ratios, joined = ramp, control = 0.5) {
  parts <- lapply(1:2, function(k) course(date, log(2) / 14 * exp(0.9 * (k - 1)), function(t) ratios[k] + 0 * t, joined, control))
  sapply(c("events", "score", "variance"), function(name) 0.6 * parts[[1]][[name]] + 0.4 * parts[[2]][[name]], simplify = FALSE)
}
x <- stratified(36, 0.8 * exp(c(0, -0.35)))
by_moments("strata, with an effect that differs by stratum", two_arm(ramped(
  exponential(14, coefficients = list(marker = 0.9)), list(hazard_ratio = 0.8, coefficients = list(marker = -0.35)), 36,
  covariates = marker), strata = list("marker")), (z_sum / drift(x))^2, x)

delayed <- function(end) ramped(exponential(12), list(hazard_ratio = 0.62, delay = 4), end)
delayed_by <- function(date) course(date, log(2) / 12, function(t) ifelse(t < 4, 1, 0.62))
x <- delayed_by(34)
by_moments("Fleming-Harrington weights", two_arm(delayed(34), weights = list(rho = 0, gamma = 1)), (z_sum / drift(x, 1 - x$pooled))^2, x)

ahead <- apply(x$survival * (x$t < 24), 2, function(s) step * (rev(cumsum(rev(s))) - s / 2))
spread <- step * sum(ahead^2 * x$hazard / (x$followed * x$survival)) / 0.5
by_moments("restricted means", two_arm(delayed(34), rmst_time = 24),
           z_sum^2 * spread / diff(step * colSums(x$survival[x$t < 24, ]))^2, x)

# The four statistics' joint law is drawn: 4 million draws leave an error of about 0.1% in n.
w <- cbind(1, 1 - x$pooled, x$pooled, x$pooled * (1 - x$pooled))
factors <- eigen(cov2cor(crossprod(w * sqrt(x$variance))))
draws <- matrix(rnorm(12e6), ncol = 3) %*% t(factors$vectors[, 1:3] %*% diag(sqrt(factors$values[1:3])))
largest <- function(z) pmax(z[, 1], z[, 2], z[, 3], z[, 4])
critical <- unname(quantile(largest(draws), 0.975))
root_n <- -largest(sweep(draws - critical, 2, apply(w, 2, drift, x = x), "/")) # at which each draw first rejects
by_moments("max-combo", two_arm(delayed(34), weights = "max-combo"), unname(quantile(root_n, 0.9))^2, x, 4e-3,
           list("looks[0].efficacy_z" = critical), "draws of the joint normal law, in trials.R")
rm(draws, root_n)

efficacy <- function(alpha, information, spending_time = information / max(information), rule = sfLDOF, grid = 40) {
  spent <- rule(alpha, spending_time, NULL)$spend
  if (length(spent) == 1) return(-qnorm(spent))
  gsBound1(0, information, rep(-20, length(spent)), diff(c(0, spent)), tol = 1e-9, r = grid)$b
}
cumulative_power <- function(bounds, means, information) {
  if (length(bounds) == 1) return(pnorm(means - bounds))
  cumsum(gsProbability(k = length(bounds), theta = 0, n.I = information, a = rep(-20, length(bounds)), b = bounds - means, r = 40)$upper$prob)
}
looks <- lapply(c(20, 26, 34), delayed_by)
modest <- function(x) 1 / pmax(x$pooled, (exp(-8 * log(2) / 12) + exp(-(4 + 4 * 0.62) * log(2) / 12)) / 2)
variance <- sapply(looks, function(x) sum(modest(x)^2 * x$variance))
bounds <- efficacy(0.025, variance)
drifts <- sapply(looks, function(x) drift(x, modest(x)))
n <- uniroot(function(n) cumulative_power(bounds, sqrt(n) * drifts, variance)[3] - 0.9, c(100, 2000), tol = 1e-8)$root
by_moments("modest weights at calendar looks", two_arm(delayed(NULL), weights = list(modest = 8), sequential = list(
  times = c(20, 26, 34), efficacy = list(spending = "obrien-fleming"))), n, looks[[3]], more = c(
  by_row("looks[%d].information", variance / variance[3]), by_row("looks[%d].efficacy_z", bounds),
  by_row("looks[%d].events", ceiling(n * sapply(looks, function(x) sum(x$events))))),
  source = peer("gsDesign", "on moments by the midpoint rule"))

pooled <- survfit(Surv(time, status) ~ 1, veteran)
treated <- summary(survfit(Surv(time, status) ~ 1, veteran[veteran$trt == 2, ]), times = pooled$time, extend = TRUE)
w <- 1 / pmax(c(1, head(pooled$surv, -1)), summary(pooled, times = 100)$surv)
q <- treated$n.risk / pooled$n.risk
ties <- (pooled$n.risk - pooled$n.event) / pmax(pooled$n.risk - 1, 1)
add("modest weights", peer("survival", "survfit's risk sets"), "fits/logrank",
    list(data = "veteran", outcome = list(time = "time", event = "status"), by = "trt", weights = list(modest = 100)),
    list("tests[0].z" = sum(w * (treated$n.event - q * pooled$n.event)) / sqrt(sum(w^2 * q * (1 - q) * pooled$n.event * ties))))

# Trials of several hypotheses.
hypothesis_rows <- function(name, alphas, cuts, events, means, rule = sfLDOF) {
  unlist(lapply(alphas, function(alpha) {
    bounds <- efficacy(alpha, events, rule = rule)
    at <- sprintf("looks[hypothesis=%s,alpha=%g,cut=%d].", name, alpha, cuts)
    setNames(as.list(c(events, bounds, cumulative_power(bounds, means, events))),
             c(outer(at, c("events", "efficacy_z", "power"), paste0)))
  }), recursive = FALSE)
}
had_event <- function(date, rate, accrual) {
  exit <- rate + leaving
  rate / exit * (1 - (exp(-exit * (date - accrual)) - exp(-exit * date)) / (exit * accrual))
}
date_of <- function(count, events_by) uniroot(function(date) events_by(date) - count, c(16, 100), tol = 1e-10)$root

rates <- log(2) / c(pfs = 6.5, os = 13)
expected <- function(date, endpoint) 190 * had_event(date, rates[[endpoint]], 13) + 380 * had_event(date, 0.7 * rates[[endpoint]], 13)
counts <- c(pfs = 370, pfs = 468, os = 400)
dates <- mapply(function(count, endpoint) date_of(count, function(date) expected(date, endpoint)), counts, names(counts))
planned <- list(pfs = unname(counts[1:2]), os = unname(expected(dates, "os")))
protocol <- function(ratios) c(level, list(
  scenario = list(n = 570, model = exponential(13), treatment = list(hazard_ratio = ratios[["os"]], allocation_ratio = 2),
                  progression = list(model = exponential(6.5), hazard_ratio = ratios[["pfs"]], kendall = 0.3),
                  accrual = list(durations = list(13)), dropout = dropout),
  cuts = unname(Map(function(count, endpoint) list(events = count, endpoint = endpoint), counts, names(counts))),
  hypotheses = list(list(name = "pfs", endpoint = "pfs", share = 0.38, cuts = c(0, 1), passes_to = list(os = 1)),
                    list(name = "os", endpoint = "os", share = 0.62, passes_to = list(pfs = 1)))))
schoenfeld <- function(events, ratio, control) -log(ratio) * sqrt(events * control * (1 - control))
add("progression-free and overall survival", peer("gsDesign", "on events in closed form"), "designs/trial",
    protocol(c(pfs = 0.7, os = 0.7)),
    c(by_row("cuts[%d].time", unname(dates)),
      hypothesis_rows("pfs", c(0.0095, 0.025), 0:1, planned$pfs, schoenfeld(planned$pfs, 0.7, 1 / 3)),
      hypothesis_rows("os", c(0.0155, 0.025), 0:2, planned$os, schoenfeld(planned$os, 0.7, 1 / 3))))

in_arm <- function(date, ratios, shares = c(0.6, 0.4)) sum(shares * had_event(date, log(2) / 14 * exp(c(0, 0.9)) * ratios, 16))
high <- 0.78 * exp(c(0, -0.3))
dates <- c(date_of(280, function(date) 240 * in_arm(date, 1) + 240 * in_arm(date, high) + 120 * in_arm(date, 0.72)), 38)
all_comers <- sapply(dates, function(date) 240 * (in_arm(date, 1) + in_arm(date, high)))
marked <- sapply(dates, function(date) 240 * (in_arm(date, 1, c(0, 0.4)) + in_arm(date, high, c(0, 0.4))))
steady <- function(date) pmin(date / 16, 1)
low <- 240 * in_arm(38, 1) + 120 * in_arm(38, 0.72)
add("two doses and a subgroup", peer("gsDesign", "on moments by the midpoint rule"), "designs/trial", c(level, list(
  scenario = list(n = 600, model = exponential(14, coefficients = list(marker = 0.9)), covariates = marker,
                  treatment = list(arms = list(high = list(hazard_ratio = 0.78, coefficients = list(marker = -0.3)),
                                               low = list(hazard_ratio = 0.72, allocation_ratio = 0.5))),
                  accrual = list(durations = list(16)), dropout = dropout),
  cuts = list(list(events = 280, not_before = 19), list(time = 38)),
  hypotheses = list(
    list(name = "high", share = 0.6, arm = "high", strata = list("marker"), passes_to = list(marked = 0.5, low = 0.5)),
    list(name = "marked", share = 0.4, arm = "high", where = list(marker = 1), efficacy = list(spending = "pocock"),
         passes_to = list(high = 1)),
    list(name = "low", share = 0, arm = "low", strata = list("marker"), cuts = list(1), passes_to = list(high = 0.5, marked = 0.5))))),
  c(by_row("cuts[%d].time", dates),
    hypothesis_rows("high", c(0.015, 0.025), 0:1, all_comers, sqrt(480) * sapply(dates, function(date) drift(stratified(date, high, steady)))),
    hypothesis_rows("marked", c(0.01, 0.0175, 0.025), 0:1, marked, schoenfeld(marked, high[2], 0.5), sfLDPocock),
    hypothesis_rows("low", c(0.0075, 0.025), 1, low, sqrt(360) * drift(stratified(38, c(0.72, 0.72), steady, 2 / 3)))))

# The trial of two endpoints, one replicate at a time. Gumbel's copula comes from its frailty, a positive stable variable.
one_trial <- function(ratios, theta = 1 / 0.7, arm = rep(0:1, c(190, 380))) {
  angle <- runif(570, 0, pi)
  frailty <- sin(angle / theta) / sin(angle)^theta * (sin((1 - 1 / theta) * angle) / rexp(570))^(theta - 1)
  own <- sapply(names(rates), function(endpoint) rates[[endpoint]] * ratios[[endpoint]]^arm)
  death <- (rexp(570) / frailty)^(1 / theta) / own[, "os"]
  times <- list(pfs = pmin(death, (rexp(570) / frailty / (own[, "pfs"]^theta - own[, "os"]^theta))^(1 / theta)), os = death)
  entry <- runif(570, 0, 13)
  leaves <- rexp(570, leaving)
  known <- lapply(times, function(time) ifelse(time <= leaves, entry + time, Inf))
  dates <- cummax(mapply(function(count, endpoint) sort(known[[endpoint]])[count], counts, names(counts)))
  logrank <- function(date, endpoint) {
    rows <- order(pmin(times[[endpoint]], leaves, date - entry), decreasing = TRUE)
    event <- known[[endpoint]][rows] <= date
    q <- (cumsum(arm[rows]) / 1:570)[event]
    c(z = sum(q - arm[rows][event]) / sqrt(sum(q * (1 - q))), events = sum(event))
  }
  seen <- list(pfs = sapply(dates[1:2], logrank, "pfs"), os = sapply(dates, logrank, "os"))
  first_crossing <- function(endpoint, alpha) {
    events <- seen[[endpoint]]["events", ]
    plan <- planned[[endpoint]]
    times <- c(head(pmin(events, plan), -1) / max(plan), 1)
    min(which(seen[[endpoint]]["z", ] >= efficacy(alpha, events, times, grid = 8)), Inf)
  }
  alone <- c(first_crossing("pfs", 0.0095), first_crossing("os", 0.0155))
  at <- pmin(alone, pmax(rev(alone), c(first_crossing("pfs", 0.025), first_crossing("os", 0.025))))
  c(setNames(c(at < Inf, any(at < Inf), all(at < Inf)), sprintf("tests[term=%s].rejection", c("pfs", "os", "any", "all"))),
    setNames(c(at <= 1, at <= 2), sprintf("estimates[group=cut %d,term=rejected:%s].mean", c(0, 0, 1, 1), names(rates))),
    setNames(dates, sprintf("estimates[group=cut %d,term=duration].mean", 0:2)))
}
theirs <- 10000
ours <- 5000
# A simulated mean is allowed four standard errors of the difference.
for (truth in list(list("both effects", c(pfs = 0.7, os = 0.7)), list("no effect", c(pfs = 1, os = 1)),
                   list("no effect on survival", c(pfs = 0.65, os = 1)))) {
  runs <- replicate(theirs, one_trial(truth[[2]]))
  body <- protocol(truth[[2]])
  for (k in 1:2) body$hypotheses[[k]]$events <- planned[[k]]
  add(paste("trial of two endpoints, with", truth[[1]]), "a separately written simulation, in trials.R", "simulations",
      c(level, list(scenario = body$scenario, analyses = list(c(list(kind = "trial"), body[c("cuts", "hypotheses")])),
                    replicates = ours, seed = 1)),
      apply(runs, 1, function(x) list(value = mean(x), abs = signif(4 * sd(x) * sqrt(1 / theirs + 1 / ours), 2))))
}

# Progression keeps both margins, whose curves have closed forms.
truths <- list(pfs = exp(-9 * log(2) / 5.5 * c(1, 0.6)), os = exp(-(3 / 20)^1.6 - ((9 / 20)^1.6 - (3 / 20)^1.6) * c(1, 0.65)))
rows <- sprintf("estimates[analysis=%s,term=survival,group=%d].", rep(names(truths), each = 2), 0:1)
add("progression keeps both margins", "the closed forms", "simulations", list(
  scenario = list(n = 450, model = list(family = "weibull", parameters = list(shape = 1.6, scale = 20)),
                  treatment = list(hazard_ratios = c(1, 0.65), knots = list(3), allocation_ratio = 2),
                  progression = list(model = exponential(5.5), hazard_ratio = 0.6, kendall = 0.3),
                  censoring = list(kind = "fixed-time", time = 12)),
  analyses = lapply(names(truths), function(name) list(kind = "kaplan-meier", name = name, endpoint = name, times = list(9))),
  replicates = 2000, seed = 1),
  c(setNames(as.list(unlist(truths)), paste0(rows, "truth")), setNames(Map(
    function(p, n) list(value = p, abs = signif(4 * sqrt(p * (1 - p) / n / 2000), 2)), unlist(truths), c(150, 300)), paste0(rows, "mean"))))

lines <- sapply(cases, toJSON, auto_unbox = TRUE, digits = I(10), null = "null")
writeLines(c('{"cases": [', paste(lines, collapse = ",\n"), "]}"), "trials.json")
