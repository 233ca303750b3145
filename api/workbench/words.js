// Names and numbers as a reader sees them.

// The catalogue gives the titles of kinds, fields and choices. These are the names that it does not cover.
const WORDS = {
  "cox-snell": "Cox-Snell",
  "generalized-gamma": "Generalised gamma",
  loglogistic: "Log-logistic",
  lognormal: "Log-normal",
  os: "Overall survival",
  pfs: "Progression-free survival",
  "piecewise-weibull": "Piecewise Weibull",
  rmse: "RMSE",
  "weibull-ph": "Weibull (PH)",
};

export const inWords = (name) => (Object.hasOwn(WORDS, name) ? WORDS[name] : name.charAt(0).toUpperCase() + name.slice(1).replace(/[-_]/g, " "));

/** "Hypothesis" for "Hypotheses", and "Cut" for "Cuts of the data". Any other phrase gives "Item". */
export function singular(title) {
  const [, plural] = /^(\S+s|\S+ \S+s)(?:$| (?:of|to|at|in|for) )/.exec(title) ?? [];
  return plural?.replace(/(?<=[ye])ses$/, "sis").replace(/(?<!si)s$/, "") ?? "Item";
}

/** Our own names, as the choices of a field. */
export const named = (...names) => names.map((name) => [name, inWords(name)]);

export const count = (value) => value.toLocaleString("en-US");

export const moment = (iso) => new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });

export function duration(seconds) {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}
