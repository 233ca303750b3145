"""The stored cases, each run through the engine and set against its expected figures."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from riskset.engine.errors import RisksetError
from riskset.engine.in_process import answer
from riskset.validation.paths import value_at


@dataclass(frozen=True)
class Check:
    figure: str
    expected: Any
    found: Any
    tolerance: float
    """The largest difference allowed."""

    @property
    def holds(self) -> bool:
        if isinstance(self.expected, int | float) and isinstance(self.found, int | float):
            return abs(self.found - self.expected) <= self.tolerance
        return bool(self.found == self.expected)


@dataclass(frozen=True)
class Case:
    name: str
    source: str
    route: str
    body: dict[str, Any]
    expect: dict[str, Any]
    """By path: a value, or `{value, abs, rel}` where it has a tolerance of its own."""
    tolerance: dict[str, float]
    then_simulate: int = 0
    """The figures are those of the design's own simulation, with so many replicates."""

    def run(self) -> list[Check]:
        try:
            found = answer(self.route, self.body)
            if self.then_simulate:
                found = answer("simulations", found["simulation"] | {"replicates": self.then_simulate, "seed": 1})
        except RisksetError as refusal:
            return [Check("answer", "a result", refusal.message, 0)]
        return [self._check(found, path, wanted) for path, wanted in self.expect.items()]

    def _check(self, found: dict[str, Any], path: str, wanted: Any) -> Check:
        wanted = wanted if isinstance(wanted, dict) else {"value": wanted, **self.tolerance}
        size = abs(wanted["value"]) if isinstance(wanted["value"], int | float) else 0
        tolerance = wanted.get("abs", 0) + wanted.get("rel", 0) * size
        try:
            return Check(path, wanted["value"], value_at(found, path), tolerance)
        except (LookupError, TypeError) as error:
            return Check(path, wanted["value"], f"not found: {error}", tolerance)


def stored_cases() -> Iterator[Case]:
    for file in sorted(files(__package__).joinpath("cases").iterdir(), key=lambda file: file.name):
        if file.name.endswith(".json"):
            stored = json.loads(file.read_text(encoding="utf-8"))
            for case in stored["cases"]:
                if isinstance(data := case["body"].get("data"), str):
                    case["body"]["data"] = stored.get("datasets", {}).get(data, data)
                yield Case(**case)
