// "Other scenarios" and a simulation's grid: fields are picked by their labels, and marked where they stand.

import { addButton, removeButton } from "./collections.js";
import { h } from "./dom.js";
import { choicesOf, fieldsOf, isNumeric, numbersText, numberText, usualField } from "./fields.js";
import { pointerTo, valueAt } from "./paths.js";
import { accepts, isObject, isSet, isTag } from "./schema.js";
import { listEcho, listText, readWords, Unreadable } from "./typing.js";

/** Each single figure or choice in the parts of the request that are switched on. */
function* leaves(form, shape, path, titles) {
  const value = form.get(path);
  if (shape.type === "union") shape = shape.branches.find((branch) => isSet(value) && accepts(branch, value)) ?? shape;
  if (shape.type === "object" && (isObject(value) || !path.length)) {
    for (const [name, own] of Object.entries(fieldsOf(form, shape, path))) {
      if (!own.fixed && !isTag(own)) yield* leaves(form, own, [...path, name], own.flat ? titles : [...titles, own.title]);
    }
  } else if (shape.type === "list" && Array.isArray(value) && shape.item.type !== "choice") {
    const title = (item, index) => item?.name ?? `${shape.item.title ?? titles.at(-1)}${value.length > 1 ? ` ${index + 1}` : ""}`;
    for (const [index, item] of value.entries()) yield* leaves(form, { hint: shape.hint, ...shape.item }, [...path, index], [...titles.slice(0, -1), title(item, index)]);
  } else if (shape.type === "map" && isObject(value)) {
    for (const key of Object.keys(value)) yield* leaves(form, shape.item, [...path, key], [...titles.slice(0, -1), key]);
  } else if (isNumeric(shape) || shape.type === "choice" || shape.type === "boolean") yield { path: path.join("."), label: titles.join(": "), shape };
}

/** A grid's key may leave out `scenario.`, and may call an analysis by its name. */
function inFull(form, key) {
  const [first, second, ...rest] = key.split(".");
  const place = first === "analyses" ? form.body.analyses?.findIndex?.((analysis) => (analysis?.name ?? analysis?.kind) === second) : -1;
  if (place >= 0) return [first, place, ...rest].join(".");
  return first in form.shape.fields() || !("scenario" in form.shape.fields()) ? key : `scenario.${key}`;
}

const keysOf = (grid) => [grid ?? []].flat().flatMap((point) => Object.keys(point ?? {}));

/** What to write under a field that the grid overrides. */
export function variedNote(form, path) {
  const name = path.join(".");
  return keysOf(form.body.grid).some((key) => `${name}.`.startsWith(`${inFull(form, key)}.`)) && form.variedWords;
}

function readJsonList(text) {
  try {
    return JSON.parse(`[${text}]`);
  } catch {
    if (/[[{]/.test(text)) throw new Unreadable("These values are whole parts of the request, written as JSON, and it is not valid.");
    return readWords(text);
  }
}

function valuesField(form, path, label, leaf, options) {
  const { shape } = leaf ?? {};
  if (shape && isNumeric(shape)) return form.text(path, label, { ...numbersText({ ...shape, nullable: true }), ...options, placeholder: "such as 0.7, 0.8" });
  if (shape) return form.chips(path, label, shape.options ? choicesOf(shape) : [[true, "Yes"], [false, "No"]], { ...options, wide: false });
  const write = (values) => (Array.isArray(values) ? listText(values.map((value) => JSON.stringify(value))) : values);
  return form.text(path, label, { read: readJsonList, write, echo: (values) => listEcho(values.map((value) => JSON.stringify(value))), ...options });
}

function valueField(form, path, label, leaf, options) {
  if (leaf && isNumeric(leaf.shape)) return form.text(path, label, { ...numberText(leaf.shape), ...options, blank: null });
  return usualField(form, { ...(leaf?.shape ?? { type: "any" }), ...options, description: undefined, after: undefined, title: label, blank: null }, path);
}

/** The lines of a crossed grid, or of one scenario that is listed. */
function lines(form, path, offered, isCrossed) {
  const point = form.get(path) ?? {};
  const keys = Object.keys(point);
  const taken = keys.map((key) => inFull(form, key));
  const store = (entries) => form.set(path, entries.length || !isCrossed ? Object.fromEntries(entries) : undefined);
  const first = (name) => {
    const value = valueAt(form.body, name.split(".")) ?? offered.find((leaf) => leaf.path === name).shape.preset;
    return isCrossed ? [value].filter(isSet) : (value ?? null);
  };
  const line = (key, index) => {
    const [leaf, suffix] = [offered.find((known) => known.path === taken[index]), `, line ${index + 1}`];
    const choices = offered.filter((known) => known === leaf || !taken.includes(known.path)).map((known) => [known.path, known.label]);
    const set = (name) => store(Object.entries(form.get(path)).toSpliced(index, 1, [name, first(name)]));
    const options = { bare: true, blank: [], pointers: [pointerTo([...path, key])] };
    return h("div.line.pair.wide",
      form.select([...path, `${index}:field`], `What to vary${suffix}`, choices, { get: () => leaf?.path ?? key, set, bare: true }),
      (isCrossed ? valuesField : valueField)(form, [...path, key], `${isCrossed ? "Values" : "Value"}${suffix}`, leaf, options),
      removeButton(form, [...path, index], `line ${index + 1}`, () => store(Object.entries(form.get(path)).toSpliced(index, 1))));
  };
  const free = offered.filter((leaf) => !taken.includes(leaf.path));
  const next = free.find((leaf) => leaf.path.endsWith("hazard_ratio")) ?? free[0];
  return [keys.map(line), next && addButton(form, path, "something to vary", () => form.set([...path, next.path], first(next.path)))];
}

export function gridField(form, shape, path) {
  const grid = form.get(path);
  const offered = [...leaves(form, form.shape, [], [])];
  const listed = (on) => form.set(path, on ? [Object.fromEntries(Object.entries(grid ?? {}).map(([key, values]) => [key, values?.[0] ?? null]))]
    : Object.fromEntries([...new Set(keysOf(grid))].map((key) => [key, [...new Set(grid.map((point) => point[key] ?? null))]])));
  const scenario = (_, index) => form.group([...path, index], `Scenario ${index + 1}`, lines(form, [...path, index], offered, false), {
    legend: [h("span", `Scenario ${index + 1}`), removeButton(form, [...path, index], `scenario ${index + 1}`, () => form.set(path, grid.length > 1 ? grid.toSpliced(index, 1) : undefined))],
  });
  return form.group(path, shape.title, [
    Array.isArray(grid) ? [grid.map(scenario), addButton(form, path, "a scenario", () => grid.push(structuredClone(grid.at(-1) ?? {})))] : lines(form, path, offered, true),
    isSet(grid) && form.toggle([...path, ":listed"], "List the scenarios one by one", { get: () => Array.isArray(grid), set: listed, help: "Otherwise every combination of the values is a scenario." }),
  ], { help: "Each line gives a field other values. The field is marked where it stands." });
}
