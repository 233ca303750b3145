# Writes the peer's figures that test_rpact.py checks: Rscript rpact.R > rpact.json
suppressMessages({library(rpact); library(jsonlite)})

cases <- list()
add <- function(name, kind, request, expect) {
  cases[[name]] <<- list(kind = kind, request = fromJSON(request, simplifyVector = FALSE), expect = expect)
}
by_look <- function(field, values) setNames(as.list(values), sprintf("looks.%d.%s", seq_along(values) - 1, field))
sizes <- function(found) list(
  sample_size.n_exact = found$maxNumberOfSubjects, sample_size.events_exact = found$maxNumberOfEvents
)
trial <- function(rest, scenario = '"accrual": {"durations": [18]}, "censoring": {"kind": "fixed-time", "time": 30}',
                  treatment = '"hazard_ratio": 0.75', model = '"family": "exponential", "median": 12') {
  dropout <- '"dropout": {"family": "exponential", "survival": {"time": 12, "probability": 0.95}}'
  sprintf('{"scenario": {"model": {%s}, "treatment": {%s}, %s, %s}, %s}', model, treatment, dropout, scenario, rest)
}
peer <- function(call, ..., hazardRatio = 0.75, lambda2 = log(2) / 12) {
  call(..., hazardRatio = hazardRatio, lambda2 = lambda2, dropoutRate1 = 0.05, dropoutRate2 = 0.05, dropoutTime = 12)
}
usual <- '"alpha": 0.025, "sides": 1, "power": 0.9'
fixed <- getDesignGroupSequential(kMax = 1, alpha = 0.025, beta = 0.1)

for (formula in c("Schoenfeld", "Freedman")) add(
  paste(formula, "at 2:1"), "two-arm",
  trial(sprintf('%s, "formula": "%s"', usual, tolower(formula)), treatment = '"hazard_ratio": 0.75, "allocation_ratio": 2'),
  sizes(peer(getSampleSizeSurvival, fixed, accrualTime = c(0, 18), followUpTime = 12, allocationRatioPlanned = 2,
             typeOfComputation = formula))
)
add("non-inferiority", "two-arm", trial(paste(usual, ', "margin": 1.3'), treatment = '"hazard_ratio": 1'),
    sizes(peer(getSampleSizeSurvival, fixed, accrualTime = c(0, 18), followUpTime = 12, thetaH0 = 1.3, hazardRatio = 1)))
add("a hazard ratio above 1", "two-arm", trial(usual, treatment = '"hazard_ratio": 1.4'),
    sizes(peer(getSampleSizeSurvival, fixed, accrualTime = c(0, 18), followUpTime = 12, hazardRatio = 1.4)))
add("rising accrual", "two-arm",
    trial(paste(usual, ', "follow_up": 9'), '"accrual": {"durations": [3, 6, 9], "weights": [1, 2, 5]}'),
    sizes(peer(getSampleSizeSurvival, fixed, accrualTime = c(0, 3, 9, 18), accrualIntensity = c(0.1, 0.2, 0.5),
               followUpTime = 9)))
add("piecewise hazards", "two-arm",
    trial(usual, model = '"family": "piecewise-exponential", "knots": [6, 15], "parameters": {"rate_1": 0.02, "rate_2": 0.08, "rate_3": 0.04}'),
    sizes(peer(getSampleSizeSurvival, fixed, accrualTime = c(0, 18), followUpTime = 12,
               piecewiseSurvivalTime = c(0, 6, 15), lambda2 = c(0.02, 0.08, 0.04))))
found <- peer(getSampleSizeSurvival, fixed, accrualTime = c(0, 6), accrualIntensity = c(15, 40), followUpTime = 12)
add("how long to recruit", "two-arm", trial(paste(usual, ', "follow_up": 12'), '"accrual": {"durations": [6], "rates": [15, 40]}'),
    c(sizes(found), accrual_duration = found$totalAccrualTime, duration = found$studyDuration))
found <- peer(getSampleSizeSurvival, fixed, accrualTime = c(0, 18), maxNumberOfSubjects = 900)
add("how long to follow", "two-arm", trial(usual, '"n": 900, "accrual": {"durations": [18]}'),
    c(sizes(found), duration = found$studyDuration))
found <- peer(getPowerSurvival, fixed, accrualTime = c(0, 18), maxNumberOfSubjects = 600, maxNumberOfEvents = 350,
              directionUpper = FALSE)
powered <- '"n": 600, "accrual": {"durations": [18]}, "censoring": {"kind": "fixed-events", "events": 350}'
add("the power of 350 events", "two-arm", trial('"alpha": 0.025, "sides": 1', powered),
    list(power = found$overallReject, duration = found$studyDuration))

spending <- list(OF = '{"spending": "obrien-fleming"}', P = '{"spending": "pocock"}',
                 HSD = '{"spending": "hwang-shih-decani", "gamma": -2}', none = "null")
sequential <- function(information, efficacy, futility = "none", sides = 1) {
  options <- list(informationRates = information, alpha = 0.025 * sides, sided = sides, beta = 0.1,
                  typeOfDesign = if (efficacy == "none") "noEarlyEfficacy" else paste0("as", efficacy))
  if (efficacy == "HSD") options$gammaA <- -2
  if (futility != "none") options <- c(options, typeBetaSpending = paste0("bs", futility), bindingFutility = FALSE)
  if (futility == "HSD") options$gammaB <- -2
  design <- do.call(getDesignGroupSequential, options)
  found <- peer(getSampleSizeSurvival, design, accrualTime = c(0, 18), followUpTime = 12)
  looks <- sprintf('"sequential": {"information": %s, "efficacy": %s, "futility": %s}', toJSON(information),
                   spending[[efficacy]], spending[[futility]])
  expect <- c(sizes(found), inflation = getDesignCharacteristics(design)$inflationFactor,
              Filter(function(z) z < 7, by_look("efficacy_z", design$criticalValues)),
              if (futility != "none") by_look("futility_z", design$futilityBounds),
              if (sides == 1) by_look("stop_efficacy", found$rejectPerStage))
  add(sprintf("%d looks, %s and %s, %d-sided", length(information), efficacy, futility, sides), "two-arm",
      trial(sprintf('"alpha": %g, "sides": %d, "power": 0.9, %s', 0.025 * sides, sides, looks)), expect)
}
sequential(c(0.5, 0.75, 1), "OF", "OF")
sequential(c(0.2, 0.4, 0.6, 0.8, 1), "HSD", "HSD")
sequential(c(0.3, 0.9, 1), "P", "P")
sequential(c(0.4, 1), "none", "OF")
sequential(c(0.25, 0.5, 0.75, 1), "P", sides = 2)
sequential((3:10) / 10, "OF")
design <- getDesignGroupSequential(informationRates = c(0.5, 1), alpha = 0.025, typeOfDesign = "asP")
found <- peer(getPowerSurvival, design, accrualTime = c(0, 18), maxNumberOfSubjects = 600, maxNumberOfEvents = 350,
              directionUpper = FALSE)
add("the power of two looks", "two-arm",
    trial(paste('"alpha": 0.025, "sides": 1, "sequential": {"information": [0.5, 1], "efficacy":', spending$P, "}"), powered),
    c(power = found$overallReject, expected.events = found$expectedNumberOfEvents, expected.duration = found$studyDuration,
      by_look("time", found$analysisTime), by_look("efficacy_hazard_ratio", found$criticalValuesEffectScale)))

proportions <- function(name, request, ...) add(
  name, "two-proportions", sprintf("{%s, %s}", request, usual),
  list(sample_size.n_exact = getSampleSizeRates(fixed, ...)$maxNumberOfSubjects)
)
proportions("proportions at 3:1", '"control": 0.3, "treatment": 0.2, "allocation_ratio": 3',
            pi2 = 0.3, pi1 = 0.2, allocationRatioPlanned = 3)
proportions("a margin on the difference", '"control": 0.7, "treatment": 0.72, "margin": -0.1, "allocation_ratio": 2',
            pi2 = 0.7, pi1 = 0.72, thetaH0 = -0.1, allocationRatioPlanned = 2)
proportions("a margin on the difference, upwards", '"control": 0.1, "treatment": 0.1, "margin": 0.05',
            pi2 = 0.1, pi1 = 0.1, thetaH0 = 0.05)
add("the power of 500 patients", "two-proportions", '{"control": 0.3, "treatment": 0.2, "n": 500, "alpha": 0.025, "sides": 1}',
    list(power = getPowerRates(fixed, pi2 = 0.3, pi1 = 0.2, maxNumberOfSubjects = 500, directionUpper = FALSE)$overallReject))

rows <- sprintf('"%s": %s', names(cases), sapply(cases, toJSON, auto_unbox = TRUE, digits = 8, null = "null"))
cat(sprintf('{"rpact": "%s", "cases": {\n%s\n}}\n', packageVersion("rpact"), paste(rows, collapse = ",\n")))
