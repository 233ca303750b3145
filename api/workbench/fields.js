// The form of any request, from its shape alone. `field` picks the control; an object lays out its fields.
//
// A tailoring, `(value, form, path) => ({name: changes})`, changes the shapes of an object's fields. Beside `title`,
// `description` and `advanced`, the changes may hold:
//   control(form, shape, path)  draws the field in place of the usual control; `() => null` where another draws it
//   section                     the title of a group that it shares with its neighbours
//   after(value)                runs once it is set
//   typed(value), stored(value) turn a number between the request's scale and the one that is shown
//   start                       what it holds when it is switched on
//   fixed                       a grid may not vary it
//   isShownElsewhere            its value is no reason to unfold "More"
//   tailor                      a tailoring of its own fields
// Fields come in the order in which the tailoring names them, and then the required ones first.

import { listField, mapField, unionField } from "./collections.js";
import { columnField, columnsField, datasetField, levelField, levelsField } from "./columns.js";
import { h } from "./dom.js";
import { reworded } from "./refusals.js";
import { choiceLabel, isObject, isSet, isTag, same, starter } from "./schema.js";
import { listEcho, listText, readNumber, readNumbers, readWords } from "./typing.js";

const LAST = ["grid", "time_unit", "labels"];

export const isNumeric = ({ type }) => type === "number" || type === "integer";

/** The options of the control for a shape. */
export const optionsOf = ({ description, after, blank, pointers, wide, bare, opens }) =>
  Object.fromEntries(Object.entries({ help: description, after, blank, pointers, wide, bare, opens }).filter(([, value]) => value !== undefined));

const scaled = (convert) => (value) => (convert && typeof value === "number" ? convert(value) : value);

/** How the text of a number is read, written and echoed. */
export function numberText(shape) {
  const [stored, typed] = [scaled(shape.stored), scaled(shape.typed)];
  return {
    read: (text) => stored(readNumber(text, shape)),
    write: typed,
    echo: (value, text) => Number(text) !== readNumber(text, shape) && `Read as ${readNumber(text, shape)}`,
    placeholder: shape.placeholder ?? (isSet(shape.preset) ? String(typed(shape.preset)) : undefined),
  };
}

export function numbersText(item, preset) {
  const [stored, typed] = [scaled(item.stored), scaled(item.typed)];
  return {
    read: (text) => readNumbers(text, item).map(stored),
    write: (values) => (Array.isArray(values) ? listText(values.map(typed)) : values),
    echo: (values) => listEcho(values.map(typed)),
    placeholder: listText(preset),
  };
}

export const choicesOf = (shape) => shape.options.map((value) => [value, choiceLabel(shape, value)]);

function choiceField(form, shape, path) {
  const choices = choicesOf(shape);
  const unset = !shape.required && !isSet(shape.preset) ? [[undefined, shape.unset ?? "Default"]] : [];
  const wide = choices.some(([, text]) => text.length > 34);
  return form.select(path, shape.title, [...unset, ...choices], { wide, ...optionsOf(shape), initial: shape.preset });
}

function scalarsField(form, shape, path) {
  const { item, title, preset } = shape;
  if (item.type === "choice") return form.chips(path, title, choicesOf({ labels: shape.labels, ...item }), { ...optionsOf(shape), initial: preset });
  if (item.type === "level") return levelsField(form, shape, path);
  if (item.type === "string" && (shape.hint ?? item.hint)?.startsWith("column")) return columnsField(form, shape, path);
  if (isNumeric(item)) return form.text(path, title, { ...numbersText({ hint: shape.hint, ...item }, preset), ...optionsOf(shape) });
  return form.text(path, title, { read: readWords, write: listText, echo: listEcho, placeholder: listText(preset), ...optionsOf(shape) });
}

// What the schema says nothing of is a number if it looks like one.
function anyText(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** The usual control for a shape. A tailoring's own `control` may call it. */
export function usualField(form, shape, path) {
  const { type, title } = shape;
  if (shape.hint === "dataset") return datasetField(form, shape, path);
  if (type === "object") return objectField(form, shape, path);
  if (type === "union") return unionField(form, shape, path);
  if (type === "map") return mapField(form, shape, path);
  if (type === "list") return (["object", "union", "map", "list"].includes(shape.item.type) ? listField : scalarsField)(form, shape, path);
  if (type === "choice") return choiceField(form, shape, path);
  if (type === "levels") return levelsField(form, shape, path);
  if (type === "level" || shape.hint === "level") return levelField(form, shape, path);
  if (type === "boolean") return form.toggle(path, title, { ...optionsOf(shape), initial: shape.preset });
  if (isNumeric(shape)) return form.text(path, title, { ...numberText(shape), ...optionsOf(shape) });
  if (type === "any") return form.text(path, title, { read: anyText, write: (value) => (isSet(value) && typeof value === "object" ? JSON.stringify(value) : value), ...optionsOf(shape) });
  if (shape.hint?.startsWith("column")) return columnField(form, shape, path);
  return form.text(path, title, { placeholder: shape.placeholder ?? shape.preset, ...optionsOf(shape) });
}

export const field = (form, shape, path) => (shape.control ?? usualField)(form, { ...shape, control: undefined }, path);

/** An object's fields as they are shown: tailored, in order, and with help that speaks of labels. */
export function fieldsOf(form, shape, path) {
  const [plain, value] = [shape.fields(), form.get(path)];
  const tailorings = [...(form.tailoringsOf?.(shape) ?? []), shape.tailor].filter(Boolean);
  const changes = tailorings.map((tailor) => tailor(isObject(value) ? value : {}, form, path, plain) ?? {});
  const names = Object.keys(plain);
  const asked = changes.findLast((change, index) => tailorings[index].keepsOrder !== true) ?? {};
  const order = new Set([...Object.keys(asked).filter((name) => name in plain), ...names.filter((name) => plain[name].required), ...names.filter((name) => !LAST.includes(name)), ...names]);
  const inLabels = (text) => text && reworded(text, (name) => Object.hasOwn(plain, name) && `“${plain[name].title}”` || undefined).join("");
  const tailored = (name) => Object.assign({}, plain[name], { description: inLabels(plain[name].description) }, ...changes.map((change) => change[name]));
  return Object.fromEntries([...order].map((name) => [name, tailored(name)]));
}

const holds = (value, shape) => isSet(value) && !same(value, shape.preset) && !same(value, []) && !(shape.type === "map" && same(value, {}));

/** The usual fields, in their sections, and the rest under "More". */
export function objectContent(form, shape, path) {
  const fields = fieldsOf(form, shape, path);
  const [sections, more] = [new Map(), []];
  let set = 0;
  for (const [name, own] of Object.entries(fields)) {
    const content = !(isTag(own) && !own.nullable) && field(form, own, [...path, name]);
    if (!content) continue;
    if (own.advanced) {
      more.push(content);
      set += !own.isShownElsewhere && holds(form.get([...path, name]), own);
    } else {
      const key = own.section ?? ((content.matches?.(".field, .grid") && shape.section) || content);
      sections.set(key, [...(sections.get(key) ?? []), content]);
    }
  }
  const usual = [...sections].map(([key, content]) => (typeof key === "string" ? form.group(null, key, content) : content));
  const title = path.length ? `More: ${shape.title}` : "More options";
  return [usual, strays(form, fields, path), more.length > 0 && form.folded(path.join("."), title, more, set)];
}

// What is sent is what is shown: a key that came from the JSON, and that no field takes, is shown too.
function strays(form, fields, path) {
  const value = form.get(path);
  return Object.keys(isObject(value) ? value : {}).filter((name) => !Object.hasOwn(fields, name)).map((name) => {
    const remove = form.button(`${[...path, name].join(".")}:remove`, "Remove it", () => form.set([...path, name], undefined));
    return h("p.notice.wide", `The request also holds “${name}”, which has no field here. `, remove);
  });
}

function objectField(form, shape, path) {
  if (shape.flat) return objectContent(form, shape, path);
  if (shape.required || !shape.nullable) return form.group(path, shape.title, objectContent(form, shape, path), { help: shape.description });
  // A part that is switched off keeps its figures, for when it is switched on again.
  const [name, isOn] = [path.join("."), isSet(form.get(path))];
  const set = (on) => {
    const kept = (form.aside.switchedOff ??= {});
    if (!on) kept[name] = form.get(path);
    form.set(path, on ? (structuredClone(kept[name]) ?? starter(shape)) : undefined);
  };
  const toggle = form.toggle(path, shape.title, { ...optionsOf(shape), get: () => isOn, set, opens: true });
  if (isOn) form.places.pop(); // the group answers for it
  return isOn ? form.group(path, shape.title, objectContent(form, shape, path), { legend: toggle }) : h("div.off.wide", toggle);
}

/** The shape at a path of nested objects, tailored. */
export const shapeAt = (form, path) => path.reduce((shape, name, index) => fieldsOf(form, shape, path.slice(0, index))[name], form.shape);

/** The title of a field that a message names, such as `scenario.censoring`, where it is not on show. */
export function titleOf(root, name) {
  const [seen, queue, steps] = [new Set(), [root], name.split(".")];
  for (const shape of queue) {
    const found = steps.reduce((part, step) => (part?.fields && Object.hasOwn(part.fields(), step) ? part.fields()[step] : undefined), shape);
    if (found) return found.title;
    if (shape.model && shape.model !== "Analysis" && seen.has(shape.model)) continue;
    seen.add(shape.model);
    queue.push(...Object.values(shape.fields?.() ?? {}), ...(shape.branches ?? []), ...(shape.item ? [shape.item] : []));
  }
}
