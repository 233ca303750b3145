// What Design, Fit and Simulate share: a form on the left, and its result on the right.

import { codeCard, pretty } from "./code.js";
import { card, fill, h, notice } from "./dom.js";
import { objectContent, titleOf } from "./fields.js";
import { Form } from "./form.js";
import { variedNote } from "./grid.js";
import { recall, remember } from "./memory.js";
import { common } from "./parts.js";
import { clearRefusal, showRefusal, stopAtUnread } from "./refusals.js";
import { PARTS } from "./registry.js";
import { isObject } from "./schema.js";
import { get, post, resultRoute } from "./service.js";

function requestForm(page, changed) {
  const form = new Form(() => {
    form.shape = page.shape();
    return [page.lead?.(form), form.shape && objectContent(form, form.shape, [])];
  }, changed);
  return Object.assign(form, {
    families: page.families,
    columns: () => page.columns?.(form) ?? [],
    uploads: page.uploads,
    variedWords: page.variedWords,
    variedNote: (path) => form.shape && variedNote(form, path),
    tailoringsOf: ({ model }) => [common, PARTS[model]],
    titleOf: (name) => form.shape && titleOf(form.shape, name),
  });
}

export class Bench {
  #page;
  #messages = h("div");
  #status = h("p.unseen", { "aria-live": "polite" });
  #json = h("textarea", { ariaLabel: "The request as JSON", spellcheck: false, rows: 14, oninput: () => this.#readJson() });
  #jsonError = h("div");
  #turn = 0;
  #shownFor = null;

  /**
   * `page` has `name`, `action` (the button's text), `families`, `shape()`, `route()`, `python()` and `view(answer)`.
   * It may have `above` (content over the form), `beside` (over the result), `lead(form)` (fields before the shape's),
   * `columns(form)`, `uploads()`, `variedWords` and `state()` (what else a reload must keep).
   */
  constructor(page) {
    this.#page = page;
    /** What the page held before a reload: `{state, body, aside, id, shownFor}`. */
    this.saved = recall(page.name);
    this.form = requestForm(page, () => this.#changed());
    this.code = codeCard(() => ({ route: page.route(), python: page.python(), body: this.form.body }));
    this.submit = h("button.primary", page.action);
    this.output = h("div.output", { tabIndex: -1 });
    const onsubmit = (event) => {
      event.preventDefault();
      this.run();
    };
    const json = h("details", h("summary", "Edit as JSON"), this.#json, this.#jsonError);
    const form = h("form.card", { onsubmit, noValidate: true }, this.form.element, json, h("footer", this.#messages, this.submit));
    const stale = h("p.notice.stale", "The inputs have changed since this result was made.");
    this.element = h("div.bench", h("div.column", page.above, form, this.code.element), h("div.column", page.beside, stale, this.output), this.#status);
  }

  load(body, aside = {}) {
    Object.assign(this.form, { body: structuredClone(body), aside: structuredClone(aside) });
    this.#messages.replaceChildren();
    this.form.forgetFolds();
    this.form.render();
    this.#changed();
  }

  /** Whether to open on the form as it was before a reload, and not on the stored request `id`. */
  resumes(id) {
    return this.id === undefined && this.saved !== undefined && (!id || id === this.saved.id);
  }

  /** `fetch(id)` gives the answer that was on show. `otherwise` stands where there was none. */
  async resume(fetch, otherwise) {
    const { body, aside, id, shownFor } = this.saved;
    this.load(body, aside);
    const answer = id && (await fetch(id).catch(() => null));
    if (answer) await this.show(answer, shownFor);
    else this.reset(otherwise);
  }

  /** Show something that is no result, such as a placeholder, and drop any result on its way. */
  reset(content) {
    this.#turn++;
    this.#shownFor = null;
    this.#busy(false);
    fill(this.output, content);
    this.#address("");
    this.#changed();
  }

  /** Resolves to the answer, if there was one. */
  async run() {
    if (this.submit.ariaDisabled === "true") return;
    if (this.#jsonError.hasChildNodes()) return this.#json.focus();
    clearRefusal(this.form);
    this.#messages.replaceChildren();
    if (stopAtUnread(this.form)) return;
    const answer = await this.show(post(this.#page.route(), this.form.body));
    if (answer) this.#bringIntoView();
    return answer;
  }

  /** Run, unless this browser's last such request was the same: opening a page should not fill the history. */
  async runOnce() {
    const [name, request] = [`last ${this.#page.route()}`, this.#fingerprint()];
    const [last, body] = [recall(name, localStorage), structuredClone(this.form.body)];
    const [route, isKnown] = [this.#page.route(), last?.request === request];
    const answer = await this.show(isKnown ? get(resultRoute(last.id)).catch(() => post(route, body)) : post(route, body));
    if (answer) remember(name, { request, id: answer.id }, localStorage);
  }

  /** Show the answer, or the promised one, to the request that is in the form. */
  async show(promise, request = this.#fingerprint()) {
    const turn = ++this.#turn;
    this.#busy(true);
    try {
      const answer = await promise;
      const view = await this.#page.view(answer);
      if (turn !== this.#turn) return;
      fill(this.output, view);
      this.#shownFor = request;
      this.#address(answer.id);
      this.#status.textContent = this.output.querySelector(".headline")?.textContent ?? "";
      return answer;
    } catch (problem) {
      if (problem.status === undefined) throw problem;
      if (turn === this.#turn) fill(this.#messages, showRefusal(this.form, problem));
    } finally {
      if (turn === this.#turn) this.#busy(false);
      this.#changed();
    }
  }

  #bringIntoView() {
    const { top } = this.output.getBoundingClientRect();
    if (top >= 50 && top < innerHeight / 2) return;
    this.output.parentElement.scrollIntoView();
    if (this.output.offsetLeft === this.element.firstChild.offsetLeft) this.output.focus({ preventScroll: true }); // it stands under the form
  }

  #address(id) {
    this.id = id;
    const address = `#/${this.#page.name}${id && "/"}${id}`;
    if (location.hash.split("/")[1] === this.#page.name || this.element.checkVisibility()) history.replaceState(null, "", address);
  }

  // A disabled button would lose the keyboard's place.
  #busy(busy) {
    this.submit.ariaDisabled = this.output.ariaBusy = busy;
    if (busy && !this.output.hasChildNodes()) fill(this.output, card(null, h("div.frame.waiting")));
    if (!busy && this.output.querySelector(":scope > .card > .waiting")) fill(this.output);
  }

  #fingerprint = () => this.#page.route() + JSON.stringify(this.form.body);

  #changed() {
    const { body, aside } = this.form;
    this.code.update();
    this.element.classList.toggle("is-stale", this.#shownFor !== null && this.#shownFor !== this.#fingerprint());
    if (this.id !== undefined) remember(this.#page.name, { state: this.#page.state?.(), body, aside, id: this.id, shownFor: this.#shownFor });
    if (document.activeElement === this.#json) return;
    this.#json.value = pretty(body);
    this.#jsonError.replaceChildren();
  }

  #readJson() {
    const { body: before, aside } = this.form;
    try {
      const body = JSON.parse(this.#json.value);
      if (!isObject(body)) throw new SyntaxError("The request must be one object.");
      this.load(body);
      this.#jsonError.replaceChildren();
    } catch (error) {
      this.load(before, aside);
      fill(this.#jsonError, notice(error instanceof SyntaxError ? error.message : "A part of this request has the wrong shape.", "error"));
    }
  }
}

/** The request of a stored result, as a form takes it. */
export function requestOf({ request, labels = {}, time_unit }) {
  return { ...request, ...(time_unit && { time_unit }), ...(Object.keys(labels).length && { labels }) };
}
