# Writes report.json: R's answers for competing risks, subgroups, robust variances, profile limits and the win ratio.
# Run from this folder: Rscript report.R
# The data are those of R's survival package: myeloid (Le-Rademacher et al., 2018), mgus2 (Kyle et al., 2002),
# cgd (Fleming and Harrington, 1991), lung (Loprinzi et al., 1994) and veteran (Kalbfleisch and Prentice, 1980).
suppressPackageStartupMessages({library(survival); library(cmprsk); library(jsonlite)})
leukaemia <- with(myeloid, data.frame(trt, sex, flt3, futime, death, relapse = as.integer(!is.na(rltime)),
                                      relapse_time = ifelse(is.na(rltime), futime, rltime)))
mgus <- with(subset(mgus2, !is.na(mspike)), data.frame(age, sex, spike = ifelse(mspike >= 1.5, "high", "low"),
             time = ifelse(pstat == 1, ptime, futime), cause = ifelse(pstat == 1, 1, 2 * death)))
infections <- cgd[c("id", "treat", "age", "inherit", "tstart", "tstop", "status")]
set.seed(18)
n <- 120
tied <- data.frame(arm = sample(c("A", "B", "C"), n, TRUE), x = round(rnorm(n), 1), site = sample(c("east", "west"), n, TRUE),
                   time = ceiling(rweibull(n, 1.3, 8)), cause = sample(c(0, 1, 1, 2), n, TRUE), count = sample(1:3, n, TRUE),
                   share = round(runif(n, 0.4, 2.5), 2), second_event = rbinom(n, 1, 0.5), third_event = rbinom(n, 1, 0.6))
tied <- transform(tied, entry = ifelse(runif(n) < 0.3, floor(time * runif(n)), 0), event = as.integer(cause == 1),
                  second = ceiling(time * runif(n)), third = ceiling(time * runif(n)))
repeated <- tied[rep(seq_len(n), tied$count), ]

cases <- list()
add <- function(name, source, kind, data, body, expect, rel = 1e-6) {
  cases[[length(cases) + 1]] <<- list(
    name = paste0("fits/", kind, ": ", name), source = source, route = paste0("fits/", kind),
    body = c(list(data = data), body), expect = expect, tolerance = list(rel = rel, abs = 1e-9))
}
rows <- function(pattern, keys, values) setNames(as.list(unname(values)), sprintf(pattern, keys))
peer <- function(package, name) sprintf("R %s %s, %s", package, packageVersion(package), name)
coefficients <- function(terms, estimate, covariance) c(
  rows("estimates[term=%s].estimate", terms, estimate), rows("estimates[term=%s].se", terms, sqrt(diag(covariance))))
tight <- coxph.control(eps = 1e-11, iter.max = 100)
limits <- c("estimate", "lower", "upper")

# Quantiles, follow-up and landmark comparisons.
died <- list(time = "futime", event = "death")
curves <- survfit(Surv(futime, death) ~ trt, leukaemia)
crossings <- function(term, fit, share) unlist(lapply(1:2, function(arm) rows(
  paste0("estimates[term=", term, ",group=", LETTERS[arm], "].%s"), limits, sapply(quantile(fit, share), `[`, arm))), FALSE)
landmarks <- function(time) {
  at <- summary(curves, times = time, rmean = time)
  means <- at$table[, "rmean"]
  ratio <- means[2] / means[1]
  c(rows(paste0("estimates[term=survival_difference,time=", time, "].%s"), c("estimate", "se"), c(diff(at$surv), sqrt(sum(at$std.err^2)))),
    rows(paste0("estimates[term=rmst_ratio,time=", time, "].%s"), c("estimate", "se"), ratio * c(1, sqrt(sum((at$table[, "se(rmean)"] / means)^2)))))
}
add("myeloid quantiles, landmarks, follow-up and efficacy", peer("survival", "survfit, coxph and survdiff"), "kaplan-meier", "myeloid",
    list(outcome = died, by = "trt", times = c(365, 1461), quantiles = c(0.25, 0.4)), c(
  crossings("quantile_0.25", curves, 0.25), crossings("quantile_0.4", curves, 0.4), landmarks(365), landmarks(1461),
  crossings("median_follow_up", survfit(Surv(futime, 1 - death) ~ trt, leukaemia), 0.5),
  rows("efficacy.rows[term=hazard_ratio].%s", limits, summary(coxph(Surv(futime, death) ~ trt, leukaemia))$conf.int[-2]),
  "efficacy.rows[term=logrank].p_value" = survdiff(Surv(futime, death) ~ trt, leukaemia)$pvalue))

# Interactions and robust variances.
status <- list(time = "time", event = "status")
fit <- coxph(Surv(time, status) ~ I(trt == 1) * (celltype + karno), control = tight,
             transform(subset(veteran, age >= 40 & age < 70), celltype = as.character(celltype)))
cells <- sprintf("celltype[%s]", c("large", "smallcell", "squamous"))
add("by, interactions and a range", peer("survival", "coxph"), "cox", "veteran",
    list(outcome = status, where = list(age = list(from = 40, below = 70)), by = "trt", control = 2,
         covariates = c("celltype", "karno", "trt:celltype", "trt:karno")),
    coefficients(c("trt[1]", cells, "karno", paste0("trt[1]:", c(cells, "karno"))), coef(fit), vcov(fit)))
fit <- coxph(Surv(tstart, tstop, status) ~ treat + age + strata(inherit), infections, cluster = id, control = tight)
add("cgd repeated infections, clustered", peer("survival", "coxph"), "cox", "cgd",
    list(outcome = list(time = "tstop", event = "status", entry = "tstart"), covariates = c("treat", "age"), strata = I("inherit"), cluster = "id"),
    coefficients(c("treat[rIFN-g]", "age"), coef(fit), vcov(fit)))
for (ties in c("efron", "breslow")) {
  fit <- coxph(Surv(time, event) ~ arm + x, tied, weights = share, ties = ties, robust = TRUE, control = tight)
  add(paste("robust, with weights and ties by", ties), peer("survival", "coxph"), "cox", "tied",
      list(outcome = list(weight = "share"), covariates = c("arm", "x"), variance = "robust", ties = ties),
      coefficients(c("arm[B]", "arm[C]", "x"), coef(fit), vcov(fit)))
}
fit <- coxph(Surv(time, status) ~ karno + age, veteran, control = tight)
scaled <- residuals(fit, "scaledsch")
add("Schoenfeld residuals", peer("survival", "residuals.coxph"), "cox", "veteran", list(outcome = status, covariates = c("karno", "age")),
    c(rows("schoenfeld[0].effect[%d]", 125:127, scaled[126:128, 1]), rows("schoenfeld[1].effect[%d]", 125:127, scaled[126:128, 2])))
fit <- survreg(Surv(time, status) ~ sex * age, lung, cluster = inst, control = survreg.control(rel.tolerance = 1e-13))
add("lung weibull, clustered by institution", peer("survival", "survreg"), "parametric", "lung",
    list(outcome = c(status, list(event_values = I(2))), missing = "drop", family = "weibull", covariates = c("sex", "age", "sex:age"), cluster = "inst"),
    coefficients(c("sex", "age", "sex:age"), coef(fit)[-1], vcov(fit)[2:4, 2:4]), 1e-5)

# Profile limits: the likelihood is written out, and maximised again at each held value.
profile <- function(name, data, body, terms, back, start, log_likelihood, lowest = -Inf) {
  climb <- function(f, from, floor) nlminb(from, function(p) -f(p), lower = floor, control = list(rel.tol = 1e-14))
  floor <- rep_len(lowest, length(start))
  top <- climb(log_likelihood, start, floor)
  expect <- lapply(seq_along(terms), function(k) {
    fall <- function(value) climb(function(p) log_likelihood(append(p, value, k - 1)), top$par[-k], floor[-k])$objective -
      top$objective - qchisq(0.95, 1) / 2
    ends <- sapply(c(-1, 1), function(side) {
      far <- top$par[k]
      while (far > floor[k] - (side > 0) && fall(far) < 0) far <- max(far + side * 0.02, floor[k])
      if (fall(far) < 0) far else uniroot(fall, sort(c(top$par[k], far)), tol = 1e-10)$root
    })
    rows(paste0("estimates[term=", terms[k], "].%s"), limits[-1], back[[k]](ends))
  })
  add(name, "R, the likelihood maximised by nlminb at each held value", "parametric", data, c(body, interval = "profile"), unlist(expect, FALSE), 2e-5)
}
large <- subset(veteran, celltype == "large")
profile("profile limits of a regression", "veteran", list(outcome = status, where = list(celltype = "large"), family = "weibull", covariates = I("karno")),
        c("shape", "scale", "karno"), c(exp, exp, function(b) b / 50), c(0.4, 3, 1.5), function(p) with(large, {
  scale <- exp(p[2] + p[3] * karno / 50)
  sum(ifelse(status == 1, dweibull(time, exp(p[1]), scale, TRUE), pweibull(time, exp(p[1]), scale, FALSE, TRUE)))
}))
cured <- function(time, event) function(p) sum(log(ifelse(
  event == 1, (1 - min(p[3], 0.999)) * dlnorm(time, p[1], exp(p[2])), 1 - (1 - min(p[3], 0.999)) * plnorm(time, p[1], exp(p[2])))))
mixture <- list(family = "lognormal", cure = list(kind = "mixture"))
of_cure <- c("meanlog", "sdlog", "cure_fraction")
profile("profile limits of a cure model", "myeloid", c(list(outcome = died, where = list(trt = "A", flt3 = "A")), mixture), of_cure,
        c(identity, exp, identity), c(6, 0, 0.4), with(subset(leukaemia, trt == "A" & flt3 == "A"), cured(futime, death)), c(-Inf, -Inf, 0))
profile("profile limits with the cure fraction at 0", "veteran", c(list(outcome = status), mixture), of_cure,
        c(identity, exp, identity), c(4, 0.3, 0.01), with(veteran, cured(time, status)), c(-Inf, -Inf, 0))

# Competing risks. Whole weights are checked against repeated rows.
causes <- list(time = "time", event = "cause", event_values = I(1), competing_values = I(2))
incidence <- function(d, by, time, late = FALSE) unlist(lapply(sort(unique(as.character(d[[by]]))), function(group) {
  part <- transform(d[d[[by]] == group, ], state = factor(cause, 0:2))
  part$y <- if (late) with(part, Surv(entry, time, state)) else with(part, Surv(time, state))
  fit <- survfit(y ~ 1, part, id = seq_len(nrow(part)), influence = TRUE)
  at <- summary(fit, times = time)
  path <- function(term) paste0("estimates[term=", term, ",group=", group, ",time=", time, "].%s")
  widths <- diff(pmin(c(fit$time, Inf), time))
  influence <- fit$influence.pstate[, tail(seq_len(dim(fit$influence.pstate)[2]), length(widths)), 2] %*% widths
  c(rows(path("incidence"), c("estimate", "se"), c(at$pstate[2], at$std.err[2])),
    rows(path("competing_incidence"), c("estimate", "se"), c(at$pstate[3], at$std.err[3])),
    rows(path("time_lost"), c("estimate", "se"), c(sum(fit$pstate[, 2] * widths), sqrt(sum(influence^2)))))
}), FALSE)
gray <- function(d, by) list("tests[test=gray].statistic" = cuminc(d$time, d$cause, d[[by]])$Tests[1, "stat"])
both <- paste(peer("survival", "survfit;"), peer("cmprsk", "cuminc"))
add("mgus2 progression", both, "cumulative-incidence", "mgus2", list(outcome = causes, by = "sex", times = c(120, 240)),
    c(incidence(mgus, "sex", 120), incidence(mgus, "sex", 240), gray(mgus, "sex")))
add("three groups, weights and ties", both, "cumulative-incidence", "tied", list(outcome = c(causes, weight = "count"), by = "arm", times = I(7.5)),
    c(incidence(repeated, "arm", 7.5), gray(repeated, "arm")))
add("late entry", peer("survival", "survfit"), "cumulative-incidence", "tied", list(outcome = c(causes, entry = "entry"), by = "site", times = I(10)),
    incidence(tied, "site", 10, late = TRUE))
fit <- with(mgus, crr(time, cause, cbind(age, sex == "M", spike == "low"), gtol = 1e-12))
add("mgus2 progression", peer("cmprsk", "crr"), "fine-gray", "mgus2", list(outcome = causes, covariates = c("age", "sex", "spike")),
    coefficients(c("age", "sex[M]", "spike[low]"), fit$coef, fit$var))
fit <- with(repeated, crr(time, cause, cbind(arm == "A", arm == "B", x), gtol = 1e-12))
add("by, weights and ties", peer("cmprsk", "crr"), "fine-gray", "tied", list(outcome = c(causes, weight = "count"), covariates = I("x"), by = "arm", control = "C"),
    coefficients(c("arm[A]", "arm[B]", "x"), fit$coef, fit$var))

# Subgroups. `factors` holds each patient's level, by the name of its column.
subgroups <- function(d, factors) {
  parts <- c(list(d), unlist(lapply(factors, function(level) split(d, level)), FALSE))
  ratios <- lapply(seq_along(parts), function(k) rows(
    sprintf("subgroups[%d].%%s", k - 1), c("ratio", "ratio_lower", "ratio_upper", "median_control", "median_treatment"),
    c(summary(coxph(y ~ treated + strata(layer), parts[[k]], control = tight))$conf.int[-2], quantile(survfit(y ~ treated, parts[[k]]), 0.5)$quantile)))
  tests <- sapply(factors, function(level) 2 * diff(sapply(c(y ~ treated + level + strata(layer), y ~ treated * level + strata(layer)),
    function(formula) coxph(formula, cbind(d, level), control = tight)$loglik[2])))
  c(unlist(ratios, FALSE), rows("tests[term=%s,test=interaction].statistic", names(factors), tests))
}
add("veteran, with cuts", peer("survival", "coxph and survfit"), "subgroups", "veteran",
    list(outcome = status, by = "trt", subgroups = list("celltype", list(column = "age", cuts = c(50, 65)))),
    with(veteran, subgroups(data.frame(y = Surv(time, status), treated = trt - 1, layer = 1),
                            list(celltype = as.character(celltype), age = cut(age, c(0, 50, 65, Inf), right = FALSE)))))
add("myeloid, one of them the stratum", peer("survival", "coxph and survfit"), "subgroups", "myeloid",
    list(outcome = died, by = "trt", control = "B", strata = I("flt3"), subgroups = c("sex", "flt3")),
    with(leukaemia, subgroups(data.frame(y = Surv(futime, death), treated = 1 * (trt == "A"), layer = flt3), list(sex = sex, flt3 = flt3))))

# The win ratio, from the matrix of every pair.
wins <- function(name, data, d, body, treated, layer, times, events) {
  strata <- lapply(split(cbind(d, treated), layer), function(part) {
    a <- part[part$treated, ]
    b <- part[!part$treated, ]
    beats <- function(p, q, k) outer(seq_len(nrow(p)), seq_len(nrow(q)), function(i, j) q[j, events[k]] == 1 &
      (p[i, times[k]] > q[j, times[k]] | p[i, times[k]] == q[j, times[k]] & p[i, events[k]] == 0))
    tier <- matrix(0, nrow(a), nrow(b))
    for (k in seq_along(times)) tier <- tier + (tier == 0) * k * (beats(a, b, k) - t(beats(b, a, k)))
    spread <- function(means) crossprod(scale(cbind(means(tier > 0), means(tier < 0)), scale = FALSE)) / length(means(tier))^2
    list(weight = length(tier) / nrow(part), shares = c(mean(tier > 0), mean(tier < 0)), covariance = spread(rowMeans) + spread(colMeans),
         counts = sapply(c(seq_along(times), -seq_along(times)), function(k) sum(tier == k)))
  })
  total <- function(f) Reduce(`+`, lapply(strata, f))
  whole <- total(function(s) s$weight)
  shares <- total(function(s) s$weight / whole * s$shares)
  se <- function(slopes) sqrt(drop(slopes %*% total(function(s) (s$weight / whole)^2 * s$covariance) %*% slopes))
  net <- -diff(shares)
  terms <- c("win_ratio", "win_odds", "net_benefit")
  values <- c(shares[1] / shares[2], (1 + net) / (1 - net), net)
  add(name, "R, every pair compared", "win-ratio", data, c(body, list(outcomes = data.frame(time = times, event = events))), c(
    rows("estimates[term=%s].estimate", terms, values),
    rows("estimates[term=%s].se", terms, c(values[1] * se(c(1, -1) / shares), se(c(1, -1)) * c(2 / (1 - net)^2, 1))),
    rows("%s", outer(seq_along(times) - 1, c("wins", "losses"), sprintf, fmt = "tiers[%d].%s"), total(function(s) s$counts))), 1e-8)
}
wins("myeloid death, then relapse", "myeloid", leukaemia, list(by = "trt"), leukaemia$trt == "B", 1, c("futime", "relapse_time"), c("death", "relapse"))
wins("three tied outcomes, with strata and weights", "tied", repeated, list(outcome = list(weight = "count"), by = "site", strata = I("arm")),
     repeated$site == "west", repeated$arm, c("time", "second", "third"), c("event", "second_event", "third_event"))

datasets <- lapply(list(myeloid = leukaemia, mgus2 = mgus, cgd = infections, tied = tied), as.list)
lines <- vapply(cases, function(case) as.character(toJSON(case, auto_unbox = TRUE, digits = 12, na = "null")), "")
writeLines(c(paste0('{"datasets": ', toJSON(datasets), ', "cases": ['), paste(lines, collapse = ",\n"), "]}"), "report.json")
