// Families compared within each group: one fit a group, with the rankings side by side.

import { armOf, withArm } from "./carry.js";
import { levelsOf } from "./columns.js";
import { button, fill, h, notice, table } from "./dom.js";
import { get, post, resultRoute } from "./service.js";

/** A fit of one group's rows, with the other options of `request`. */
export const withinGroup = (request, column, level) => ({ ...request, where: { ...request.where, [column]: level } });

async function ranking(request, column, [level, name]) {
  const rest = armOf(request).column === column ? withArm(request, {}, {}) : request;
  const heading = `${column}: ${name}`;
  try {
    const { id } = await post("/v1/fits/compare", withinGroup(rest, column, level));
    const [{ headline }, { printed: [main] }] = await Promise.all([get(`${resultRoute(id)}/summary`), get(`${resultRoute(id)}/tables`)]);
    return h("div.part", h("h3", heading), h("a", { href: `#/fit/${id}` }, headline), table(`Families for ${heading}`, main.header, main.rows, main.numeric));
  } catch (problem) {
    return h("div.part", h("h3", heading), notice(problem.message, "error"));
  }
}

function onward(fit, { request, dataset }) {
  const groups = dataset?.columns.filter(({ name, levels }) => levels?.length > 1 && levels.length <= 12 && !Object.values(request.outcome ?? {}).includes(name) && !(name in (request.where ?? {})));
  if (!groups?.length) return null;
  const select = h("select", { ariaLabel: "Groups to compare within" }, groups.map(({ name }) => h("option", { value: name, selected: name === armOf(request).column }, name)));
  const parts = h("div.parts", { "aria-live": "polite" });
  async function run() {
    const column = select.value;
    fill(parts, h("p.note", "Fitting…"));
    const found = [];
    for (const level of levelsOf(dataset.columns, column)) found.push(await ranking(request, column, level));
    fill(parts, found);
  }
  return h("div.check", h("div.offer", button("Compare the families within each", run), select), parts);
}

export const compare = { onward };
