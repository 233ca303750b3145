// What the pages keep over a reload, and hand to one another. It lasts as long as the tab, as the key does.

const PREFIX = "riskset-page ";
let isForgotten = false;

export function recall(name, storage = sessionStorage) {
  try {
    return JSON.parse(storage.getItem(PREFIX + name)) ?? undefined;
  } catch {
    return undefined;
  }
}

export function remember(name, value, storage = sessionStorage) {
  try {
    if (!isForgotten) storage.setItem(PREFIX + name, JSON.stringify(value));
  } catch {
    storage.removeItem(PREFIX + name); // too large to keep, and an older form must not come back in its place
  }
}

/** For another key: nothing of the last owner stays, on the page or behind it. */
export function startAfresh() {
  isForgotten = true;
  for (const storage of [sessionStorage, localStorage]) {
    for (const name of Object.keys(storage)) if (name.startsWith(PREFIX)) storage.removeItem(name);
  }
  location.reload();
}

const handed = new Map();

/** Open the page `design`, `fit` or `simulate` on `{kind, request, note}`. A simulation needs no kind. */
export function handOver(page, draft) {
  handed.set(page, draft);
  if (location.hash === `#/${page}`) dispatchEvent(new HashChangeEvent("hashchange"));
  else location.hash = `#/${page}`;
}

export function takeOver(page) {
  const draft = handed.get(page);
  handed.delete(page);
  return draft;
}
