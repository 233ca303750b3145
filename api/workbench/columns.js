// Fields that name columns, their values, or a further dataset. `form.columns()` describes the data, where there are any.

import { uploadFile } from "./datasets.js";
import { button, h, toast } from "./dom.js";
import { optionsOf } from "./fields.js";
import { beside, pointerTo } from "./paths.js";
import { isObject, isSet } from "./schema.js";
import { listEcho, listText, readWords } from "./typing.js";

const TYPED = Symbol("a name that is typed");
const USUAL_CONTROL = /^(placebo|control|pbo|ctrl|standard|usual care|soc|obs(ervation)?)\b/i;

const columnsOf = (form) => form.columns?.() ?? [];

export const columnChoices = (form, suits = () => true) =>
  columnsOf(form).filter(suits).map(({ name, label }) => [name, label && label !== name ? `${name} (${label})` : name]);

export function levelsOf(columns, name) {
  const column = columns.find((known) => known.name === name);
  const numeric = column?.type === "number" || column?.type === "boolean";
  return (column?.levels ?? []).map((level) => [numeric ? Number(level) : level, column.value_labels?.[level] ?? level]);
}

/** The level that is named like a control, or else the first. The form shows it, to be changed. */
export function likelyControl(columns, name) {
  const levels = levelsOf(columns, name);
  return (levels.find(([, text]) => USUAL_CONTROL.test(text)) ?? levels[0])?.[0];
}

export function columnField(form, shape, path) {
  const [choices, name] = [columnChoices(form, shape.suits), path.join(".")];
  const options = { ...optionsOf(shape), pointers: [() => form.get(path) && pointerTo(["data", form.get(path)]), ...(shape.pointers ?? [])] };
  if (!columnsOf(form).length || form.aside.typed?.[name]) return form.text(path, shape.title, { placeholder: shape.preset, ...options });
  const set = (value) => (value === TYPED ? ((form.aside.typed ??= {})[name] = true) : form.set(path, value === undefined ? shape.blank : value));
  const none = shape.required || isSet(shape.preset) ? [] : [[undefined, shape.unset ?? "None"]];
  // Simulated data, and a second dataset, may have columns that are not on offer.
  const other = path.length > 1 && path[0] !== "outcome" ? [[TYPED, "Another name…"]] : [];
  return form.select(path, shape.title, [...none, ...choices, ...(shape.further ?? []), ...other], { ...options, set, initial: shape.preset });
}

export function columnsField(form, shape, path) {
  const chosen = [form.get(path) ?? []].flat();
  const input = h("input", { type: "text", name: `${path.join(".")}:other`, placeholder: "Type a name, Enter", ariaLabel: `${shape.title}: another` });
  const add = () => {
    const name = input.value.trim();
    input.onchange = null;
    if (name) form.change(() => form.set(path, [...new Set([...chosen, name])]));
  };
  input.onchange = add;
  input.onkeydown = (event) => event.key === "Enter" && (event.preventDefault(), add());
  const outcome = Object.values(form.body.outcome ?? {}).flat();
  const suits = shape.suits ?? (({ name, type, levels }) => !outcome.includes(name) && levels?.length !== 1 && (type === "number" || levels));
  const pointers = chosen.map((name) => pointerTo(["data", name]));
  return form.chips(path, shape.title, columnChoices(form, suits), { ...optionsOf(shape), pointers, more: input });
}

const columnFor = (form, shape, path) => shape.column ?? form.get(beside(path, "by")) ?? form.get(beside(path, "event"));
const readLevel = (text) => (String(Number(text)) === text ? Number(text) : text);

// A stored request may hold as text a level that is a number here, or the reverse.
const asOffered = (levels, value) => levels.find(([level]) => String(level) === String(value))?.[0] ?? value;

export function levelField(form, shape, path) {
  const levels = levelsOf(columnsOf(form), columnFor(form, shape, path));
  if (!levels.length) return form.text(path, shape.title, { read: shape.type === "string" ? String : readLevel, ...optionsOf(shape) });
  const unset = shape.required ? [] : [[undefined, shape.unset ?? "Default"]];
  const wide = levels.some(([, name]) => String(name).length > 14); // or two long names would look the same
  return form.select(path, shape.title, [...unset, ...levels], { wide, ...optionsOf(shape), get: () => asOffered(levels, form.get(path)) });
}

export function levelsField(form, shape, path) {
  const levels = levelsOf(columnsOf(form), columnFor(form, shape, path));
  const get = () => [form.get(path) ?? []].flat().map((value) => asOffered(levels, value));
  if (levels.length) return form.chips(path, shape.title, levels, { ...optionsOf(shape), get });
  return form.text(path, shape.title, { read: (text) => readWords(text).map(readLevel), write: listText, echo: listEcho, ...optionsOf(shape) });
}

/** A further table, such as a life table: an earlier upload, a file, or cells pasted from a spreadsheet. */
export function datasetField(form, shape, path) {
  const value = form.get(path);
  const uploads = form.uploads?.() ?? [];
  async function take(file) {
    // A digitiser writes its points with no row of names.
    const dataset = await uploadFile(file).catch((problem) => (problem.message.startsWith("No row of column names") ? uploadFile(file, { header_row: 0 }) : Promise.reject(problem)));
    uploads.unshift(dataset);
    form.change(() => form.set(path, dataset.id));
  }
  const isInline = isSet(value) && typeof value === "object";
  const choices = [[undefined, "None"], ...(isInline ? [[value, "The rows in the request"]] : []), ...uploads.map(({ id, name }) => [id, name])];
  const file = h("input", { type: "file", onchange: () => file.files[0] && take(file.files[0]) });
  const cells = h("textarea", { rows: 3, spellcheck: false });
  const paste = () => (cells.value.trim() ? take(new File([cells.value], "pasted.txt")) : toast("Paste the cells first, with their headings."));
  const chosen = uploads.find(({ id }) => id === value);
  return h("div.grid.wide",
    form.select(path, shape.title, choices, { ...optionsOf(shape), wide: true }),
    chosen && h("p.note.wide", `${chosen.rows} rows, with the columns ${chosen.columns.map(({ name }) => name).join(", ")}.`),
    chosen?.warnings.map(({ message }) => h("p.notice.wide", message)),
    form.field([...path, ":file"], `${shape.title}: or choose a file`, file, { wide: true }),
    form.field([...path, ":cells"], `${shape.title}: or paste its cells`, cells, { wide: true }),
    h("div.wide", button("Use the pasted cells", paste, ".quiet")));
}

/** The columns of a scenario's data that an analysis is likely to name. Any other can be typed. */
export function scenarioColumns({ body: { scenario } }) {
  const { treatment, covariates } = scenario ?? {};
  const arm = isObject(treatment?.arms) ? { type: "text", levels: ["control", ...Object.keys(treatment.arms)] } : { type: "number", levels: ["0", "1"] };
  const covariate = ([name, law]) => (law?.levels ? { name, type: "text", levels: Object.keys(law.levels) } : { name, type: "number", levels: law?.distribution === "bernoulli" ? ["0", "1"] : null });
  return [...(treatment || scenario?.endpoints ? [{ name: "arm", ...arm }] : []), ...Object.entries(covariates ?? {}).map(covariate)];
}
