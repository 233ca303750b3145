"""What the answers of all designs share. A `...Point` is a row of `scenarios`: its figures, or an `error`."""

from typing import Any

from pydantic import Field

from riskset.engine.spec import Answer, Notice


class Size(Answer):
    """Events and each arm are rounded up, and `n` is the sum of the arms."""

    events: int
    n: int
    n_control: int
    n_treatment: int
    events_exact: float
    n_exact: float


class Point(Answer):
    parameters: dict[str, Any]
    """The grid's paths and their values at this point."""
    error: Notice | None = None
    """Why this point has no answer."""
    warnings: list[Notice] = Field(default_factory=list)


class DesignResult(Answer):
    simulation: dict[str, Any] | None
    """A body for `POST /v1/simulations`. The first row of its `tests` is the design's own test."""
    warnings: list[Notice]


class Range(Answer):
    minimum: float
    maximum: float
