// The History page: results and uploads.

import { codeCard } from "./code.js";
import { DESIGNS } from "./design-forms.js";
import { ask, button, fill, h, pageHead, table } from "./dom.js";
import { FITS } from "./fit-forms.js";
import { exportButtons, resultView } from "./results.js";
import { get, remove, resultRoute } from "./service.js";
import { count, inWords, moment } from "./words.js";

// A kind that has no form of its own opens on this page.
const pageOf = (kind) => (kind === "simulation" ? "simulate" : kind in DESIGNS ? "design" : kind in FITS ? "fit" : "history");

/** A table that grows a page at a time. `cells(item, deleteButton)` gives a row. */
function listing(header, cells, nothing, route) {
  const element = h("div");
  let items = [];
  let next = null;

  function draw() {
    const deleteButton = (item, address, consequence) => button("Delete", async () => {
      if (!(await ask("Delete this for good?", h("p", consequence), "Delete", ".danger"))) return;
      await remove(address);
      items = items.filter((other) => other !== item);
      draw();
    }, ".quiet.danger");
    const rows = items.map((item) => cells(item, (...rest) => deleteButton(item, ...rest)));
    fill(element, rows.length ? table(header, rows, [...header.slice(1).fill(false), true]) : h("p.note", nothing), next && button("Show more", () => load(next)));
  }

  async function load(cursor) {
    const page = await get(`${route()}${cursor ? `${route().includes("?") ? "&" : "?"}cursor=${cursor}` : ""}`);
    items = [...(cursor ? items : []), ...page.items];
    next = page.next;
    draw();
  }

  return { element, load };
}

/** What tells a result from others of its kind. */
function describe({ request, n, sample_size: size, recommendation, progress }) {
  if (progress) return [request.analyses.map(({ name, kind }) => name ?? inWords(kind)).join(", "), `${count(progress.total)} replicates`];
  if (size) return [request.relevant?.name, request.additional?.name, `${count((size[recommendation?.endpoint] ?? size).n)} patients`];
  if (!request.data) return [];
  return [`${count(n)} patients`, request.family && inWords(request.family), request.by && `by ${request.by}`, request.covariates?.join(", ")];
}

// The list holds no requests, so a result is fetched once, when its row comes into view.
const descriptions = new Map();
const onScreen = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
    onScreen.unobserve(target);
    const { route } = target.dataset;
    if (!descriptions.has(route)) descriptions.set(route, get(route).then(describe).catch(() => []));
    descriptions.get(route).then((parts) => (target.textContent = parts.filter(Boolean).join(" · ")));
  }
});

function description(id, kind) {
  const element = h("div.note", { "data-route": kind === "simulation" ? `/v1/simulations/${id}` : resultRoute(id) }, "\u00a0");
  onScreen.observe(element);
  return element;
}

const resultCells = ({ id, kind, created_at, status }, deleteButton) => [
  [h("a", { href: `#/${pageOf(kind)}/${id}` }, inWords(kind)), description(id, kind)],
  [pageOf(kind) !== "history" && !status && h("span.badge", inWords(pageOf(kind))), status && h(`span.badge.${status}`, inWords(status))],
  moment(created_at),
  h("code", id.slice(-6)),
  [exportButtons(id, ".quiet"), deleteButton(resultRoute(id), "The result goes, with its tables and plots. A simulation that is running stops.")],
];

const datasetCells = ({ id, name, rows, columns, created_at }, deleteButton) => [
  name,
  `${count(rows)} rows, ${count(columns.length)} columns`,
  moment(created_at),
  deleteButton(`/v1/datasets/${id}`, `The rows of ${name} go. Fits that were made from them stay.`),
];

export function historyPage() {
  const kinds = ["simulation", ...Object.keys(DESIGNS), ...Object.keys(FITS)];
  const filter = h("select", { ariaLabel: "Kind", onchange: refresh }, h("option", { value: "" }, "Every kind"), kinds.map((value) => h("option", { value }, inWords(value))));
  const route = () => `/v1/results${filter.value && `?kind=${filter.value}`}`;
  const results = listing(["Result", "", "Made", "Id", ""], resultCells, "Nothing here yet. Designs, fits and simulations are kept as you make them.", route);
  const datasets = listing(["Name", "Size", "Uploaded", ""], datasetCells, "No file has been uploaded.", () => "/v1/datasets");
  const code = codeCard(() => ({ route: route(), python: `for entry in client.results(${filter.value && `"${filter.value}"`}):\n    print(entry)` }));
  const opened = h("div");

  function refresh() {
    code.update();
    return results.load();
  }

  return {
    element: h("div.narrow", pageHead("History", "Reopen, export or delete what you have made."), h("div.column",
      opened,
      h("section.card.history", { ariaLabel: "Results" }, h("header", h("h2", "Results"), filter), results.element),
      h("section.card.history", { ariaLabel: "Uploads" }, h("h2", "Uploads"), datasets.element),
      code.element)),
    async open(id) {
      fill(opened, id && (await resultView(await get(resultRoute(id)))));
      await Promise.all([refresh(), datasets.load()]);
    },
  };
}
