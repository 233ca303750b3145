"""All that a program can lean on, as data. Run with the release's Python, this writes `surface.json`."""

import inspect
import json
import pkgutil
import tempfile
from enum import EnumType
from importlib.metadata import entry_points
from pathlib import Path
from typing import get_type_hints

import httpx
import typer.main

import riskset

FILE = Path(__file__).resolve().with_name("surface.json")
KEYWORDS = {"$ref", "type", "enum", "const", "required", "properties", "additionalProperties", "items", "prefixItems"}
UNIONS = ("anyOf", "oneOf", "allOf")
# What the released docs name beside the client, with the members that they name.
DOCUMENTED = {
    "riskset.engine": "ENGINE_VERSION",
    "riskset.engine.in_process": "answer",
    "riskset.engine.arrays": "Value",
    "riskset.engine.families.catalogue": "_ALL",
    "riskset.engine.families.links": "LOG",
    "riskset.engine.families.family": "Effect Family Parameter Rough",
    "riskset.engine.families.family:Family": "log_hazard cumulative_hazard stretched_theta start inverse mean",
    "riskset.engine.analyses.catalogue": "_ALL",
    "riskset.engine.analyses.base:Analysis": "summary example run true_value seconds",
    "riskset.engine.analyses.groups:Grouped": "truth_in_group",
    "riskset.engine.analyses.findings": "Findings",
    "riskset.engine.analyses.context:Context": "refuse warn",
    "riskset.engine.symbolic.functions": "softplus sigmoid log1mexp floored_log log_ndtr growth",
    "riskset": "Client Job Result ServiceError",
    "riskset.client": "Client Job Result ServiceError",
}
MADE_BY_RISKSET = (" Job", " Result", " Rough")  # so their constructors may change


def bare(schema):
    """A JSON schema's names and shapes, without its prose."""
    if not isinstance(schema, dict):
        return schema
    kept = {key: value for key, value in schema.items() if key in KEYWORDS or key in UNIONS}
    for key, value in kept.items():
        if key == "properties":
            kept[key] = {name: bare(field) for name, field in value.items()}
        elif key in (*UNIONS, "prefixItems"):
            kept[key] = list(map(bare, value))
        elif key in ("items", "additionalProperties"):
            kept[key] = bare(value)
        elif key == "$ref":
            kept[key] = value.rpartition("/")[2]
    return kept


def _operation(operation):
    def media(part):
        return {"properties": {kind: bare(body.get("schema", {})) for kind, body in part.get("content", {}).items()}}

    parameters = {f"{given['in']} {given['name']}": given for given in operation.get("parameters", ())}
    request = {name: bare(given["schema"]) for name, given in parameters.items()}
    required = [name for name, given in parameters.items() if given.get("required")]
    return {
        "id": operation["operationId"],
        "request": {"properties": request | {"body": media(operation.get("requestBody", {}))}, "required": required},
        "response": {"properties": {status: media(part) for status, part in operation["responses"].items()}},
    }


def _commands(command, words):
    names = []
    for parameter in command.params:
        spellings = [*parameter.opts, *parameter.secondary_opts, *filter(None, [parameter.envvar])]
        if parameter.param_type_name == "argument":  # its place counts, not its name
            spellings = [f"argument {sum(name.startswith('argument') for name in names) + 1}"]
        kind = get_type_hints(command.callback)[parameter.name]
        names += spellings + [
            f"{spellings[0]}={choice.value}" for choice in (kind if isinstance(kind, EnumType) else ())
        ]
    found = {words: names}
    for name, inner in getattr(command, "commands", {}).items():
        found |= _commands(inner, f"{words} {name}")
    return found


def _names(http):
    from riskset.settings import Settings

    (script,) = entry_points(group="console_scripts", name="riskset")
    families = http.get("/v1/families").json()["items"]
    pages = ("/", "/docs", "/openapi.json", "/metrics", "/healthz")
    return {
        "pages": [page for page in pages if http.get(page).is_success],
        "settings": [f"{Settings.model_config['env_prefix']}{name.upper()}" for name in Settings.model_fields],
        "limits": list(http.get("/v1/limits").json()),
        **{f"family {family['name']}": [each["name"] for each in family["parameters"]] for family in families},
        **_commands(typer.main.get_command(script.load()), "riskset"),
    }


def _signature(member):
    """Each parameter's name, kind and whether it may be left out; None for what is not a function or class."""
    if not (inspect.isroutine(member) or inspect.isclass(member)):
        return None
    return [
        [each.name, each.kind.name.lower(), each.default is not each.empty or each.kind.name.startswith("VAR")]
        for each in inspect.signature(member).parameters.values()
    ]


def _python():
    found = {}
    for path, names in DOCUMENTED.items():
        try:
            owner = pkgutil.resolve_name(path)
        except (ImportError, AttributeError):
            continue
        found |= {f"{path} {name}": _signature(getattr(owner, name)) for name in names.split() if hasattr(owner, name)}
    found |= {name: None for name in found if name.endswith(MADE_BY_RISKSET)}
    job = {"id": "a", "status": "queued", "kind": "cox", "warnings": []}
    with riskset.Client(transport=httpx.MockTransport(lambda _: httpx.Response(200, json=job))) as client:
        for instance in (client, client.job("a"), client.result("a"), riskset.ServiceError("refused")):
            kind = type(instance)
            for name in set(dir(instance)) - set(dir(Exception)):
                if not name.startswith("_") or name in ("__enter__", "__exit__", "__getitem__", "__iter__", "__len__"):
                    found[f"riskset:{kind.__name__} {name}"] = _signature(getattr(kind, name, None))
    return dict(sorted(found.items()))


def surface(http):
    document = http.get("/openapi.json").json()
    return {
        "operations": {
            f"{method.upper()} {route}": _operation(operation)
            for route, operations in document["paths"].items()
            for method, operation in operations.items()
        },
        "schemas": {name: bare(schema) for name, schema in document["components"]["schemas"].items()},
        "names": _names(http),
        "python": _python(),
    }


def main():
    from starlette.testclient import TestClient

    from riskset.api.app import create_app
    from riskset.migrations import migrate
    from riskset.settings import Settings
    from riskset.store.database import Database

    if FILE.parents[2] in Path(riskset.__file__).resolve().parents:
        raise SystemExit("Run this with the Python of an installed release, not of the working tree.")
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=folder, database_url=None, broker_url=None)
        migrate(Database(settings))
        with TestClient(create_app(settings), "http://localhost", client=("127.0.0.1", 1)) as http:
            found = surface(http)
    absent = {f"{path} {name}" for path, names in DOCUMENTED.items() for name in names.split()} - found["python"].keys()
    assert not absent, absent
    parts = []
    for part, entries in found.items():
        lines = [f"{json.dumps(name)}:{json.dumps(entry, separators=(',', ':'))}" for name, entry in entries.items()]
        parts.append(f'"{part}":{{\n' + ",\n".join(lines) + "}")
    FILE.write_text("{" + ",\n".join(parts) + "}\n")


if __name__ == "__main__":
    main()
