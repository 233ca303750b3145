// The Fit page.

import { Bench, requestOf } from "./bench.js";
import { carryOver, withArm } from "./carry.js";
import { likelyControl } from "./columns.js";
import { datasetPicker } from "./datasets.js";
import { h, notice, pageHead, placeholder } from "./dom.js";
import { objectContent } from "./fields.js";
import { fitOnward } from "./fit-onward.js";
import { takeOver } from "./memory.js";
import { guessRequest } from "./outcome.js";
import { drawnElsewhere } from "./parts.js";
import { extrasOf, routeOf } from "./registry.js";
import { resultView } from "./results.js";
import { listKinds, starter } from "./schema.js";
import { get, listFamilies, resultRoute } from "./service.js";

export const isOnFitPage = ({ group }) => group !== "designs" && group !== "analyses";

const DATA = "Data";
const ready = () => placeholder("Ready to fit", "Check the columns, choose an analysis, and press Fit.");
const describe = (id) => (typeof id === "string" ? get(`/v1/datasets/${encodeURIComponent(id)}`).catch(() => null) : null);

export async function fitPage() {
  const [families, catalogue] = await Promise.all([listFamilies(), listKinds()]);
  const kinds = catalogue.filter(isOnFitPage);
  const named = (name) => kinds.find((known) => known.kind === name);
  let kind = named("compare");
  let dataset;

  // A first choice of family, or of anything else that is one of a few, is the example's.
  function startOf({ shape, example }) {
    const chosen = Object.entries(example).filter(([name]) => shape.fields()[name]?.required && shape.fields()[name].type === "choice");
    const { kind: _, ...start } = { ...starter(shape), ...Object.fromEntries(chosen) };
    return { ...shape, start };
  }

  function choose(form, name) {
    const [from, to] = [kind.shape, (kind = named(name))];
    form.body = carryOver(form, [], from, startOf(to));
  }

  function lead(form) {
    const takesData = "data" in kind.shape.fields();
    picker.element.hidden = !takesData;
    const lost = form.aside.carried?.[""]?.note;
    const choices = kinds.map((known) => [known.kind, known.title]);
    return [
      takesData && !dataset && notice(form.body.data ? "The rows are in the request itself." : "The rows of this fit are not stored. Choose a dataset to fit again."),
      h("div.grid",
        form.select(["kind"], "Analysis", choices, { get: () => kind.kind, set: (name) => choose(form, name), wide: true }),
        h("p.note.wide", `${kind.summary}.`, lost && h("span", { role: "status" }, ` ${lost}`))),
    ];
  }

  function tailor(value, form, path, fields) {
    const outcome = { section: DATA, control: (_, shape, place) => form.place(h("div.grid.wide", objectContent(form, { ...shape, section: undefined }, place)), shape.title, "/outcome", "/data") };
    const own = extrasOf(kind).tailor?.(value, form, path, fields) ?? {};
    const first = { data: drawnElsewhere, outcome, missing: { section: DATA }, time_unit: { section: DATA }, where: {}, family: {}, families: {}, by: {}, control: {}, covariates: {}, reference: {} };
    return { ...first, ...own };
  }

  function use(chosen) {
    dataset = chosen;
    const { request, way, arm } = guessRequest(dataset);
    const fields = kind.shape.fields();
    const known = Object.entries({ ...startOf(kind).start, ...request }).filter(([name]) => name in fields);
    // A regression takes the arm only when it is asked to; the guess waits for an analysis of groups.
    const guessed = { column: arm, control: likelyControl(dataset.columns, arm) };
    bench.load(withArm(Object.fromEntries(known), fields, "by" in fields ? guessed : {}), { outcome: way, likelyArm: "by" in fields ? undefined : guessed });
    bench.reset(ready());
  }

  async function view(fit) {
    const known = named(fit.kind) ?? kind;
    const id = fit.request?.data?.id;
    const context = { request: posted(fit), dataset: id === dataset?.id ? dataset : await describe(id), families, fields: known.shape.fields() };
    return resultView(fit, [fitOnward(fit, context), await extrasOf(known).onward?.(fit, context)]);
  }

  function posted(fit) {
    const { kind: _, data, ...request } = requestOf(fit);
    return { ...(data?.id && { data: data.id }), ...request };
  }

  const picker = datasetPicker(use);
  const bench = new Bench({
    name: "fit",
    action: "Fit",
    above: picker.element,
    families,
    lead,
    shape: () => ({ ...kind.shape, section: "Options", tailor }),
    columns: () => dataset?.columns,
    uploads: () => picker.uploads,
    state: () => ({ kind: kind.kind }),
    route: () => routeOf(kind),
    python: () => extrasOf(kind).python ?? `fit = client.fit("${kind.kind}", request=request)\nprint(fit)`,
    view,
  });

  async function take(name, data) {
    kind = named(name) ?? kind;
    dataset = await describe(data);
    await picker.show(dataset);
  }

  return {
    element: picker.listen(h("div", pageHead("Fit censored data", "Drop a file, pick its columns, and see which model describes it."), bench.element)),
    async open(id) {
      const handed = takeOver("fit");
      if (handed) {
        await take(handed.kind, handed.request.data);
        bench.load(handed.request);
        bench.reset(handed.note ? placeholder("Ready to fit", handed.note) : ready());
      } else if (bench.resumes(id)) {
        await take(bench.saved.state.kind, bench.saved.body.data);
        await bench.resume((known) => get(resultRoute(known)), ready());
      } else if (id && id !== bench.id) {
        const fit = await get(resultRoute(id));
        await take(fit.kind, fit.request.data?.id);
        bench.load(posted(fit));
        await bench.show(fit);
      } else if (bench.id === undefined) {
        await take(kind.kind, "veteran");
        use(dataset);
        await bench.runOnce();
      } else await picker.show(dataset);
    },
  };
}
