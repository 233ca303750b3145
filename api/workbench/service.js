// The public API, and the key where one is needed. Routes are relative, so a proxy may add a prefix.

import { ask, h, notice } from "./dom.js";
import { startAfresh } from "./memory.js";

const KEY = "riskset-key";
const forget = document.getElementById("forget-key");
let asking = null;

export const baseUrl = new URL(".", location.href).href.replace(/\/$/, "");
export const hasKey = () => sessionStorage.getItem(KEY) !== null;

forget.hidden = !hasKey();
forget.onclick = () => {
  sessionStorage.removeItem(KEY);
  startAfresh();
};

export class Problem extends Error {
  constructor(detail, errors = [], status = 0, code = "") {
    super(detail);
    Object.assign(this, { errors, status, code });
  }
}

async function askForKey() {
  const input = h("input", { type: "password", required: true, pattern: "\\s*[!-~]+\\s*", autocomplete: "off" });
  const content = [
    h("p", "The operator makes one with ", h("code", "riskset keys create NAME"), ". It is kept until you close this tab."),
    h("label.field", h("span.caption", "API key"), input),
    hasKey() && notice("That key is unknown or revoked.", "error"),
  ];
  if (!(await ask("This service needs a key", content, "Continue"))) return;
  sessionStorage.setItem(KEY, input.value.trim());
  startAfresh();
  await new Promise(() => {}); // the page is on its way out
}

async function send(method, route, body) {
  const key = sessionStorage.getItem(KEY);
  const headers = key ? { Authorization: `Bearer ${key}` } : {};
  const isJson = body !== undefined && !(body instanceof Blob);
  if (isJson) headers["Content-Type"] = "application/json";
  const reply = await fetch(baseUrl + route, { method, headers, body: isJson ? JSON.stringify(body) : body }).catch(() => {
    throw new Problem("The service does not answer. Check that it is running, and try again.");
  });
  if (reply.ok) return reply;
  // Requests that are refused together share one question.
  if (reply.status === 401) await (asking ??= askForKey().finally(() => (asking = null)));
  const problem = await reply.json().catch(() => ({}));
  throw new Problem(problem.detail ?? `The service answered ${reply.status}.`, problem.errors, reply.status, problem.code);
}

export const get = async (route) => (await send("GET", route)).json();
export const post = async (route, body) => (await send("POST", route, body)).json();
export const patch = async (route, body) => (await send("PATCH", route, body)).json();
export const remove = (route) => send("DELETE", route);
export const resultRoute = (id) => `/v1/results/${encodeURIComponent(id)}`;

/** An address for what a route answers. A plain link could not carry the key. */
export const objectUrl = async (route) => URL.createObjectURL(await (await send("GET", route)).blob());

export async function download(route) {
  const reply = await send("GET", route);
  const name = /filename="(.+)"/.exec(reply.headers.get("Content-Disposition"))?.[1] ?? "result.json";
  const href = URL.createObjectURL(await reply.blob());
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

let families;

export async function listFamilies() {
  return (families ??= (await get("/v1/families")).items);
}
