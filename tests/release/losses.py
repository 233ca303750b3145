"""What one surface has lost against an earlier one. Additions, and the names of schemas, do not count."""

from tests.release.surface import UNIONS


def losses(then, now):
    found = [f"{name} has gone" for part in ("operations", "names", "python") for name in then[part].keys() - now[part]]
    for side in ("request", "response"):
        schemas = Schemas(then["schemas"], now["schemas"], side)
        for name in then["operations"].keys() & now["operations"]:
            old, new = then["operations"][name], now["operations"][name]
            found += [f"{name} {side}{loss}" for loss in schemas.lost(old[side], new[side])]
            found += [f"{name} is no longer {old['id']}"] * (old["id"] != new["id"])
    for name in then["names"].keys() & now["names"]:
        found += [f"{name} has lost {word}" for word in then["names"][name] if word not in now["names"][name]]
    for name in then["python"].keys() & now["python"]:
        found += [f"{name} {loss}" for loss in _broken_calls(then["python"][name], now["python"][name])]
    return sorted(set(found))


def _broken_calls(then, now):
    if then is None:
        return
    if now is None:
        yield "cannot be called"
        return
    for place, (name, kind, _) in enumerate(then):
        if kind.startswith("var"):
            kept = any(other[1] == kind for other in now)
        elif kind == "keyword_only":
            kept = any(other[0] == name for other in now)
        else:
            kept = [other[:2] for other in now[place : place + 1]] == [[name, kind]]
        if not kept:
            yield f"has lost or moved {name}"
    needed = {name for name, _, optional in then if not optional}
    yield from (f"now needs {name}" for name, _, optional in now if not optional and name not in needed)


class Schemas:
    """Compares by structure: each form that the old schema allowed must be one that the new one has."""

    def __init__(self, then, now, side):
        self.then, self.now, self.is_request = then, now, side == "request"
        self.seen = {}

    def lost(self, old, new):
        if (pair := (id(old), id(new))) not in self.seen:
            self.seen[pair] = [], old, new  # ends the recursion of a model within a model, and keeps the ids taken
            forms = list(_forms(new, self.now))
            found = [loss for form in _forms(old, self.then) for loss in self._nearest(form, forms)]
            self.seen[pair] = found, old, new
        return self.seen[pair][0]

    def _nearest(self, old, forms):
        if not old or (old.get("type") == "null" and not self.is_request):
            return []
        alike = [new for new in forms if self._is_alike(old, new)]
        gone = [f" has lost {old.get('const', 'the type ' + str(old.get('type')))}"]
        return min((self._within(old, new) for new in alike), key=len, default=gone)

    def _is_alike(self, old, new):
        if "const" in new and (self.is_request or "const" in old):
            return "const" in old and old["const"] == new["const"]
        types = old.get("type"), new.get("type")
        return None in types or types[0] == types[1] or (self.is_request and types == ("integer", "number"))

    def _within(self, old, new):
        found, fields = [], new.get("properties", {})
        for name, field in old.get("properties", {}).items():
            found += [
                f"/{name}{loss}" for loss in (self.lost(field, fields[name]) if name in fields else [" has gone"])
            ]
        if self.is_request and "properties" in old:
            found += [
                f"/{name} is now required" for name in new.get("required", ()) if name not in old.get("required", ())
            ]
        for key in ("items", "additionalProperties"):
            if isinstance(old.get(key), dict) and isinstance(new.get(key), dict):
                found += self.lost(old[key], new[key])
        return found


def _forms(schema, named):
    """A schema's alternatives, each value of an enum as one of its own."""
    if "$ref" in schema:
        yield from _forms(named[schema["$ref"]], named)
    elif parts := [part for key in UNIONS for part in schema.get(key, ())]:
        yield from (form for part in parts for form in _forms(part, named))
    elif "enum" in schema:
        yield from ({"const": value, "type": schema.get("type")} for value in schema["enum"])
    else:
        yield schema
