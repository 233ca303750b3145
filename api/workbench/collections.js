// Fields that hold several things, or one of several: lists, maps and unions.

import { carryOver } from "./carry.js";
import { columnChoices } from "./columns.js";
import { h } from "./dom.js";
import { choicesOf, field, isNumeric, objectContent, optionsOf } from "./fields.js";
import { accepts, isObject, isSet, isTag, starter } from "./schema.js";
import { Unreadable } from "./typing.js";
import { inWords, singular } from "./words.js";

const isSmall = ({ type, item }) => !["object", "union", "map"].includes(type) && !(item && !isNumeric(item));

export const addButton = (form, path, what, action) =>
  h("div.wide", form.button(`${path.join(".")}:add`, `+ Add ${what}`, action, ".quiet", { "data-opens": "" }));

export const removeButton = (form, path, what, action) =>
  form.button(`${path.join(".")}:remove`, "×", action, ".quiet.icon", { ariaLabel: `Remove ${what}` });

function itemBox(form, path, label, content, remove) {
  const box = form.group(path, label, content, { legend: [h("span", label), removeButton(form, path, label, remove)] });
  box.classList.add("item");
  return box;
}

const itemContent = (form, item, path) =>
  (item.type === "object" ? objectContent(form, item, path) : field(form, { ...item, required: true, blank: null }, path));

export function listField(form, shape, path) {
  const items = [form.get(path) ?? shape.preset ?? []].flat();
  if (!isSet(form.get(path)) && items.length) form.set(path, structuredClone(items));
  const noun = shape.item.title ?? singular(shape.title);
  const store = (list) => form.set(path, list.length ? list : undefined);
  // A list of profiles holds maps, whose keys are columns.
  const item = { hint: { profiles: "column-levels", columns: "column" }[shape.hint], tailor: shape.tailor, ...shape.item, title: noun };
  const box = (_, index) => itemBox(form, [...path, index], `${noun} ${index + (shape.numberedFrom ?? 1)}`, itemContent(form, item, [...path, index]), () => {
    store(form.get(path).toSpliced(index, 1));
    for (const byPlace of ["branches", "switchedOff", "carried", "laws", "typed"]) delete form.aside[byPlace];
  });
  const add = () => store([...(form.get(path) ?? []), shape.next?.() ?? starter(item) ?? null]);
  return form.group(path, shape.title, [items.map(box), addButton(form, path, noun.toLowerCase(), add)], { help: shape.description });
}

function keyField(form, path, key, label, choices) {
  const map = form.get(path);
  const rename = (name, value) => form.set(path, Object.fromEntries(Object.entries(map).map(([old, kept]) => (old === key ? [name, value === undefined ? kept : value] : [old, kept]))));
  const place = (name) => [...path, `${name}:key`];
  if (choices) {
    const free = choices.filter(([name]) => name === key || !Object.hasOwn(map, name));
    return form.select(place(key), label, free, { get: () => key, set: (name) => rename(name, null) });
  }
  const read = (name) => {
    if (name !== key && Object.hasOwn(map, name)) throw new Unreadable(`There is a “${name}” already.`);
    return name;
  };
  const set = (name = "") => name !== key && !Object.hasOwn(map, name) && form.change(() => rename(name), place(name).join("."));
  return form.text(place(key), label, { get: () => key, set, read });
}

export function mapField(form, shape, path) {
  const map = isObject(form.get(path)) ? form.get(path) : {};
  const columns = shape.hint === "column-levels" && columnChoices(form);
  const keyLabel = columns ? "Column" : shape.hint === "coefficients" ? "Term" : "Name";
  const line = (key) => {
    const place = [...path, key];
    const item = { ...shape.item, column: key, title: columns ? `${key} is` : isSmall(shape.item) ? `Value of ${key}` : key };
    const remove = () => form.set(Object.keys(map).length > 1 || shape.blank === null ? place : path, undefined);
    const name = keyField(form, path, key, keyLabel, columns?.length ? columns : null);
    if (!isSmall(item)) return itemBox(form, place, key || "Unnamed", [name, itemContent(form, item, place)], remove);
    return h("div.line.pair.wide", name, itemContent(form, item, place), removeButton(form, place, key, remove));
  };
  const add = () => {
    const numbered = Array.from({ length: Object.keys(map).length + 1 }, (_, index) => `${keyLabel.toLowerCase()} ${index + 1}`);
    const withLevels = columns ? form.columns().filter(({ levels }) => levels).map(({ name }) => name) : [];
    const key = [...withLevels, ...(columns || []).map(([name]) => name), ...numbered].find((name) => !Object.hasOwn(map, name));
    form.set([...path, key], starter(shape.item) ?? null);
  };
  const what = columns ? "a column" : `a ${keyLabel.toLowerCase()}`;
  return form.group(path, shape.title, [Object.keys(map).map(line), addButton(form, path, what, add)], { help: shape.description });
}

const tagOf = (branch) => branch.fields && Object.values(branch.fields()).find(isTag)?.options[0];
const PLAIN_BRANCHES = { number: "A number", integer: "A whole number", string: "A name", list: "A list", map: "One for each name", level: "A value", levels: "Values", boolean: "Yes or no" };

function branchTitle(shape, branch) {
  if (branch.type !== "object") return branch.title ?? (branch.type === "string" && shape.hint?.startsWith("column") ? "A column" : PLAIN_BRANCHES[branch.type] ?? "Anything");
  if (branch.model === "Analysis") return branch.modelTitle;
  const fields = Object.values(branch.fields());
  const words = branch.modelTitle?.replace(/(?<=[a-z])[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
  return shape.labels?.[tagOf(branch) ?? branch.model] ?? (fields.length === 1 ? fields[0].title : inWords(words ?? "Details"));
}

/** A choice of how the field is given, and then the fields of that way. Each fixed word is a way of its own. */
export function unionField(form, shape, path) {
  const ways = shape.branches.flatMap((branch) => (branch.type === "choice"
    ? choicesOf({ labels: shape.labels, ...branch }).map(([value, text]) => [{ type: "choice", options: [value] }, text])
    : [[branch, branchTitle(shape, branch)]]));
  const [name, value] = [path.join("."), form.get(path) ?? shape.preset];
  const picked = form.aside.branches?.[name];
  const fits = ([branch]) => accepts(branch, value);
  const tagged = ([branch]) => isSet(tagOf(branch)) && Object.values(value).includes(tagOf(branch));
  let index = picked;
  if (isSet(value) && !(ways[picked] && fits(ways[picked]))) index = [ways.findIndex(fits), isObject(value) ? ways.findIndex(tagged) : -1, picked, 0].find((found) => found >= 0);
  index ??= shape.required ? 0 : undefined;
  const [branch] = ways[index] ?? [];
  const set = (chosen) => {
    (form.aside.branches ??= {})[name] = chosen;
    const [next] = ways[chosen] ?? [];
    const carries = next?.type === "object" && branch?.type === "object";
    form.set(path, (carries ? carryOver(form, path, branch, next) : next && starter(next)) ?? shape.blank);
  };
  const choices = [...(shape.required || isSet(shape.preset) ? [] : [[undefined, "None"]]), ...ways.map(([, text], place) => [place, text])];
  const select = form.select([...path.slice(0, -1), `${path.at(-1)}:way`], shape.title, choices, { ...optionsOf(shape), get: () => index, set, opens: true, wide: true, pointers: [] });
  const inner = branch && { hint: shape.hint, column: shape.column, blank: shape.blank, tailor: shape.tailor, ...branch, title: shape.title, required: true };
  const content = inner && inner.type !== "choice" && (inner.type === "object" ? objectContent(form, inner, path) : field(form, { ...inner, title: `${shape.title}: ${ways[index][1].toLowerCase()}` }, path));
  const lost = form.aside.carried?.[name]?.note;
  const element = h("div.grid.wide", select, lost && h("p.note.wide", { role: "status" }, lost), content);
  return form.place(element, shape.title, `/${path.join("/")}`);
}
