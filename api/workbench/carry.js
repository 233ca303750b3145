// From one kind of analysis to another: what both take carries over, and the rest is kept for the way back.

import { accepts, isSet, isTag, same, starter } from "./schema.js";

const isRegression = (fields) => "covariates" in fields && "reference" in fields && !("by" in fields);

/** A request's arm and control. A regression without `by` has its arm as the first covariate, with a reference level. */
export function armOf(request) {
  if (request.by || isSet(request.control)) return { column: request.by, control: request.control };
  const column = request.covariates?.[0];
  return Object.hasOwn(request.reference ?? {}, column) ? { column, control: request.reference[column] } : {};
}

function withoutArm(request) {
  const { column } = armOf(request);
  const covariates = request.covariates?.filter((name) => name !== column);
  const reference = Object.entries(request.reference ?? {}).filter(([name]) => name !== column);
  return { ...request, by: undefined, control: undefined, covariates: covariates?.length ? covariates : undefined, reference: reference.length ? Object.fromEntries(reference) : undefined };
}

/** The request with another arm, or none, in the way that its `fields` take one. */
export const withArm = (request, fields, arm) => joined(withoutArm(request), fields, arm);

function joined(request, fields, { column, control }) {
  const rest = { ...request };
  const others = rest.covariates?.filter((name) => name !== column);
  if (column && "by" in fields) Object.assign(rest, { by: column, control, covariates: others?.length ? others : undefined });
  else if (column && isRegression(fields)) {
    rest.covariates = [column, ...(others ?? [])];
    if (isSet(control)) rest.reference = { ...rest.reference, [column]: control };
  }
  return Object.fromEntries(Object.entries(rest).filter(([, value]) => value !== undefined));
}

// A margin about 1 is no margin about 0.
const meansTheSame = (preset, field) => !isSet(preset) || !isSet(field.preset) || same(preset, field.preset);

/** The object at `path`, of the shape `from`, as one of the shape `to`. A note says what had no place in it. */
export function carryOver(form, path, from, to) {
  const kept = ((form.aside.carried ??= {})[path.join(".")] ??= { options: {}, names: {} });
  const [old, left, fields] = [form.get(path) ?? {}, from.fields(), to.fields()];
  if ("by" in left || isRegression(left)) kept.arm = armOf(old);
  if (from.model === "Analysis" && isSet(kept.arm?.control)) kept.arm.column ??= "arm";
  const options = "by" in left || isRegression(left) ? withoutArm(old) : old;
  for (const [name, field] of Object.entries(left)) kept.options[name] = { value: options[name], preset: field.preset };
  // A name describes the analysis that it was given to: a plain log-rank test must not run as "max-combo".
  if (from.model === "Analysis") {
    kept.names[from.modelTitle] = old.name;
    kept.options.name = { value: kept.names[to.modelTitle] };
  }
  const taken = Object.entries(kept.options).filter(([name, { value, preset }]) =>
    isSet(value) && name in fields && !isTag(fields[name]) && accepts(fields[name], value) && meansTheSame(preset, fields[name]));
  const start = starter(to);
  // The arm that the file's names suggest is offered once, to the first analysis of groups.
  const likely = "by" in fields && form.aside.likelyArm;
  if (likely) form.aside.likelyArm = undefined;
  const arm = [kept.arm, likely, armOf(start)].find((found) => found?.column) ?? {};
  const merged = { ...start, ...structuredClone(Object.fromEntries(taken.map(([name, { value }]) => [name, value]))) };
  const next = "by" in fields || isRegression(fields) ? joined(merged, fields, arm) : merged;
  const lost = Object.keys(left).filter((name) => isSet(options[name]) && !isTag(left[name]) && name !== "name" && !taken.some(([other]) => other === name));
  kept.note = lost.length ? `Not used here, and kept for the way back: ${lost.map((name) => left[name].title).join(", ")}.` : undefined;
  return next;
}
