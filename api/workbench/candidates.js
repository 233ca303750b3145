// The table of candidate endpoints. The included rows of a role become that role's endpoint, or its components.

import { h, help } from "./dom.js";
import { named } from "./words.js";

const ROLES = ["relevant", "additional"];
const COLUMNS = [
  ["Use", "Leave a candidate out without losing its figures."],
  ["Endpoint", "A name, for the recommendation and the report."],
  ["Role", "Relevant: what matters most, and would be the primary endpoint alone. Additional: what the composite would add. Several of one role are combined."],
  ["Terminating", "The event ends the observation of the others, as death does."],
  ["Probability", "Of observing the event in the control arm during the study, between 0 and 1."],
  ["Hazard ratio", "Treatment over control; under 1 is a benefit."],
];

export function candidatesOf(request) {
  return ROLES.flatMap((role) => {
    const parts = request[role]?.components ?? (request[role] ? [request[role]] : []);
    return parts.map((part) => ({ ...part, role, included: true }));
  });
}

const inRole = (rows, role) => rows.filter((row) => row.included && row.role === role);

function store(rows, body) {
  for (const role of ROLES) {
    const parts = inRole(rows, role).map(({ role: _, included, ...part }) => part);
    if (parts.length > 1) {
      const components = parts.map((part, index) => ({ ...part, name: part.name ?? `${role} ${index + 1}` }));
      body[role] = { ...(body[role]?.components && body[role]), components };
    } else body[role] = parts[0];
  }
}

function binding(form, rows, row, key) {
  const pointer = () => {
    const peers = inRole(rows, row.role);
    return peers.includes(row) && `/${row.role}${peers.length > 1 ? `/components/${peers.indexOf(row)}` : ""}/${key}`;
  };
  return { get: () => row[key], set: (value) => (row[key] = value), after: () => store(rows, form.body), pointers: [pointer] };
}

export function candidateTable(form, rows) {
  const line = (row, index) => {
    const cell = (kind, key, label, ...choices) =>
      form[kind](`candidate-${index}-${key}`, `${label}, row ${index + 1}`, ...choices, { ...binding(form, rows, row, key), bare: true });
    const remove = () => {
      rows.splice(index, 1);
      store(rows, form.body);
    };
    return h(
      `div.line${row.included ? "" : ".excluded"}`,
      cell("toggle", "included", "Included"),
      cell("text", "name", "Name"),
      cell("select", "role", "Role", named(...ROLES)),
      cell("toggle", "terminating", "Terminating"),
      cell("number", "probability", "Probability"),
      cell("number", "hazard_ratio", "Hazard ratio"),
      form.button("×", remove, ".quiet.icon", { ariaLabel: `Remove row ${index + 1}` }),
    );
  };
  const heads = COLUMNS.map(([title, text]) => h("span.caption", title, help(title, text)));
  const add = () => {
    rows.push({ role: "additional", included: true });
    store(rows, form.body);
  };
  const lacking = ROLES.filter((role) => !inRole(rows, role).length);
  return [
    h("div.candidates.wide", h("div.line.heads", heads), rows.map(line)),
    lacking.map((role) => form.place(h("div.note.wide", `Include at least one ${role} endpoint.`), `/${role}`)),
    h("div.wide", form.button("+ Add an endpoint", add)),
  ];
}

export const shapeFields = (form, rows) =>
  rows.map((row, index) =>
    row.included && form.number(`candidate-${index}-shape`, `Shape: ${row.name ?? `row ${index + 1}`}`, {
      ...binding(form, rows, row, "shape"),
      placeholder: "1",
      help: "Of its Weibull law: under 1 the hazard falls with time, over 1 it rises.",
    }));
