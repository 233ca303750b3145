// The pages and their addresses, such as #/fit and #/fit/ID. A page keeps its state while another is shown.

import { designPage } from "./design.js";
import { button, card, h, notice, toast } from "./dom.js";
import { fitPage } from "./fit.js";
import { historyPage } from "./history.js";
import { simulatePage } from "./simulate.js";
import { inWords } from "./words.js";

const MAKERS = new Map([["design", designPage], ["fit", fitPage], ["simulate", simulatePage], ["history", historyPage]]);
const main = document.querySelector("main");
const pages = new Map();
let turn = 0;

function display(element) {
  if (!element.isConnected) main.append(element);
  for (const child of main.children) child.hidden = child !== element;
}

async function navigate() {
  const [, wanted, id] = location.hash.split("/");
  const [name, mine] = [MAKERS.has(wanted) ? wanted : "design", ++turn];
  document.title = `${inWords(name)} · riskset`;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#/${name}` ? "page" : null;
  try {
    const page = pages.get(name) ?? (await MAKERS.get(name)());
    if (mine !== turn) return;
    pages.set(name, page);
    display(page.element);
    scrollTo(0, 0);
    await page.open(id).catch((problem) => {
      if (!id || problem.status !== 404) throw problem;
      toast("That result is no longer there.");
      return page.open();
    });
  } catch (problem) {
    if (problem.status === undefined) throw problem;
    if (mine === turn) display(h("div.narrow", card(null, notice(problem.message, "error"), button("Try again", navigate))));
  }
}

addEventListener("hashchange", navigate);
addEventListener("unhandledrejection", (event) => toast(event.reason.message));
navigate();
