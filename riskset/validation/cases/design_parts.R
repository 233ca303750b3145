# Writes design_parts.json: combined components, and the two analyses that check a design.
# Run from this folder: Rscript design_parts.R
suppressPackageStartupMessages({library(rpact); library(jsonlite)})

cases <- list()
add <- function(name, source, route, body, expect) {
  cases[[length(cases) + 1]] <<- list(
    name = paste0(route, ": ", name), source = source, route = route, body = body, expect = expect,
    tolerance = list(rel = 1e-6, abs = 1e-9))
}
replicates <- 10000
# A simulated share is allowed four standard errors.
share <- function(p, runs = 1) list(value = p, abs = signif(4 * sqrt(runs * p * (1 - p) / replicates), 2))

# Two components under Frank's copula. Its Spearman correlation comes from the Debye functions.
parts <- list(list(name = "death", probability = 0.2, hazard_ratio = 0.9, shape = 1),
              list(name = "stroke", probability = 0.3, hazard_ratio = 0.6, shape = 2))
theta <- 4
debye <- function(k) k / theta^k * integrate(function(x) x^k / expm1(x), 0, theta, rel.tol = 1e-12)$value
frank <- function(u, v) -log1p(expm1(-theta * u) * expm1(-theta * v) / expm1(-theta)) / theta
survival <- function(t, arm, copula) {
  own <- sapply(parts, function(part) (1 - part$probability)^(part$hazard_ratio^arm * t^part$shape))
  copula(own[1], own[2])
}
hazard <- function(t, arm, copula) log(survival(t - 1e-5, arm, copula) / survival(t + 1e-5, arm, copula)) / 2e-5
ratio <- function(t, copula) hazard(t, 1, copula) / hazard(t, 0, copula)
ratios <- sapply(list(`*`, frank), function(copula) sapply(1:100 / 100, ratio, copula))
add("independent, and under Frank's copula", "the closed form, in design_parts.R", "designs/combine-components",
    list(components = parts, correlations = c(0, 1 - 12 / theta * (debye(1) - debye(2)))),
    list("probability.minimum" = 0.3, "probability.maximum" = 0.5, "probability.independent" = 1 - 0.8 * 0.7,
         "hazard_ratio.minimum" = min(ratios), "hazard_ratio.maximum" = max(ratios),
         "curves.by_correlation[0].hazard_ratio[49]" = ratios[50, 1],
         "curves.by_correlation[1].hazard_ratio[49]" = ratios[50, 2],
         "curves.by_correlation[1].probability" = 1 - survival(1, 0, frank)))

# Three looks with futility: the null against rpact's integrals, an effect against its own simulated trials.
design <- getDesignGroupSequential(informationRates = c(0.4, 0.7, 1), alpha = 0.025, beta = 0.2, typeOfDesign = "asP",
                                   typeBetaSpending = "bsOF", bindingFutility = FALSE)
events <- c(80, 140, 200)
looks <- lapply(1:3, function(k) c(list(events = events[k], efficacy_z = design$criticalValues[k]),
                                   if (k < 3) list(futility_z = design$futilityBounds[k])))
trial <- function(hazard_ratio) list(
  scenario = list(n = 300, model = list(family = "exponential", median = 12),
                  treatment = list(hazard_ratio = hazard_ratio), accrual = list(durations = list(18))),
  analyses = list(list(kind = "sequential-logrank", looks = looks)),
  replicates = replicates, seed = 1, alpha = 0.025, sides = 1)
stops <- function(found, rejection, runs) c(
  list("tests[0].rejection" = share(rejection, runs)),
  setNames(lapply(c(found$rejectPerStage[1:2], found$futilityPerStage[1:2]), share, runs),
           sprintf("estimates[term=stop_%s,group=look %d].mean", rep(c("efficacy", "futility"), each = 2), 1:2)))
source <- paste("R rpact", packageVersion("rpact"))
null <- getPowerAndAverageSampleNumber(design, theta = 0, nMax = 200)
add("sequential-logrank under the null", paste0(source, ", getPowerAndAverageSampleNumber"), "simulations", trial(1),
    stops(null, null$overallReject, 1))
peer <- getSimulationSurvival(design, median2 = 12, hazardRatio = 0.68, directionUpper = FALSE, plannedEvents = events,
                              accrualTime = c(0, 18), maxNumberOfSubjects = 300, maxNumberOfIterations = 4 * replicates,
                              seed = 1)
add("sequential-logrank with an effect", paste0(source, ", getSimulationSurvival"), "simulations", trial(0.68),
    c(stops(peer, peer$overallReject, 1.25),
      list("estimates[term=events].mean" = list(value = peer$expectedNumberOfEvents, abs = 2),
           "estimates[term=duration].mean" = list(value = peer$studyDuration, abs = 0.3))))

# The exact power of two tests of proportions: the binomial chances of the tables that reject.
n <- c(60, 120)
p <- c(0.4, 0.22)
tables <- expand.grid(control = 0:n[1], treated = 0:n[2])
power <- function(z) with(tables, sum((dbinom(control, n[1], p[1]) * dbinom(treated, n[2], p[2]))[which(z < qnorm(0.025))]))
pooled <- with(tables, (control + treated) / sum(n))
z_pooled <- with(tables, (treated / n[2] - control / n[1]) / sqrt(pooled * (1 - pooled) * sum(1 / n)))
z_odds <- with(tables, (qlogis(treated / n[2]) - qlogis(control / n[1]) + 0.1) /
                 sqrt(1 / control + 1 / (n[1] - control) + 1 / treated + 1 / (n[2] - treated)))
arm <- function(probability) list(family = "exponential", survival = list(time = 1, probability = 1 - probability))
add("two-proportions", "exact binomial sums, in design_parts.R", "simulations",
    list(scenario = list(n = sum(n), model = arm(p[1]), treatment = list(model = arm(p[2]), allocation_ratio = 2),
                         censoring = list(kind = "fixed-time", time = 1)),
         analyses = list(list(kind = "two-proportions", name = "difference"),
                         list(kind = "two-proportions", name = "odds", scale = "odds-ratio", pooled = FALSE, margin = -0.1)),
         replicates = replicates, seed = 1, alpha = 0.025, sides = 1),
    list("tests[analysis=difference].rejection" = share(power(z_pooled)),
         "tests[analysis=odds].rejection" = share(power(z_odds)),
         "estimates[analysis=difference].truth" = diff(p),
         "estimates[analysis=difference].mean" = list(value = diff(p), abs = 0.003),
         "estimates[analysis=difference].empirical_se" = list(value = sqrt(sum(p * (1 - p) / n)), abs = 0.002),
         "estimates[analysis=odds].truth" = diff(qlogis(p))))

lines <- sapply(cases, toJSON, auto_unbox = TRUE, digits = I(10))
writeLines(c('{"cases": [', paste(lines, collapse = ",\n"), "]}"), "design_parts.json")
