// The Design page.

import { Bench } from "./bench.js";
import { candidatesOf } from "./candidates.js";
import { DESIGNS } from "./design-forms.js";
import { button, fill, h, notice, pageHead, tabs } from "./dom.js";
import { endNotice, watch } from "./job.js";
import { resultView, tile } from "./results.js";
import { get, listFamilies, post, resultRoute } from "./service.js";
import { count, named, percent } from "./words.js";

function powerCheck(design) {
  const element = h("div.check");
  const endpoint = design.simulations ? design.recommendation.endpoint : "composite";
  const offer = (...more) => fill(element, more, h("div.offer", button("Check the power by simulation", check, ".primary"),
    h("span.note", "Runs this very trial thousands of times, and counts how often it succeeds.")));
  async function check(event) {
    event.target.disabled = true;
    try {
      const progress = watch(await post("/v1/simulations", design.simulations?.[endpoint] ?? design.simulation));
      fill(element, progress.element);
      const job = await progress.ended;
      if (job.status !== "succeeded") return offer(endNotice(job));
      const [test] = (await get(resultRoute(job.id))).tests;
      if (!test || test.rejection === null) return offer(notice("No simulated trial could be analysed.", "error"));
      const planned = design.power ?? design.request.power ?? 0.8;
      const expected = endpoint === "composite" && design.expected_power && Math.abs(design.expected_power - planned) > 0.002 && `log-rank moments give ${percent(design.expected_power)}`;
      fill(element, h("div.tiles",
        tile("Simulated power", percent(test.rejection), `± ${percent(1.96 * test.rejection_mcse)}, from ${count(test.used)} trials`),
        tile("Planned power", percent(planned), [design.recommendation && `on the ${endpoint} endpoint`, expected].filter(Boolean).join("; ")),
        h("a", { href: `#/simulate/${job.id}` }, "Open this simulation")));
    } catch (problem) {
      offer(notice(problem.message, "error"));
    }
  }
  return offer();
}

export async function designPage() {
  const context = { families: await listFamilies(), candidates: [] };
  const drafts = new Map();
  const kinds = h("div");
  let kind = null;

  const bench = new Bench({
    name: "design",
    action: "Design the trial",
    layout: (form) => DESIGNS[kind]?.layout(form, context),
    replaced: () => (context.candidates = kind === "composite" ? candidatesOf(bench.form.body) : []),
    route: () => `/v1/designs/${kind}`,
    python: () => `design = client.design("${kind}", request)\nprint(design)`,
    view: (design) => resultView(design, design.simulation && powerCheck(design)),
  });

  function choose(chosen, request) {
    if (kind) drafts.set(kind, { request: bench.form.body, candidates: context.candidates });
    kind = chosen;
    const draft = request ? { request } : drafts.get(kind);
    fill(kinds, tabs("Kind of design", Object.fromEntries(named(...Object.keys(DESIGNS))), kind, (next) => {
      choose(next);
      bench.runOnce();
    }));
    bench.reset();
    bench.load(draft?.request ?? DESIGNS[kind].example);
    if (draft?.candidates) bench.form.change(() => (context.candidates = draft.candidates));
  }

  return {
    element: h("div", pageHead("Design a trial", "Choose its endpoint and its size, then check the power by simulation.", kinds), bench.element),
    async open(id) {
      if (id && id !== bench.id) {
        const design = await get(resultRoute(id));
        choose(design.kind, design.request);
        await bench.show(design);
      } else if (!kind) {
        choose("composite");
        await bench.runOnce();
      }
    },
  };
}
