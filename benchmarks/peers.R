# Times R on the workloads of workloads.py: Rscript peers.R WORKLOAD SECONDS
# Prints one line for each peer: its name, a tab, and its CPU seconds a replicate. The fastest comes first.
suppressPackageStartupMessages(library(survival))
arguments <- commandArgs(trailingOnly = TRUE)
budget <- as.numeric(arguments[2])
options(warn = -1)
set.seed(1)

measure <- function(peer, once, replicates = 1, rehearsal = once) {
  spent <- function() unname(proc.time()[1] + proc.time()[2])
  rehearsal(); rehearsal(); gc()
  began <- spent()
  calls <- 0
  while (spent() - began < budget) {
    batch <- max(1, calls %/% 8)
    for (call in seq_len(batch)) once()
    calls <- calls + batch
  }
  cat(peer, "\t", (spent() - began) / calls / replicates, "\n", sep = "")
}

followed <- function(latent, until) {
  end <- runif(length(latent), 0, until)
  list(time = pmin(latent, end), event = 1 * (latent <= end))
}

settings <- survreg.control()
bare_survreg <- function(data, law, design = matrix(1, length(data$time))) {
  survreg.fit(design, cbind(log(data$time), data$event), NULL, NULL, NULL, settings, survreg.distributions[[law]])
}
errors <- function(covariance) sqrt(diag(covariance))

one_family <- function(draw, law, name) {
  measure("survreg.fit", function() errors(bare_survreg(draw(), law)$var))
  measure("survreg", function() errors(survreg(Surv(time, event) ~ 1, draw(), dist = name)$var))
}
weibull_sample <- function() followed(rweibull(100, 1.5), 2.2)

trial <- function() {
  arm <- rep(c(0, 1), each = 250)
  joined <- runif(500, 0, 12)
  latent <- rexp(500, log(2) / 12 * 0.75^arm)
  lost <- rexp(500, -log(0.95) / 12)
  seen <- joined + ifelse(latent < lost, latent, Inf)
  end <- sort.int(seen, partial = 350)[350]
  list(time = pmin(latent, lost, end - joined), event = 1 * (seen <= end), arm = arm)
}

cure_errors <- function(data) {
  died <- log(data$time[data$event == 1])
  left <- log(data$time[data$event == 0])
  deaths <- length(died)
  total <- sum(died)
  loss <- function(theta) {
    shape <- exp(theta[2])
    cured <- plogis(theta[3])
    sum(exp(theta[1] + shape * died)) - (shape - 1) * total - deaths * (theta[1] + theta[2] + log(1 - cured)) -
      sum(log(cured + (1 - cured) * exp(-exp(theta[1] + shape * left))))
  }
  slope <- function(theta) {
    shape <- exp(theta[2])
    cured <- plogis(theta[3])
    at_death <- exp(theta[1] + shape * died)
    at_end <- exp(theta[1] + shape * left)
    uncured <- 1 / (1 + cured / (1 - cured) * exp(at_end))
    expected <- uncured * at_end
    c(sum(at_death) + sum(expected) - deaths, shape * (sum(at_death * died) + sum(expected * left) - total) - deaths,
      cured * length(data$time) - length(left) + sum(uncured))
  }
  guess <- c(-log(mean(data$time[data$event == 1])), 0, qlogis(length(left) / length(data$time) / 2))
  try(suppressWarnings(errors(solve(optim(guess, loss, slope, method = "BFGS", hessian = TRUE)$hessian))), silent = TRUE)
}

switch(arguments[1],
  W1 = one_family(weibull_sample, "extreme", "weibull"),
  W2 = measure("optim with a gradient", function() cure_errors(followed(rweibull(200, 1.5) / (runif(200) > 0.3), 3.15))),
  W3 = measure("flexsurvreg", function() {
    x <- rnorm(100)
    visit <- 4 * ceiling(flexsurv::rgompertz(100, 0.03, exp(0.5 * x - 3.5)) / 4)
    outcome <- Surv(ifelse(visit == 4, NA, pmin(visit - 4, 96)), ifelse(visit > 96, NA, visit), type = "interval2")
    with_x <- flexsurv::flexsurvreg(outcome ~ x, dist = "gompertz")
    c(with_x$res["x", "se"], with_x$loglik - flexsurv::flexsurvreg(outcome ~ 1, dist = "gompertz", hessian = FALSE)$loglik)
  }),
  W4 = {
    plan <- suppressMessages(rpact::getDesignGroupSequential(kMax = 1, alpha = 0.025))
    trials <- function(count) function() rpact::getSimulationSurvival(
      plan, median2 = 12, hazardRatio = 0.75, directionUpper = FALSE, accrualTime = c(0, 12), maxNumberOfSubjects = 500,
      dropoutRate1 = 0.05, dropoutRate2 = 0.05, dropoutTime = 12, plannedEvents = 350, maxNumberOfIterations = count)
    measure("rpact", trials(10000), 10000, trials(20))
    measure("survdiff", function() survdiff(Surv(time, event) ~ arm, trial())$chisq)
  },
  W5 = {
    regression <- function(rows) function() {
      design <- cbind(1, matrix(rnorm(5 * rows), rows))
      scale <- exp(drop(design %*% c(0, -0.5, 0.5, -0.25, 0.25, 0)) / 1.5)
      errors(bare_survreg(followed(rweibull(rows, 1.5, scale), 2.2), "extreme", design)$var)
    }
    measure("survreg.fit", regression(1e6), 1, regression(500))
  },
  lognormal = one_family(function() followed(rlnorm(100, -0.3, 0.8), 2.2), "gaussian", "lognormal"),
  loglogistic = one_family(function() followed(0.8 * exp(rlogis(100) / 2), 2.2), "logistic", "loglogistic"),
  gengamma = measure("flexsurvreg", function() {
    data <- as.data.frame(followed(flexsurv::rgengamma(200, 0, 0.7, 0.6), 3))
    try(suppressWarnings(flexsurv::flexsurvreg(Surv(time, event) ~ 1, data = data, dist = "gengamma")$res), silent = TRUE)
  }),
  cox = {
    tolerances <- coxph.control()
    measure("coxph.fit", function() {
      data <- trial()
      errors(coxph.fit(matrix(data$arm), cbind(data$time, data$event), NULL, NULL, NULL, tolerances, NULL, "efron", NULL, resid = FALSE)$var)
    })
    measure("coxph", function() errors(coxph(Surv(time, event) ~ arm, trial())$var))
  },
  # R has no hybrid mean. This is its estimate from survival's parts, without the standard error that riskset adds.
  hybrid = measure("survfit and survreg.fit", function() {
    data <- weibull_sample()
    curve <- survfit(Surv(time, event) ~ 1, data)
    fit <- bare_survreg(data, "extreme")$coefficients
    spread <- exp(fit[2])
    sum(diff(c(0, curve$time)) * c(1, head(curve$surv, -1))) +
      exp(fit[1]) * gamma(1 + spread) * pgamma((max(data$time) / exp(fit[1]))^(1 / spread), spread, lower.tail = FALSE)
  }),
  rmst = measure("survfit", function() summary(survfit(Surv(time, event) ~ arm, trial()), times = 18, rmean = 18)$table),
  invisible())  # the other workloads have no peer
