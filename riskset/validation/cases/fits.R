# Writes the figures of fits.json: by survival and flexsurv where they have the method, and else from its formulas.
# Run from this folder of a checkout, which has the example data: Rscript fits.R
source("common.R")
suppressPackageStartupMessages({library(survival); library(flexsurv)})
own <- function(figures) list(source = separate("fits.R"), figures = figures)
by_survival <- function(name, figures) list(source = peer("survival", name), figures = figures)
term_names <- function(names) sub("^celltype(.+)", "celltype[\\1]", names)
model_of <- function(terms) reformulate(c("1", terms), "y")

# The request's data, with the columns time, event, lower, upper, entry, weight and y.
patients <- function(body) {
  d <- if (is.character(body$data)) read.csv(sprintf("../../../engine/data/examples/%s.csv", body$data)) else data.frame(body$data)
  d <- d[rowSums(is.na(d[body$covariates])) == 0, ]
  outcome <- body$outcome
  if (!is.null(body$states)) return(d)
  if (is.null(d$lower)) {
    d$time <- d[[or_else(outcome$time, "time")]]
    d$event <- as.integer(if (is.null(outcome$censored)) d[[or_else(outcome$event, "event")]] %in% or_else(outcome$event_values, 1)
                          else d[[outcome$censored]] == 0)
  } else if (!is.null(body$imputation)) {
    d$event <- as.integer(!is.na(d$upper))
    d$time <- ifelse(d$event == 0, d$lower, if (body$imputation == "right") d$upper else (d$lower + d$upper) / 2)
  }
  if (is.null(d$time)) {
    d$y <- Surv(ifelse(d$lower == 0, NA, d$lower), d$upper, type = "interval2")
  } else {
    d$y <- Surv(d$time, d$event)
    d$lower <- d$time
    d$upper <- ifelse(d$event == 1, d$time, NA)
  }
  d$entry <- if (is.null(outcome$entry)) 0 else d[[outcome$entry]]
  d$weight <- if (is.null(outcome$weight)) 1 else d[[outcome$weight]]
  d
}

by_survreg <- function(d, body) {
  fit_on <- function(terms) survreg(model_of(terms), d, dist = body$family, rel.tolerance = 1e-12, maxiter = 200)
  fit <- fit_on(body$covariates)
  b <- coef(fit)
  v <- vcov(fit)
  sign <- if (body$family == "exponential") -1 else 1
  figures <- c(n = nrow(d), events = sum(!is.na(d$upper)), log_likelihood = fit$loglik[2], aic = AIC(fit),
    with_errors(term_names(names(b)[-1]), sign * b[-1], sqrt(diag(v))[names(b)[-1]]),
    named("tests[term=%s,test=likelihood-ratio].statistic", as.character(body$covariates),
          sapply(body$covariates, function(term) 2 * (fit$loglik[2] - fit_on(setdiff(body$covariates, term))$loglik[2]))),
    switch(body$family,
      exponential = estimates("rate", exp(-b[1])),
      lognormal = estimates(c("meanlog", "sdlog"), c(b[1], fit$scale)),
      logistic = estimates(c("location", "scale"), c(b[1], fit$scale)),
      estimates(c("shape", "scale"), c(1 / fit$scale, exp(b[1])))))
  if (!is.null(body$times)) {
    shape <- 1 / fit$scale
    curve <- function(t) pweibull(t, shape, exp(b[1]), FALSE)
    median <- predict(fit, d[1, ], type = "quantile", p = 0.5, se.fit = TRUE)
    figures <- c(figures, estimates("shape", shape * sqrt(v[2, 2]), "se"), model.parameters.scale = exp(b[[1]]),
      estimates("shape", shape * exp(-qnorm(0.975) * sqrt(v[2, 2])), "lower"), with_errors("median", median$fit, median$se.fit),
      estimates("mean", exp(b[1]) * gamma(1 + fit$scale)),
      estimates(paste0(c("survival", "rmst"), ",time=", body$times), c(curve(body$times), area(curve, 0, body$times))))
  }
  by_survival("survreg", figures)
}

by_flexsurv <- function(d, body) {
  tight <- list(reltol = 1e-14, maxit = 1000)
  knots <- log(or_else(body$knots, 1))
  fit <- if (body$family == "spline") {
    flexsurvspline(Surv(time, event) ~ 1, data = d, knots = knots[-c(1, length(knots))], bknots = range(knots), control = tight)
  } else {
    flexsurvreg(Surv(time, event) ~ 1, data = d, dist = sub("generalized-", "gen", body$family), control = tight)
  }
  list(source = peer("flexsurv", "flexsurvreg"), figures = c(log_likelihood = fit$loglik,
    estimates(paste0("survival,time=", body$times), summary(fit, t = body$times, ci = FALSE)[[1]]$est)))
}

# Events over time at risk, between the knots.
rates <- function(d, body) {
  edges <- c(0, body$knots, Inf)
  pieces <- seq_len(length(edges) - 1)
  events <- sapply(pieces, function(k) sum(d$weight * d$event * (d$time > edges[k] & d$time <= edges[k + 1])))
  exposure <- sapply(pieces, function(k) sum(d$weight * pmax(0, pmin(d$time, edges[k + 1]) - pmax(d$entry, edges[k]))))
  terms <- if (is.null(body$knots)) "rate" else paste0("rate_", pieces)
  list(source = "closed form", figures = with_errors(terms, events / exposure, sqrt(events) / exposure))
}

gompertz <- function(d, body) {
  unit <- mean(d$lower)
  term <- body$covariates
  x <- if (is.null(term)) 0 else d[[term]]
  spread <- if (is.null(term)) 1 else sd(x)
  curve <- function(t, p) pgompertz(t, p[2] / unit, exp(p[1] + p[3] * x / spread) / unit, FALSE)
  rows <- function(p) log(ifelse(is.na(d$upper), curve(d$lower, p), ifelse(d$lower == d$upper,
    dgompertz(d$lower, p[2] / unit, exp(p[1] + p[3] * x / spread) / unit), curve(d$lower, p) - curve(pmax(d$upper, 0, na.rm = TRUE), p))))
  freeing <- function(free) maximise(function(theta) rows(replace(c(0, 0, 0), free, theta)), rep(-0.1, length(free)))
  if (is.null(term)) {
    p <- c(freeing(1:2)$theta, 0)
    return(own(estimates(c("shape", "median", paste0("rmst,time=", body$times), "mean"), c(p[2] / unit,
      qgompertz(0.5, p[2] / unit, exp(p[1]) / unit), area(function(t) curve(t, p), 0, body$times),
      if (p[2] < 0) Inf else mean_gompertz(p[2] / unit, exp(p[1]) / unit)))))
  }
  fit <- freeing(1:3)
  own(c(log_likelihood = fit$log_likelihood, estimates("rate", exp(fit$theta[1]) / unit),
    with_errors(c("shape", term), fit$theta[2:3] / c(unit, spread), fit$se[2:3] / c(unit, spread)),
    named("tests[term=%s,test=wald].statistic", term, fit$theta[3] / fit$se[3]),
    named("tests[term=%s,test=likelihood-ratio].statistic", c(term, "shape"),
          2 * (fit$log_likelihood - c(freeing(1:2)$log_likelihood, freeing(c(1, 3))$log_likelihood)))))
}

# In the form S = exp(-scale t^shape), with or without mixture cure.
weibull_ph <- function(d, body) {
  cured <- function(p) if (is.null(body$cure)) 0 else plogis(p[3])
  scale <- function(p) exp(p[2])
  rows <- function(p) log(ifelse(d$event == 1, (1 - cured(p)) * dweibull(d$time, exp(p[1]), scale(p)),
                                 cured(p) + (1 - cured(p)) * pweibull(d$time, exp(p[1]), scale(p), FALSE)))
  fit <- maximise(rows, c(0, log(mean(d$time[d$event == 1])), if (!is.null(body$cure)) -1))
  p <- fit$theta
  shape <- exp(p[1])
  median <- if (cured(p) < 0.5) qweibull(0.5 / (1 - cured(p)), shape, scale(p)) else NA
  own(c(log_likelihood = fit$log_likelihood, with_errors("shape", shape, shape * fit$se[1]),
    estimates(c("scale", "cure_fraction", "median"), c(scale(p)^-shape, cured(p), median)), if (cured(p) > 0) estimates("mean", Inf)))
}

power_law <- function(d, body) {
  rows <- function(p) {
    height <- function(t) t^-p[1] * exp(-exp(p[2]) * t)
    mass <- function(from) area(height, from, Inf)
    log(ifelse(d$event == 1, height(d$time), sapply(d$time, mass)) / mass(body$minimum))
  }
  fit <- maximise(rows, c(1.5, -1))
  own(c(log_likelihood = fit$log_likelihood, with_errors("alpha", fit$theta[1], fit$se[1]), estimates("beta", exp(fit$theta[2]))))
}

parametric <- function(d, body) {
  family <- body$family
  method <- if (family == "weibull-ph" || !is.null(body$cure)) weibull_ph
    else if (family == "gompertz") gompertz
    else if (family == "power-law-cutoff") power_law
    else if (grepl("exponential", family) && is.null(body$covariates)) rates
    else if (family %in% names(survreg.distributions)) by_survreg
    else by_flexsurv
  method(d, body)
}

# Only the families that survreg has are ranked.
compare <- function(d, body) {
  families <- intersect(body$families, names(survreg.distributions))
  fits <- lapply(families, function(family) survreg(y ~ 1, d, dist = family))
  ranked <- order(sapply(fits, AIC))
  by_survival("survreg", c(named("ranking[%d].family", seq_along(ranked) - 1, families[ranked]),
    named("ranking[0].%s", c("aic", "log_likelihood"), c(AIC(fits[[ranked[1]]]), fits[[ranked[1]]]$loglik[2]))))
}

susceptibility <- function(d, body, time) {
  if (identical(body$method, "closed-form")) {
    p <- c(mean(d$event), 1 / mean(d$time[d$event == 1]))
    covariance <- diag(c(p[1] * (1 - p[1]) / nrow(d), p[2]^2 / sum(d$event)))
  } else {
    immune <- if (is.null(body$immune)) 0 else d[[body$immune]]
    rows <- function(p) log(ifelse(d$event == 1, p[1] * dexp(d$time, p[2]), 1 - p[1] + (1 - immune) * p[1] * exp(-p[2] * d$time)))
    natural <- function(theta) c(plogis(theta[1]), exp(theta[2]))
    # The likelihood may be highest with everyone susceptible, where only the rate is free.
    all_susceptible <- c(1, sum(d$event) / sum(d$time))
    on_boundary <- !any(immune == 1) && slopes(function(p) sum(rows(p)), all_susceptible)[1] >= 0
    fit <- if (on_boundary) list(theta = c(Inf, log(all_susceptible[2])), covariance = diag(c(0, 1 / sum(d$event))))
      else maximise(function(theta) rows(natural(theta)), c(0, -log(mean(d$time[d$event == 1]))))
    p <- natural(fit$theta)
    covariance <- slopes(natural, fit$theta) %*% fit$covariance %*% t(slopes(natural, fit$theta))
  }
  gradient <- c(pexp(time, p[2]), p[1] * time * exp(-p[2] * time))
  list(p = p, proportion = p[1] * pexp(time, p[2]), se = sqrt(drop(gradient %*% covariance %*% gradient)))
}

bernoulli_exponential <- function(d, body) {
  fit <- susceptibility(d, body, body$times)
  median <- if (fit$p[1] > 0.5) qexp(0.5 / fit$p[1], fit$p[2]) else NA
  own(c(estimates(c("susceptible_fraction", "rate", "median"), c(fit$p, median)), with_errors("proportion", fit$proportion, fit$se)))
}

proportions <- function(d, body) {
  four_ways <- function(d) {
    had <- d$event == 1 & d$time <= body$horizon
    stayed <- if (is.null(body$completed)) had | d$time >= body$horizon else d[[body$completed]] == 1
    share <- function(x) c(mean(x), sqrt(mean(x) * (1 - mean(x)) / length(x)))
    curve <- summary(survfit(y ~ 1, d), times = body$horizon)
    model <- susceptibility(d, body, body$horizon)
    rbind(share(had), share(had[stayed]), c(1 - curve$surv, curve$std.err), c(model$proportion, model$se))
  }
  terms <- c("itt", "completers", "kaplan_meier", "bernoulli_exponential")
  if (is.null(body$by)) return(own(with_errors(terms, four_ways(d)[, 1], four_ways(d)[, 2])))
  arms <- lapply(split(d, d[[body$by]]), four_ways)
  own(with_errors(paste0(terms, "_difference"), arms[[2]][, 1] - arms[[1]][, 1], sqrt(arms[[1]][, 2]^2 + arms[[2]][, 2]^2)))
}

kaplan_meier <- function(d, body) {
  groups <- if (is.null(body$by)) list(d) else split(d, d[[body$by]])
  figures <- list(events = sum(d$event))
  means <- NULL
  for (k in seq_along(groups)) {
    group <- if (is.null(body$by)) "" else paste0(",group=", names(groups)[k])
    time <- or_else(body$times, max(groups[[k]]$time))
    at <- summary(survfit(y ~ 1, groups[[k]], conf.type = or_else(body$interval, "log")), times = time, rmean = time)
    terms <- paste0(c("survival", "rmst"), group, if (nzchar(group)) paste0(",time=", time))
    means <- rbind(means, at$table[c("rmean", "se(rmean)")])
    figures <- c(figures, with_errors(terms, c(at$surv, means[k, 1]), c(at$std.err, means[k, 2])),
      estimates(paste0("median", group), at$table["median"]),
      estimates(c(terms[1], paste0("median", group)), c(at$lower, at$table["0.95LCL"]), "lower"))
  }
  difference <- diff(means[, 1])
  se <- sqrt(sum(means[, 2]^2))
  by_survival("survfit", c(figures, if (length(groups) == 2) c(with_errors("rmst_difference", difference, se),
    named("tests[term=%s,test=wald].p_value", "rmst_difference", 2 * pnorm(-abs(difference) / se)))))
}

logrank <- function(d, body) {
  test <- survdiff(model_of(c(body$by, sprintf("strata(%s)", body$strata))), d, rho = or_else(body$weights$rho, 0))
  by_survival("survdiff", named("tests[test=logrank].%s", c("statistic", "p_value"), c(test$chisq, test$pvalue)))
}

cox <- function(d, body) {
  fit <- coxph(model_of(body$covariates), d, ties = body$ties, control = coxph.control(eps = 1e-11))
  by_survival("coxph", c(log_likelihood = fit$loglik[2], with_errors(term_names(names(coef(fit))), coef(fit), sqrt(diag(vcov(fit))))))
}

# Self-consistency, with mass allowed at every upper end.
turnbull <- function(d, body) {
  upper <- ifelse(is.na(d$upper), Inf, d$upper)
  at <- sort(unique(upper))
  holds <- (outer(d$lower, at, "<") | d$lower == upper & outer(upper, at, "==")) & outer(upper, at, ">=")
  mass <- rep(1 / length(at), length(at))
  for (step in 1:20000) mass <- mass * colMeans(holds / drop(holds %*% mass))
  own(estimates(paste0("survival,time=", body$times), sapply(body$times, function(t) sum(mass[at > t]))))
}

hybrid <- function(d, body) {
  arms <- lapply(split(d, d[[body$by]]), function(arm) hybrid_mean(arm$time, arm$event, body$family, body[["tau"]], body$tail_from))
  each <- function(field) sapply(arms, `[[`, field)
  own(c(with_errors(paste0("mean,group=", names(arms)), each("mean"), each("se")), estimates(paste0("tail,group=", names(arms)), each("tail")),
    with_errors("mean_difference", diff(each("mean")), sqrt(sum(each("se")^2)))))
}

quality_adjusted <- function(d, body) {
  ends <- lapply(body$states, function(state) hybrid_mean(d[[state$time]], d[[state$event]], body$family))
  weights <- -diff(c(sapply(body$states, `[[`, "utility"), 0))
  own(with_errors("mean", sum(weights * sapply(ends, `[[`, "mean")), sqrt(sum((sapply(ends, `[[`, "influence") %*% weights)^2))))
}

METHODS <- list(parametric = parametric, compare = compare, "bernoulli-exponential" = bernoulli_exponential, proportions = proportions,
  "kaplan-meier" = kaplan_meier, logrank = logrank, cox = cox, turnbull = turnbull, "hybrid-mean" = hybrid,
  "quality-adjusted-mean" = quality_adjusted)
rewrite("fits.json", function(case) METHODS[[basename(case$route)]](patients(case$body), case$body))
