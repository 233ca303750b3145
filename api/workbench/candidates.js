// The table of candidate endpoints. The included rows of a role become that role's endpoint, or its components.

import { h, help } from "./dom.js";
import { field, numberText } from "./fields.js";
import { pointerTo } from "./paths.js";
import { named } from "./words.js";

const ROLES = ["relevant", "additional"];
const COLUMNS = [
  ["Use", "Leave a candidate out without losing its figures."],
  ["Endpoint", "A name, for the recommendation and the report."],
  ["Role", "Relevant: what matters most, and would be the primary endpoint alone. Additional: what the composite would add. Several of one role are combined."],
  ["Terminating", "The event ends the observation of the others, as death does."],
  ["Probability", "Of observing the event in the control arm during the study, such as 0.05 or 5%."],
  ["Hazard ratio", "Treatment over control; under 1 is a benefit."],
];
const IN_ROWS = ["name", "terminating", "probability", "hazard_ratio", "shape"];

const only = (part, keeps) => Object.fromEntries(Object.entries(part ?? {}).filter(([name, value]) => keeps(name) && value !== undefined));

function rowsOf(form) {
  const inRequest = (role) => form.body[role]?.components ?? (form.body[role] ? [form.body[role]] : []);
  const row = (role) => (part) => ({ ...only(part, (name) => IN_ROWS.includes(name)), role, included: true });
  return (form.aside.candidates ??= ROLES.flatMap((role) => inRequest(role).map(row(role))));
}

const inRole = (rows, role) => rows.filter((row) => row.included && row.role === role);

function store(form) {
  const rows = rowsOf(form);
  for (const role of ROLES) {
    const parts = inRole(rows, role).map((row) => only(row, (name) => IN_ROWS.includes(name)));
    const old = form.body[role];
    const whole = only(old, (name) => name !== "components" && (!IN_ROWS.includes(name) || (old.components && parts.length > 1)));
    const components = parts.map((part, index) => ({ ...part, name: part.name ?? `${role} ${index + 1}` }));
    form.set([role], parts.length > 1 ? { ...whole, components } : parts[0] && { ...whole, ...parts[0] });
  }
}

/** Where in the request a row's figure goes. One that is left out has a place that no request has. */
function pathOf(rows, row, key) {
  const peers = inRole(rows, row.role);
  if (!peers.includes(row) || !IN_ROWS.includes(key)) return ["candidates", rows.indexOf(row), key];
  return peers.length > 1 ? [row.role, "components", peers.indexOf(row), key] : [row.role, key];
}

const binding = (form, row, key) => ({ get: () => row[key], set: (value) => (row[key] = value), after: () => store(form) });

export function candidateTable(form) {
  const rows = rowsOf(form);
  const line = (row, index) => {
    const cell = (control, key, caption, options, ...choices) =>
      form[control](pathOf(rows, row, key), `${caption}, row ${index + 1}`, ...choices, { ...options, ...binding(form, row, key), caption });
    const remove = () => {
      rows.splice(index, 1);
      store(form);
    };
    return h(
      `div.line${row.included ? "" : ".excluded"}`,
      cell("toggle", "included", "Included", { wide: false }),
      cell("text", "name", "Name", {}),
      cell("select", "role", "Role", {}, named(...ROLES)),
      cell("toggle", "terminating", "Terminating", { wide: false }),
      cell("text", "probability", "Probability", numberText({ hint: "probability" })),
      cell("text", "hazard_ratio", "Hazard ratio", numberText({ hint: "ratio" })),
      form.button(`candidates.${index}:remove`, "×", remove, ".quiet.icon", { ariaLabel: `Remove row ${index + 1}` }),
    );
  };
  const heads = COLUMNS.map(([title, text]) => h("span.caption", title, help(title, text)));
  const add = (role) => form.button(`candidates.${role}:add`, `+ Add ${role === "relevant" ? "a" : "an"} ${role} endpoint`, () => store(form, rows.push({ role, included: true })), ".quiet", { "data-opens": "" });
  const lacking = ROLES.filter((role) => !inRole(rows, role).length);
  return [
    h("div.candidates.wide", h("div.line.heads", heads), rows.map(line)),
    lacking.map((role) => form.place(h("div.note.wide", `Include at least one ${role} endpoint.`), "Candidates", pointerTo([role]))),
    h("div.wide", ROLES.map(add)),
  ];
}

/** What the table has no column for: each row's shape, and the role's other fields. */
export function beyondTable(form, shape, [role]) {
  const rows = rowsOf(form);
  const [peers, fields] = [inRole(rows, role), shape.fields()];
  const weibull = (row) => form.text(pathOf(rows, row, "shape"), `Weibull shape: ${row.name ?? `row ${rows.indexOf(row) + 1}`}`, {
    ...numberText({ preset: 1 }),
    ...binding(form, row, "shape"),
    help: "Under 1 the hazard falls with time, over 1 it rises.",
  });
  const isOwn = (name) => name !== "components" && (!IN_ROWS.includes(name) || (peers.length > 1 && (name === "name" || name === "shape" || form.body[role]?.[name] !== undefined)));
  const own = Object.keys(fields).filter(isOwn).map((name) => field(form, fields[name], [role, name]));
  return peers.length > 0 && form.group(null, shape.title, [peers.map(weibull), own]);
}
