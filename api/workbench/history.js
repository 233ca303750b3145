// The History page: results and uploads.

import { codeCard } from "./code.js";
import { comparison } from "./comparison.js";
import { ask, button, fill, h, pageHead, table } from "./dom.js";
import { isOnFitPage } from "./fit.js";
import { isActive } from "./job.js";
import { exportButtons, rename, resultView } from "./results.js";
import { listKinds, same } from "./schema.js";
import { get, post, remove, resultRoute } from "./service.js";
import { count, inWords, moment } from "./words.js";

const REFRESH_MS = 3000;
const PAGE = 50;
const MOST_SEARCHED = 1000;

/** A table of the newest items, which grows a page at a time. `keeps(item)` narrows it to a search. */
function listing({ label, header, cells, nothing, route, keeps = () => true, isSearching = () => false }) {
  const element = h("div");
  let [items, next, wanted, turn] = [null, null, PAGE, 0];

  function draw() {
    const focused = element.contains(document.activeElement) && document.activeElement.dataset.key;
    const rows = (items ?? []).filter(keeps).map(cells);
    const none = isSearching() ? `Nothing matches among the newest ${count(items?.length ?? 0)}.` : nothing;
    const more = next && button("Show more", () => load((wanted = items.length + PAGE)), "", { "data-key": "more" });
    fill(element, rows.length ? table(label, header, rows) : h("p.note", { role: "status" }, none), more);
    if (focused) [...element.querySelectorAll("[data-key]")].find(({ dataset }) => dataset.key === focused)?.focus({ preventScroll: true });
  }

  /** It is drawn again only if it has changed, so that a refresh disturbs nobody. */
  async function load() {
    const [mine, found, most] = [++turn, [], isSearching() ? Math.max(wanted, MOST_SEARCHED) : wanted];
    let cursor = null;
    do {
      const page = await get(`${route()}${route().includes("?") ? "&" : "?"}limit=${PAGE}${cursor ? `&cursor=${encodeURIComponent(cursor)}` : ""}`);
      found.push(...page.items);
      cursor = page.next;
    } while (cursor && found.length < most && mine === turn);
    if (mine !== turn || (same(found, items) && cursor === next)) return;
    [items, next] = [found, cursor];
    draw();
  }

  return { element, load, draw };
}

const keyed = (key, element) => Object.assign(element.dataset, { key }) && element;

const deleteButton = (route, consequence, done) => keyed(route, button("Delete", async () => {
  if (!(await ask("Delete this for good?", h("p", consequence), "Delete", ".danger"))) return;
  await remove(route);
  await done();
}, ".quiet.danger"));

export async function historyPage() {
  const kinds = (await listKinds()).filter(({ group }) => group !== "analyses");
  const known = (name) => kinds.find(({ kind }) => kind === name);
  const titleOf = (name) => known(name)?.title ?? inWords(name);
  // A kind that has no form of its own opens on this page.
  const pageOf = (name) => (name === "simulation" ? "simulate" : !known(name) ? "history" : isOnFitPage(known(name)) ? "fit" : "design");
  const [ticked, opened, compared] = [new Map(), h("div"), h("div", { tabIndex: -1 })];

  function resultCells(item) {
    const { id, kind, created_at, status, headline, labels } = item;
    const name = labels.name ?? titleOf(kind);
    const tick = h("input", { type: "checkbox", checked: ticked.has(id), ariaLabel: `Compare ${name}, ${id.slice(-6)}`, onchange: () => choose(item, tick.checked) });
    const cancel = isActive(item) && button("Cancel", () => post(`/v1/simulations/${id}/cancel`).then(results.load), ".quiet");
    const actions = [cancel, button("Name", () => rename(item).then(results.load), ".quiet"), ...exportButtons(id, ".quiet")].filter(Boolean);
    const gone = () => Promise.all([choose(item, false), results.load()]);
    return [
      h("div.entry", keyed(`tick ${id}`, tick), h("div",
        keyed(`open ${id}`, h("a", { href: `#/${pageOf(kind)}/${id}` }, name)),
        labels.name && h("span.badge", titleOf(kind)),
        status && status !== "succeeded" && h(`span.badge.${status}`, inWords(status)),
        h("div", headline))),
      [moment(created_at), h("div", h("code", id.slice(-6)))],
      h("div.offer", actions.map((action) => keyed(`${action.textContent} ${id}`, action)), deleteButton(resultRoute(id), "The result goes, with its tables and plots. A simulation that is running stops.", gone)),
    ];
  }

  function choose(item, on) {
    if (on) ticked.set(item.id, { id: item.id, name: item.labels.name ?? `${titleOf(item.kind)} ${item.id.slice(-6)}` });
    else ticked.delete(item.id);
    compare.textContent = ticked.size > 1 ? `Compare ${ticked.size} side by side` : "Tick two to compare";
    compare.disabled = ticked.size < 2;
  }

  async function sideBySide() {
    fill(compared, await comparison([...ticked.values()], () => fill(compared)));
    compared.focus();
  }

  const words = () => search.value.toLowerCase().split(/\s+/).filter(Boolean);
  const textOf = ({ id, kind, headline, labels, status }) => [id, titleOf(kind), headline, status, ...Object.values(labels)].join(" ").toLowerCase();
  const search = h("input", { type: "search", ariaLabel: "Search", placeholder: "Search", oninput: () => (results.draw(), results.load()) });
  const compare = button("Tick two to compare", sideBySide, "", { disabled: true });
  const choices = ["simulation", ...kinds.map(({ kind }) => kind)].map((value) => h("option", { value }, titleOf(value)));
  const filter = h("select", { ariaLabel: "Kind", onchange: refresh }, h("option", { value: "" }, "Every kind"), choices);
  const route = () => `/v1/results${filter.value && `?kind=${filter.value}`}`;
  const results = listing({
    label: "Stored results",
    header: ["Result", "Made", "Actions"],
    cells: resultCells,
    nothing: "Nothing here yet. Designs, fits and simulations are kept as you make them.",
    route,
    keeps: (item) => words().every((word) => textOf(item).includes(word)),
    isSearching: () => words().length > 0,
  });
  const datasets = listing({
    label: "Uploaded files",
    header: ["Name", "Size", "Uploaded", "Actions"],
    cells: ({ id, name, rows, columns, created_at }) =>
      [name, `${count(rows)} rows, ${count(columns.length)} columns`, moment(created_at), deleteButton(`/v1/datasets/${id}`, `The rows of ${name} go. Fits that were made from them stay.`, datasets.load)],
    nothing: "No file has been uploaded.",
    route: () => "/v1/datasets",
  });
  const code = codeCard(() => ({ route: route(), python: `for entry in client.results(${filter.value && `"${filter.value}"`}):\n    print(entry)` }));

  function refresh() {
    code.update();
    return results.load();
  }

  const element = h("div.narrow", pageHead("History", "Reopen, name, compare, export or delete what you have made."), h("div.column",
    opened,
    compared,
    h("section.card.history", { ariaLabel: "Results" }, h("header", h("h2", "Results"), search, filter, compare), results.element),
    h("section.card.history", { ariaLabel: "Uploads" }, h("h2", "Uploads"), datasets.element),
    code.element));

  // A refresh that fails is tried again in silence, unless the key was refused: that would ask for it again and again.
  let isRefused = false;
  (async () => {
    for (;;) {
      await new Promise((wake) => setTimeout(wake, search.value ? 5 * REFRESH_MS : REFRESH_MS));
      if (isRefused || document.hidden || !element.checkVisibility() || document.querySelector("dialog")) continue;
      await results.load().catch(({ status }) => (isRefused = status === 401));
    }
  })();

  return {
    element,
    async open(id) {
      isRefused = false;
      fill(opened, id && (await resultView(await get(resultRoute(id)))));
      await Promise.all([refresh(), datasets.load()]);
    },
  };
}
