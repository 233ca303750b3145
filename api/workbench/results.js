// A stored result as its presenter gives it: headline, facts, main figures, paragraph, plots, tables and exports.

import { ask, button, copyButton, fill, h, notice, table, tabs } from "./dom.js";
import { download, get, objectUrl, patch, resultRoute } from "./service.js";
import { count, inWords, moment } from "./words.js";

const FLAGS = { event: "Event indicator", censored: "Censoring indicator" };
const inLabels = (message) => message.replace(/name it in outcome\.(event|censored)\b/, (_, role) => `choose it as “${FLAGS[role]}”`);

export const tile = ({ label, value, note }) => h("div.tile", h("span", label), h("strong", value), note && h("small", note));

export const exportButtons = (id, look = "") => [
  button("Report", () => download(`${resultRoute(id)}/report`), look, { title: "One HTML page, to attach or print" }),
  button("Word", () => download(`${resultRoute(id)}/report?format=docx`), look, { title: "The report, to edit" }),
  button("Excel", () => download(`${resultRoute(id)}/export?format=xlsx`), look, { title: "Every table" }),
  button("JSON", () => download(resultRoute(id)), look),
];

/** Asks for a result's name, which is its label `name`. Resolves to its labels. */
export async function rename({ id, labels = {} }) {
  const input = h("input", { type: "text", maxLength: 200, value: labels.name ?? "", autocomplete: "off" });
  if (!(await ask("Name this result", h("label.field", h("span.caption", "Name"), input), "Save"))) return labels;
  const name = input.value.trim() || undefined;
  return (await patch(resultRoute(id), { labels: { ...labels, name } })).labels;
}

function paragraphOf(text) {
  const words = h("p", text);
  return text && h("div.recommendation", h("header", h("h3", "In words"), copyButton(words)), words);
}

const factsOf = (facts) => Object.keys(facts).length > 0 && h("dl.facts", Object.entries(facts).map(([label, text]) => h("div", h("dt", label), h("dd", text))));

let lastPlot;

/** One plot at a time. The choice carries over to the next result, so that a change of inputs can be watched. */
function plotsCard(route, { items, titles, captions }) {
  const [element, drawn] = [h("figure.card"), new Map()];
  function show(name) {
    const address = (format) => `${route}/plots/${name}.${format}`;
    const frame = h("div.frame.waiting");
    if (!drawn.has(name)) drawn.set(name, objectUrl(address("svg")));
    drawn.get(name)
      .then((src) => h("img", { src, alt: titles[name] }), (problem) => drawn.delete(name) && notice(problem.message, "error"))
      .then((content) => fill(frame, content).classList.remove("waiting"));
    const saves = ["svg", "png"].map((format) => button(format.toUpperCase(), () => download(address(format)), ".quiet"));
    const choices = Object.fromEntries(items.map((item) => [item, inWords(item)]));
    const choose = (chosen) => {
      show((lastPlot = chosen));
      element.querySelector("[aria-pressed=true]").focus();
    };
    fill(element, h("header", h("div", tabs("Plots", choices, name, choose)), saves), frame, h("figcaption", captions[name]));
  }
  show(items.includes(lastPlot) ? lastPlot : items[0]);
  return element;
}

function tableCard(route, { name, title, header, rows, numeric, more, note }) {
  const save = button("CSV", () => download(`${route}/export?table=${encodeURIComponent(name)}`), ".quiet", { ariaLabel: `${title} as CSV` });
  const rest = more > 0 && h("p.note", `${count(more)} more rows are in the exports.`);
  return h("section.card", { "data-table": name }, h("header", h("h2", title), save), table(title, header, rows, numeric), note && h("p.note", note), rest);
}

/** `extra` goes below the main figures. The element's `reword()` fetches its paragraph again. */
export async function resultView(result, extra) {
  const route = resultRoute(result.id);
  const [summary, plots, tables] = await Promise.all(["summary", "plots", "tables"].map((part) => get(`${route}/${part}`)));
  const [paragraph, about] = [h("div", paragraphOf(summary.text)), h("small")];
  const describe = (labels) => fill(about, [labels?.name, moment(result.created_at), Number.isInteger(result.seed) && `seed ${result.seed}`].filter(Boolean).join(" · "));
  const name = button("Name", async () => describe((result.labels = await rename(result))), ".quiet");
  const head = h(
    "section.card.summary",
    h("header", h("div", h("h2", summary.title), describe(result.labels)), h("div.offer", name, exportButtons(result.id))),
    h("p.headline", summary.headline),
    factsOf(summary.facts),
    h("div.tiles", summary.key_figures.map(tile)),
    result.warnings?.map((warning) => notice(inLabels(warning.message))),
    paragraph,
    extra,
  );
  const printed = tables.printed.filter((table) => table.name !== "inputs").map((table) => tableCard(route, table));
  const element = h("div.result", { "data-id": result.id }, head, plots.items.length > 0 && plotsCard(route, plots), printed);
  element.reword = async () => fill(paragraph, paragraphOf((await get(`${route}/summary`)).text));
  return element;
}
