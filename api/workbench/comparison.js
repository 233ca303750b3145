// Results side by side: their headlines, facts and main figures, and the inputs in which they differ.

import { button, h, table } from "./dom.js";
import { get, resultRoute } from "./service.js";

async function describe({ id }) {
  const [summary, { printed }] = await Promise.all([get(`${resultRoute(id)}/summary`), get(`${resultRoute(id)}/tables`)]);
  const figures = summary.key_figures.map(({ label, value }) => [label, value]);
  return {
    found: new Map([["Kind", summary.title], ["Headline", summary.headline], ...Object.entries(summary.facts), ...figures]),
    inputs: new Map(printed.find(({ name }) => name === "inputs")?.rows ?? []),
  };
}

const rowsOf = (maps) => [...new Set(maps.flatMap((map) => [...map.keys()]))].map((label) => [label, ...maps.map((map) => map.get(label) ?? "–")]);

/** `chosen` are `{id, name}`. */
export async function comparison(chosen, close) {
  const [described, names] = [await Promise.all(chosen.map(describe)), chosen.map(({ name }) => name)];
  const differing = rowsOf(described.map(({ inputs }) => inputs)).filter(([, ...values]) => new Set(values).size > 1);
  return h("section.card.comparison",
    h("header", h("h2", "Side by side"), button("Close", close, ".quiet")),
    table("Results side by side", ["Result", ...names], rowsOf(described.map(({ found }) => found))),
    differing.length ? table("Inputs that differ", ["Input that differs", ...names], differing) : h("p.note", "Their inputs are the same."));
}
