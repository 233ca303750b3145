// Places in a request. A path is a list of keys and indices.

export const pointerTo = (path) => path.map((step) => `/${String(step).replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");

export const valueAt = (body, path) => path.reduce((node, step) => (node && Object.hasOwn(node, step) ? node[step] : undefined), body);

/** Undefined removes the key. */
export function setAt(node, [step, ...rest], value) {
  if (rest.length) {
    const inner = valueAt(node, [step]);
    if (typeof inner !== "object" || inner === null) {
      if (value === undefined) return;
      setAt(node, [step], {});
    }
    setAt(node[step], rest, value);
  } else if (value === undefined) delete node[step];
  // A key may be any name from a user's file, even __proto__.
  else Object.defineProperty(node, step, { value, writable: true, enumerable: true, configurable: true });
}

/** The path of a neighbour in the same object. */
export const beside = (path, ...steps) => [...path.slice(0, -1), ...steps];
