// A refusal lands beside its field, in the page's words, with a way to each field that its remedy names.

import { button, h } from "./dom.js";

const bound = (text) => (isNearly(text) ? 1 : Number(text));
const isNearly = (text) => Number(text) > 0.9999 && Number(text) < 1; // a bound that keeps the arithmetic off 1

// The service speaks to programs too. These are its phrases that mean nothing at a form.
const PHRASES = [
  [/^This field is required\./, "Fill this in."],
  [/^Input should be less than( or equal to)? ([-\d.e+]*\d)/, (_, closed, limit) => `Give a number ${closed && !isNearly(limit) ? "of at most" : "below"} ${bound(limit)}`],
  [/^Input should be greater than( or equal to)? ([-\d.e+]*\d)/, (_, closed, limit) =>
    (Math.abs(limit) < 1e-5 && Number(limit) !== 0 ? "Give a number above 0" : `Give a number ${closed && !isNearly(limit) ? "of at least" : "above"} ${bound(limit)}`)],
  [/((?:below|at most) 1; it is ([1-9]\d?(?:\.\d+)?)\.)$/, "$1 If that is a percentage, type $2%."],
  [/^(?:Tuple|List|Dictionary|Value) should have at (least|most) (\d+) items?.*/, "Give at $1 $2."],
  [/^String should have at (least|most) (\d+) (characters?).*/, "Type at $1 $2 $3."],
  [/^Input should be a valid integer.*/, "Give a whole number."],
  [/^Input should be a valid number.*/, "Give a number."],
  [/^Input should be a valid (string|boolean|list|tuple|dictionary).*/, "Fill this in, or remove it."],
  [/^Input should be/, "Choose"],
  [/ In a grid, null removes one\./, ""],
  [/set missing to "drop"/, "choose to leave the rows out under `missing`"],
  [/\b(in|with|Correct) where(?=[,.])/, "$1 `where`"],
  [/\b(Give|Give both) (\w+) (or|and) (\w+)(?=, not both|\.$)/, "$1 `$2` $3 `$4`"],
  [/upload the file with date_order=dmy or mdy/, "say which comes first under “How the file is read”"],
];
// A quoted value is the user's own, and stays. A name of the API is in backticks, or has a dot or an underscore.
const NAMES = /(?<!\w)'[^']*'|"[^"]*"|`([^`]+)`|\b([a-z]+(?:[._][a-z]+)+)\b/g;

/** The text in parts, with `replace(name)` in place of each name of the API that it knows. */
export function reworded(text, replace) {
  const parts = [];
  let done = 0;
  for (const found of text.matchAll(NAMES)) {
    const name = found[1] ?? found[2];
    if (!name) continue;
    parts.push(text.slice(done, found.index), replace(name) ?? name);
    done = found.index + found[0].length;
  }
  return [...parts, text.slice(done)];
}

function reveal(element) {
  for (let fold = element.closest("details"); fold; fold = fold.parentElement.closest("details")) {
    fold.open = true;
    fold.remember?.(true); // or mending the field would fold it away again
  }
}

function goTo(element) {
  reveal(element);
  element.querySelector("input, select, textarea")?.focus({ preventScroll: true });
  element.scrollIntoView({ block: element.matches(".field") ? "center" : "nearest" });
}

const sharedStart = (one, other) => [...one].findIndex((letter, index) => letter !== other[index]) >>> 0;

function sentence(form, places, { pointer, message }) {
  const plain = PHRASES.reduce((text, [pattern, words]) => text.replace(pattern, words), message);
  return reworded(plain, (name) => {
    const named = places.filter((place) => place.pointer.endsWith(`/${name.replaceAll(".", "/")}`));
    const [nearest] = named.sort((one, other) => sharedStart(other.pointer, pointer) - sharedStart(one.pointer, pointer));
    if (nearest) return button(`“${nearest.label}”`, () => goTo(nearest.element), ".link");
    const title = form.titleOf?.(name);
    return title && `“${title}”`;
  });
}

function placeOf(places, pointer) {
  const above = places.filter((place) => `${pointer}/`.startsWith(`${place.pointer}/`));
  const [nearest] = above.sort((one, other) => other.pointer.length - one.pointer.length);
  return nearest?.pointer === pointer ? nearest : (pointer && places.find((place) => place.pointer.startsWith(`${pointer}/`))) || nearest;
}

export function clearRefusal(form) {
  for (const message of form.element.querySelectorAll(".notice.error")) message.remove();
  for (const control of form.element.querySelectorAll("[aria-invalid]")) control.removeAttribute("aria-invalid");
}

let messages = 0;

function mark({ element, label }, words) {
  const shown = h("p.notice.error", { role: "alert", id: `error-${++messages}` }, h("strong", `${label}: `), words);
  const control = element.matches(".field") && element.querySelector("input:not([type=checkbox]), select");
  if (control) {
    control.setAttribute("aria-invalid", "true");
    control.setAttribute("aria-errormessage", shown.id);
  }
  (element.closest(".line") ?? element.querySelector(":scope > .control") ?? element).append(shown);
  reveal(element);
  return shown;
}

/** Returns the messages that belong to no field. */
export function showRefusal(form, problem) {
  clearRefusal(form);
  const places = form.places.map((place) => ({ ...place, pointer: place.pointer.call ? place.pointer() : place.pointer })).filter(({ pointer }) => pointer);
  const errors = problem.errors?.length ? problem.errors : [{ pointer: "", message: problem.message }];
  const [homeless, marked] = [[], new Map()];
  for (const error of errors) {
    const cure = problem.code === "missing_values" && error === errors[0] ? problem.message.slice(problem.message.lastIndexOf(" Fill them in")) : "";
    const words = sentence(form, places, { ...error, message: error.message + cure });
    const place = placeOf(places, error.pointer);
    if (!place) homeless.push(h("p.notice.error", { role: "alert" }, words));
    // A value that fits no branch of a union is refused once by each: the first says enough.
    else if (!marked.has(place.element)) marked.set(place.element, mark(place, words));
  }
  const [[element, message] = []] = marked;
  if (element) goTo(element);
  message?.scrollIntoView({ block: "nearest" });
  return homeless;
}

/** Points at the first text that could not be read, if there is one. */
export function stopAtUnread(form) {
  const input = [...form.element.querySelectorAll("input")].find(({ validity }) => validity.customError);
  input?.setAttribute("aria-invalid", "true");
  if (input) goTo(input.closest(".field"));
  return Boolean(input);
}
