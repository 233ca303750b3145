// Numbers and lists as people type them. What could mean two things is refused, and the rest is shown as it was read.

export class Unreadable extends Error {}

const PLAIN = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
const THOUSANDS = /^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/;
const NOTHING = /^(none|null|-|–)$/i;

/** Without the last bits of noise that arithmetic leaves, as in 1 - 0.95. */
export const tidy = (number) => Number(number.toPrecision(14));

function decimal(text, hint) {
  const isSmall = hint === "ratio" || hint === "probability"; // a hazard ratio of 1,250 is 1.25
  const plain = THOUSANDS.test(text) && !isSmall ? text.replaceAll(",", "") : text.replace(",", ".");
  return PLAIN.test(plain) ? Number(plain) : NaN;
}

/** Takes 0.8, 0,8, 1,000, 80% and 2:1. A time or a count is no share and no ratio. */
export function readNumber(typed, { hint, type } = {}) {
  const text = typed.replace("−", "-").replace(/\s*([%:])\s*/g, "$1");
  const isAmount = type === "integer" || ["time", "times", "count"].includes(hint);
  const sides = text.split(":");
  let number = decimal(text, hint);
  if (!isAmount && text.endsWith("%")) number = tidy(decimal(text.slice(0, -1), "probability") / 100);
  else if (!isAmount && hint !== "probability" && sides.length === 2) number = decimal(sides[0], "ratio") / decimal(sides[1], "ratio");
  const example = hint === "probability" ? "0.8 or 80%" : hint === "ratio" ? "0.75 or 2:1" : type === "integer" ? "200" : "18.5";
  if (!Number.isFinite(number)) throw new Unreadable(`“${typed}” cannot be read. Type one number, such as ${example}.`);
  if (type === "integer" && !Number.isSafeInteger(number)) throw new Unreadable(`Type a whole number of at most 15 digits; “${typed}” is not one.`);
  return number;
}

// A comma with no space after it is a part of its number, unless no number could hold it.
function apart(word, isAlone) {
  const parts = word.split(",");
  if (parts.length === 1) return parts;
  if (!THOUSANDS.test(word)) return parts.length > 2 || /[.%:].*,|,.*\./.test(word) ? parts : [word];
  if (!isAlone || parts.slice(1).some((part) => part.startsWith("0"))) return [word];
  throw new Unreadable(`Is “${word}” one number or several? Type ${parts.join("")}, or ${parts.join(", ")}.`);
}

/** Values stand apart by a comma and a space, a semicolon, or white space, as in a pasted column. */
export function readNumbers(typed, item = {}) {
  const words = typed.replace(/\s*([%:])/g, "$1").split(/\s*;\s*|\s*,\s+|\s+,?|,$/).filter(Boolean);
  const read = (word) => (item.nullable && NOTHING.test(word) ? null : readNumber(word, item));
  return words.flatMap((word) => apart(word, words.length === 1)).map(read);
}

export const readWords = (typed) => typed.split(/\s*[;,]\s*/).filter(Boolean);

export const listText = (values) => (Array.isArray(values) ? values.map((value) => value ?? "none").join(", ") : values);

export function listEcho(values) {
  const shown = values.map((value) => value ?? "none");
  const brief = shown.length > 10 ? [...shown.slice(0, 6), "…", ...shown.slice(-2)] : shown;
  return `${values.length} value${values.length === 1 ? "" : "s"}: ${brief.join(" | ")}`;
}
