// Fields that edit a request in place. What no field shows stays in the request, and a refusal lands beside its field.

import { button, fill, h, help, notice } from "./dom.js";

const steps = (path) => (Array.isArray(path) ? path : path.split("."));

export const pointerTo = (path) => steps(path).map((step) => `/${String(step).replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");

export const valueAt = (body, path) => steps(path).reduce((node, step) => node?.[step], body);

/** Undefined removes the key, and any object that this leaves empty. */
export function setAt(node, path, value) {
  const [step, ...rest] = steps(path);
  if (rest.length) {
    if (typeof node[step] !== "object" || node[step] === null) node[step] = {};
    setAt(node[step], rest, value);
    if (!Object.keys(node[step]).length && !Array.isArray(node)) delete node[step];
  } else if (value === undefined) delete node[step];
  else node[step] = value;
}

/** A decimal comma is taken unless it could be a thousands mark. Other text goes on as it is, for the service to refuse. */
export function readNumber(text) {
  const plain = /^-?[1-9]\d{0,2},\d{3}$/.test(text) ? text : text.replace(",", ".");
  return Number.isFinite(Number(plain)) ? Number(plain) : text;
}

export function readList(text) {
  try {
    return JSON.parse(`[${text}]`);
  } catch {
    return text.split(/[,;\s]+/).filter(Boolean).map(readNumber);
  }
}

export const listText = (values) => (Array.isArray(values) ? values.map((value) => JSON.stringify(value)).join(", ") : values);

export class Form {
  #layout;
  #changed;
  #opened = new Set();
  #places = [];

  /** `layout(form)` gives the content, and runs again whenever a choice may have changed it. */
  constructor(layout, changed = () => {}) {
    this.#layout = layout;
    this.#changed = changed;
    this.body = {};
    this.element = h("div.fields");
  }

  render() {
    const focused = this.element.contains(document.activeElement) && document.activeElement.name;
    this.#places = [];
    fill(this.element, this.#layout(this));
    if (focused) [...this.element.querySelectorAll("[name]")].find((control) => control.name === focused)?.focus();
  }

  /** Make a change that may alter which fields there are. */
  change(action) {
    action();
    this.render();
    this.#changed();
  }

  get = (path) => valueAt(this.body, path);
  set = (path, value) => setAt(this.body, path, value);

  // Each field takes `help`, `wide`, `newLine`, `bare` (no visible label), `pointers` (further places that it answers
  // for), `get` and `set` (in place of the path's own), and `after` (run once it is set).

  text(path, label, { read = (text) => text, write = (value) => value, ...options } = {}) {
    const input = h("input", {
      type: "text",
      inputMode: options.inputMode,
      autocomplete: "off",
      spellcheck: false,
      list: options.list,
      placeholder: options.placeholder,
      value: write(this.#value(path, options)) ?? "",
      oninput: () => {
        this.#store(path, options, input.value.trim() ? read(input.value.trim()) : undefined);
        this.#changed();
      },
    });
    return this.#field(path, label, input, options);
  }

  number = (path, label, options) => this.text(path, label, { read: readNumber, inputMode: "decimal", ...options });
  list = (path, label, options) => this.text(path, label, { read: readList, write: listText, ...options });

  /** `choices` are pairs of a value and its text. The value undefined leaves the field out. */
  select(path, label, choices, options = {}) {
    const current = this.#value(path, options) ?? options.initial;
    if (!choices.some(([value]) => value === current)) choices = [[current, current ?? "Choose…"], ...choices];
    const select = h("select", choices.map(([value, text]) => h("option", { selected: value === current }, String(text))));
    select.onchange = () => this.change(() => this.#store(path, options, choices[select.selectedIndex][0]));
    return this.#field(path, label, select, options);
  }

  toggle(path, label, options = {}) {
    const input = h("input", { type: "checkbox", checked: Boolean(this.#value(path, options) ?? options.initial) });
    input.onchange = () => this.change(() => this.#store(path, options, input.checked));
    return this.#field(path, label, input, options);
  }

  /** Any number of the choices. */
  chips(path, label, choices, options = {}) {
    const chosen = [this.#value(path, options) ?? []].flat();
    const chip = ([value, text]) => {
      const others = chosen.filter((other) => other !== value);
      const values = others.length < chosen.length ? others : [...chosen, value];
      const onchange = () => this.change(() => this.#store(path, options, values.length ? values : undefined));
      return h("label.chip", h("input", { type: "checkbox", name: `${path}:${value}`, checked: chosen.includes(value), onchange }), text);
    };
    const unknown = chosen.filter((value) => !choices.some(([known]) => known === value)).map((value) => [value, String(value)]);
    const group = h("div.chips", { role: "group" }, [...choices, ...unknown].map(chip));
    return this.#field(path, label, group, { wide: true, ...options });
  }

  group(title, content, ...pointers) {
    return this.place(h("fieldset", h("legend", title), h("div.grid", content)), ...pointers);
  }

  /** A part that is folded away until it is asked for. */
  folded(title, content, open = false) {
    const details = h("details", { open: open || this.#opened.has(title) }, h("summary", title), h("div.grid", content));
    details.firstChild.onclick = () => this.#opened[details.open ? "delete" : "add"](title);
    return details;
  }

  button = (text, action, look = ".quiet", properties = {}) => button(text, () => this.change(action), look, properties);

  /** Refusals at or under `pointers` show in `element`. A pointer may be a function of the message, and then wins a tie. */
  place(element, ...pointers) {
    this.#places.push(...pointers.map((pointer) => ({ pointer, element })));
    return element;
  }

  clearProblem() {
    for (const message of this.element.querySelectorAll(".notice.error")) message.remove();
    for (const control of this.element.querySelectorAll("[aria-invalid]")) control.removeAttribute("aria-invalid");
  }

  /** Returns the messages that belong to no field. */
  showProblem(problem) {
    this.clearProblem();
    const errors = problem.errors?.length ? problem.errors : [{ pointer: "", message: problem.message }];
    const homeless = [];
    for (const { pointer, message } of errors) {
      const places = this.#places
        .map((place) => ({ element: place.element, pointer: place.pointer.call ? place.pointer(message) : place.pointer, moves: Boolean(place.pointer.call) }))
        .filter((place) => place.pointer);
      const above = places.filter((place) => `${pointer}/`.startsWith(`${place.pointer}/`));
      const nearest = above.sort((one, other) => other.pointer.length - one.pointer.length || other.moves - one.moves)[0];
      const below = pointer && places.find((place) => place.pointer.startsWith(`${pointer}/`));
      const place = nearest?.pointer === pointer ? nearest : below || nearest;
      if (place) this.#mark(place.element, message);
      else homeless.push(pointer ? `${pointer.slice(1).replaceAll("/", ".")}: ${message}` : message);
    }
    this.element.querySelector("[aria-invalid]")?.focus();
    this.element.querySelector(".notice.error")?.scrollIntoView({ block: "nearest" });
    return homeless;
  }

  #mark(element, message) {
    const shown = Object.assign(notice(message, "error"), { id: `error-${this.element.querySelectorAll(".error").length}` });
    const control = element.matches(".field") && element.querySelector("input, select");
    if (control) {
      control.setAttribute("aria-invalid", "true");
      control.setAttribute("aria-errormessage", shown.id);
    }
    (element.closest(".line") ?? element).append(shown);
    const folded = element.closest("details");
    folded?.setAttribute("open", "");
    if (folded) this.#opened.add(folded.firstChild.textContent); // or mending the field would fold it away again
  }

  #value = (path, options) => (options.get ? options.get() : this.get(path));

  #store(path, options, value) {
    if (options.set) options.set(value);
    else this.set(path, value);
    options.after?.(value);
  }

  #field(path, label, control, options) {
    Object.assign(control, { name: String(path), ariaLabel: label });
    const caption = h("span.caption", h("span", { onclick: () => control[control.type === "checkbox" ? "click" : "focus"]() }, label));
    if (options.help) caption.append(help(label, options.help));
    const look = (control.type === "checkbox" ? ".toggle" : "") + (options.wide ? ".wide" : options.newLine ? ".first" : "");
    const field = h(`div.field${look}`, !options.bare && caption, control);
    return this.place(field, pointerTo(path), ...(options.pointers ?? []));
  }
}
