# Writes the figures of designs.json: by rpact and gsDesign, and for composite endpoints from their formulas.
# Run from this folder: Rscript designs.R
source("common.R")
suppressPackageStartupMessages({library(rpact); library(gsDesign)})

two_arm <- function(body) {
  s <- body$scenario
  accrual <- s$accrual$durations
  stays <- s$dropout$survival
  if (identical(body$formula, "lachin-foulkes")) {
    size <- nSurv(lambdaC = log(2) / s$model$median, hr = s$treatment$hazard_ratio, eta = -log(stays$probability) / stays$time,
      R = accrual, T = s$censoring$time, minfup = s$censoring$time - accrual, ratio = s$treatment$allocation_ratio,
      alpha = body$alpha / body$sides, beta = 1 - body$power)
    return(list(source = peer("gsDesign", "nSurv"), figures = list(sample_size.events_exact = size$d, sample_size.n_exact = size$n)))
  }
  spending <- c("obrien-fleming" = "OF", pocock = "P")
  looks <- body$sequential
  design <- do.call(getDesignGroupSequential, c(list(alpha = body$alpha, beta = 1 - body$power, sided = body$sides),
    if (is.null(looks)) list(kMax = 1) else list(informationRates = looks$information, typeOfDesign = paste0("as", spending[looks$efficacy$spending])),
    if (!is.null(looks$futility)) list(typeBetaSpending = paste0("bs", spending[looks$futility$spending]))))
  size <- do.call(getSampleSizeSurvival, c(list(design, median2 = s$model$median, hazardRatio = s$treatment$hazard_ratio,
      allocationRatioPlanned = s$treatment$allocation_ratio, accrualTime = c(0, accrual), dropoutTime = stays$time,
      dropoutRate1 = 1 - stays$probability, dropoutRate2 = 1 - stays$probability,
      typeOfComputation = if (identical(body$formula, "freedman")) "Freedman" else "Schoenfeld"),
    if (is.null(s[["n"]])) list(followUpTime = s$censoring$time - accrual) else list(maxNumberOfSubjects = s[["n"]])))
  by_look <- function(name, values) named(paste0("looks[%d].", name), seq_along(values) - 1, values)
  list(source = peer("rpact", "getSampleSizeSurvival"), figures = c(
    sample_size.events_exact = size$maxNumberOfEvents, sample_size.n_exact = size$maxNumberOfSubjects, duration = max(size$analysisTime),
    inflation = getDesignCharacteristics(design)$inflationFactor, by_look("efficacy_z", design$criticalValues),
    by_look("futility_z", design$futilityBounds), by_look("time", size$analysisTime)))
}

two_proportions <- function(body) {
  size <- getSampleSizeRates(pi1 = body$treatment, pi2 = body$control, thetaH0 = body$margin, alpha = body$alpha, beta = 1 - body$power)
  list(source = peer("rpact", "getSampleSizeRates"), figures = list(sample_size.n_exact = size$nFixed))
}

# The midpoint rule on follow-up (0, 1), in t = x^6 so that no Weibull shape is singular.
STEPS <- 40000
TIME <- ((seq_len(STEPS) - 0.5) / STEPS)^6
WIDTH <- 6 * TIME^(5 / 6) / STEPS
total <- function(values) sum(values * WIDTH)
so_far <- function(values) cumsum(values * WIDTH) - values * WIDTH / 2

# C(u, v) and its slope in u, at a Spearman correlation. Both copulas are symmetric.
copula_of <- function(name, spearman) {
  if (spearman == 0) return(list(joint = function(u, v) u * v, slope = function(u, v) v))
  formula <- switch(name,
    frank = quote(-log1p(expm1(-k * u) * expm1(-k * v) / expm1(-k)) / k),
    gumbel = quote(exp(-((-log(u))^k + (-log(v))^k)^(1 / k))))
  at <- function(expression, k) function(u, v) eval(expression, list(u = u, v = v, k = k))
  correlation <- function(k) 12 * area(Vectorize(function(v) area(function(u) at(formula, k)(u, v), 0, 1)), 0, 1) - 3
  k <- root(function(k) correlation(k) - spearman, c(if (name == "frank") 0.1 else 1.01, 14))
  list(joint = at(formula, k), slope = at(D(formula, "u"), k))
}

# The composite's survival, and the density of each endpoint coming first, from the margins' cumulative hazards at 1.
first_events <- function(copula, scales, shapes) {
  margin <- lapply(1:2, function(k) -expm1(-scales[k] * TIME^shapes[k]))
  first <- function(k) scales[k] * shapes[k] * TIME^(shapes[k] - 1) * (1 - margin[[k]]) * (1 - copula$slope(margin[[k]], margin[[3 - k]]))
  list(survival = 1 - margin[[1]] - margin[[2]] + copula$joint(margin[[1]], margin[[2]]), first = list(first(1), first(2)))
}

# After Gomez and Lagakos (2013), with equal arms.
composite <- function(body) {
  both <- function(field) c(body$relevant[[field]], body$additional[[field]])
  p <- both("probability"); ratios <- both("hazard_ratio"); shapes <- both("shape"); terminates <- both("terminating")
  copula <- copula_of(or_else(body$copula, "frank"), body$spearman)
  scales <- -log1p(-p)
  for (round in seq_len(if (all(terminates)) 25 else 1)) for (k in which(rev(terminates))) {
    scales[k] <- root(function(a) total(first_events(copula, replace(scales, k, a), shapes)$first[[k]]) - p[k], c(0.01, 5))
  }
  control <- first_events(copula, scales, shapes)
  causes <- lapply(control$first, `/`, control$survival)
  if (terminates[2]) {
    hazard <- ratios[1] * causes[[1]] + ratios[2] * causes[[2]]
    survival <- exp(-so_far(hazard))
    variance <- total(control$first[[1]] / (0.5 * exp((ratios[2] - 1) * so_far(causes[[2]])) + 0.5))
    relevant_treated <- total(ratios[1] * causes[[1]] * survival)
  } else {
    treated <- first_events(copula, scales * ratios, shapes)
    survival <- treated$survival
    hazard <- (treated$first[[1]] + treated$first[[2]]) / survival
    variance <- p[1]
    relevant_treated <- 1 - (1 - p[1])^ratios[1]
  }
  f0 <- control$first[[1]] + control$first[[2]]
  f1 <- hazard * survival
  log_ratio <- log(hazard / (causes[[1]] + causes[[2]]))
  are <- total(log_ratio * f0)^2 / (log(ratios[1])^2 * total(f0) * variance)
  z_alpha <- qnorm(1 - body$alpha / body$sides)
  size <- function(ratio, probabilities) 4 * (z_alpha + qnorm(body$power))^2 / log(ratio)^2 / mean(probabilities)
  relevant <- size(ratios[1], c(p[1], relevant_treated))
  share <- survival / (survival + control$survival)
  drift <- total(share * f0 - (1 - share) * f1) / 2 / sqrt(total(share * (1 - share) * (f0 + f1)) / 2)
  list(are = are, recommendation.endpoint = if (are > 1) "composite" else "relevant",
    probabilities.control.composite = total(f0), probabilities.treatment.composite = total(f1),
    sample_size.relevant.n_exact = relevant, sample_size.composite.n_exact = relevant / are,
    sample_size.constant_hazard_ratio.n_exact = size(mean(ratios), c(total(f0), total(f1))),
    effect.geometric_hazard_ratio = exp(total(log_ratio * (f0 + f1)) / total(f0 + f1)),
    effect.rmst_ratio = total(survival) / total(control$survival),
    "tests[0].rejection" = pnorm(drift * sqrt(2 * ceiling(relevant / are / 2)) - z_alpha))
}

# The composite's patients in the LIFE trial by Spearman correlation, from Table 1 of Gomez-Mateu and Gomez.
PRINTED <- c("0.15" = 3831, "0.5" = 4190, "0.9" = 5150)

composite_case <- function(case) {
  body <- case$body
  figures <- composite(body)
  is_life <- body$relevant$hazard_ratio == 0.825 && body$additional$hazard_ratio == 0.75
  if (is_life) stopifnot(round(figures$sample_size.composite.n_exact) == PRINTED[[format(body$spearman)]])
  grid <- sapply(body$grid$spearman, function(spearman) composite(modifyList(body, list(spearman = spearman)))$are)
  source <- if (!is.null(case$then_simulate)) "the log-rank statistic's moments, designs.R"
    else paste0(separate("designs.R"), if (is_life) ", which meets Table 1 of the CompARE paper to the patient")
  list(source = source, figures = c(figures, named("scenarios[%d].are", seq_along(grid) - 1, grid)))
}

# After Bofill Roig and Gomez Melis: the odds ratio, with the unpooled variance.
composite_binary <- function(body) {
  arms <- function(endpoint) endpoint$probability + c(0, endpoint$risk_difference)
  r <- arms(body$relevant)
  a <- arms(body$additional)
  p <- 1 - (1 - r) * (1 - a) - body$pearson * sqrt(r * (1 - r) * a * (1 - a))
  information <- function(p) diff(qlogis(p))^2 * p[1] * (1 - p[1])
  n <- 2 * (qnorm(1 - body$alpha / body$sides) + qnorm(body$power))^2 * sum(1 / (p * (1 - p))) / diff(qlogis(p))^2
  list(source = separate("designs.R"), figures = list(are = information(p) / information(r), sample_size.composite.n_exact = n))
}

rewrite("designs.json", function(case) switch(basename(case$route),
  "two-arm" = if (is.null(case$then_simulate)) two_arm(case$body)
    else list(source = "the power asked for", figures = list("tests[0].rejection" = case$body$power)),
  "two-proportions" = two_proportions(case$body),
  composite = composite_case(case),
  "composite-binary" = composite_binary(case$body)))
