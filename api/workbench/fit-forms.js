// The fields of a fit: which columns hold the outcome, and each analysis's own options.

import { pointerTo } from "./form.js";
import { named } from "./words.js";

const OUTCOMES = {
  event: { title: "A time and an event flag", roles: ["time", "event"] },
  censored: { title: "A time and a censoring flag (CDISC)", roles: ["time", "censored"] },
  dates: { title: "Start and end dates, and an event flag", roles: ["start", "end", "event"] },
  "dates-censored": { title: "Start and end dates, and a censoring flag", roles: ["start", "end", "censored"] },
  interval: { title: "An interval that holds the event", roles: ["lower", "upper"] },
};
// A role's label, its help, and the names that such a column usually has.
const ROLES = {
  time: ["Time", "From the start of follow-up to the event or to censoring.", /^(time|aval|futime|days|months|duration|.*_time)$/i],
  event: ["Event", "1, yes or true marks an event. For any other coding, tick the values that do.", /^(event|status|died|dead|death|.*_event|.*_status)$/i],
  censored: ["Censored", "0 marks an event, and any positive code censoring.", /^(cnsr|censored|censor)$/i],
  start: ["Start date", "Time is counted in days from it.", /^(start|startdt|randdt|start_date)$/i],
  end: ["End date", "Of the event, or of the last contact.", /^(end|adt|end_date)$/i],
  lower: ["Lower bound", "The last time known to be free of the event.", /^(lower|left)$/i],
  upper: ["Upper bound", "The first time by which it had happened; blank or Inf if it never did.", /^(upper|right)$/i],
};

// An analysis's title and the options that it takes, each with a starting value where it needs one.
export const FITS = {
  compare: ["Compare families", { families: ["exponential", "weibull", "gompertz", "lognormal", "loglogistic", "generalized-gamma"] }, "covariates", "times"],
  parametric: ["Fit one family", { family: "weibull" }, "covariates", "cure", "times"],
  "kaplan-meier": ["Kaplan-Meier", {}, "by", "control", "times"],
  logrank: ["Log-rank test", {}, "by", "control", "strata"],
  cox: ["Cox regression", {}, "covariates", "strata"],
  "hybrid-mean": ["Mean survival with a fitted tail", { family: "exponential" }, "by", "control", "tail_from", "tau", "horizon"],
  "median-difference": ["Difference in medians", {}, "by", "control"],
  turnbull: ["Turnbull, for intervals", {}, "by", "times"],
  "bernoulli-exponential": ["Bernoulli-exponential", {}, "by", "control", "times"],
  proportions: ["Event proportions", {}, "by", "control", "horizon"],
};
const SHARED = ["data", "outcome", "where", "missing", "confidence"];

/** The request for another analysis, with what the two have in common. */
export function convert(body, kind) {
  const [, starts, ...options] = FITS[kind];
  const kept = Object.entries(body).filter(([key]) => SHARED.includes(key) || options.includes(key === "reference" ? "covariates" : key));
  return { ...Object.fromEntries(kept), ...starts };
}

const guess = (columns, role) => columns.find(({ name }) => ROLES[role][2].test(name))?.name;
const outcomeIn = (style, columns, known = {}) => Object.fromEntries(OUTCOMES[style].roles.map((role) => [role, known[role] ?? guess(columns, role)]));

/** What the names of a dataset's columns suggest. */
export function guessRequest({ id, columns }) {
  const style = ["censored", "event", "interval", "dates"].find((name) => OUTCOMES[name].roles.every((role) => guess(columns, role)));
  const parameter = columns.find(({ name, levels }) => /^paramcd$/i.test(name) && levels?.length);
  const outcome = outcomeIn(style ?? "event", columns);
  if (id === "lung") outcome.event_values = [2];
  return { data: id, outcome, where: parameter && { [parameter.name]: parameter.levels[0] } };
}

function styleOf(outcome = {}) {
  if ("lower" in outcome || "upper" in outcome) return "interval";
  if ("start" in outcome || "end" in outcome) return "censored" in outcome ? "dates-censored" : "dates";
  return "censored" in outcome ? "censored" : "event";
}

const choicesOf = (columns) => columns.map(({ name }) => [name, name]);
const optional = (columns) => [[undefined, "None"], ...choicesOf(columns)];

function levelsOf(columns, name) {
  const column = columns.find((known) => known.name === name);
  const numeric = column?.type === "number" || column?.type === "boolean";
  return (column?.levels ?? []).map((level) => [numeric ? Number(level) : level, column.value_labels?.[level] ?? level]);
}

function columnField(form, path, label, choices, options) {
  const pointers = [() => form.get(path) && pointerTo(["data", form.get(path)])];
  return form.select(path, label, choices, { pointers, ...options });
}

/** A column and its value for each filter, and then the choice of one more. */
function filterFields(form, columns) {
  const filters = Object.entries(form.body.where ?? {});
  const names = filters.map(([name]) => name);
  return [...names, undefined].map((filter, index) => {
    const free = columns.filter(({ name, levels }) => levels?.length && (name === filter || !names.includes(name)));
    const set = (name) => {
      const kept = filters.toSpliced(index, 1, ...(name ? [[name, levelsOf(columns, name)[0][0]]] : []));
      form.set("where", kept.length ? Object.fromEntries(kept) : undefined);
    };
    const help = "Such as PARAMCD for one endpoint of a CDISC file, or ITTFL for its population.";
    return [
      form.select(index ? `where-${index}` : "where", index ? "And by" : "Keep rows by", optional(free), { get: () => filter, set, help }),
      filter && form.select(["where", filter], `${filter} is`, levelsOf(columns, filter)),
    ];
  });
}

export function outcomeFields(form, columns) {
  const { outcome } = form.body;
  const style = styleOf(outcome);
  const styles = Object.entries(OUTCOMES).map(([name, { title }]) => [name, title]);
  const restyle = (name) => (form.body.outcome = { ...outcomeIn(name, columns, outcome), entry: outcome?.entry, weight: outcome?.weight });
  const codes = levelsOf(columns, outcome?.event);
  const plain = codes.every(([value]) => /^(0|1|yes|no|y|n|true|false)$/i.test(value));
  const needsCodes = (message) => message.includes("event_values") && "/outcome/event";
  return [
    form.select("outcome-style", "The outcome is given as", styles, { get: () => style, set: restyle, wide: true }),
    OUTCOMES[style].roles.map((role) =>
      columnField(form, `outcome.${role}`, ROLES[role][0], choicesOf(columns), {
        help: ROLES[role][1],
        after: () => role === "event" && form.set("outcome.event_values", undefined),
      })),
    (!plain || outcome?.event_values) && form.chips("outcome.event_values", "Values that mean an event", codes, { pointers: [needsCodes] }),
    filterFields(form, columns),
  ];
}

/** The covariates, and a reference level for each that has a few values. It makes categories of numbers. */
function covariateFields(form, columns) {
  const chosen = form.body.covariates ?? [];
  const forget = () => {
    const kept = [...(form.body.covariates ?? []), ...(form.body.cure?.covariates ?? [])];
    for (const name of Object.keys(form.body.reference ?? {})) if (!kept.includes(name)) form.set(["reference", name], undefined);
  };
  return [
    form.chips("covariates", "Covariates", choicesOf(columns), { pointers: chosen.map((name) => pointerTo(["data", name])), after: forget }),
    columns.filter(({ name, levels }) => levels && chosen.includes(name)).map(({ name, type }) => {
      const unset = type === "number" || type === "boolean" ? "None: one slope" : "The first";
      return form.select(["reference", name], `Reference level of ${name}`, [[undefined, unset], ...levelsOf(columns, name)]);
    }),
  ];
}

export function analysisFields(form, kind, columns, families) {
  const used = Object.values(form.body.outcome ?? {});
  const free = columns.filter(({ name, type, levels }) => !used.includes(name) && levels?.length !== 1 && (type === "number" || levels));
  const groups = free.filter(({ levels }) => levels);
  const fittable = named(...families.filter(({ needs }) => !needs || needs === "knots").map(({ name }) => name));
  const knotted = () => families.some(({ name, needs }) => needs === "knots" && [form.body.family, form.body.families].flat().includes(name));
  const reknot = () => form.set("knots", knotted() ? (form.body.knots ?? 2) : undefined);
  const fields = {
    families: () => form.chips("families", "Families", fittable, { after: reknot }),
    family: () => form.select("family", "Family", fittable, { after: reknot }),
    covariates: () => covariateFields(form, free),
    strata: () => form.chips("strata", "Strata", choicesOf(groups)),
    by: () => columnField(form, "by", "Groups", optional(groups), { after: () => form.set("control", undefined) }),
    control: () => form.body.by && form.select("control", "Control group", [[undefined, "The first"], ...levelsOf(columns, form.body.by)]),
    cure: () => form.select("cure.kind", "Cure", [[undefined, "None"], ...named("mixture", "promotion-time")], { set: (name) => form.set("cure", name && { kind: name }) }),
    times: () => form.list("times", "Report at times", { placeholder: "such as 90, 365" }),
    tail_from: () => form.number("tail_from", "Fit the tail from", { placeholder: "0", help: "Only those still at risk after this time shape the tail." }),
    tau: () => form.number("tau", "Tau", { placeholder: "last time", help: "Kaplan-Meier is used up to this time, and the fitted tail beyond it." }),
    horizon: () => form.number("horizon", "Horizon", { help: "The time up to which the figure is taken." }),
  };
  const [, starts = {}, ...options] = FITS[kind] ?? [];
  return [[...Object.keys(starts), ...options].map((name) => fields[name]()), knotted() && form.number("knots", "Number of knots")];
}

export const advancedFields = (form, columns) => [
  columnField(form, "outcome.entry", "Late entry", optional(columns), { help: "The time at which each patient came under observation." }),
  columnField(form, "outcome.weight", "Weights", optional(columns), { help: "A row counts this many times." }),
  form.number("confidence", "Confidence", { placeholder: "0.95" }),
];
