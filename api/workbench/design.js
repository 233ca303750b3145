// The Design page.

import { Bench, requestOf } from "./bench.js";
import { scenarioColumns } from "./columns.js";
import { listUploads } from "./datasets.js";
import { button, fill, h, notice, pageHead, placeholder, tabs } from "./dom.js";
import { endNotice, watch } from "./job.js";
import { handOver, takeOver } from "./memory.js";
import { extrasOf, routeOf } from "./registry.js";
import { resultView, tile } from "./results.js";
import { listKinds } from "./schema.js";
import { get, listFamilies, post, resultRoute } from "./service.js";

/** A design goes on to the simulation that checks it. `checked()` is told when the design's words have changed. */
function powerCheck(simulation, checked) {
  const element = h("div.check", { tabIndex: -1 });
  const edit = () => handOver("simulate", { request: simulation, note: "This is the design's own trial. Change it, add analyses, or vary it." });
  const offer = (...more) => fill(element, more, h("div.offer", button("Check the power by simulation", check, ".primary"), button("Open as a simulation", edit),
    h("span.note", "Runs this very trial thousands of times, and counts how often it succeeds.")));
  async function check(event) {
    event.target.disabled = true;
    element.focus({ preventScroll: true });
    try {
      const progress = watch(await post("/v1/simulations", simulation));
      fill(element, progress.element);
      const job = await progress.ended;
      if (job.status !== "succeeded") return offer(endNotice(job));
      const [{ headline, key_figures: figures }] = await Promise.all([get(`${resultRoute(job.id)}/summary`), checked()]);
      fill(element, h("p", { role: "status" }, headline), h("div.tiles", figures.map(tile), h("a", { href: `#/simulate/${job.id}` }, "Open this simulation")));
    } catch (problem) {
      offer(notice(problem.message, "error"));
    }
  }
  return offer();
}

const ACTION = "Design the trial";
const onTab = (title) => title.replace(/^Design (?:with an?|for) (.)/, (_, first) => first.toUpperCase());

export async function designPage() {
  const [families, catalogue, uploads] = await Promise.all([listFamilies(), listKinds(), listUploads()]);
  const kinds = catalogue.filter(({ group }) => group === "designs");
  const named = (name) => kinds.find((known) => known.kind === name);
  const ready = (note = "Check the inputs, and press Design the trial.") => placeholder("Ready to design", note);
  const [switcher, origin] = [h("div"), h("div")];
  let drafts = {};
  let kind = null;

  async function view(design) {
    const extras = extrasOf(named(design.kind));
    const simulation = extras.check ? extras.check(design) : design.simulation;
    const onward = await extras.onward?.(design, { request: requestOf(design), families });
    const element = await resultView(design, [simulation && powerCheck(simulation, () => element.reword()), onward]);
    return element;
  }

  const bench = new Bench({
    name: "design",
    action: ACTION,
    above: origin,
    families,
    columns: scenarioColumns,
    uploads: () => uploads,
    variedWords: "Varied in other scenarios",
    shape: () => ({ ...kind.shape, section: "Design", tailor: extrasOf(kind).tailor }),
    state: () => ({ kind: kind.kind, drafts }),
    route: () => routeOf(kind),
    python: () => `design = client.design("${kind.kind}", request)\nprint(design)`,
    view,
  });

  function turnTo(name) {
    if (kind) drafts[kind.kind] = { body: bench.form.body, aside: bench.form.aside };
    kind = named(name) ?? kinds[0];
    bench.submit.textContent = extrasOf(kind).action ?? ACTION;
    fill(origin);
    fill(switcher, tabs("Kind of design", Object.fromEntries(kinds.map((known) => [known.kind, onTab(known.title)])), kind.kind, (next) => {
      start(next);
      switcher.querySelector("[aria-pressed=true]").focus();
    }));
  }

  function start(name) {
    turnTo(name);
    const draft = drafts[name];
    bench.load(draft?.body ?? extrasOf(kind).example ?? kind.example, draft?.aside);
    bench.reset();
    return bench.runOnce();
  }

  return {
    element: h("div", pageHead("Design a trial", "Choose its endpoint and its size, then check the power by simulation.", switcher), bench.element),
    async open(id) {
      const handed = takeOver("design");
      if (!kind) drafts = bench.saved?.state.drafts ?? {};
      if (!kind && bench.saved) drafts[bench.saved.state.kind] = { body: bench.saved.body, aside: bench.saved.aside };
      if (handed) {
        turnTo(handed.kind);
        fill(origin, handed.note && h("p.notice.origin", handed.note));
        bench.load(handed.request);
        bench.reset(ready());
      } else if (bench.resumes(id)) {
        turnTo(bench.saved.state.kind);
        await bench.resume((known) => get(resultRoute(known)), ready());
      } else if (id && id !== bench.id) {
        const design = await get(resultRoute(id));
        turnTo(design.kind);
        bench.load(requestOf(design));
        await bench.show(design);
      } else if (!kind) await start("composite");
    },
  };
}
