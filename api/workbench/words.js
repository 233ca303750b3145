// Names and numbers as a reader sees them.

const WORDS = {
  "bernoulli-exponential": "Bernoulli-exponential",
  compare: "Families compared",
  composite: "Composite endpoint",
  "composite-binary": "Binary composite",
  cox: "Cox regression",
  "cox-snell": "Cox-Snell",
  fgm: "Farlie-Gumbel-Morgenstern",
  "generalized-gamma": "Generalised gamma",
  "hybrid-mean": "Mean survival with a fitted tail",
  "hwang-shih-decani": "Hwang-Shih-DeCani",
  "kaplan-meier": "Kaplan-Meier",
  "lachin-foulkes": "Lachin-Foulkes",
  loglogistic: "Log-logistic",
  lognormal: "Log-normal",
  logrank: "Log-rank",
  "median-difference": "Difference in medians",
  "obrien-fleming": "O'Brien-Fleming",
  "piecewise-weibull": "Piecewise Weibull",
  rmse: "RMSE",
  "sequential-logrank": "Sequential log-rank",
  "two-arm": "Two arms",
  "weibull-ph": "Weibull (PH)",
};

export const inWords = (name) => WORDS[name] ?? name[0].toUpperCase() + name.slice(1).replace(/[-_]/g, " ");

/** Our own names, as the choices of a field. */
export const named = (...names) => names.map((name) => [name, inWords(name)]);

export const count = (value) => value.toLocaleString("en-US");

export const figure = (value) => (Math.abs(value) >= 1000 ? count(Math.round(value)) : String(Number(value.toPrecision(3))));

export const percent = (share) => `${(100 * share).toFixed(1)}%`;

export const moment = (iso) => new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });

export function duration(seconds) {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}
