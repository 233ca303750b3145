# Writes the figures of simulations.json: from closed forms, printed tables, and simulations of its own.
# The scenarios of its simulations are written out here, and match the cases'. Run from this folder: Rscript simulations.R
source("common.R")
Z <- qnorm(0.975)
own <- function(figures) list(source = "a separate simulation, simulations.R", figures = figures)
fields <- function(term, ...) named(paste0("estimates[term=", term, "].%s"), names(c(...)), c(...))

# Rows of figures from batches of 500 replicates.
in_batches <- function(replicates, batch) {
  set.seed(1)
  do.call(rbind, lapply(seq_len(replicates / 500), function(k) batch(500)))
}

# Newton's method on a batch at once. `data` has matrices of a row for each replicate, and `rows` is a patient's log-likelihood.
newton <- function(rows, start, data) {
  derivatives <- deriv(rows, names(start), hessian = TRUE)
  count <- nrow(data[[1]])
  k <- length(start)
  theta <- matrix(start, count, k, TRUE, list(NULL, names(start)))
  se <- theta
  last <- theta
  log_likelihood <- rep(-Inf, count)
  open <- seq_len(count)
  for (iteration in 1:200) {
    value <- eval(derivatives, c(lapply(data, function(x) as.vector(x[open, ])), as.data.frame(theta[open, , drop = FALSE])))
    sums <- rowsum(cbind(value, attr(value, "gradient"), matrix(attr(value, "hessian"), ncol = k * k)), rep_len(open, length(value)))
    settled <- logical(length(open))
    for (i in seq_along(open)) {
      if (!all(is.finite(sums[i, ])) || sums[i, 1] < log_likelihood[open[i]] - 1e-8) {
        theta[open[i], ] <- (theta[open[i], ] + last[open[i], ]) / 2
        next
      }
      last[open[i], ] <- theta[open[i], ]
      log_likelihood[open[i]] <- sums[i, 1]
      parts <- eigen(-matrix(sums[i, -seq_len(k + 1)], k), symmetric = TRUE)
      covariance <- parts$vectors %*% (t(parts$vectors) / abs(parts$values))
      step <- drop(covariance %*% sums[i, 1 + seq_len(k)])
      theta[open[i], ] <- theta[open[i], ] + step / max(1, 2 * abs(step))
      se[open[i], ] <- sqrt(diag(covariance))
      settled[i] <- sum(step * sums[i, 1 + seq_len(k)]) < 1e-5
    }
    open <- open[!settled]
    if (!length(open)) return(list(theta = theta, se = se, log_likelihood = log_likelihood))
  }
  stop("A fit did not converge.")
}

censored_weibull <- function(count, n, maximum, cured = 0) {
  latent <- matrix(ifelse(runif(count * n) < cured, Inf, rweibull(count * n, 1.5)), count)
  limit <- runif(count * n, 0, maximum)
  list(y = log(pmin(latent, limit)), d = latent <= limit)
}

weibull <- function(body) {
  found <- in_batches(60000, function(count) {
    fit <- newton(~ d * (a + exp(a) * (y - m)) - exp(exp(a) * (y - m)), c(a = log(1.5), m = 0), censored_weibull(count, 100, 2.2))
    cbind(exp(fit$theta[, "a"]), abs(fit$theta[, "a"] - log(1.5)) < Z * fit$se[, "a"])
  })
  own(c("cells[0].censored" = area(function(t) exp(-t^1.5), 0, 2.2) / 2.2, fields("shape", truth = 1.5, failed = 0,
    bias = mean(found[, 1]) - 1.5, empirical_se = sd(found[, 1]), bias_mcse = sd(found[, 1]) / sqrt(body$replicates), coverage = mean(found[, 2]))))
}

weibull_cure <- function(body) {
  rows <- ~ d * (log(1 - p) + a + exp(a) * (y - m) - exp(exp(a) * (y - m))) + (1 - d) * log(p + (1 - p) * exp(-exp(exp(a) * (y - m))))
  rows <- do.call(substitute, list(rows[[2]], list(p = quote(1 / (1 + exp(-logit))))))
  cured <- in_batches(30000, function(count) {
    plogis(newton(rows, c(a = log(1.5), m = 0, logit = qlogis(0.3)), censored_weibull(count, 200, 3.15, 0.3))$theta[, "logit", drop = FALSE])
  })
  own(fields("cure_fraction", bias = mean(cured) - 0.3, empirical_se = sd(cured), failed = 0))
}

# Time is in hundreds, and `seen` is 0 past the last visit.
gompertz <- function(body) {
  rate <- 100 * body$scenario$model$parameters$rate
  rows <- function(effect) bquote(-exp(a + .(effect)) * expm1(g * lower) / g +
    log(1 - seen * exp(-exp(a + .(effect) + g * lower) * expm1(g * 0.04) / g)))
  found <- in_batches(30000, function(count) {
    x <- matrix(rnorm(count * 100), count)
    time <- log1p(3 * rexp(count * 100) / (rate * exp(0.5 * x))) / 3
    data <- list(x = x, lower = pmin(floor(time / 0.04), 24) * 0.04, seen = time <= 0.96)
    fit <- newton(rows(quote(b * x)), c(a = log(rate), g = 3, b = 0.5), data)
    without <- newton(rows(0), c(a = log(rate), g = 2), data)
    cbind(fit$theta[, c("b", "g")], abs(fit$theta[, "b"] - 0.5) < Z * fit$se[, "b"], 2 * (fit$log_likelihood - without$log_likelihood) > Z^2)
  })
  means <- unname(colMeans(found))
  own(c(fields("x", bias = means[1] - 0.5, coverage = means[3]), fields("shape", bias = means[2] / 100 - 0.03),
        "tests[term=x,test=likelihood-ratio].rejection" = means[4]))
}

logrank <- function(body) {
  set.seed(1)
  arm <- rep(0:1, 250)
  rejected <- replicate(60000, {
    entry <- runif(500, 0, 12)
    latent <- rexp(500, log(2) / 12 * 0.75^arm)
    leaves <- rexp(500, -log(0.95) / 12)
    end <- sort.int(ifelse(latent < leaves, entry + latent, Inf), partial = 350)[350]
    latest_first <- order(pmin(latent, leaves, end - entry), decreasing = TRUE)
    event <- (latent < leaves & entry + latent <= end)[latest_first]
    share <- cumsum(arm[latest_first]) / 1:500
    sum(event * (arm[latest_first] - share))^2 / sum(event * share * (1 - share)) > Z^2
  })
  own(list("tests[cell=0].rejection" = mean(rejected), "tests[cell=1].rejection" = 0.05, "cells[0].events" = 350))
}

# A local Weibull tail now and then gives a vast mean, so its case has no empirical SE: that would not settle.
hybrid <- function(body) {
  set.seed(1)
  s <- body$scenario
  p <- s$model$parameters
  time_at <- function(h) {
    if (is.null(s$model$knots)) return(p$scale * h^(1 / p$shape))
    at_knot <- (s$model$knots / p$scale_1)^p$shape_1
    ifelse(h < at_knot, p$scale_1 * h^(1 / p$shape_1), p$scale_2 * pmax(h - at_knot + (s$model$knots / p$scale_2)^p$shape_2, 0)^(1 / p$shape_2))
  }
  truth <- area(function(h) time_at(h) * exp(-h), 0, Inf)
  found <- replicate(2000, {
    latent <- time_at(rexp(s$n))
    limit <- runif(s$n, s$censoring$minimum, s$censoring$maximum)
    fit <- hybrid_mean(pmin(latent, limit), as.integer(latent <= limit), "weibull", tail_from = body$analyses[[1]]$tail_from)
    c(fit$mean, abs(fit$mean - truth) < Z * fit$se)
  })
  own(fields("mean", truth = truth, coverage = mean(found[2, ]), empirical_se = sd(found[1, ])))
}

# With r events the estimate of a rate has the mean r / (r - 1) times the truth.
fixed_events <- function(body) {
  events <- body$grid$censoring.events
  list(source = "closed form", figures = c(named("cells[%d].events", 0:1, events),
    estimates(paste0("rate,cell=", 0:1), body$scenario$model$parameters$rate / (events - 1), "bias")))
}

proportions <- function(body) {
  seen <- 0.7 / 1.3 * (1 - exp(-1.3))
  followed <- exp(-0.3) * (0.3 + 0.7 * exp(-1))
  list(source = "large-sample limits", figures = c(fields("itt", truth = 0.7 * pexp(1), mean = seen),
    fields("completers", mean = seen / (seen + followed)), fields("kaplan_meier", bias = 0), fields("bernoulli_exponential", bias = 0, coverage = 0.95)))
}

schoenfeld <- function(body) {
  leaving <- -log(0.95) / 12
  seen <- sapply(log(2) / 12 * c(1, 0.7), function(rate) rate / (rate + leaving) * area(function(t) pexp(t, rate + leaving), 24, 36) / 12)
  list(source = "Schoenfeld's formula", figures = list(solution.value = 4 * (Z + qnorm(0.9))^2 / log(0.7)^2 / mean(seen)))
}

COMPUTED <- list(
  "weibull, uniform censoring, parametric" = weibull,
  "exponential, grid, fixed-events censoring, parametric" = fixed_events,
  "gompertz, parametric" = gompertz,
  "weibull, cure, uniform censoring, parametric" = weibull_cure,
  "exponential, cure, proportions" = proportions,
  "exponential, grid, fixed-events censoring, logrank" = logrank,
  "weibull, uniform censoring, hybrid-mean" = hybrid,
  "piecewise-weibull, uniform censoring, hybrid-mean" = hybrid,
  "exponential, solve, fixed-time censoring, logrank" = schoenfeld)

# The other cases name a printed table or a nominal value, and stay as they are.
rewrite("simulations.json", function(case) {
  compute <- COMPUTED[[sub("simulations: ", "", case$name)]]
  if (is.null(compute)) list(source = case$source, figures = lapply(case$expect, function(x) if (is.list(x)) x$value else x))
  else compute(case$body)
})
