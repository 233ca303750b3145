// A trial as it runs: its looks, and the forecast of its events.

import { field } from "./fields.js";
import { nextLook } from "./record-look.js";
import { listText, readNumber, readWords } from "./typing.js";

function futureField(form, shape, path) {
  const isFinal = form.get(path)?.length === 0;
  const options = { get: () => isFinal, set: (on) => form.set(path, on ? [] : undefined), wide: true, help: "It then spends all the alpha that is left, even if it is short of the planned events." };
  return [form.toggle(["final"], "The last look so far is the final one", options), !isFinal && field(form, { ...shape, placeholder: "as planned" }, path)];
}

const defaultSpending = ({ z }) => ({ spending: { unset: z ? "Stated bounds" : "O'Brien-Fleming" } });

export const monitor = {
  action: "Find the bounds",
  tailor: (value, form, path, fields) => ({
    plan: { tailor: () => ({ events: { item: { type: "number" } }, efficacy: { tailor: defaultSpending } }) },
    observed: { item: { ...fields.observed.item, title: "Look" } },
    future: { section: "Looks to come", control: futureField },
    time_unit: { advanced: true },
  }),
  onward: nextLook,
};

const readMoment = (text) => (/^\d{4}-\d/.test(text.trim()) ? text.trim() : readNumber(text));
const readMoments = (text) => readWords(text.trim()).flatMap((part) => part.split(/\s+/)).map(readMoment);

export const eventForecast = {
  tailor: (value, form) => {
    const isDated = form.columns()?.find(({ name }) => name === value.enrolled_at)?.type === "date";
    const placeholder = isDated ? "YYYY-MM-DD" : undefined;
    const section = "Forecast";
    return {
      enrolled_at: { section, suits: ({ type }) => type === "date" || type === "number" },
      cutoff: { section, control: (_, shape, path) => form.text(path, shape.title, { read: readMoment, placeholder, help: shape.description }) },
      events: { section },
      times: { section, control: (_, shape, path) => form.text(path, shape.title, { read: readMoments, write: listText, placeholder, help: shape.description }) },
      dropout: { section },
    };
  },
};
