// From a fit to a design or a simulation, with the fitted law as the control arm's, or as both arms'.

import { armOf } from "./carry.js";
import { levelsOf } from "./columns.js";
import { button, fill, h, notice } from "./dom.js";
import { withinGroup } from "./kind-compare.js";
import { handOver } from "./memory.js";
import { post } from "./service.js";
import { inWords } from "./words.js";

const OF_DATA = ["data", "outcome", "where", "missing", "imputation", "seed", "time_unit"];
const OF_LAW = ["family", "families", "knots", "minimum", "components"];

const modelOf = (fit) => fit.model ?? fit.ranking?.[0].model;
const picked = (request, names) => Object.fromEntries(names.filter((name) => name in request).map((name) => [name, request[name]]));

/** The fit's own law, if it describes one arm: the arm is its only covariate, and acts on one parameter. */
function ownLaw(fit, request, column) {
  const model = modelOf(fit);
  const isPlain = model && !request.cure?.covariates?.length && !request.ancillary && !request.background;
  if (!isPlain || (request.covariates ?? []).some((name) => name !== column)) return null;
  const { coefficients = {}, ...law } = model;
  return { law, coefficients };
}

function shifted(law, coefficient, families) {
  const place = families.find(({ name }) => name === law.family)?.covariates_act_on ?? "";
  const name = place.replace(/^log /, "");
  if (law.parameters?.[name] === undefined) return null;
  const value = place === name ? law.parameters[name] + coefficient : law.parameters[name] * Math.exp(coefficient);
  return { ...law, parameters: { ...law.parameters, [name]: value } };
}

/** A law fitted to one arm's rows alone, of the fit's family or else of the best by AIC. */
async function refitted(fit, request, column, level) {
  const own = modelOf(fit) ? { ...picked(request, OF_LAW), ...(request.cure && { cure: { ...request.cure, covariates: [] } }) } : {};
  const body = { ...picked(request, OF_DATA), ...own };
  const model = modelOf(await post(`/v1/fits/${own.family ? "parametric" : "compare"}`, column ? withinGroup(body, column, level) : body));
  if (!model) throw new Error("No law that a trial could be drawn from fits these rows. Fit one family, and go on from that.");
  return model;
}

async function armsOf(fit, request, families, { column, control }, treated) {
  const own = ownLaw(fit, request, column);
  if (own && treated === undefined) return { model: own.law, treatment: {}, how: "this fit's" };
  const term = `${column}[${treated}]`;
  if (own && term in own.coefficients) {
    const row = fit.estimates.find((estimate) => estimate.term === term);
    if (row?.ratio_kind === "hazard-ratio" && !own.law.cure) return { model: own.law, treatment: { hazard_ratio: row.ratio }, how: "this fit's" };
    // Weibull's hazards are proportional too, and a protocol states their ratio.
    if (own.law.family === "weibull" && !own.law.cure) return { model: own.law, treatment: { hazard_ratio: row.ratio ** -own.law.parameters.shape }, how: "this fit's" };
    const model = shifted(own.law, own.coefficients[term], families);
    if (model) return { model: own.law, treatment: { model }, how: "this fit's" };
  }
  const model = await refitted(fit, request, column, control);
  const treatment = treated === undefined ? {} : { model: await refitted(fit, request, column, treated) };
  return { model, treatment, how: `fitted anew${column ? " to each arm's rows alone" : ""}, without covariates` };
}

// No time is filled in: the fit's unit may be days or years.
const DRAFTS = {
  design: (scenario) => ({ scenario: { ...scenario, accrual: {} }, follow_up: "", alpha: 0.025, sides: 1, power: 0.9 }),
  simulate: (scenario) => ({ scenario: { ...scenario, censoring: { kind: "fixed-time" } }, analyses: [{ kind: "logrank" }], replicates: 2000, alpha: 0.025, sides: 1 }),
};

/** Offered for any fit of one outcome whose rows are still stored. */
export function fitOnward(fit, { request, dataset, families, fields }) {
  if (!dataset || !fields.outcome || !fields.confidence || fields.states || fields.outcomes || fields.enrolled_at || request.background) return null;
  const arm = armOf(request);
  const levels = levelsOf(dataset.columns, arm.column);
  const [control, controlName] = levels.find(([level]) => String(level) === String(arm.control ?? fit.control)) ?? levels[0] ?? [];
  const treated = levels.filter(([level]) => level !== control);
  const uses = [[undefined, arm.column ? `The control arm, from ${arm.column} ${controlName}` : "The control arm"], ...treated.map(([level, name]) => [level, `Both arms: ${name} against ${controlName}`])];
  const select = h("select", { ariaLabel: "Take the fitted law as" }, uses.map(([, text]) => h("option", text)));
  const messages = h("div");
  const go = (page) => async () => {
    try {
      const { how, ...scenario } = await armsOf(fit, request, families, { ...arm, control }, uses[select.selectedIndex][0]);
      const unit = request.outcome?.start ? "days" : request.time_unit;
      const note = `${select.value}, in ${dataset.name ?? dataset.id}. The law (${inWords(scenario.model.family)}) is ${how}. Fill in the rest, with times in ${unit ?? "the unit of those data"}.`;
      fill(messages);
      handOver(page, { kind: "two-arm", note, request: { ...DRAFTS[page](scenario), ...(unit && { time_unit: unit }) } });
    } catch (problem) {
      fill(messages, notice(problem.message, "error"));
    }
  };
  return h("div.check", h("div.offer", h("span.note", "Take the fitted law as"), select, button("Design a trial", go("design"), ".primary"), button("Simulate a study", go("simulate"))), messages);
}
