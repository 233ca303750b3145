"""A request, from a file and from options."""

import json
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from riskset.engine.errors import InvalidInput, RisksetError, quoted


def _parsed(text: bytes) -> Any:
    from riskset.uploads.repeated_keys import refuse_repeated_keys

    content = json.loads(text)
    refuse_repeated_keys(text, content)
    return content


def read_request(file: str) -> dict[str, Any]:
    try:
        body = _parsed(sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes())
    except RisksetError:
        raise
    except (ValueError, RecursionError) as error:
        raise InvalidInput("invalid_json", f"{file} is not valid JSON: {error}.") from None
    if not isinstance(body, dict):
        raise InvalidInput("invalid_request", f"{file} must hold one JSON object.")
    return body


def request_in(file: str) -> dict[str, Any] | None:
    """A fit's request; None if the file holds data instead. Its `data` may name a file beside it."""
    if file == "-":
        body = read_request(file)
    elif file.lower().endswith(".json"):
        try:
            body = read_request(file)
        except RisksetError as error:
            if error.code == "repeated_key":
                raise
            return None
        if "data" not in body or {"columns", "schema", "name"} & body.keys():
            return None
    else:
        return None
    if isinstance(data := body.get("data"), str) and (path := Path(file).parent / data).is_file():
        body["data"] = path
    return body


def scalar(text: str) -> Any:
    with suppress(json.JSONDecodeError, UnicodeError):
        return _parsed(text.encode())
    return text.strip()


def settings_of(pairs: Sequence[str] | None, as_json: bool = True) -> dict[str, Any]:
    """Without `as_json`, a value stays text unless it is a list."""
    settings = {}
    for pair in pairs or ():
        name, equals, text = pair.partition("=")
        if not equals:
            raise InvalidInput("invalid_option", f"Write {quoted(pair)} as NAME=VALUE.")
        settings[name.strip()] = scalar(text) if as_json or text.startswith("[") else text
    return settings


def labels_of(pairs: Sequence[str] | None) -> dict[str, str]:
    """Their texts stay texts, whatever they look like."""
    for pair in pairs or ():
        if "=" not in pair:
            raise InvalidInput("invalid_option", f"Write the label {quoted(pair)} as NAME=TEXT.")
    return {name.strip(): text for name, _, text in (pair.partition("=") for pair in pairs or ())}


def with_settings(body: Mapping[str, Any], pairs: Sequence[str] | None) -> dict[str, Any]:
    from riskset.engine.grid import at_point

    return at_point(body, settings_of(pairs))


def fit_kind(body: Mapping[str, Any]) -> str:
    for field, kind in (("families", "compare"), ("family", "parametric"), ("covariates", "cox")):
        if field in body:
            return kind
    return "turnbull" if "lower" in (body.get("outcome") or ()) else "kaplan-meier"


def design_kind(body: Mapping[str, Any]) -> str:
    if isinstance(relevant := body.get("relevant"), dict):
        return "composite" if {"hazard_ratio", "components"} & relevant.keys() else "composite-binary"
    for field, kind in (("scenario", "two-arm"), ("components", "combine-components"), ("control", "two-proportions")):
        if field in body:
            return kind
    raise InvalidInput("unknown_kind", "The request's fields do not show which design is meant. Give --kind.")
