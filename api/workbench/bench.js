// What Design, Fit and Simulate share: a form on the left, and its result on the right.

import { codeCard, pretty } from "./code.js";
import { card, fill, h, notice } from "./dom.js";
import { Form } from "./form.js";
import { get, post, resultRoute } from "./service.js";

export class Bench {
  #page;
  #messages = h("div");
  #json = h("textarea", { ariaLabel: "The request as JSON", spellcheck: false, rows: 14, oninput: () => this.#readJson() });
  #jsonError = h("div");
  #turn = 0;
  #shownFor = null;

  /**
   * `page` has `name`, `action` (the button's text), `layout(form)`, `route()`, `python()` and `view(answer)`,
   * and may have `above` (content over the form) and `replaced()` (told when the whole request is).
   */
  constructor(page) {
    this.#page = page;
    this.form = new Form(page.layout, () => this.#changed());
    this.code = codeCard(() => ({ route: page.route(), python: page.python(), body: this.form.body }));
    this.submit = h("button.primary", page.action);
    this.output = h("div.output");
    const onsubmit = (event) => {
      event.preventDefault();
      this.run();
    };
    const json = h("details", h("summary", "Edit as JSON"), h("p.note", "Every option of the API can be given here."), this.#json, this.#jsonError);
    const form = h("form.card", { onsubmit }, this.form.element, json, h("footer", this.#messages, this.submit));
    const stale = h("p.notice.stale", "The inputs have changed since this result was made.");
    this.element = h("div.bench", h("div.column", page.above, form, this.code.element), h("div.column", stale, this.output));
  }

  load(body) {
    this.form.body = structuredClone(body);
    this.#page.replaced?.();
    this.#messages.replaceChildren();
    this.form.render();
    this.#changed();
  }

  /** Show something that is no result, such as a placeholder, and drop any result on its way. */
  reset(content) {
    this.#turn++;
    this.#shownFor = null;
    this.#busy(false);
    fill(this.output, content);
    this.element.classList.remove("is-stale");
    this.#address("");
  }

  /** Resolves to the answer, if there was one. */
  async run() {
    if (this.#jsonError.hasChildNodes()) return this.#json.focus();
    this.form.clearProblem();
    this.#messages.replaceChildren();
    return this.show(post(this.#page.route(), this.form.body));
  }

  /** Run, unless this browser's last such request was the same: opening a page should not fill the history. */
  async runOnce() {
    const [memory, request] = [`riskset-last ${this.#page.route()}`, this.#fingerprint()];
    const last = JSON.parse(localStorage.getItem(memory));
    const fresh = () => post(this.#page.route(), this.form.body);
    const answer = await this.show(last?.request === request ? get(resultRoute(last.id)).catch(fresh) : fresh());
    if (answer) localStorage.setItem(memory, JSON.stringify({ request, id: answer.id }));
  }

  /** Show the answer, or the promised one, to the request that is in the form. */
  async show(promise) {
    const [turn, request] = [++this.#turn, this.#fingerprint()];
    this.#busy(true);
    try {
      const answer = await promise;
      const view = await this.#page.view(answer);
      if (turn !== this.#turn) return;
      fill(this.output, view);
      this.#shownFor = request;
      this.#address(answer.id);
      if (this.output.getBoundingClientRect().top < 0) this.output.scrollIntoView({ behavior: "smooth" });
      return answer;
    } catch (problem) {
      if (problem.status === undefined) throw problem;
      if (turn === this.#turn) fill(this.#messages, this.form.showProblem(problem).map((text) => notice(text, "error")));
    } finally {
      if (turn === this.#turn) this.#busy(false);
      this.#changed();
    }
  }

  #address(id) {
    this.id = id;
    const address = `#/${this.#page.name}${id && "/"}${id}`;
    if (this.element.checkVisibility()) history.replaceState(null, "", address);
  }

  #busy(busy) {
    this.submit.disabled = this.output.ariaBusy = busy;
    if (busy && !this.output.hasChildNodes()) fill(this.output, card(null, h("div.frame.waiting")));
  }

  #fingerprint = () => this.#page.route() + JSON.stringify(this.form.body);

  #changed() {
    this.code.update();
    this.element.classList.toggle("is-stale", this.#shownFor !== null && this.#shownFor !== this.#fingerprint());
    if (document.activeElement === this.#json) return;
    this.#json.value = pretty(this.form.body);
    this.#jsonError.replaceChildren();
  }

  #readJson() {
    const before = this.form.body;
    try {
      const body = JSON.parse(this.#json.value);
      if (body?.constructor !== Object) throw new SyntaxError("The request must be one object.");
      this.load(body);
      this.#jsonError.replaceChildren();
    } catch (error) {
      this.load(before);
      fill(this.#jsonError, notice(error instanceof SyntaxError ? error.message : "A part of this request has the wrong shape.", "error"));
    }
  }
}
