// The two designs that choose between a relevant endpoint and a composite.

import { beyondTable, candidateTable } from "./candidates.js";
import { usualField } from "./fields.js";

export const inSection = (section, ...names) => Object.fromEntries(names.map((name) => [name, { section }]));

const recommended = ({ simulations, recommendation, simulation }) => simulations?.[recommendation.endpoint] ?? simulation;

export const composite = {
  // The LIFE trial, as Gómez-Mateu and Gómez planned it again.
  example: {
    relevant: { name: "Cardiovascular death", probability: 0.05, hazard_ratio: 0.825, terminating: true },
    additional: { name: "Stroke", probability: 0.07, hazard_ratio: 0.75 },
    combine: "joint",
    spearman: 0.5,
    alpha: 0.05,
    sides: 1,
    power: 0.8,
    grid: { "additional.hazard_ratio": [0.7, 0.75, 0.8, 0.85], spearman: [0.15, 0.5, 0.9] },
  },
  check: recommended,
  tailor: (value, form) => ({
    combine: {
      advanced: false,
      section: "Candidate endpoints",
      title: "Several candidates in one role",
      labels: { joint: "The first of them to happen", "largest-and-mean": "CompARE's rule: largest probability, mean ratio" },
      control: (_, shape, path) => [candidateTable(form), usualField(form, shape, path)],
    },
    spearman: { section: "Candidate endpoints", placeholder: value.kendall === undefined ? "0.5" : undefined },
    follow_up: { section: "Candidate endpoints" },
    ...inSection("Test", "alpha", "sides", "power", "allocation_ratio", "time_unit"),
    relevant: { advanced: true, control: beyondTable, isShownElsewhere: true },
    additional: { advanced: true, control: beyondTable, isShownElsewhere: true },
  }),
};

export const compositeBinary = {
  example: { relevant: { probability: 0.06, odds_ratio: 0.7 }, additional: { probability: 0.04, odds_ratio: 0.7 }, pearson: 0.2, alpha: 0.025, sides: 1, power: 0.8 },
  check: recommended,
  tailor: () => {
    const endpoint = { tailor: () => ({ name: {}, probability: {} }) };
    return { relevant: endpoint, additional: endpoint, ...inSection("Test", "pearson", "scale", "alpha", "sides", "power", "allocation_ratio"), time_unit: { advanced: true } };
  },
};
