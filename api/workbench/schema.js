// A request's JSON Schema as shapes: one for each field, with references followed and null taken out of unions.

import { get } from "./service.js";
import { inWords } from "./words.js";

const SCALARS = ["string", "number", "integer", "boolean"];

export const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
export const isSet = (value) => value !== undefined && value !== null;
export const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);

/**
 * A shape's `type` is a scalar's, or `level` (a value of a column), `levels`, `choice` (with `options`), `list` (with
 * `item`), `map` (with `item`), `object` (with `fields`), `union` (with `branches`) or `any`. `model` names its class.
 */
export function shapeOf(schema, definitions) {
  const { title, description, default: preset, "x-hint": hint, "x-advanced": advanced, "x-choices": labels } = schema;
  const said = Object.entries({ title, description, preset, hint, advanced, labels }).filter(([, value]) => isSet(value));
  return { ...structureOf(schema, definitions), ...Object.fromEntries(said) };
}

function structureOf(schema, definitions) {
  const inner = (part) => shapeOf(isObject(part) ? part : {}, definitions);
  if (schema.$ref) {
    const model = schema.$ref.split("/").pop();
    const { title, ...shape } = inner(definitions[model]);
    return { ...shape, model: model.replace(/-Input$/, ""), modelTitle: title ?? model };
  }
  const branches = schema.anyOf ?? schema.oneOf;
  if (branches) {
    const given = branches.filter(({ type }) => type !== "null").map(inner);
    return { ...unionOf(given), ...(given.length < branches.length && { nullable: true }) };
  }
  if (schema.enum || "const" in schema) return { type: "choice", options: schema.enum ?? [schema.const] };
  if (schema.type === "array") return { type: "list", item: inner(schema.items ?? schema.prefixItems?.[0]) };
  if (schema.properties) return { type: "object", fields: lazily(() => propertiesOf(schema, inner)) };
  if (schema.type === "object") return { type: "map", item: inner(schema.additionalProperties) };
  return { type: schema.type ?? "any" };
}

// A model may hold itself, so its fields are worked out only when they are asked for.
function lazily(make) {
  let made;
  return () => (made ??= make());
}

function propertiesOf({ properties, required = [] }, inner) {
  const named = ([name, property]) => [name, { title: inWords(name), ...inner(property), required: required.includes(name) }];
  return Object.fromEntries(Object.entries(properties).map(named));
}

function unionOf(given) {
  let branches = given.flatMap((branch) => (branch.type === "union" ? branch.branches : [branch]));
  const scalars = branches.filter(({ type }) => SCALARS.includes(type) || type === "level");
  if (scalars.some(({ type }) => type === "level" || type === "boolean") && branches.length > 1) {
    const lists = branches.filter(({ type, item }) => type === "list" && item.type === "level");
    branches = [{ type: lists.length ? "levels" : "level" }, ...branches.filter((branch) => ![...scalars, ...lists].includes(branch))];
  }
  if (branches.length > 1 && branches.every(({ type }) => type === "choice")) return { type: "choice", options: branches.flatMap(({ options }) => options) };
  return branches.length === 1 ? branches[0] : { type: "union", branches };
}

/** A field that has one possible value, such as the `kind` that tells an object from its neighbours. */
export const isTag = (shape) => shape.type === "choice" && shape.options.length === 1;

/** Whether a value has the shape's outline. Ranges, and what is missing, are for the service to judge. */
export function accepts(shape, value) {
  switch (shape.type) {
    case "choice": return shape.options.includes(value);
    case "union": return shape.branches.some((branch) => accepts(branch, value));
    case "list": return Array.isArray(value) && value.every((item) => item === null || accepts(shape.item, item));
    case "map": return isObject(value);
    case "levels": return !isObject(value);
    case "level": return typeof value !== "object";
    case "integer": return typeof value === "number";
    case "any": return true;
    case "object": {
      const fields = shape.fields();
      const fits = ([name, part]) => Object.hasOwn(fields, name) && (fields[name].type !== "choice" || !isSet(part) || accepts(fields[name], part));
      return isObject(value) && Object.entries(value).every(fits);
    }
    default: return typeof value === shape.type;
  }
}

/** What a part holds when it is first asked for: its required structure, and no figure. */
export function starter(shape) {
  if (shape.start !== undefined) return structuredClone(shape.start);
  if (shape.type === "choice") return shape.options[0];
  if (shape.type === "union") return starter(shape.branches[0]);
  if (shape.type === "map") return {};
  if (shape.type === "list") return ["object", "union"].includes(shape.item.type) ? [starter(shape.item) ?? null] : undefined;
  if (shape.type !== "object") return undefined;
  const needed = Object.entries(shape.fields()).filter(([, field]) => field.hint !== "dataset" && (field.required || (isTag(field) && !field.nullable)));
  return Object.fromEntries(needed.map(([name, field]) => [name, starter(field)]).filter(([, value]) => value !== undefined));
}

export const choiceLabel = (shape, value) => shape.labels?.[value] ?? inWords(String(value));

// What any stored request may hold beside its question.
const ENVELOPE = {
  time_unit: { type: "string", title: "Unit of time", description: "A word such as months, for sentences and axes. No number depends on it." },
  labels: { type: "object", additionalProperties: { type: "string" }, title: "Labels", description: "Your own names and texts, by which History can be searched.", "x-advanced": true },
};

let catalogue;

/** Every item of `/v1/kinds`, with its `shape`. */
export async function listKinds() {
  const pages = catalogue ? [] : await Promise.all([get("/v1/kinds"), get("/v1/kinds?group=data")]);
  catalogue ??= pages.flatMap(({ items }) => items).map(({ schema, ...kind }) => {
    const properties = kind.group === "analyses" ? schema.properties : { ...ENVELOPE, ...schema.properties };
    return { ...kind, shape: { ...shapeOf({ ...schema, properties }, schema.$defs), description: kind.summary } };
  });
  return catalogue;
}

/** The shape of a simulation, whose scenario and analyses are the catalogue's. A callback is for programs, and has no field. */
export async function simulationShape() {
  const [{ components: { schemas } }, kinds] = await Promise.all([get("/openapi.json"), listKinds()]);
  const { callback, ...properties } = schemas.SimulationRequest.properties;
  const shape = shapeOf({ ...schemas.SimulationRequest, properties: { ...properties, ...ENVELOPE } }, schemas);
  const analyses = kinds.filter(({ group }) => group === "analyses");
  const branches = analyses.map(({ shape, title, example }) => ({ ...shape, model: "Analysis", modelTitle: title, start: example }));
  shape.fields().scenario = kinds.find(({ kind }) => kind === "two-arm").shape.fields().scenario;
  shape.fields().analyses.item = { type: "union", title: "Analysis", branches, start: { kind: "logrank" } };
  return shape;
}
