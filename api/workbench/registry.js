// What a schema cannot say. A kind needs no line here: without one it has its whole form, and its result.

import { compare } from "./kind-compare.js";
import { composite, compositeBinary } from "./kind-composite.js";
import { candidateModel, extrapolation } from "./kind-extrapolation.js";
import { reconstruction } from "./kind-reconstruction.js";
import { eventForecast, monitor } from "./kind-monitor.js";
import { twoArm, twoProportions } from "./kind-two-arm.js";
import { qualityAdjustedMean, winRatio } from "./own-outcomes.js";
import { outcome } from "./outcome.js";
import { censoring, covariate, dropout, model, scenario, spending } from "./parts.js";
import { firstLook, lookFromFit } from "./record-look.js";

/**
 * By `group/kind`. Each entry may have:
 *   example         the request that its form opens on, in place of the catalogue's
 *   tailor          a tailoring of its fields, as fields.js describes, for a special control or another order
 *   onward(result, {request, families, dataset})
 *                   elements to show under its result, such as a button that calls `handOver` of memory.js
 *   check(result)   of a design: the simulation that checks it, if that is not its `simulation`
 *   action          of a design: the words on its button
 *   route           where it is posted, if not to /v1/{group}/{kind}
 *   python          the client's call, with such a route
 */
export const KINDS = {
  "data/reconstruction": reconstruction,
  "designs/composite": composite,
  "designs/composite-binary": compositeBinary,
  "designs/monitor": monitor,
  "designs/trial": { onward: firstLook },
  "designs/two-arm": { ...twoArm, onward: firstLook },
  "designs/two-proportions": twoProportions,
  "fits/compare": compare,
  "fits/event-forecast": eventForecast,
  "fits/logrank": { onward: lookFromFit },
  "fits/quality-adjusted-mean": qualityAdjustedMean,
  "fits/win-ratio": winRatio,
  "fits/extrapolation": extrapolation,
};

/** Tailorings by the name of a class, wherever in a request it stands. */
export const PARTS = {
  CandidateModel: candidateModel,
  Censoring: censoring,
  Covariate: covariate,
  Dropout: dropout,
  Model: model,
  OpenScenario: scenario,
  Outcome: outcome,
  Spending: spending,
};

export const extrasOf = ({ group, kind }) => KINDS[`${group}/${kind}`] ?? {};
export const routeOf = (kind) => extrasOf(kind).route ?? `/v1/${kind.group}/${kind.kind}`;
