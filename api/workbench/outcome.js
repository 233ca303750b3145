// The columns that hold a fit's outcome: first how it is given, and then the columns of that way.

import { columnChoices, levelsOf } from "./columns.js";
import { h } from "./dom.js";
import { usualField } from "./fields.js";
import { drawnElsewhere } from "./parts.js";
import { pointerTo } from "./paths.js";

const WAYS = {
  event: ["A time and an event flag", "time", "event"],
  censored: ["A time and a censoring flag (CDISC)", "time", "censored"],
  dates: ["Start and end dates", "start", "end", "event"],
  "dates-censored": ["Start and end dates, and a censoring flag", "start", "end", "censored"],
  interval: ["An interval that holds the event", "lower", "upper"],
};
// The names that such a column usually has.
const USUAL = {
  time: /^(time|aval|futime|days|months|duration|.*_time)$/i,
  event: /^(event|status|died|dead|death|.*_event|.*_status)$/i,
  censored: /^(cnsr|censored|censor)$/i,
  start: /^(start|startdt|randdt|start_date)$|(^|[ _.])(rand|enrol)/i,
  end: /^(end|adt|end_date)$/i,
  lower: /^(lower|left)$/i,
  upper: /^(upper|right)$/i,
};
const ARM = /^(arm|trt|trt01p|trtp|treatment|rx|(treatment|study|trial)[ _.](arm|group))$/i;

const isDate = ({ type }) => type === "date";
const rolesOf = (way) => WAYS[way].slice(1);
const suits = (role) => (column) => (role === "start" || role === "end" ? isDate(column) || column.type === "number" : !isDate(column));
const guess = (columns, role) => columns.filter(suits(role)).find(({ name }) => USUAL[role].test(name))?.name;
const outcomeIn = (way, columns, known = {}) => Object.fromEntries(rolesOf(way).map((role) => [role, known[role] ?? guess(columns, role)]).filter(([, name]) => name));

/** What the names and types of a dataset's columns suggest: a request, the way of its outcome, and the arm's column. */
export function guessRequest({ id, columns }) {
  const complete = ["censored", "event", "interval", "dates-censored", "dates"].find((way) => rolesOf(way).every((role) => guess(columns, role)));
  const way = complete ?? (columns.filter(isDate).length > 1 && !guess(columns, "time") ? "dates" : "event");
  const parameter = columns.find(({ name, levels }) => /^paramcd$/i.test(name) && levels?.length);
  const outcome = outcomeIn(way, columns);
  if (id === "lung") outcome.event_values = [2];
  const request = { data: id, outcome, ...(parameter && { where: { [parameter.name]: parameter.levels[0] } }) };
  return { request, way, arm: columns.find(({ name, levels }) => ARM.test(name) && levels?.length > 1)?.name };
}

function wayOf(value, remembered) {
  const named = Object.keys(USUAL).filter((role) => value[role]);
  return [remembered ?? "event", ...Object.keys(WAYS)].find((way) => named.every((role) => rolesOf(way).includes(role))) ?? "event";
}

/** The end date, and the columns that stand in where it is empty. */
function endFields(form, shape, path) {
  const names = [form.get(path) ?? null].flat();
  const store = (list) => form.set(path, list.length > 1 ? list : (list[0] ?? undefined));
  const select = (name, index) => form.select([...path, index], index ? "If that is empty" : shape.title, [[undefined, "None"], ...columnChoices(form, suits("end"))], {
    help: shape.description,
    get: () => name,
    set: (chosen) => store(names.toSpliced(index, 1, ...(chosen ? [chosen] : []))),
    pointers: index ? [] : [pointerTo(path)],
  });
  const hasGaps = names.every((name) => form.columns().find((column) => column.name === name)?.missing > 0);
  return [
    names.map(select),
    hasGaps && select(undefined, names.length),
    hasGaps && names.length === 1 && h("p.note.wide", `Some rows have no ${names[0]}. Choose the column that stands in, such as the date of last contact.`),
  ];
}

export function outcome(value, form, path) {
  const columns = form.columns();
  const way = wayOf(value, form.aside.outcome);
  const choose = (chosen) => {
    form.aside.outcome = chosen;
    const kept = Object.entries(value).filter(([role]) => !(role in USUAL) && (!role.endsWith("_values") || rolesOf(chosen).includes("event")));
    form.set(path, { ...outcomeIn(chosen, columns, value), ...Object.fromEntries(kept) });
  };
  const hasDates = columns.filter(isDate).length > 1 && rolesOf(way).includes("time") && !value.time;
  const chooser = () => [
    form.select([...path, ":way"], "The outcome is given as", Object.entries(WAYS).map(([name, [title]]) => [name, title]), { get: () => way, set: choose, wide: true, opens: true }),
    hasDates && h("p.notice.wide", "This file has dates. ", form.button("use-dates", "Count the time between two of them", () => choose("dates"))),
  ];
  const forgetCodes = () => Object.keys(value).forEach((role) => role.endsWith("_values") && form.set([...path, role], undefined));
  const role = (name, index) => [name, {
    advanced: false,
    suits: suits(name),
    unset: name === "event" && Array.isArray(value.end) ? "From the dates" : "Choose…",
    after: name === "event" ? forgetCodes : undefined,
    control: (_, shape, place) => [index === 0 && chooser(), (name === "end" ? endFields : usualField)(form, shape, place)],
  }];
  const unused = Object.keys(USUAL).filter((name) => !rolesOf(way).includes(name) && !value[name]);
  const isPlain = levelsOf(columns, value.event).every(([code]) => /^(0|1|yes|no|y|n|true|false)$/i.test(code));
  return {
    ...Object.fromEntries([...rolesOf(way).map(role), ...unused.map((name) => [name, drawnElsewhere])]),
    event_values: { advanced: isPlain && !value.event_values },
    competing_values: { advanced: isPlain && !value.competing_values && !value.censored },
  };
}
