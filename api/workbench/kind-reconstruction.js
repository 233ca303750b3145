// Rows rebuilt from a published curve go on to a fit, and from there to a design.

import { button, h } from "./dom.js";
import { handOver } from "./memory.js";

function onward({ dataset, data, time_unit: unit }) {
  const request = { data: dataset, outcome: { time: "time", event: "event" }, ...(unit && { time_unit: unit }) };
  const fit = (kind, options) => () => handOver("fit", { kind, request: { ...request, ...options }, note: "These are the rebuilt rows. Press Fit." });
  const by = data.group ? { by: "group" } : {};
  return dataset && h("div.offer",
    button("Compare families on these rows", fit("compare", data.group ? { covariates: ["group"] } : {}), ".primary"),
    button("Draw their Kaplan-Meier curves", fit("kaplan-meier", by)));
}

export const reconstruction = {
  route: "/v1/reconstructions",
  python: "rows = client.reconstruct(**request)\nprint(rows)",
  onward,
};
