// The Simulate page.

import { Bench, requestOf } from "./bench.js";
import { scenarioColumns } from "./columns.js";
import { listUploads } from "./datasets.js";
import { button, card, fill, h, notice, pageHead, placeholder } from "./dom.js";
import { optionsOf } from "./fields.js";
import { endNotice, isActive, watch } from "./job.js";
import { takeOver } from "./memory.js";
import { resultView } from "./results.js";
import { simulationShape } from "./schema.js";
import { download, get, listFamilies, resultRoute } from "./service.js";
import { STUDIES } from "./studies.js";
import { moment } from "./words.js";

const jobRoute = (id) => `/v1/simulations/${encodeURIComponent(id)}`;
const ready = () => placeholder("Ready to run", "Each cell of the grid is drawn and analysed thousands of times. Power, bias and coverage appear here.");

function tailor(value, form) {
  const labelOf = (analysis) => analysis?.name ?? analysis?.kind;
  const names = () => (form.body.analyses ?? []).map(labelOf);
  // Two analyses may not share a name.
  const next = () => (names().includes("logrank") ? { kind: "logrank", name: `analysis ${names().length + 1}` } : { kind: "logrank" });
  const chooseAnalysis = (_, shape, path) => form.select(path, shape.title, [[undefined, "Default"], ...names().map((name) => [name, name])], optionsOf(shape));
  const rename = () => form.body.solve?.analysis && form.change(() => {});
  const analysis = Object.assign(() => ({ name: { advanced: false, after: rename }, weights: { advanced: false } }), { keepsOrder: true });
  const run = { section: "Run", advanced: false };
  return {
    scenario: {},
    grid: { title: "Grid" },
    analyses: { next, tailor: analysis },
    replicates: { ...run, fixed: true },
    alpha: run,
    sides: { ...run, title: "Sides of the tests" },
    seed: { ...run, fixed: true, placeholder: "drawn" },
    time_unit: run,
    solve: {
      title: "Find the size for a power",
      start: { power: 0.9 },
      tailor: () => ({ for: { title: "Solve for", preset: "n" }, power: {}, analysis: { control: chooseAnalysis } }),
    },
    keep: { advanced: true, title: "Keep, to download", labels: { replicates: "Each trial's estimates and tests" } },
  };
}

async function ended(job) {
  if (!job.progress.done) return card(null, endNotice(job));
  const kept = (job.keep ?? job.request.keep)?.includes("replicates") && h("div.offer", button("Download every trial's results", () => download(`${jobRoute(job.id)}/replicates?format=csv`)));
  return resultView(await get(resultRoute(job.id)), [endNotice(job), kept]);
}

function jobView(job) {
  if (!isActive(job)) return ended(job);
  const progress = watch(job);
  const element = h("div", card("Simulating", progress.element, h("p.note", "You may leave this page: the job goes on, and History leads back to it.")));
  progress.ended.then(ended).catch((problem) => card(null, notice(problem.message, "error"))).then((view) => fill(element, view));
  return element;
}

/** The jobs that were still running when another took their place. Each stays in view, and then leads to its result. */
function earlierJobs() {
  const [list, rows] = [h("div.parts"), new Map()];
  const element = h("section.card", { hidden: true }, h("h2", "Other runs"), list);
  function row(job) {
    const [progress, link] = [watch(job), h("a", { href: `#/simulate/${job.id}` }, job.labels?.name ?? `Started ${moment(job.created_at)}`)];
    const part = h("div.part", link, progress.element);
    progress.ended.then(async (last) => fill(part, link, endNotice(last) || h("p", (await get(`${resultRoute(job.id)}/summary`)).headline)), () => part.remove());
    return part;
  }
  async function update(shown) {
    const { items } = await get("/v1/results?kind=simulation&limit=20");
    rows.get(shown)?.remove();
    rows.delete(shown);
    for (const { id } of items.filter((item) => isActive(item) && item.id !== shown)) {
      const job = await get(jobRoute(id));
      if (!rows.has(id)) list.append(rows.set(id, row(job)).get(id));
    }
    element.hidden = !rows.size;
  }
  return { element, update };
}

export async function simulatePage() {
  const [families, shape, uploads] = await Promise.all([listFamilies(), simulationShape(), listUploads()]);
  const select = h("select", { onchange: pick }, Object.keys(STUDIES).map((title) => h("option", title)));
  const [origin, others] = [h("div"), earlierJobs()];
  const bench = new Bench({
    name: "simulate",
    action: "Run the simulation",
    above: card(null, h("label.field", h("span.caption", "Start from a study"), Object.assign(select, { ariaLabel: "Start from a study" })), origin),
    beside: others.element,
    families,
    uploads: () => uploads,
    columns: scenarioColumns,
    variedWords: "Replaced by the grid",
    shape: () => ({ ...shape, section: "Run", tailor }),
    state: () => ({ study: select.selectedIndex }),
    route: () => "/v1/simulations",
    python: () => "results = client.simulate(request)\nprint(results)",
    view: async (job) => (await Promise.all([jobView(job), others.update(job.id)]))[0],
  });

  function begin(request, note) {
    fill(origin, note && h("p.notice.origin", note));
    bench.load(request);
    bench.reset(ready());
    return others.update();
  }

  function pick() {
    return begin(STUDIES[select.value]);
  }

  return {
    element: h("div", pageHead("Simulate a study", "See the power, bias and coverage that a design and its analysis really have."), bench.element),
    async open(id) {
      const handed = takeOver("simulate");
      if (handed) {
        select.selectedIndex = -1;
        await begin(handed.request, handed.note);
      } else if (bench.resumes(id)) {
        select.selectedIndex = bench.saved.state.study;
        await bench.resume((known) => get(jobRoute(known)), ready());
        await others.update(bench.id);
      } else if (id && id !== bench.id) {
        const job = await get(jobRoute(id));
        select.selectedIndex = -1;
        fill(origin);
        bench.load(requestOf(job));
        await bench.show(job);
      } else if (bench.id === undefined) await pick();
    },
  };
}
