// Each design's example and fields.

import { candidateTable, shapeFields } from "./candidates.js";
import { accrualFields, allocationField, dropoutFields, gridFields, levelFields, modelFields, treatmentFields } from "./fields.js";
import { inWords, named } from "./words.js";

const SPENDING = named("obrien-fleming", "pocock", "hwang-shih-decani");
const SCALES = named("odds-ratio", "risk-ratio", "risk-difference");
const EFFECTS = ["odds_ratio", "risk_ratio", "risk_difference"];

const powerField = (form) => form.number("power", "Power", { placeholder: "0.8", help: "The chance of a significant result if the treatment works as assumed." });
const sought = (form, path, label) => form.number(path, label, { placeholder: "to be found" });
const testGroup = (form, ...more) => form.group("Test", [levelFields(form), powerField(form), more]);
const otherScenarios = (form, ...paths) => form.group("Other scenarios", gridFields(form, paths, "design-paths"), "/grid");
const withdrawalField = (form) => form.number("withdrawal", "Withdrawal", { placeholder: "0", help: "The share of patients who will give no data." });

function composite(form, { candidates }) {
  const measure = form.body.kendall === undefined ? "spearman" : "kendall";
  return [
    form.group("Candidate endpoints", [
      candidateTable(form, candidates),
      form.number(measure, "Correlation", {
        placeholder: "0.5",
        help: `The rank correlation (${inWords(measure)}) between the times to the two endpoints. The result shows how much it matters.`,
      }),
    ]),
    testGroup(form),
    otherScenarios(form, "spearman", "additional.hazard_ratio", "additional.probability", "relevant.hazard_ratio", "relevant.probability", "power", "copula"),
    form.folded("Advanced options", [
      form.select("combine", "Several events in one role", named("largest-and-mean", "joint"), { initial: "largest-and-mean", help: "Their largest probability and mean hazard ratio, as in CompARE, or those of the first of them as independent events." }),
      form.select("copula", "Copula", named("frank", "gumbel", "clayton", "normal", "fgm", "plackett"), { initial: "frank", help: "The form of the dependence between the two times." }),
      form.select("orientation", "The copula joins", named("distribution", "survival"), { initial: "distribution", help: "It matters for Gumbel and Clayton only." }),
      form.select("formula", "Formula", named("schoenfeld", "freedman"), { initial: "schoenfeld" }),
      allocationField(form, "allocation_ratio"),
      withdrawalField(form),
      form.number("follow_up", "Follow-up", { placeholder: "1", help: "The time by which the probabilities hold." }),
      form.list("accrual.durations", "Recruitment lasts", { placeholder: "0", help: "In the unit of the follow-up. Without it, everybody is followed for the whole time." }),
      shapeFields(form, candidates),
    ]),
  ];
}

function spendingFields(form, bound, choices) {
  const path = `sequential.${bound}`;
  const set = (spending) => form.set(path, spending && { spending, gamma: spending === "hwang-shih-decani" ? -4 : undefined });
  return [
    form.select(`${path}.spending`, `${inWords(bound)} bound`, choices, { set, initial: choices[0][0] }),
    form.get(`${path}.spending`) === "hwang-shih-decani" && form.number(`${path}.gamma`, `${inWords(bound)} gamma`),
  ];
}

function twoArm(form, { families }) {
  const looks = (on) => form.set("sequential", on ? { information: [0.5, 0.75, 1], efficacy: { spending: "obrien-fleming" } } : undefined);
  return [
    form.group("Survival on control", modelFields(form, "scenario.model", families), "/scenario/model"),
    form.group("Treatment", treatmentFields(form), "/scenario/treatment"),
    form.group("Recruitment and follow-up", [accrualFields(form), dropoutFields(form)], "/scenario/accrual", "/scenario/dropout"),
    form.group("Size, power and end: give two, get the third", [
      sought(form, "scenario.n", "Patients"),
      sought(form, "power", "Power"),
      form.number("scenario.censoring.time", "The study ends at", {
        placeholder: "to be found",
        help: "Counted from the first patient's entry.",
        set: (time) => form.set("scenario.censoring", time === undefined ? time : { kind: "fixed-time", time }),
      }),
    ]),
    form.group("Test", [
      levelFields(form),
      form.toggle("sequential", "Interim looks", { set: looks, wide: true }),
      form.body.sequential && [
        form.list("sequential.information", "Looks at", { help: "Shares of all the events, ending in 1." }),
        spendingFields(form, "efficacy", SPENDING),
        spendingFields(form, "futility", [[undefined, "None"], ...SPENDING]),
      ],
    ]),
    otherScenarios(form, "scenario.treatment.hazard_ratio", "scenario.treatment.delay", "scenario.model.median", "scenario.censoring.time", "power"),
    form.folded("Advanced options", [
      form.select("formula", "Formula", [[undefined, "Automatic"], ...named("schoenfeld", "freedman", "lachin-foulkes", "logrank")], {
        help: "Automatic is Schoenfeld's for a constant hazard ratio, and otherwise the log-rank test's own moments.",
      }),
      form.number("margin", "Margin", { placeholder: "1", help: "The hazard ratio under the null; above 1 for non-inferiority." }),
    ]),
  ];
}

function binaryEndpoint(form, role) {
  const effect = EFFECTS.find((name) => form.get([role, name]) !== undefined) ?? EFFECTS[0];
  const choose = (name) => {
    form.set([role, effect], undefined);
    form.set([role, name], name === "risk_difference" ? -0.01 : 0.75);
  };
  return form.group(`${inWords(role)} endpoint`, [
    form.number(`${role}.probability`, "Probability on control"),
    form.select(`${role}-measure`, "Effect as", named(...EFFECTS), { get: () => effect, set: choose }),
    form.number(`${role}.${effect}`, inWords(effect)),
  ], `/${role}`);
}

const compositeBinary = (form) => [
  binaryEndpoint(form, "relevant"),
  binaryEndpoint(form, "additional"),
  testGroup(form, form.number("pearson", "Correlation", { help: "Pearson's, between the two outcomes. The probabilities limit its range." })),
  otherScenarios(form, "pearson", "additional.probability", "relevant.probability", "power"),
  form.folded("Advanced options", [
    form.select("scale", "Scale of the test", SCALES, { initial: "odds-ratio" }),
    allocationField(form, "allocation_ratio"),
    form.toggle("pooled", "Pooled variance", { initial: true, wide: true }),
  ]),
];

const twoProportions = (form) => [
  form.group("Share with the event", [form.number("control", "On control"), form.number("treatment", "On treatment"), allocationField(form, "allocation_ratio")]),
  form.group("Size and power: give one, get the other", [sought(form, "n", "Patients"), sought(form, "power", "Power")]),
  form.group("Test", levelFields(form)),
  otherScenarios(form, "treatment", "control", "power"),
  form.folded("Advanced options", [
    form.select("scale", "Scale of the test", SCALES, { initial: "risk-difference" }),
    form.number("margin", "Margin", { placeholder: "0", help: "The effect under the null, as a difference on the scale of the test." }),
    form.toggle("pooled", "Pooled variance", { initial: true, wide: true }),
  ]),
];

export const DESIGNS = {
  composite: {
    layout: composite,
    // The LIFE trial, as Gómez-Mateu and Gómez planned it again.
    example: {
      relevant: { name: "Cardiovascular death", probability: 0.05, hazard_ratio: 0.825, terminating: true },
      additional: { name: "Stroke", probability: 0.07, hazard_ratio: 0.75 },
      spearman: 0.5,
      alpha: 0.05,
      sides: 1,
      power: 0.8,
      grid: { "additional.hazard_ratio": [0.7, 0.75, 0.8, 0.85], spearman: [0.15, 0.5, 0.9] },
    },
  },
  "two-arm": {
    layout: twoArm,
    example: {
      scenario: {
        model: { family: "exponential", median: 12 },
        treatment: { hazard_ratio: 0.75 },
        accrual: { durations: [18] },
        dropout: { family: "exponential", survival: { time: 12, probability: 0.95 } },
        censoring: { kind: "fixed-time", time: 30 },
      },
      alpha: 0.025,
      sides: 1,
      power: 0.9,
      grid: { "scenario.treatment.hazard_ratio": [0.65, 0.7, 0.75, 0.8] },
    },
  },
  "composite-binary": {
    layout: compositeBinary,
    example: {
      relevant: { probability: 0.06, odds_ratio: 0.7 },
      additional: { probability: 0.04, odds_ratio: 0.7 },
      pearson: 0.2,
      alpha: 0.025,
      sides: 1,
      power: 0.8,
    },
  },
  "two-proportions": {
    layout: twoProportions,
    example: { control: 0.3, treatment: 0.2, alpha: 0.025, sides: 1, power: 0.9, grid: { treatment: [0.15, 0.175, 0.2, 0.225] } },
  },
};
