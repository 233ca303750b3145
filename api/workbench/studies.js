// The studies that the Simulate page offers as starting points.

const TRIAL = {
  model: { family: "exponential", median: 12 },
  treatment: { hazard_ratio: 0.7 },
  accrual: { durations: [12] },
  censoring: { kind: "fixed-time", time: 36 },
};
const ONE_SIDED = { alpha: 0.025, sides: 1 };

export const STUDIES = {
  "Power of the log-rank test": {
    scenario: { n: 300, ...TRIAL },
    grid: { n: [100, 200, 300, 400, 500], "treatment.hazard_ratio": [0.6, 0.7, 0.8] },
    analyses: [{ kind: "logrank" }],
    replicates: 2000,
    ...ONE_SIDED,
  },
  "Bias and coverage of a Weibull fit": {
    scenario: { n: 100, model: { family: "weibull", parameters: { shape: 1.5, scale: 1 } }, censoring: { kind: "uniform", target: 0.4 } },
    grid: { n: [25, 50, 100, 200], "censoring.target": [0.2, 0.4, 0.6] },
    analyses: [{ kind: "parametric", family: "weibull" }],
    replicates: 10000,
  },
  "A delayed effect: log-rank against max-combo": {
    scenario: { n: 400, ...TRIAL, treatment: { hazard_ratio: 0.6, delay: 4 } },
    grid: { "treatment.delay": [0, 2, 4, 6, 8] },
    analyses: [{ kind: "logrank" }, { kind: "logrank", name: "max-combo", weights: "max-combo" }],
    replicates: 2000,
    ...ONE_SIDED,
  },
  "Mean survival with a right and a wrong tail": {
    scenario: { n: 200, model: { family: "weibull", parameters: { shape: 0.8, scale: 4.5 } }, censoring: { kind: "uniform", minimum: 5, maximum: 12 } },
    grid: { n: [100, 200, 300] },
    analyses: [
      { kind: "hybrid-mean", name: "Weibull tail", family: "weibull" },
      { kind: "hybrid-mean", name: "exponential tail", family: "exponential" },
    ],
    replicates: 2000,
  },
  "Events seen only at visits": {
    scenario: { n: 100, model: { family: "gompertz", parameters: { shape: 0.05, rate: 0.03 } }, censoring: { kind: "fixed-time", time: 48 }, visits: { every: 4, count: 24 } },
    grid: { "visits.every": [2, 4, 8, 12, 16] },
    analyses: [
      { kind: "parametric", name: "intervals", family: "gompertz" },
      { kind: "parametric", name: "midpoint", family: "gompertz", imputation: "midpoint" },
    ],
    replicates: 2000,
  },
  "The size that gives 90% power": {
    scenario: { n: 300, ...TRIAL },
    analyses: [{ kind: "logrank" }],
    solve: { for: "n", power: 0.9, analysis: "logrank" },
    replicates: 4000,
    ...ONE_SIDED,
  },
};
