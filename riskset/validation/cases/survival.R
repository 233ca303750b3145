# Writes survival.json: R's answers on data with ties, late entry, weights and strata.
# Run from this folder: Rscript survival.R
suppressPackageStartupMessages({library(survival); library(flexsurv); library(jsonlite)})
set.seed(20)
n <- 150
d <- data.frame(arm = rep(0:1, length.out = n), age = round(rnorm(n, 60, 8)), site = sample(c("a", "b", "c"), n, TRUE),
                count = sample(1:3, n, TRUE), share = round(runif(n, 0.3, 2), 2))
latent <- ceiling(rweibull(n, 1.3, 22 * exp(0.4 * d$arm - 0.02 * (d$age - 60))))
limit <- ceiling(runif(n, 8, 60))
d$time <- pmin(latent, limit)
d$event <- as.integer(latent <= limit)
d$entry <- ifelse(runif(n) < 0.4, floor(d$time * runif(n, 0, 0.8)), 0)
d$lower <- ifelse(d$event == 1 & seq_len(n) %% 4 != 0, 5 * ceiling(d$time / 5) - 5, d$time)
d$upper <- ifelse(d$event == 0, NA, ifelse(seq_len(n) %% 4 != 0, d$lower + 5, d$time))

cases <- list()
add <- function(name, source, kind, body, expect, rel = 1e-6) {
  cases[[length(cases) + 1]] <<- list(
    name = paste0("fits/", kind, ": ", name), source = source, route = paste0("fits/", kind),
    body = c(list(data = "tied"), body), expect = expect, tolerance = list(rel = rel, abs = 1e-9))
}
rows <- function(pattern, keys, values) setNames(as.list(unname(values)), sprintf(pattern, keys))
peer <- function(package, name) sprintf("R %s %s, %s", package, packageVersion(package), name)
terms <- c("arm", "age", "site[b]", "site[c]")
tight <- coxph.control(eps = 1e-11, iter.max = 100)

for (late in c(FALSE, TRUE)) for (weight in c("", "count", "share")) {
  outcome <- c(list(time = "time", event = "event"), if (late) list(entry = "entry"), if (nzchar(weight)) list(weight = weight))
  label <- paste0("ties", if (late) ", late entry", switch(weight, count = ", whole weights", share = ", fractional weights"))
  d$w <- if (nzchar(weight)) as.numeric(d[[weight]]) else 1
  d$y <- if (late) Surv(d$entry, d$time, d$event) else Surv(d$time, d$event)

  curve <- survfit(y ~ 1, d, weights = w, robust = FALSE)
  at <- summary(curve, times = c(10, 25), rmean = 25)
  add(label, peer("survival", "survfit"), "kaplan-meier", list(outcome = outcome, times = c(10, 25)), c(
    rows("estimates[term=survival,time=%d].estimate", c(10, 25), at$surv),
    rows("estimates[term=survival,time=%d].se", c(10, 25), at$std.err),
    rows("estimates[term=median].%s", c("estimate", "lower", "upper"), at$table[c("median", "0.95LCL", "0.95UCL")]),
    rows("estimates[term=rmst,time=25].%s", c("estimate", "se"), at$table[c("rmean", "se(rmean)")])))

  for (ties in c("efron", "breslow")) {
    fit <- coxph(y ~ arm + age + site, d, weights = w, ties = ties, robust = FALSE, control = tight)
    without <- coxph(y ~ arm + age, d, weights = w, ties = ties, robust = FALSE, control = tight)
    add(paste0(label, ", ", ties), peer("survival", "coxph and cox.zph"), "cox",
        list(outcome = outcome, covariates = c("arm", "age", "site"), ties = ties), c(
      rows("estimates[term=%s].estimate", terms, coef(fit)), rows("estimates[term=%s].se", terms, sqrt(diag(vcov(fit)))),
      log_likelihood = fit$loglik[2], null_log_likelihood = fit$loglik[1],
      rows("tests[term=%s,test=likelihood-ratio].statistic", "site", 2 * (fit$loglik[2] - without$loglik[2])),
      rows("tests[term=%s,test=proportional-hazards].statistic", c("arm", "age", "site", "global"), cox.zph(fit)$table[, 1])))
  }
  fit <- coxph(y ~ arm + age + strata(site), d, weights = w, robust = FALSE, control = tight)
  add(paste0(label, ", strata"), peer("survival", "coxph and cox.zph"), "cox",
      list(outcome = outcome, covariates = c("arm", "age"), strata = I("site")), c(
    rows("estimates[term=%s].estimate", terms[1:2], coef(fit)), rows("estimates[term=%s].se", terms[1:2], sqrt(diag(vcov(fit)))),
    rows("tests[term=%s,test=proportional-hazards].statistic", c("arm", "age", "global"), cox.zph(fit)$table[, 1])))

  if (weight == "share") next
  # survdiff takes neither weights nor late entry, but the exact partial likelihood's score test is the same test.
  repeated <- d[rep(seq_len(n), d$w), ]
  for (layers in c(FALSE, TRUE)) {
    formula <- if (layers) y ~ arm + strata(site) else y ~ arm
    if (late) {
      cut <- survSplit(Surv(entry, time, event) ~ arm + site, repeated, cut = 1:60)
      cut$set <- if (layers) paste(cut$time, cut$site) else cut$time
      score <- coxph(Surv(time, event) ~ arm + strata(set), cut, ties = "exact", iter.max = 0)$score
    } else score <- survdiff(formula, repeated)$chisq
    add(paste0(label, if (layers) ", strata"), peer("survival", if (late) "coxph's exact score test" else "survdiff"), "logrank",
        c(list(outcome = outcome, by = "arm"), if (layers) list(strata = I("site"))), list("tests[0].statistic" = score))
  }
}

d$w <- as.numeric(d$count)
for (family in c("exponential", "weibull", "lognormal", "loglogistic")) {
  fit <- survreg(Surv(ifelse(lower == 0, NA, lower), upper, type = "interval2") ~ arm + age + site, d, weights = w,
                 dist = family, control = survreg.control(rel.tolerance = 1e-13))
  add(paste0(family, ", intervals and exact times, weights"), peer("survival", "survreg"), "parametric",
      list(outcome = list(lower = "lower", upper = "upper", weight = "count"), family = family, covariates = c("arm", "age", "site")), c(
    rows("estimates[term=%s].estimate", terms, coef(fit)[-1] * if (family == "exponential") -1 else 1),
    rows("estimates[term=%s].se", terms, sqrt(diag(vcov(fit)))[2:5]), log_likelihood = fit$loglik[2]))
}

# flexsurv's search and its numerical Hessian are good to about four digits.
names <- c("weibull-ph" = "weibullPH", gompertz = "gompertz", gamma = "gamma", "generalized-gamma" = "gengamma", lognormal = "lnorm")
for (family in names(names)) {
  fit <- flexsurvreg(Surv(entry, time, event) ~ arm, data = d, weights = w, dist = names[[family]], control = list(reltol = 1e-14, maxit = 2000))
  add(paste0(family, ", late entry, weights"), peer("flexsurv", "flexsurvreg"), "parametric",
      list(outcome = list(time = "time", event = "event", entry = "entry", weight = "count"), family = family, covariates = I("arm")), c(
    rows("estimates[term=arm].%s", c("estimate", "se"), fit$res["arm", c("est", "se")]),
    list(log_likelihood = list(value = fit$loglik, abs = 1e-5))), rel = 1e-3)
}

medians <- summary(survfit(Surv(time, event) ~ arm, d))$table[, "median"]
add("ties", peer("survival", "survfit"), "median-difference", list(outcome = list(time = "time", event = "event"), by = "arm", seed = 1),
    list("estimates[term=median_difference].estimate" = unname(diff(medians))))

columns <- d[c("time", "event", "entry", "lower", "upper", "arm", "age", "site", "count", "share")]
lines <- vapply(cases, function(case) as.character(toJSON(case, auto_unbox = TRUE, digits = 12)), "")
writeLines(c(paste0('{"datasets": {"tied": ', toJSON(as.list(columns), na = "null"), '}, "cases": ['),
             paste(lines, collapse = ",\n"), "]}"), "survival.json")
