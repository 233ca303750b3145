// An extrapolation asks for its horizon and assumptions before its long list of models.

export function candidateModel(model, form) {
  const needs = form.families.find(({ name }) => name === model?.family)?.needs;
  return { family: {}, name: {}, knots: { advanced: needs !== "knots" }, minimum: { advanced: needs !== "minimum" } };
}

// The analysis's own year serves the background too.
const background = { tailor: () => ({ table: {}, columns: {}, age: {}, sex: {}, year: { advanced: true } }) };

export const extrapolation = {
  tailor: () => ({ year: {}, horizon: {}, discount: {}, cycle: {}, background, waning: {}, models: {} }),
};
