// A stored result: its main figures, warnings, plots, tables and exports.

import { button, copyButton, fill, h, notice, table, tabs } from "./dom.js";
import { download, get, objectUrl, resultRoute } from "./service.js";
import { count, figure, inWords, moment, percent } from "./words.js";

export const tile = (label, value, note) => h("div.tile", h("span", label), h("strong", value), note && h("small", note));

export const exportButtons = (id, look = "") => [
  button("Report", () => download(`${resultRoute(id)}/report`), look, { title: "One HTML page, to attach or print" }),
  button("Excel", () => download(`${resultRoute(id)}/export?format=xlsx`), look, { title: "Every table" }),
  button("JSON", () => download(resultRoute(id)), look),
];

const arms = (size) =>
  size.n_control === size.n_treatment ? `${count(size.n_control)} in each arm` : `${count(size.n_control)} control, ${count(size.n_treatment)} treatment`;

function designTiles({ sample_size: size, recommendation, are, power, duration }) {
  if (recommendation) {
    const chosen = size[recommendation.endpoint];
    return [
      tile("Recommended", { relevant: "Relevant", composite: "Composite" }[recommendation.endpoint], `Relative efficiency ${figure(are)}`),
      tile("Patients", count(chosen.n), arms(chosen)),
      tile("Events", count(chosen.events)),
      recommendation.patients_saved > 0 && tile("Patients saved", count(recommendation.patients_saved), "by that choice"),
    ];
  }
  return [
    tile("Patients", count(size.n), arms(size)),
    tile("Events", count(size.events)),
    tile("Power", percent(power)),
    duration && tile("Duration", figure(duration), "from the first entry"),
  ];
}

function fitTiles({ n, events, ranking, estimates, tests, control, warnings, request }) {
  // With covariates, the one median is the reference patient's and not the trial's: it is left to the table.
  const medians = estimates.filter((row) => row.term === "median" && (row.group !== null || !request.covariates?.length));
  const means = medians.length || request.covariates?.length ? [] : estimates.filter((row) => row.term === "mean" && row.estimate !== null);
  const ratios = estimates.filter((row) => row.ratio !== null);
  const limit = (value) => (value === null ? "open" : figure(value));
  const span = (lower, upper) => (lower ?? upper) !== null && `${figure(100 * (request.confidence ?? 0.95))}% CI ${limit(lower)} to ${limit(upper)}`;
  const whose = (group) => (group === null ? "" : `, ${request.by && Number.isFinite(Number(group)) ? `${request.by}=` : ""}${group}`);
  const unreached = warnings.some(({ code }) => code === "median_not_reached" || code === "infinite_median");
  const centres = [...medians, ...means];
  const logrank = tests.find((row) => row.test === "logrank" && row.p_value !== null);
  return [
    tile("Patients", count(n)),
    tile("Events", count(events)),
    ranking && tile("Best by AIC", inWords(ranking[0].family), `Akaike weight ${percent(ranking[0].weight)}`),
    centres.length <= 2 && centres.map((row) =>
      tile((request.states ? "Quality-adjusted mean" : inWords(row.term)) + whose(row.group), row.estimate === null ? (unreached ? "Not reached" : "None") : figure(row.estimate), span(row.lower, row.upper))),
    ratios.length <= 2 && ratios.map((row) => tile(`${inWords(row.ratio_kind)}, ${row.term}`, figure(row.ratio), span(row.ratio_lower, row.ratio_upper))),
    logrank && tile("Log-rank p-value", logrank.p_value < 1e-4 ? "< 0.0001" : figure(logrank.p_value), control && logrank.z !== null && `Control${whose(control)}`),
  ];
}

function simulationTiles({ cells, solution, request }) {
  const sought = request.solve?.for ?? "n";
  const range = solution?.lower && solution.upper && `Monte Carlo interval ${count(solution.lower)} to ${count(solution.upper)}`;
  return [
    solution?.value && tile(sought === "n" ? "Patients needed" : `${inWords(sought)} needed`, count(solution.value), range),
    solution?.power && tile("Power at that size", percent(solution.power), `± ${percent(1.96 * solution.power_mcse)}`),
    tile("Cells", count(cells.length)),
    tile("Replicates", count(cells.reduce((sum, cell) => sum + cell.replicates, 0))),
  ];
}

function recommendationOf({ text }) {
  const words = h("p", text);
  return h("div.recommendation", h("header", h("h3", "Recommendation"), copyButton(words)), words);
}

let lastPlot;

/** One plot at a time. The choice carries over to the next result, so that a change of inputs can be watched. */
function plotsCard(route, { items, titles, captions }) {
  const [element, drawn] = [h("figure.card"), new Map()];
  function show(name) {
    const address = (format) => `${route}/plots/${name}.${format}`;
    const frame = h("div.frame.waiting");
    if (!drawn.has(name)) drawn.set(name, objectUrl(address("svg")));
    drawn.get(name)
      .then((src) => h("img", { src, alt: titles[name] }), (problem) => drawn.delete(name) && notice(problem.message, "error"))
      .then((content) => fill(frame, content).classList.remove("waiting"));
    const saves = ["svg", "png"].map((format) => button(format.toUpperCase(), () => download(address(format)), ".quiet"));
    const choices = Object.fromEntries(items.map((item) => [item, inWords(item)]));
    const choose = (chosen) => {
      show((lastPlot = chosen));
      element.querySelector("[aria-pressed=true]").focus();
    };
    fill(element, h("header", h("div", tabs("Plots", choices, name, choose)), saves), frame, h("figcaption", captions[name]));
  }
  show(items.includes(lastPlot) ? lastPlot : items[0]);
  return element;
}

function tableCard(route, { name, title, header, rows, numeric, more, note }) {
  const save = button("CSV", () => download(`${route}/export?table=${encodeURIComponent(name)}`), ".quiet", { ariaLabel: `${title} as CSV` });
  const rest = more > 0 && h("p.note", `${count(more)} more rows are in the exports.`);
  return h("section.card", { "data-table": name }, h("header", h("h2", title), save), table(header, rows, numeric), note && h("p.note", note), rest);
}

/** `extra` goes below the main figures. */
export async function resultView(result, extra) {
  const route = resultRoute(result.id);
  const [plots, tables] = await Promise.all([get(`${route}/plots`), get(`${route}/tables`)]);
  const tiles = result.cells ? simulationTiles(result) : result.estimates ? fitTiles(result) : result.sample_size && designTiles(result);
  const summary = h(
    "section.card.summary",
    h("header", h("div", h("h2", inWords(result.kind)), h("small", moment(result.created_at), Number.isInteger(result.seed) && ` · seed ${result.seed}`)), exportButtons(result.id)),
    tiles && h("div.tiles", tiles),
    result.recommendation && recommendationOf(result.recommendation),
    result.warnings.map((warning) => notice(warning.message)),
    extra,
  );
  const [main, ...others] = tables.printed.filter(({ name }) => name !== "inputs").map((printed) => tableCard(route, printed));
  const pictures = plots.items.length > 0 && plotsCard(route, plots);
  return h("div.result", { "data-id": result.id }, summary, result.estimates ? [pictures, main] : [main, pictures], others);
}
