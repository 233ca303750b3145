// The Simulate page.

import { Bench } from "./bench.js";
import { card, fill, h, notice, pageHead, placeholder } from "./dom.js";
import { accrualFields, dropoutFields, gridFields, levelFields, modelFields, treatmentFields } from "./fields.js";
import { endNotice, isActive, watch } from "./job.js";
import { resultView } from "./results.js";
import { get, listFamilies, resultRoute } from "./service.js";
import { STUDIES } from "./studies.js";
import { named } from "./words.js";

// A scheme's title, its parameter, and that parameter's label.
const CENSORING = {
  "fixed-time": ["At a set time", "time", "The study ends at"],
  "fixed-events": ["After a number of events", "events", "Events"],
  uniform: ["Uniform", "maximum", "Longest follow-up"],
  exponential: ["Exponential", "rate", "Censoring rate"],
};
// What each analysis starts with.
const ANALYSES = {
  parametric: { family: "weibull" },
  logrank: {},
  cox: { covariates: ["arm"] },
  "kaplan-meier": {},
  "hybrid-mean": { family: "weibull" },
  "median-difference": {},
  "bernoulli-exponential": {},
};
const PATHS = ["n", "treatment.hazard_ratio", "treatment.delay", "model.median", "model.parameters.shape", "model.cure.fraction", "censoring.target", "censoring.time"];

function censoringFields(form) {
  const [, parameter, label] = CENSORING[form.get("scenario.censoring.kind")] ?? [];
  const choices = [[undefined, "None"], ...Object.entries(CENSORING).map(([kind, [title]]) => [kind, title])];
  return [
    form.select("scenario.censoring.kind", "Censoring", choices, { set: (kind) => form.set("scenario.censoring", kind && { kind, target: 0.3 }) }),
    parameter && form.number(`scenario.censoring.${parameter}`, label),
    parameter && form.number("scenario.censoring.target", "or censored share", { help: "Give this in place of the scheme's parameter, which is then solved for." }),
  ];
}

function analysisLines(form, families) {
  const analyses = (form.body.analyses ??= []);
  const fittable = named(...families.filter(({ needs }) => !needs).map(({ name }) => name));
  const line = (analysis, index) => {
    const [path, suffix] = [`analyses.${index}`, `, analysis ${index + 1}`];
    const set = (kind) => (analyses[index] = { kind, name: analysis.name, ...structuredClone(ANALYSES[kind]) });
    const fields = h(
      "div.line.triple.wide",
      form.select(`${path}.kind`, `Kind${suffix}`, named(...Object.keys(ANALYSES)), { set, bare: true }),
      analysis.family ? form.select(`${path}.family`, `Family${suffix}`, fittable, { bare: true }) : h("span"),
      form.text(`${path}.name`, `Name${suffix}`, { bare: true, placeholder: "Name" }),
      form.button("×", () => analyses.splice(index, 1), ".quiet.icon", { ariaLabel: `Remove analysis ${index + 1}` }),
    );
    return form.place(fields, `/analyses/${index}`);
  };
  const add = () => analyses.push({ kind: "parametric", family: "weibull", name: `analysis ${analyses.length + 1}` });
  return [analyses.map(line), h("div.wide", form.button("+ Add an analysis", add))];
}

function layout(form, families) {
  const { endpoints, treatment } = form.body.scenario ?? {};
  const twoArms = { set: (on) => form.set("scenario.treatment", on ? { hazard_ratio: 0.7 } : undefined), wide: true };
  return [
    form.group("Patients", [
      form.number("scenario.n", "Patients"),
      endpoints ? h("p.note.wide", "Their two endpoints are described in the JSON below.") : [
        modelFields(form, "scenario.model", families),
        form.toggle("scenario.treatment", "Two arms", twoArms),
        treatment && treatmentFields(form),
      ],
    ], "/scenario"),
    form.group("Follow-up", censoringFields(form), "/scenario/censoring"),
    form.folded("Recruitment, dropout and visits", [
      accrualFields(form),
      dropoutFields(form),
      form.number("scenario.visits.every", "A visit every", { help: "Events are then found only at visits, and are interval-censored." }),
      form.number("scenario.visits.count", "Number of visits"),
    ]),
    form.group("Grid", gridFields(form, PATHS, "simulation-paths"), "/grid"),
    form.group("Analyses", analysisLines(form, families), "/analyses"),
    form.group("Run", [
      form.number("replicates", "Replicates a cell"),
      form.number("seed", "Seed", { placeholder: "drawn", help: "The same request and seed give the same figures." }),
      levelFields(form),
      form.body.solve && form.number("solve.power", "Power sought"),
    ]),
  ];
}

const ended = async (job) => (job.progress.done ? resultView(await get(resultRoute(job.id)), endNotice(job)) : card(null, endNotice(job)));

function jobView(job) {
  if (!isActive(job)) return ended(job);
  const progress = watch(job);
  const element = h("div", card("Simulating", progress.element, h("p.note", "You may leave this page: the job goes on, and History leads back to it.")));
  progress.ended.then(ended).catch((problem) => card(null, notice(problem.message, "error"))).then((view) => fill(element, view));
  return element;
}

export async function simulatePage() {
  const families = await listFamilies();
  const select = h("select", { ariaLabel: "Start from a study", onchange: pick }, Object.keys(STUDIES).map((title) => h("option", title)));
  const bench = new Bench({
    name: "simulate",
    action: "Run the simulation",
    above: card(null, h("label.field", h("span.caption", "Start from a study"), select)),
    layout: (form) => layout(form, families),
    route: () => "/v1/simulations",
    python: () => "results = client.simulate(request)\nprint(results)",
    view: jobView,
  });

  function pick() {
    bench.load(STUDIES[select.value]);
    bench.reset(placeholder("Ready to run", "Each cell of the grid is drawn and analysed thousands of times. Power, bias and coverage appear here."));
  }

  return {
    element: h("div", pageHead("Simulate a study", "See the power, bias and coverage that a design and its analysis really have."), bench.element),
    async open(id) {
      if (id && id !== bench.id) {
        const job = await get(`/v1/simulations/${encodeURIComponent(id)}`);
        select.selectedIndex = -1;
        bench.load(job.request);
        await bench.show(job);
      } else if (bench.id === undefined) pick();
    },
  };
}
