// The Fit page.

import { Bench } from "./bench.js";
import { datasetPicker } from "./datasets.js";
import { h, notice, pageHead, placeholder } from "./dom.js";
import { advancedFields, analysisFields, convert, FITS, guessRequest, outcomeFields } from "./fit-forms.js";
import { resultView } from "./results.js";
import { get, listFamilies, resultRoute } from "./service.js";

const KINDS = Object.entries(FITS).map(([name, [title]]) => [name, title]);

export async function fitPage() {
  const families = await listFamilies();
  let kind = "compare";
  let dataset;

  function layout(form) {
    if (!dataset) return notice("The rows of this fit are not stored. Choose a dataset to fit again.");
    const choose = (chosen) => (form.body = convert(form.body, (kind = chosen)));
    const drop = { get: () => form.body.missing === "drop", set: (on) => form.set("missing", on ? "drop" : undefined), wide: true };
    return [
      form.group("Columns", outcomeFields(form, dataset.columns), "/outcome", "/data"),
      form.group("Analysis", [
        form.select("kind", "Analysis", KINDS, { get: () => kind, set: choose, wide: true, bare: true }),
        analysisFields(form, kind, dataset.columns, families),
        form.toggle("missing", "Leave out rows with missing values", drop),
      ]),
      form.folded("Advanced options", advancedFields(form, dataset.columns)),
    ];
  }

  function use(chosen) {
    dataset = chosen;
    kind = kind in FITS ? kind : "compare";
    bench.load(convert(guessRequest(dataset), kind));
    bench.reset(placeholder("Ready to fit", "Check the columns, choose an analysis, and press Fit."));
  }

  const picker = datasetPicker(use);
  const bench = new Bench({
    name: "fit",
    action: "Fit",
    above: picker.element,
    layout,
    route: () => `/v1/fits/${kind}`,
    python: () => `fit = client.fit("${kind}", request=request)\nprint(fit)`,
    view: (fit) => resultView(fit),
  });

  return {
    element: picker.listen(h("div", pageHead("Fit censored data", "Drop a file, pick its columns, and see which model describes it."), bench.element)),
    async open(id) {
      if (id && id !== bench.id) {
        const fit = await get(resultRoute(id));
        const source = fit.request.data.id;
        dataset = source && (await get(`/v1/datasets/${source}`).catch(() => null));
        kind = fit.kind;
        bench.load({ ...fit.request, data: source });
        await Promise.all([picker.show(dataset), bench.show(fit)]);
      } else if (dataset === undefined) {
        use(await get("/v1/datasets/veteran"));
        await Promise.all([picker.show(dataset), bench.runOnce()]);
      } else await picker.show(dataset);
    },
  };
}
