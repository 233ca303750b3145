"""A range of a column's numbers, as `where` and a subgroup's cuts have them."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from riskset.engine.arrays import Array
from riskset.engine.data.table import level_name
from riskset.engine.errors import InvalidInput
from riskset.engine.spec import Spec, parse, shown


class Range(Spec):
    """Give either end, or both."""

    model_config = ConfigDict(serialize_by_alias=True)

    start: Annotated[float | None, Field(alias="from"), shown("From")] = None
    """The least value that is kept."""
    below: Annotated[float | None, shown("Below")] = None
    """Values under this are kept, and not the value itself."""

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        if self.start is None and self.below is None:
            raise InvalidInput("missing_field", "A range needs from, below or both.")
        if self.start is not None and self.below is not None and self.start >= self.below:
            raise InvalidInput("invalid_range", "No number lies in this range: set below above from.", "/below")
        return self

    def holds(self, values: Array) -> Array:
        start, below = -np.inf if self.start is None else self.start, np.inf if self.below is None else self.below
        return (values >= start) & (values < below)

    @property
    def in_words(self) -> str:
        ends = (("from", self.start), ("below", self.below))
        return " to ".join(f"{word} {level_name(end)}" for word, end in ends if end is not None)


def as_range(given: Any) -> Any:
    """An object can only be a range, so its faults are a range's, and not those of every other shape."""
    return parse(Range, given) if isinstance(given, dict) else given
