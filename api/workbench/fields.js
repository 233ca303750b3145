// Groups of fields that several pages share.

import { h } from "./dom.js";
import { listText, pointerTo, readList } from "./form.js";
import { named } from "./words.js";

export const levelFields = (form) => [
  form.number("alpha", "Alpha", { help: "The chance of a false positive, over both sides if there are two." }),
  form.select("sides", "Sides", [[1, "One-sided"], [2, "Two-sided"]]),
];

export const allocationField = (form, path) =>
  form.number(path, "Allocation ratio", { placeholder: "1", help: "Patients on treatment for each one on control." });

const grids = new WeakMap();

/** Lines of a path and its values. `paths` are offered, but any may be typed. */
export function gridFields(form, paths, listId) {
  const grid = form.body.grid ?? {};
  if (Array.isArray(grid)) {
    const text = `${grid.length} scenarios are listed one by one; they can be changed in the JSON below.`;
    return h("p.note.wide", text, form.button("Remove them", () => delete form.body.grid));
  }
  // A line that is half typed is not yet in the request, so the lines are kept beside it.
  if (!grids.has(form.body)) grids.set(form.body, Object.entries(grid).map(([path, values]) => ({ path, values })));
  const lines = grids.get(form.body);
  const store = () => {
    const given = lines.filter((line) => line.path).map((line) => [line.path, line.values ?? []]);
    form.set("grid", given.length ? Object.fromEntries(given) : undefined);
  };
  const bound = (line, key) => ({ get: () => line[key], set: (value) => (line[key] = value), after: store, bare: true });
  const row = (line, index) =>
    h(
      "div.line.pair.wide",
      form.text(`grid-path-${index}`, `What to vary, line ${index + 1}`, { ...bound(line, "path"), list: listId, placeholder: "What to vary" }),
      form.text(`grid-values-${index}`, `Values, line ${index + 1}`, {
        ...bound(line, "values"),
        read: readList,
        write: listText,
        placeholder: "Values, such as 0.7, 0.8",
        pointers: [() => line.path && pointerTo(["grid", line.path]), (message) => message.includes(`"${line.path}":`) && pointerTo(`scenario.${line.path}`)],
      }),
      form.button("×", () => store(lines.splice(index, 1)), ".quiet.icon", { ariaLabel: `Remove line ${index + 1}` }),
    );
  return [
    lines.map(row),
    h("datalist", { id: listId }, paths.map((value) => h("option", { value }))),
    h("div.wide", form.button("+ Vary something", () => lines.push({}))),
  ];
}

/** The law of the time to the event, at `root`. */
export function modelFields(form, root, families) {
  const model = form.get(root) ?? {};
  const simple = families.filter((family) => !family.needs);
  const family = simple.find(({ name }) => name === model.family);
  const choose = (name) => {
    const chosen = simple.find((known) => known.name === name);
    const shapes = chosen.parameters.filter((parameter) => !isLocation(chosen, parameter.name)).map((shape) => [shape.name, name === "gompertz" ? 0.01 : 1]);
    form.set(root, { family: name, median: model.median ?? 12, parameters: Object.fromEntries(shapes), cure: model.cure });
  };
  const byMedian = !model.survival && family?.parameters.every(({ name }) => !isLocation(family, name) || model.parameters?.[name] === undefined);
  const parameters = (family?.parameters ?? []).filter(({ name }) => !(isLocation(family, name) && (byMedian || model.survival)));
  return [
    form.select(`${root}.family`, "Family", named(...simple.map(({ name }) => name)), { set: choose }),
    byMedian && form.number(`${root}.median`, "Median", {
      help: "On control, before any cure. Use one unit of time throughout, such as months.",
      pointers: [() => !form.get(`${root}.median`) && pointerTo(`${root}.parameters`)],
    }),
    parameters.map(({ name }) => form.number(`${root}.parameters.${name}`, named(name)[0][1])),
    form.number(`${root}.cure.fraction`, "Cured share", {
      placeholder: "0",
      help: "The share that never has the event.",
      after: (share) => (share ? form.set(`${root}.cure.kind`, form.get(`${root}.cure.kind`) ?? "mixture") : form.set(`${root}.cure`, undefined)),
    }),
  ];
}

// The parameter that a median stands in for.
const isLocation = (family, parameter) => [parameter, `log ${parameter}`].includes(family.covariates_act_on);

export const treatmentFields = (form) => [
  form.number("scenario.treatment.hazard_ratio", "Hazard ratio", { help: "Treatment over control; under 1 is a benefit.", pointers: ["/scenario/treatment"] }),
  form.number("scenario.treatment.delay", "Delay of the effect", { placeholder: "0", help: "The hazard ratio is 1 until then." }),
  allocationField(form, "scenario.treatment.allocation_ratio"),
];

export const accrualFields = (form) => [
  form.list("scenario.accrual.durations", "Recruitment lasts", { help: "One length of time, or several periods such as 6, 12." }),
  form.list("scenario.accrual.weights", "Relative rates", { placeholder: "even", help: "One for each period: 1, 2 recruits twice as fast in the second." }),
];

/** Exponential dropout, as the share lost by a time. Any other law is left to the JSON. */
export function dropoutFields(form) {
  const dropout = form.get("scenario.dropout");
  if (dropout && (dropout.family !== "exponential" || !dropout.survival)) return [];
  const rest = (share) => (share > 0 && share < 1 ? Number((1 - share).toPrecision(12)) : share);
  let time = dropout?.survival.time ?? 12;
  let lost = rest(dropout?.survival.probability);
  const after = () => form.set("scenario.dropout", lost ? { ...dropout, family: "exponential", survival: { time, probability: rest(lost) } } : undefined);
  return [
    form.number("scenario.dropout.survival.probability", "Share that drops out", { placeholder: "0", newLine: true, get: () => lost, set: (value) => (lost = value), after }),
    form.number("scenario.dropout.survival.time", "… by the time", { get: () => time, set: (value) => (time = value), after }),
  ];
}
