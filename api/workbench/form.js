// Controls that edit a request in place, and know where in it they stand.

import { button, fill, h, help } from "./dom.js";
import { pointerTo, setAt, valueAt } from "./paths.js";
import { Unreadable } from "./typing.js";

let notes = 0;

export class Form {
  #layout;
  #changed;
  #folds = new Map();

  /** `layout(form)` gives the content, and runs again whenever a choice may have changed it. */
  constructor(layout, changed = () => {}) {
    this.#layout = layout;
    this.#changed = changed;
    this.body = {};
    /** What the form remembers beside the request, such as the candidates that are not ticked. */
    this.aside = {};
    /** `{pointer, label, element}` of each field and group on show. */
    this.places = [];
    this.element = h("div.fields");
  }

  render(focus) {
    const focused = this.element.contains(document.activeElement) ? document.activeElement : null;
    const position = this.#controls().indexOf(focused);
    this.places = [];
    fill(this.element, this.#layout(this));
    if (!focused) return;
    // Where the control has gone, as a Remove button does, the keyboard carries on from its neighbour.
    const controls = this.#controls();
    const next = controls.find(({ name }) => name === (focus ?? focused.name)) ?? controls[Math.min(position, controls.length - 1)];
    next?.focus({ preventScroll: true });
    if (next?.type === "text" && focused.type === "text") next.setSelectionRange(focused.selectionStart, focused.selectionEnd);
  }

  #controls = () => [...this.element.querySelectorAll("[name]")];

  /** Make a change that may alter which fields there are. `focus` names the control to go on from. */
  change(action, focus) {
    action();
    this.render(focus);
    this.#changed();
  }

  get = (path) => valueAt(this.body, path);
  set = (path, value) => setAt(this.body, path, value);

  // Each control takes `help`, `wide`, `bare` (no visible label), `pointers` (further places that it answers for),
  // `get` and `set` (in place of the path's own), `after` (run once it is set) and `opens` (it brings other fields).

  /** `read` may throw Unreadable. `echo(value, text)` says how the text was understood. */
  text(path, label, { read = (text) => text, write = (value) => value, echo, placeholder, list, ...options } = {}) {
    const value = this.#value(path, options);
    const note = h("small.echo", { id: `note-${++notes}`, "aria-live": "polite" });
    const input = h("input", { type: "text", autocomplete: "off", spellcheck: false, list, placeholder, value: write(value) ?? "" });
    const understood = () => {
      const text = input.value.trim();
      let [result, fault] = [undefined, ""];
      try {
        result = text ? read(text) : undefined;
      } catch (error) {
        if (!(error instanceof Unreadable)) throw error;
        [result, fault] = [text, error.message];
      }
      input.setCustomValidity(fault);
      note.textContent = fault || (text && echo?.(result, text)) || "";
      note.classList.toggle("unread", Boolean(fault));
      return result;
    };
    input.oninput = () => {
      this.#store(path, options, understood());
      this.#changed();
    };
    input.onpaste = (event) => {
      const cells = event.clipboardData.getData("text").trim().split(/\s*[\n\t]\s*/);
      if (cells.length < 2) return;
      event.preventDefault();
      document.execCommand("insertText", false, cells.join("; "));
    };
    understood();
    return this.field(path, label, input, options, note);
  }

  /** `choices` are pairs of a value and its text. The value undefined leaves the field out. */
  select(path, label, choices, options = {}) {
    const stored = this.#value(path, options);
    const current = choices.some(([value]) => value === stored) ? stored : (stored ?? options.initial);
    if (!choices.some(([value]) => value === current)) choices = [[current, current ?? "Choose…"], ...choices];
    const select = h("select", choices.map(([value, text]) => h("option", { selected: value === current }, String(text))));
    select.onchange = () => this.change(() => this.#store(path, options, choices[select.selectedIndex][0]));
    return this.field(path, label, select, options);
  }

  toggle(path, label, options = {}) {
    const input = h("input", { type: "checkbox", checked: Boolean(this.#value(path, options) ?? options.initial) });
    input.onchange = () => this.change(() => this.#store(path, options, input.checked));
    return this.field(path, label, input, { wide: true, ...options });
  }

  /** Any number of the choices, in the order in which they were ticked. */
  chips(path, label, choices, options = {}) {
    const chosen = [this.#value(path, options) ?? options.initial ?? []].flat();
    const chip = ([value, text]) => {
      const others = chosen.filter((other) => other !== value);
      const values = others.length < chosen.length ? others : [...chosen, value];
      const onchange = () => this.change(() => this.#store(path, options, values.length || options.initial?.length ? values : undefined));
      return h("label.chip", h("input", { type: "checkbox", name: `${path.join(".")}:${value}`, checked: chosen.includes(value), onchange }), text);
    };
    const unknown = chosen.filter((value) => !choices.some(([known]) => known === value)).map((value) => [value, String(value ?? "none")]);
    const group = h("div.chips", { role: "group" }, [...choices, ...unknown].map(chip), options.more);
    return this.field(path, label, group, { wide: true, ...options });
  }

  /** `legend` is the label itself, or a control that stands for it. */
  group(path, label, content, { legend = label, help: text } = {}) {
    const head = h("legend", legend, text && help(label, text));
    return this.place(h("fieldset.wide", { ariaLabel: label }, head, h("div.grid", content)), label, path && pointerTo(path));
  }

  /** A part that waits until it is asked for, or until something in it is set. */
  folded(key, title, content, set = 0) {
    if (set && !this.#folds.has(key)) this.#folds.set(key, true);
    const summary = h("summary", title, set > 0 && h("span.badge", `${set} set`));
    const details = h("details.wide", { open: Boolean(this.#folds.get(key)) }, summary, h("div.grid", content));
    details.remember = (open) => this.#folds.set(key, open);
    summary.onclick = () => details.remember(!details.open);
    return details;
  }

  forgetFolds = () => this.#folds.clear();

  button = (name, text, action, look = ".quiet", properties = {}) => button(text, () => this.change(action), look, { name, ...properties });

  /** Refusals at or under `pointers` show in `element`. A pointer may be a function, which is asked when one comes. */
  place(element, label, ...pointers) {
    this.places.push(...pointers.filter(Boolean).map((pointer) => ({ pointer, label, element })));
    return element;
  }

  /** A labelled place for any control. */
  field(path, label, control, options = {}, note = null) {
    control.ariaLabel = label;
    control.setAttribute(control.matches("div") ? "data-name" : "name", path.join("."));
    if (options.opens) control.dataset.opens = "";
    const tip = options.help && !options.bare && help(label, options.help);
    const described = [note?.id, tip && tip.lastChild.id].filter(Boolean).join(" ");
    if (described) control.setAttribute("aria-describedby", described);
    const words = h("span", { onclick: () => control[control.type === "checkbox" ? "click" : "focus"]() }, options.caption ?? label);
    const varied = this.variedNote?.(path);
    const look = (control.type === "checkbox" ? ".toggle" : "") + (options.wide ? ".wide" : "") + (options.bare ? ".bare" : "");
    const field = h(`div.field${look}`, h("span.caption", words, tip), h("div.control", control, note, varied && h("small.varied", varied)));
    return this.place(field, label, pointerTo(path), ...(options.pointers ?? []));
  }

  #value = (path, options) => (options.get ? options.get() : this.get(path));

  #store(path, options, value) {
    if (options.set) options.set(value);
    else this.set(path, value === undefined ? options.blank : value);
    options.after?.(value);
  }
}
