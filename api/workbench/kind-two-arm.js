// The designs of two arms, on times and on proportions.

import { field, shapeAt } from "./fields.js";
import { inSection } from "./kind-composite.js";
import { drawnElsewhere } from "./parts.js";

const SIZE = "Patients, power and follow-up: give two, get the third";
const sought = { placeholder: "to be found" };

export const twoArm = {
  example: {
    scenario: {
      model: { family: "exponential", median: 12 },
      treatment: { hazard_ratio: 0.75 },
      accrual: { durations: [18] },
      dropout: { family: "exponential", survival: { time: 12, probability: 0.95 } },
    },
    follow_up: 12,
    alpha: 0.025,
    sides: 1,
    power: 0.9,
    time_unit: "months",
    grid: { "scenario.treatment.hazard_ratio": [0.65, 0.7, 0.75, 0.8] },
  },
  tailor: (value, form) => {
    const inScenario = (name, changes) => field(form, { ...shapeAt(form, ["scenario", name]), control: undefined, ...changes }, ["scenario", name]);
    const otherEnd = { title: "End at a set time or number of events instead", after: (on) => on && form.set(["follow_up"], undefined) };
    return {
      scenario: { tailor: () => ({ n: drawnElsewhere, model: {}, treatment: {}, accrual: {}, dropout: {}, censoring: drawnElsewhere }) },
      power: { section: SIZE, ...sought, control: (_, shape, path) => [inScenario("n", sought), field(form, shape, path)] },
      follow_up: {
        section: SIZE,
        ...sought,
        control: (_, shape, path) => [(!value.scenario?.censoring || value.follow_up !== undefined) && field(form, shape, path), inScenario("censoring", otherEnd)],
      },
      time_unit: { section: SIZE },
      ...inSection("Test", "margin", "alpha", "sides", "strata"),
      sequential: { start: { information: [0.5, 0.75, 1], efficacy: { spending: "obrien-fleming" } } },
    };
  },
};

export const twoProportions = {
  example: { control: 0.3, treatment: 0.2, alpha: 0.025, sides: 1, power: 0.9, grid: { treatment: [0.15, 0.175, 0.2, 0.225] } },
  tailor: () => {
    const size = { section: "Patients and power: give one, get the other", ...sought };
    return {
      ...inSection("Share with the event", "control", "treatment", "allocation_ratio"),
      n: size,
      power: size,
      ...inSection("Test", "scale", "margin", "alpha", "sides"),
      time_unit: { advanced: true },
    };
  },
};
