// "Record a look": from a stored design, or its latest look, to the next one. The figures are typed, or come from a
// log-rank fit. For that the look waits in the tab's memory while the user is on the Fit page.

import { listUploads, uploadFile } from "./datasets.js";
import { button, fill, h, notice } from "./dom.js";
import { handOver, recall, remember } from "./memory.js";
import { guessRequest } from "./outcome.js";
import { isSet } from "./schema.js";
import { get, post, resultRoute } from "./service.js";
import { readNumber } from "./typing.js";

const WAITING = "look";
const FINAL = "This is the final look";

const labelled = (text, control) => h("label.field", h("span.caption", text), Object.assign(control, { ariaLabel: text }));
const choice = (options, properties = {}) => h("select", properties, options.map(([value, text]) => h("option", { value }, text)));
const finalBox = (checked) => h("input", { type: "checkbox", checked });
const hasStatistic = ({ z, hazard_ratio }) => isSet(z) || isSet(hazard_ratio);
const numberOf = ({ observed = [] }) => observed.length + 1;
const isLast = ({ plan, observed = [], future }) => (future ?? plan.events.slice(observed.length)).length <= 1;

/** Adds the look to a request for `monitor`, and opens the answer. Only `isFinal` ends a trial short of its events. */
async function record({ observed = [], future, ...request }, look, isFinal) {
  const later = future?.slice(1).filter((events) => events > look.events);
  const toCome = isFinal ? { future: [] } : later?.length ? { future: later } : {};
  const { id } = await post("/v1/designs/monitor", { ...request, observed: [...observed, look], ...toCome });
  remember(WAITING, null);
  location.hash = `#/design/${id}`;
}

const reporting = (messages, action) => async (event) => {
  event.preventDefault();
  fill(messages);
  try {
    await action();
  } catch (problem) {
    fill(messages, notice(problem.message, "error"));
  }
};

function typedLook({ request }, messages) {
  const captions = { events: "Events at this look", z: "z at this look, positive for benefit", hazard_ratio: "Or its hazard ratio" };
  const inputs = Object.fromEntries(Object.keys(captions).map((name) => [name, h("input", { type: "text", name, autocomplete: "off" })]));
  const final = finalBox(isLast(request));
  const onsubmit = reporting(messages, () => {
    const typed = Object.entries(inputs).filter(([name, input]) => name === "events" || input.value.trim());
    if (!inputs.events.value.trim()) throw new Error("Give the events at this look.");
    const look = Object.fromEntries(typed.map(([name, input]) => [name, readNumber(input.value, name === "events" ? { hint: "count", type: "integer" } : {})]));
    return record(request, look, final.checked);
  });
  return h("form", { onsubmit },
    h("div.grid", Object.entries(captions).map(([name, text]) => labelled(text, inputs[name]))),
    h("p.offer", h("button.primary", `Record look ${numberOf(request)}`), h("label", final, ` ${FINAL}`), h("span.note", "With the events alone, the look only gets its bound.")));
}

async function fittedLook(course, messages) {
  function open(dataset) {
    const { request, arm } = guessRequest(dataset);
    const { margin = 1 } = course.request.plan;
    const strata = (course.strata ?? []).filter((name) => dataset.columns.some((column) => column.name === name));
    remember(WAITING, course);
    handOver("fit", {
      kind: "logrank",
      request: { ...request, ...(arm && { by: arm }), ...(strata.length && { strata }), ...(margin !== 1 && { margin }) },
      note: `This is for look ${numberOf(course.request)} of ${course.name}. Check the endpoint, the patients and the strata against the protocol, name the control arm, and press Fit.`,
    });
  }
  const uploads = (await listUploads()).map(({ id, name }) => [id, name ?? id]);
  const stored = choice([["", "Choose…"], ...uploads], { onchange: reporting(messages, async () => stored.value && open(await get(`/v1/datasets/${encodeURIComponent(stored.value)}`))) });
  const file = h("input", { type: "file", onchange: reporting(messages, async () => file.files[0] && open(await uploadFile(file.files[0]))) });
  return h("div.grid", labelled("Upload the cut", file), uploads.length > 0 && labelled("Or take a stored one", stored));
}

/** Each course has the `name` of its plan, the `request` of `monitor` so far, and any `strata` of its test. */
function offer(courses) {
  if (!courses.length) return null;
  const [element, figures, messages] = [h("div.check"), h("div"), h("div")];
  const show = reporting(messages, async () => fill(figures, await (source.value === "typed" ? typedLook : fittedLook)(courses[which.value], messages)));
  const which = choice(courses.map(({ name }, index) => [index, name]), { onchange: show });
  const source = choice([["typed", "Typed figures"], ["fit", "A log-rank test of a data cut"]], { onchange: show });
  function open(event) {
    fill(element, h("h3", "Record a look"), h("div.grid", courses.length > 1 && labelled("Hypothesis, and the alpha it holds", which), labelled("Take the look from", source)), figures, messages);
    (courses.length > 1 ? which : source).focus();
    show(event);
  }
  return fill(element, h("div.offer", button("Record a look", open), h("span.note", "Finds the bounds at the events really seen, and the decision.")));
}

/** A design's courses before any look: one for two arms, and for a trial one for each hypothesis at each alpha. */
function coursesOf({ id, labels, request, plan, plans = [{ plan }] }) {
  return plans.filter((row) => row.plan).map(({ hypothesis, plan }) => ({
    name: hypothesis ? `${hypothesis} at one-sided alpha ${plan.alpha}` : (labels?.name ?? "the design"),
    request: { plan, labels: { monitors: id, hypothesis } },
    strata: (request.hypotheses?.find(({ name }) => name === hypothesis) ?? request).strata,
  }));
}

export const firstLook = (design) => offer(coursesOf(design));

/** The looks so far carry over, also to a higher alpha. One that only got its bound is recorded again. */
export async function nextLook(result, { request: { grid, ...request } }) {
  if (result.final) return null;
  const observed = [...(request.observed ?? [])];
  const unfinished = observed.length > 0 && !hasStatistic(observed.at(-1)) && observed.pop();
  const future = unfinished && request.future ? [unfinished.events, ...request.future] : request.future;
  const { monitors, hypothesis, name } = request.labels ?? {};
  const design = monitors && (await get(resultRoute(monitors)).catch(() => null));
  const planned = design ? coursesOf(design).filter((course) => course.request.labels.hypothesis === hypothesis) : [];
  const own = { name: hypothesis ? `${hypothesis} at one-sided alpha ${request.plan.alpha}` : (name ?? "the trial"), request, strata: planned[0]?.strata };
  const higher = planned.filter((course) => hypothesis && course.request.plan.alpha > request.plan.alpha);
  return offer([own, ...higher].map((course) => ({ ...course, request: { ...request, plan: course.request.plan, observed, future } })));
}

function unfitFor(fit, request) {
  const { weights } = request;
  if (fit.groups.length !== 2) return "A look compares two arms. Keep those two, and fit again.";
  if (!isSet(request.control)) return "Name the control arm, and fit again: the sign of z depends on it.";
  if (typeof weights === "string" || Object.values(weights ?? {}).some(Boolean)) return "A plan is for the unweighted test. Take the weights out, and fit again.";
}

/** Under a log-rank fit, while a look waits for one. The fit's z is negative for benefit, and a look's is positive. */
export function lookFromFit(fit, { request }) {
  const course = recall(WAITING);
  if (!course) return null;
  const [element, messages, final] = [h("div.check"), h("div"), finalBox(isLast(course.request))];
  const { margin = 1 } = course.request.plan;
  const cancel = button("Do not record", () => (remember(WAITING, null), element.remove()), ".quiet");
  const fault = unfitFor(fit, request);
  if (fault) return fill(element, notice(fault), h("div.offer", cancel));
  const isAtMargin = (request.margin ?? 1) === margin;
  const go = reporting(messages, async () => {
    const { id, events, tests } = isAtMargin ? fit : await post("/v1/fits/logrank", { ...request, margin });
    const labels = { ...course.request.labels, [`look-${numberOf(course.request)}`]: id };
    await record({ ...course.request, labels }, { events, z: -tests[0].z }, final.checked);
    element.remove();
  });
  const statistic = isAtMargin ? `z = ${(-fit.tests[0].z).toFixed(3)}, positive for benefit` : `z found anew at the plan's margin of ${margin}`;
  return fill(element,
    h("p", `For ${course.name}: ${fit.events} events, with ${fit.control} as the control, and ${statistic}.`),
    h("div.offer", button(`Record look ${numberOf(course.request)}`, go, ".primary"), h("label", final, ` ${FINAL}`), cancel),
    messages);
}
