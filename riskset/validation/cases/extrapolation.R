# Writes extrapolation.json: flexsurv's fits beyond the usual families, and life-years integrated from them.
# Run from this folder: Rscript extrapolation.R
suppressPackageStartupMessages({library(survival); library(flexsurv); library(jsonlite)})
peer <- function(name) sprintf("R flexsurv %s, %s", packageVersion("flexsurv"), name)
tight <- list(reltol = 1e-14, maxit = 5000)
cases <- list()
add <- function(name, source, route, body, expect, rel) {
  cases[[length(cases) + 1]] <<- list(name = paste0(route, ": ", name), source = source, route = route, body = body,
                                      expect = expect, tolerance = list(rel = rel, abs = 1e-7))
}
rows <- function(pattern, keys, values) setNames(as.list(unname(values)), sprintf(pattern, keys))
of_fit <- function(fit, terms) c(
  rows("estimates[term=%s].estimate", terms, fit$res[, "est"]), rows("estimates[term=%s].se", terms, fit$res[, "se"]),
  list(log_likelihood = list(value = fit$loglik, abs = 1e-5)))

d <- transform(lung, death = status - 1, years = time / 365.25)
on_lung <- list(data = "lung", outcome = list(time = "time", event = "status", event_values = I(2)))

for (scale in c("odds", "normal")) {
  fit <- flexsurvspline(Surv(time, death) ~ sex, data = d, k = 1, scale = scale, control = tight)
  add(paste(scale, "spline"), peer("flexsurvspline"), "fits/parametric",
      c(on_lung, list(family = paste0("spline-", scale), covariates = I("sex"))),
      of_fit(fit, c(paste0("gamma_", 0:2), "sex")), 2e-3)
}

for (family in list(c("weibull", "weibull", "shape", "scale"), c("weibull-ph", "weibullPH", "shape", "scale"),
                    c("lognormal", "lnorm", "meanlog", "sdlog"))) {
  other <- if (family[1] == "lognormal") "sdlog" else "shape"
  fit <- flexsurvreg(Surv(time, death) ~ sex, anc = setNames(list(~ sex), other), data = d, dist = family[2], control = tight)
  add(paste(family[1], "with a covariate on", other), peer("flexsurvreg"), "fits/parametric",
      c(on_lung, list(family = family[1], covariates = I("sex"), ancillary = setNames(list(I("sex")), other))),
      of_fit(fit, c(family[3:4], "sex", paste0(other, ":sex"))), 2e-3)
}

# A made-up life table, with a hazard that doubles every eight years.
ages <- 30:105
table <- list(age = ages, hazard = signif(0.001 * 2^((ages - 30) / 8), 4))
rate_at <- function(age) table$hazard[pmin(floor(age), 105) - 29]
d$background <- rate_at(d$age + d$years) / 365.25
excess <- function(rows) flexsurvreg(Surv(time, death) ~ 1, data = rows, dist = "weibull", bhazard = background, control = tight)
add("excess hazard over a life table", peer("flexsurvreg with bhazard"), "fits/parametric",
    c(on_lung, list(family = "weibull", background = list(table = table, age = "age", year = 365.25))),
    of_fit(excess(d), c("shape", "scale")), 2e-3)

# Every curve is built day by day, in quarters, from the hazard in the middle of each.
step <- 0.25
middles <- seq(step / 2, 30 * 365.25, by = step)
each_age <- sapply(sort(unique(d$age)), function(age) rate_at(age + middles / 365.25) / 365.25)
alive <- exp(-apply(each_age, 2, function(h) cumsum(h) - h / 2) * step) %*% diag(as.vector(base::table(d$age)))
cohort <- rowSums(alive * each_age) / rowSums(alive)
hazards <- list(
  loglogistic = function(rows) {
    p <- flexsurvreg(Surv(time, death) ~ 1, data = rows, dist = "llogis", control = tight)$res[, "est"]
    pmax(hllogis(middles, p[1], p[2]), cohort)
  },
  excess = function(rows) { p <- excess(rows)$res[, "est"]; hweibull(middles, p[1], p[2]) + cohort })
expect <- list()
for (name in names(hazards)) {
  control <- hazards[[name]](d[d$sex == 1, ])
  waned <- pmin(pmax((middles - 730.5) / (1826.25 - 730.5), 0), 1)
  for (sex in 1:2) {
    h <- (1 - waned) * hazards[[name]](d[d$sex == sex, ]) + waned * control
    survival <- exp(-(cumsum(h) - h / 2) * step)
    expect <- c(expect, rows(sprintf("summary[model=%s,group=%d].%%s", name, sex), c("life_years", "discounted_life_years", "median"),
      c(sum(survival) * step / 365.25, sum(survival * 1.035^(-middles / 365.25)) * step / 365.25,
        approx(survival, middles, 0.5, ties = mean)$y)))
  }
}
add("a floor, an excess model and waning", peer("with the curves summed in quarters of a day"), "fits/extrapolation",
    c(on_lung, list(by = "sex", year = 365.25, horizon = 30 * 365.25, cycle = 365.25, discount = 0.035, draws = 0,
                    models = list(list(family = "loglogistic"), list(name = "excess", family = "weibull", excess = TRUE)),
                    background = list(table = table, age = "age"), waning = list(from = 730.5, to = 1826.25))), expect, 1e-5)

curve <- survfit(Surv(time, death) ~ 1, d)
times <- seq(0, 900, by = 150)
add("the lung cancer trial from its curve", "R survival, the rows that drew the curve", "reconstructions",
    list(curve = list(time = c(0, curve$time), survival = round(c(1, curve$surv), 4)), events = sum(d$death),
         at_risk = list(time = times, n = sapply(times, function(t) sum(d$time >= t)))),
    list(n = nrow(d), events = list(value = sum(d$death), abs = 4), largest_error = list(value = 0, abs = 0.01)), 0)

lines <- vapply(cases, function(case) as.character(toJSON(case, auto_unbox = TRUE, digits = 12)), "")
writeLines(c('{"cases": [', paste(lines, collapse = ",\n"), "]}"), "extrapolation.json")
