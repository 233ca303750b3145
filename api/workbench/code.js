// A request as curl and as Python. The key itself is never shown.

import { copyButton, fill, h, tabs } from "./dom.js";
import { baseUrl, hasKey } from "./service.js";

const WIDTH = 68;
const PYTHON = new Map([[true, "True"], [false, "False"], [null, "None"]]);

/** JSON, or Python with `constants`, in which whatever fits stays on one line. */
export function pretty(value, constants = new Map(), step = "  ", indent = "", taken = 0) {
  if (value === null || typeof value !== "object") return constants.get(value) ?? JSON.stringify(value);
  const isList = Array.isArray(value);
  const parts = Object.entries(value).filter(([, item]) => item !== undefined).map(([key, item]) => {
    const name = isList ? "" : `${JSON.stringify(key)}: `;
    return name + pretty(item, constants, step, indent + step, name.length);
  });
  const [open, close] = isList ? "[]" : "{}";
  const line = open + parts.join(", ") + close;
  if (!line.includes("\n") && indent.length + taken + line.length <= WIDTH) return line;
  return `${open}\n${parts.map((part) => indent + step + part).join(",\n")}\n${indent}${close}`;
}

const shellWord = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function asCurl({ route, body }) {
  const lines = [`curl ${shellWord(baseUrl + route)}`];
  if (hasKey()) lines.push('-H "Authorization: Bearer $RISKSET_KEY"');
  if (body) lines.push("-H 'Content-Type: application/json'", `-d ${shellWord(pretty(body))}`);
  return lines.join(" \\\n  ");
}

function asPython({ python, body }) {
  const client = `client = Client(${JSON.stringify(baseUrl)})${hasKey() ? "  # the key comes from RISKSET_KEY" : ""}`;
  const request = body ? [`request = ${pretty(body, PYTHON, "    ")}`] : [];
  return ["from riskset import Client", "", client, ...request, python].join("\n");
}

/** `describe()` gives `{route, body, python}`. */
export function codeCard(describe) {
  const [code, head] = [h("code"), h("header")];
  let language = "curl";
  const update = (chosen = language) => {
    language = chosen;
    code.textContent = (language === "curl" ? asCurl : asPython)(describe());
    fill(head, h("h2", "This request as code"), tabs("Language", { curl: "curl", python: "Python" }, language, choose), copyButton(code));
  };
  function choose(chosen) {
    update(chosen);
    head.querySelector("[aria-pressed=true]").focus();
  }
  return { element: h("section.card.code", head, h("pre", { tabIndex: 0 }, code)), update };
}
