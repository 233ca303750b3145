// Building the page. Text only ever enters it as text nodes, so a user's names cannot become markup.

/** `h("p.note", {title}, "text", child)`. The properties are optional; false and null children are skipped. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  const properties = rest[0]?.constructor === Object ? rest.shift() : {};
  fill(element, rest);
  for (const [name, value] of Object.entries(properties)) {
    if (value === undefined) continue;
    if (name.includes("-") || name === "role" || name === "list") element.setAttribute(name, value);
    else element[name] = value;
  }
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export const button = (text, onclick, look = "", properties = {}) =>
  h(`button${look}`, { type: "button", onclick, ...properties }, text);

export const card = (title, ...content) => h("section.card", title && h("h2", title), content);

export const notice = (text, look = "warning") => h(`p.notice.${look}`, { role: look === "error" ? "alert" : undefined }, text);

export const placeholder = (title, text) => h("section.card.empty", h("h2", title), h("p", text));

export const pageHead = (title, text, ...more) => h("header.page-head", h("div", h("h1", title), h("p", text)), more);

export function tabs(label, choices, current, choose) {
  const tab = ([value, text]) => button(text, () => choose(value), "", { "aria-pressed": value === current });
  return h("div.tabs", { role: "group", "aria-label": label }, Object.entries(choices).map(tab));
}

let helps = 0;

export function help(subject, text) {
  const tip = h("span.tip", { role: "tooltip", id: `help-${++helps}` }, text);
  const mark = button("?", undefined, "", { "aria-label": `Help: ${subject}`, "aria-describedby": tip.id });
  const place = () => {
    const { left, bottom } = mark.getBoundingClientRect();
    tip.hidden = false;
    tip.style.left = `${Math.max(8, Math.min(left - 24, innerWidth - 296))}px`;
    tip.style.top = `${bottom + 6}px`;
  };
  const onkeydown = ({ key }) => key === "Escape" && (tip.hidden = true);
  return h("span.help", { onpointerenter: place }, Object.assign(mark, { onfocus: place, onkeydown }), tip);
}

// A table that is wider than its place turns each row into a block of labelled cells, so that no column is cut off.
const widths = new WeakMap();
const fitted = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (!target.isConnected) fitted.unobserve(target);
    else if (widths.get(target) !== target.offsetWidth) {
      widths.set(target, target.offsetWidth);
      requestAnimationFrame(() => {
        target.classList.remove("stacked");
        target.classList.toggle("stacked", target.scrollWidth > target.clientWidth + 1);
      });
    }
  }
});

export function table(label, header, rows, numeric = []) {
  const line = (tag, cells) => h("tr", cells.map((cell, index) => h(numeric[index] ? `${tag}.number` : tag, { "data-label": header[index] }, cell)));
  const element = h("div.scroll", { tabIndex: 0, role: "group", ariaLabel: label }, h("table", h("thead", line("th", header)), h("tbody", rows.map((row) => line("td", row)))));
  fitted.observe(element);
  return element;
}

/** Resolves to whether the user went ahead. */
export function ask(title, content, action, look = ".primary") {
  const dialog = h("dialog", { "aria-label": title });
  const actions = h("div.actions", button("Cancel", () => dialog.close()), h(`button${look}`, { value: "yes" }, action));
  document.body.append(fill(dialog, h("form", { method: "dialog" }, h("h2", title), content, actions)));
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
  });
}

let toastTimer;

export function toast(text) {
  const element = Object.assign(document.getElementById("toast"), { textContent: text, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.hidden = true), 1500 + 60 * text.length);
}

/** Copies the text of `source`. Where the page is not served securely, it can only select it. */
export const copyButton = (source) =>
  button("Copy", async () => {
    try {
      await navigator.clipboard.writeText(source.textContent);
      toast("Copied.");
    } catch {
      getSelection().selectAllChildren(source);
      toast("Selected. Press Ctrl-C to copy it.");
    }
  }, ".quiet");
