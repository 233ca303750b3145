// Tailorings of the parts that many kinds share. fields.js says what a tailoring is.

import { armOf, withArm } from "./carry.js";
import { columnChoices, levelsOf, likelyControl } from "./columns.js";
import { h } from "./dom.js";
import { field, numberText, objectContent, usualField } from "./fields.js";
import { gridField } from "./grid.js";
import { pointerTo } from "./paths.js";
import { isSet } from "./schema.js";
import { tidy } from "./typing.js";
import { inWords } from "./words.js";

export const drawnElsewhere = { control: () => null };

/** The fields that the chosen value of `selector` takes come first. The others are emptied, and wait under "More". */
const dependingOn = (selector, taken) => (value, form, path) => {
  const others = Object.values(taken).flat().filter((name) => !taken[value[selector]]?.includes(name));
  const after = (chosen) => Object.values(taken).flat().forEach((name) => taken[chosen]?.includes(name) || form.set([...path, name], undefined));
  const own = (taken[value[selector]] ?? []).map((name) => [name, {}]);
  return { [selector]: { after }, ...Object.fromEntries([...own, ...others.map((name) => [name, { advanced: true }])]) };
};

export const censoring = dependingOn("kind", { "fixed-time": ["time"], "fixed-events": ["events", "endpoint"], uniform: ["minimum", "maximum"], exponential: ["rate"] });
export const covariate = dependingOn("distribution", { normal: ["mean", "sd"], bernoulli: ["probability"], uniform: ["minimum", "maximum"], categorical: ["levels"] });
export const spending = dependingOn("spending", { "hwang-shih-decani": ["gamma"], "kim-demets": ["rho"], cumulative: ["shares"] });

// The parameter that a median stands in for.
const isLocation = (family, parameter) => [parameter, `log ${parameter}`].includes(family.covariates_act_on);

/** A law: its family, and then its median, a point of its curve or its own parameters. */
export function model(value, form, path) {
  const family = form.families.find(({ name }) => name === value.family);
  const location = family?.parameters.find(({ name }) => !family.needs && isLocation(family, name))?.name;
  const key = path.join(".");
  const given = value.survival ? "survival" : isSet(value.median) ? "median" : !location || isSet(value.parameters?.[location]) ? "parameters" : (form.aside.laws?.[key] ?? "median");
  const choose = (way) => {
    (form.aside.laws ??= {})[key] = way;
    for (const stale of [["median"], ["survival"], ["parameters", location ?? ""]]) form.set([...path, ...stale], undefined);
    if (way === "survival") form.set([...path, "survival"], {});
  };
  const ways = [["median", "Its median"], ["survival", "A share at a time"], ["parameters", "Its parameters"]];
  const parameter = ({ name }) => form.text([...path, "parameters", name], inWords(name), { ...numberText({}), help: family.formula, pointers: [() => !isSet(form.get([...path, "parameters", name])) && pointerTo([...path, "parameters"])] });
  const isListed = family && !family.needs && Object.keys(value.parameters ?? {}).every((name) => family.parameters.some((known) => known.name === name));
  const after = (name) => {
    // Two families may mean different things by one name, so no parameter carries over.
    for (const stale of ["parameters", "knots", "minimum", "components", ...(name === "mixture" ? ["median", "survival"] : [])]) form.set([...path, stale], undefined);
  };
  return {
    family: { after },
    median: {
      pointers: [() => !isSet(form.get([...path, "median"])) && pointerTo([...path, "parameters"])],
      control: (_, shape, place) => [
        form.select([...path, ":given"], "Given by", ways, { get: () => given, set: choose, opens: true }),
        (given === "median" || isSet(value.median) || (!location && form.aside.laws?.[key] === "median")) && usualField(form, shape, place),
      ],
    },
    survival: { flat: true, control: (_, shape, place) => given === "survival" && objectContent(form, shape, place) },
    parameters: isListed ? { control: () => family.parameters.filter(({ name }) => given === "parameters" || name !== location || isSet(value.parameters?.[name])).map(parameter) }
      : { description: family && `${family.formula}. By name: ${family.parameters.map(({ name }) => name).join(", ")}.` },
    knots: { advanced: family?.needs !== "knots" },
    minimum: { advanced: family?.needs !== "minimum" },
    components: { advanced: value.family !== "mixture" },
  };
}

/** Dropout is thought of as the share lost by a time. */
export function dropout(value, form, path) {
  const rest = (share) => (share > 0 && share < 1 ? tidy(Number((1 - share).toFixed(14))) : share);
  const lost = { title: "Share that drops out", description: "By the time beside it, if nothing else ended follow-up.", typed: rest, stored: rest };
  const law = model(value, form, path);
  return { ...law, survival: { ...law.survival, tailor: () => ({ probability: lost, time: { title: "By the time" } }) } };
}

export const scenario = () => ({
  n: { section: "Size" },
  model: {},
  treatment: {},
  accrual: {},
  dropout: { start: { family: "exponential", survival: {} } },
  censoring: {},
});

/** Superiority or non-inferiority, asked outright, and the margin on the scale on which a protocol states it. */
function margin(value, form, path, fields) {
  const none = fields.margin.preset ?? 1;
  const scale = fields.scale && (value.scale ?? fields.scale.preset);
  const natural = scale && scale !== "risk-difference" ? { hint: "ratio", stored: (ratio) => (ratio > 0 ? Math.log(ratio) : String(ratio)), typed: (log) => tidy(Math.exp(log)) } : {};
  const hasMargin = isSet(value.margin) && value.margin !== none;
  // A margin that is yet to be typed is sent as empty text and refused, so that no test of superiority runs in its place.
  const set = (on) => form.set([...path, "margin"], on ? "" : undefined);
  const control = (_, shape, place) => h("div.grid.wide",
    form.select([...path, ":aim"], "The trial is to show", [[false, "Superiority"], [true, "Non-inferiority"]], { get: () => hasMargin, set, opens: true }),
    hasMargin && usualField(form, { ...shape, preset: undefined, blank: "", title: `Margin, as ${scale === "odds-ratio" ? "an" : "a"} ${inWords(scale ?? "hazard-ratio").toLowerCase()}` }, place));
  const description = scale && "Treatment against control under the null: the worst that would still be acceptable.";
  return {
    margin: { ...natural, control, advanced: false, ...(description && { description }) },
    scale: { after: () => hasMargin && form.set([...path, "margin"], "") }, // the same number would be another margin
  };
}

/** A reference level for each covariate that has a few values. It makes categories of numbers. */
function references(value, form, path, fields) {
  const used = (request) => [...new Set([...(request.covariates ?? []), ...(request.cure?.covariates ?? [])])];
  const forget = () => {
    const request = form.get(path);
    const kept = Object.entries(request.reference ?? {}).filter(([name]) => used(request).includes(name));
    form.set([...path, "reference"], kept.length ? Object.fromEntries(kept) : undefined);
  };
  const takesArm = !path.length && !fields.by;
  const arm = takesArm ? armOf(value).column : undefined;
  const level = (name) => {
    const [place, levels] = [[...path, "reference", name], levelsOf(form.columns(), name)];
    const type = form.columns().find((column) => column.name === name)?.type;
    if (!levels.length) return (!type || isSet(form.get(place))) && field(form, { type: "level", title: `Reference level of ${name}`, column: name }, place);
    const choices = levels.map(([level, text]) => [level, `Categories, against ${text}`]);
    return form.select(place, `${name} counts as`, [[undefined, type === "text" ? "Categories, against the first" : "A number, with one slope"], ...choices], { after: forget });
  };
  const setArm = (column) => (form.body = withArm(form.body, fields, { column, control: likelyControl(form.columns(), column) }));
  const armFields = () => [
    form.select([":arm"], "Arm or group", [[undefined, "None"], ...columnChoices(form, ({ levels }) => levels?.length > 1)], { get: () => arm, set: setArm, help: "It becomes the first covariate, and figures are given for each arm." }),
    arm && field(form, { type: "level", title: "Control arm", column: arm, required: true }, ["reference", arm]),
  ];
  return {
    covariates: { after: forget, control: (_, shape, place) => h("div.grid.wide", takesArm && armFields(), usualField(form, shape, place)), section: path.length ? undefined : form.shape.section },
    reference: { control: () => [...new Set([...used(value), ...Object.keys(value.reference ?? {})])].filter((name) => name !== arm).map(level), section: path.length ? undefined : form.shape.section },
  };
}

function groups(value, form, path) {
  const after = (column) => form.set([...path, "control"], path.length ? undefined : likelyControl(form.columns(), column));
  return {
    by: { after, opens: true, suits: ({ levels }) => levels?.length > 1, ...(path.length && { unset: "The arm, if there is one", further: [[null, "None: pool the arms"]] }) },
    control: { column: value.by ?? (path.length ? "arm" : undefined), ...(!path.length && !value.by && !isSet(value.control) && drawnElsewhere) },
  };
}

/** What follows from an object's having certain fields, whatever its class. */
export function common(value, form, path, fields) {
  const needsKnots = [value.family, value.families].flat().some((name) => form.families.find((known) => known.name === name)?.needs === "knots");
  const changes = [
    fields.margin && margin(value, form, path, fields),
    fields.covariates && fields.reference && references(value, form, path, fields),
    fields.by && fields.control && groups(value, form, path),
    fields.knots && needsKnots && { knots: { advanced: false } },
    fields.strata && { strata: { suits: ({ levels }) => levels?.length > 1 } },
    fields.cuts && fields.hypotheses && { cuts: { numberedFrom: 0 } }, // as the hypotheses name them
    fields.scenario && { scenario: { flat: true } },
    !path.length && { grid: { control: gridField, advanced: false, fixed: true }, labels: { fixed: true } },
    !path.length && fields.margin && { margin: { ...margin(value, form, path, fields).margin, section: form.shape.section } },
  ];
  return Object.assign({}, ...changes.filter(Boolean));
}
common.keepsOrder = true;
