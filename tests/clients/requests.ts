// Compiled against the types that openapi-typescript makes, by .ci/generated-clients.
import type { paths } from "./riskset";

type Body<Path extends keyof paths> = paths[Path] extends {
  post: { requestBody: { content: { "application/json": infer Json } } };
}
  ? Json
  : never;

export const fit: Body<"/v1/fits/parametric"> = { data: { time: [3, 5], event: [1, 0] }, family: "weibull" };

export const logrank: Body<"/v1/fits/logrank"> = { data: "veteran", outcome: { event: "status" }, by: "trt" };

export const design: Body<"/v1/designs/two-arm"> = {
  scenario: { model: { family: "exponential", median: 12 }, treatment: { hazard_ratio: 0.7 } },
  power: 0.9,
};

export const job: Body<"/v1/simulations"> = {
  scenario: { n: 100, model: { family: "exponential", median: 12 }, treatment: { hazard_ratio: 0.7 } },
  analyses: [{ kind: "logrank" }],
  replicates: 1000,
  labels: { study: "ONC-12" },
};

// @ts-expect-error: the types do say what is required
export const incomplete: Body<"/v1/fits/parametric"> = { data: "veteran" };
