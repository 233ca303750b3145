# Writes the figures of models.json: curves and censoring targets, from the definitions and plain quadrature.
# Run from this folder: Rscript models.R
source("common.R")

uncured <- function(model) {
  p <- model$parameters
  switch(model$family,
    exponential = function(t) exp(-p$rate * t),
    "weibull-ph" = function(t) exp(-p$scale * t^p$shape),
    mixture = function(t) Reduce(`+`, lapply(model$components, function(part) part$weight * survival_of(part$model)(t))),
    "power-law-cutoff" = {
      mass <- function(from) area(function(u) u^-p$alpha * exp(-p$beta * u), from, Inf)
      function(t) vapply(pmax(t, model$minimum), mass, 0) / mass(model$minimum)
    })
}

survival_of <- function(model) {
  base <- uncured(model)
  if (is.null(model$cure)) return(base)
  cured <- model$cure$fraction
  k <- model$cure$dispersion
  switch(model$cure$kind,
    mixture = function(t) cured + (1 - cured) * base(t),
    "promotion-time" = function(t) cured^(1 - base(t)),
    "negative-binomial" = function(t) (1 + (cured^-k - 1) * (1 - base(t)))^(-1 / k))
}

curves <- function(body) {
  survival <- survival_of(body$model)
  cured <- or_else(body$model$cure$fraction, 0)
  quantile <- function(p) if (1 - p <= cured) NA else root(function(t) survival(t) - (1 - p), c(0, 100))
  by_place <- function(name, values) named(paste0(name, "[%d]"), seq_along(values) - 1, values)
  times <- body$times
  density <- (survival(times - 1e-5) - survival(times + 1e-5)) / 2e-5
  c(by_place("survival", survival(times)), by_place("density", density), by_place("hazard", density / survival(times)),
    by_place("rmst", sapply(times, function(t) area(survival, 0, t))),
    by_place("quantiles", sapply(body$probabilities, quantile)), median = quantile(0.5),
    mean = if (cured > 0) NA else area(survival, 0, 1) + area(survival, 1, Inf))
}

# The censored share is the mean of survival at the censoring time.
calibration <- function(scenario) {
  survival <- survival_of(scenario$model)
  kind <- scenario$censoring$kind
  share <- switch(kind,
    "fixed-time" = survival,
    uniform = function(maximum) area(survival, 0, maximum) / maximum,
    exponential = function(rate) area(function(t) survival(t) * dexp(t, rate), 0, Inf))
  solved <- root(function(x) share(x) - scenario$censoring$target, c(0.05, 20))
  c(named("censoring.%s", c("fixed-time" = "time", uniform = "maximum", exponential = "rate")[kind], solved),
    censored = share(solved))
}

rewrite("models.json", function(case) list(
  source = separate("models.R"),
  figures = if (case$route == "curves") curves(case$body) else calibration(case$body$scenario)))
