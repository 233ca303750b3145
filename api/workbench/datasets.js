// Choosing the data: a dropped file, an earlier upload or an example.

import { button, fill, h, notice, table } from "./dom.js";
import { Form } from "./form.js";
import { clearRefusal, showRefusal } from "./refusals.js";
import { get, post } from "./service.js";
import { listEcho, listText, readNumber, readWords } from "./typing.js";
import { count } from "./words.js";

const EXAMPLES = { veteran: "Veterans' lung cancer trial", lung: "NCCTG lung cancer study", cosmesis: "Breast cosmesis (interval-censored)" };
const AUTOMATIC = [undefined, "Automatic"];

const readingOptions = (form, again) =>
  form.folded("reading", "How the file is read", [
    form.select(["decimal"], "Decimal mark", [AUTOMATIC, ["point", "Point: 1.5"], ["comma", "Comma: 1,5"]]),
    form.select(["date_order"], "Dates", [AUTOMATIC, ["dmy", "Day first"], ["mdy", "Month first"], ["ymd", "Year first"]]),
    form.select(["delimiter"], "Delimiter", [AUTOMATIC, ...["comma", "semicolon", "tab", "pipe", "space"].map((name) => [name, name])]),
    form.text(["sheet"], "Sheet", { placeholder: "Automatic" }),
    form.text(["header_row"], "Header row", { read: (text) => readNumber(text, { type: "integer" }), placeholder: "Automatic" }),
    form.text(["encoding"], "Encoding", { placeholder: "Automatic" }),
    form.text(["missing_values"], "Missing values", { placeholder: "NA, ., …", read: readWords, write: listText, echo: listEcho }),
    form.text(["text_columns"], "Keep as text", { placeholder: "Columns", read: readWords, write: listText, echo: listEcho }),
    form.toggle(["value_labels"], "Use the value labels of a Stata or SPSS file", { wide: true }),
    h("div.wide", button("Read it again", again)),
  ]);

export const listUploads = async () => (await get("/v1/datasets?limit=100")).items;

export function uploadFile(file, options = {}) {
  const pairs = Object.entries(options).flatMap(([name, value]) => [value].flat().map((part) => [name, part]));
  return post(`/v1/datasets?${new URLSearchParams([["filename", file.name], ...pairs])}`, file);
}

function preview(dataset) {
  const details = h("details", h("summary", `${count(dataset.rows)} rows, ${count(dataset.columns.length)} columns`));
  details.addEventListener("toggle", async () => {
    const { items } = await get(`/v1/datasets/${dataset.id}/rows?limit=8`);
    const columns = dataset.columns.slice(0, 100);
    const rows = items.map((row) => columns.map(({ name }) => String(row[name] ?? "")));
    details.append(table("The first rows", columns.map(({ name }) => name), rows, columns.map(({ type }) => type === "number")));
  }, { once: true });
  return details;
}

/** `chosen(dataset)` is told of each choice that the user makes. */
export function datasetPicker(chosen) {
  const [select, about, messages] = [h("select", { ariaLabel: "Dataset" }), h("div"), h("div")];
  const input = h("input", { type: "file", ariaLabel: "Data file", onchange: () => take(input.files[0]) });
  const prompt = h("strong", "Drop a file here, or choose one");
  const zone = h("label.drop", input, prompt, h("small", "CSV, Excel, SAS, Stata, SPSS, Parquet or JSON"));
  const options = new Form((form) => readingOptions(form, upload));
  const uploads = [];
  let file;

  async function show(dataset) {
    uploads.splice(0, Infinity, ...(await listUploads()));
    if (dataset && !(dataset.id in EXAMPLES) && !uploads.some(({ id }) => id === dataset.id)) uploads.push(dataset);
    const group = (label, pairs) => pairs.length > 0 && h("optgroup", { label }, pairs.map(([value, text]) => h("option", { value }, text)));
    fill(select, group("Your uploads", uploads.map(({ id, name }) => [id, name])), group("Examples", Object.entries(EXAMPLES)));
    select.value = dataset?.id ?? "";
    fill(about, dataset && [dataset.warnings.map(({ message }) => notice(message)), preview(dataset)]);
  }

  async function choose(dataset) {
    await show(dataset);
    chosen(dataset);
  }

  function take(dropped) {
    if (!dropped) return;
    file = dropped;
    input.value = "";
    options.body = {};
    options.render();
    upload();
  }

  async function upload() {
    const idle = prompt.textContent;
    prompt.textContent = `Reading ${file.name}…`;
    zone.ariaBusy = input.disabled = true;
    clearRefusal(options);
    messages.replaceChildren();
    try {
      await choose(await uploadFile(file, options.body));
    } catch (problem) {
      if (problem.status === undefined) throw problem;
      fill(messages, showRefusal(options, problem));
    } finally {
      prompt.textContent = idle;
      zone.ariaBusy = input.disabled = false;
    }
  }

  select.onchange = async () => {
    fill(options.element);
    messages.replaceChildren();
    await choose(await get(`/v1/datasets/${select.value}`));
  };

  /** A file may be dropped anywhere on `page`. */
  function listen(page) {
    page.ondragover = page.ondragleave = page.ondrop = (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      zone.classList.toggle("over", event.type === "dragover");
      if (event.type === "drop" && !input.disabled) take(event.dataTransfer.files[0]);
    };
    return page;
  }

  const element = h("section.card.data", zone, messages, h("label.field", h("span.caption", "Dataset"), select), about, options.element);
  return { element, show, listen, uploads };
}
