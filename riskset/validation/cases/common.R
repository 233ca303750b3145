# What fits.R, models.R, designs.R and simulations.R share. None of it uses riskset.
suppressPackageStartupMessages(library(jsonlite))

# Keeps each case's request and tolerances, and writes its source and expected figures anew.
# `compute(case)` gives list(source, figures), the figures being named by their paths.
rewrite <- function(file, compute) {
  lines <- vapply(read_json(file)$cases, function(case) {
    plain <- case
    plain$body <- fromJSON(toJSON(case$body, auto_unbox = TRUE, digits = I(17), null = "null"), simplifyDataFrame = FALSE)
    found <- compute(plain)
    case$source <- found$source
    for (path in names(case$expect)) {
      value <- unname(found$figures[[path]])
      if (length(value) != 1) stop(case$name, " has no figure for ", path)
      if (is.numeric(value)) value <- if (is.finite(value)) signif(value, 9) else NA
      if (is.list(case$expect[[path]])) case$expect[[path]]$value <- value else case$expect[[path]] <- value
    }
    toJSON(case, auto_unbox = TRUE, digits = NA, null = "null", na = "null")
  }, "")
  writeLines(c('{"cases": [', paste(lines, collapse = ",\n"), "]}"), file)
}

or_else <- function(value, default) if (is.null(value)) default else value
peer <- function(package, name) sprintf("R %s %s, %s", package, packageVersion(package), name)
separate <- function(script) paste("a separate implementation,", script)
named <- function(pattern, keys, values) setNames(as.list(unname(values)), sprintf(pattern, keys))
estimates <- function(terms, values, field = "estimate") named(paste0("estimates[term=%s].", field), terms, values)
with_errors <- function(terms, values, errors) c(estimates(terms, values), estimates(terms, errors, "se"))
area <- function(f, from, to) integrate(f, from, to, rel.tol = 1e-10, subdivisions = 1000)$value
root <- function(f, range, ...) uniroot(f, range, tol = 1e-13, ...)$root

slopes <- function(f, at) {
  sapply(seq_along(at), function(k) {
    step <- replace(numeric(length(at)), k, 1e-5)
    (f(at + step) - f(at - step)) / 2e-5
  })
}

# `rows(theta)` gives each patient's log-likelihood.
maximise <- function(rows, start) {
  loss <- function(theta) { value <- -sum(rows(theta)); if (is.finite(value)) value else 1e100 }
  gradient <- function(theta) slopes(loss, theta)
  found <- suppressWarnings(nlminb(start, loss, gradient, control = list(rel.tol = 1e-14, iter.max = 1000, eval.max = 2000)))
  covariance <- solve(optimHess(found$par, loss, gradient, control = list(ndeps = rep(1e-4, length(start)))))
  list(theta = found$par, log_likelihood = -found$objective, covariance = covariance,
       se = if (all(diag(covariance) > 0)) sqrt(diag(covariance)) else NA * start)
}

# A law of location m and log scale s, as log survival and log density.
TAILS <- list(
  exponential = list(survival = function(t, p) -t / exp(p[1]), density = function(t, p) -p[1] - t / exp(p[1])),
  weibull = list(survival = function(t, p) pweibull(t, exp(-p[2]), exp(p[1]), FALSE, TRUE),
                 density = function(t, p) dweibull(t, exp(-p[2]), exp(p[1]), TRUE)),
  lognormal = list(survival = function(t, p) plnorm(t, p[1], exp(p[2]), FALSE, TRUE),
                   density = function(t, p) dlnorm(t, p[1], exp(p[2]), TRUE)),
  logistic = list(survival = function(t, p) plogis(t, exp(p[1]), exp(p[1] + p[2]), FALSE, TRUE),
                  density = function(t, p) dlogis(t, exp(p[1]), exp(p[1] + p[2]), TRUE)))

# Kaplan-Meier's area to `tau` plus a fitted tail, with each patient's influence on it.
hybrid_mean <- function(time, event, family, tau = NULL, tail_from = NULL) {
  tau <- or_else(tau, max(time))
  from <- or_else(tail_from, 0)
  at <- sort(unique(time[event == 1 & time <= tau]))
  dies <- outer(time, at, "==") * event
  at_risk <- outer(time, at, ">=")
  d <- colSums(dies)
  y <- colSums(at_risk)
  curve <- cumprod(1 - d / y)
  pieces <- curve * diff(c(at, tau))
  on_log_curve <- -t((t(dies) - t(at_risk) * d / y) * ifelse(y > d, 1 / (y - d), 0))
  reached <- c(1, curve)[sum(at <= from) + 1]

  law <- TAILS[[family]]
  start_of <- function(p) if (from > 0) law$survival(from, p) else 0
  rows <- function(p) (time > from) * (ifelse(event == 1, law$density(time, p), law$survival(time, p)) - start_of(p))
  fit <- maximise(rows, c(log(mean(time)), if (family != "exponential") 0))
  beyond <- function(p) area(function(t) exp(law$survival(t, p) - start_of(p)), tau, Inf)
  tail <- reached * beyond(fit$theta)
  influence <- on_log_curve %*% (rev(cumsum(rev(pieces))) + tail * (at <= from)) +
    reached * slopes(rows, fit$theta) %*% fit$covariance %*% slopes(beyond, fit$theta)
  list(mean = at[1] + sum(pieces) + tail, tail = tail, influence = drop(influence), se = sqrt(sum(influence^2)))
}
