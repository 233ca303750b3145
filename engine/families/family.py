"""What a family declares. Its formulas are plain numpy on the unconstrained parameters, `theta`."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np

from riskset.engine.arrays import Array, Value, as_table
from riskset.engine.compiled.loops import worth_fusing
from riskset.engine.errors import InvalidInput, listed, quoted, suggestion
from riskset.engine.families.law import Formulas, Law
from riskset.engine.families.links import Link
from riskset.engine.symbolic.expression import ROWS, Input, lift
from riskset.engine.symbolic.on_lanes import Fused
from riskset.engine.symbolic.program import Program


class Parameter(NamedTuple):
    name: str
    link: Link
    typical: tuple[float, float]  # for times near 1; the property tests draw from it
    reach: float = np.inf  # a search that passes this, on the unconstrained scale, has run off
    may_be_zero: bool = False  # in a scenario, though its link is the logarithm


class Effect(NamedTuple):
    """What a covariate's coefficient means."""

    acts_on: str
    ratio_kind: Literal["hazard-ratio", "time-ratio", "odds-ratio"] | None
    longer: int  # the sign of a coefficient that lengthens survival
    in_units_of_time: bool = False


class Rough(Protocol):
    """Crude summaries of each replicate's data, from which a family guesses where its fit should start."""

    @property
    def log_rate(self) -> Array: ...

    @property
    def log_moments(self) -> tuple[Array, Array]:
        """The mean and standard deviation of log time, allowing roughly for censoring."""


class Exposure(NamedTuple):
    """Of exact and right-censored times. The last three are cumulants of log time, weighted by the time itself."""

    log_rate: Array
    mean_log_of_events: Array
    mean_log: Array
    variance: Array
    third_cumulant: Array


class Exposed(Protocol):
    @property
    def exposure(self) -> Exposure: ...


@dataclass(frozen=True)
class Family(Law):
    theta: Sequence[Value]
    knots: Sequence[Value] = ()

    name: ClassVar[str]
    formula: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]]
    effect: ClassVar[Effect | None]
    location: ClassVar[int | None]
    """The parameter that covariates are added to, and that a median may stand in for."""
    nested: ClassVar[int | None] = None
    """A parameter that is first held at 0, where the family is a simpler one and `start` puts it."""
    nests_exponential: ClassVar[bool] = False
    has_several_peaks: ClassVar[bool] = False
    """Its likelihood may have more than one, even without cure or late entry."""
    knots_are: ClassVar[Literal["cuts", "spline", "minimum"] | None] = None
    takes_events_at_zero: ClassVar[bool] = False
    has_negative_times: ClassVar[bool] = False
    cost: ClassVar[float] = 1
    """Of its formulas, beside the Weibull's. It sizes the chunks of a simulation."""

    @classmethod
    def parameters_for(cls, knots: int) -> tuple[Parameter, ...]:
        return cls.parameters

    @classmethod
    @abstractmethod
    def start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        """A first guess at `theta`, for times that are near 1."""

    @classmethod
    def moment_start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        """A guess that also matches the spread of the times, for data far from `start`."""
        return cls.start(rough, knots)

    @classmethod
    def close_start(cls, data: Exposed) -> Sequence[Value] | None:
        """Where there is one, a guess so good that a fit to plain data starts there and not from the simpler family."""
        return None

    @classmethod
    def far_starts(cls, rough: Rough, knots: int) -> Sequence[Sequence[Value]]:
        """Guesses from which a search may reach another peak."""
        return ()

    @classmethod
    def held_first(cls, knots: int) -> tuple[int, ...]:
        """The parameters that make it a simpler family while they stay where `start` puts them."""
        return () if cls.nested is None else (cls.nested,)

    @abstractmethod
    def stretched_theta(self, log_factor: Value) -> Sequence[Value]:
        """The parameters of this time multiplied by a factor."""

    @property
    def kinks(self) -> tuple[Value, ...]:
        return tuple(self.knots)

    def _evaluated(self, formulas: Formulas, t: Value) -> Sequence[Value]:
        # Only where a search inverts the law: the others gain little, and reordered terms can cancel in a far tail.
        if type(self).inverse is not Law.inverse or not worth_fusing(np.size(t)):
            return formulas(self, t)
        given = [t, *self.theta, *self.knots]
        shape = np.broadcast_shapes(*map(np.shape, given))
        inputs = {str(place): as_table(values, shape) for place, values in enumerate(given)}
        found = _fused(type(self), len(self.theta), len(self.knots), formulas)(inputs)
        table = np.broadcast_shapes(*(values.shape for values in inputs.values()))
        return [np.broadcast_to(values, table).reshape(shape) for values in found]

    def stretched(self, log_factor: Value) -> Self:
        return type(self)(self.stretched_theta(log_factor), [knot * np.exp(log_factor) for knot in self.knots])

    def shifted(self, effect: Value) -> Self:
        """The law of a patient whose covariates add up to `effect`."""
        return type(self)(
            [value + effect if i == self.location else value for i, value in enumerate(self.theta)], self.knots
        )

    def varied(self, effects: Mapping[int, Value]) -> Self:
        """The law of a patient whose ancillary covariates add these to the parameters at these places."""
        return type(self)(
            [value + effects[i] if i in effects else value for i, value in enumerate(self.theta)], self.knots
        )

    @classmethod
    def ancillary_place(cls, name: str, knots: int, pointer: str) -> int:
        names = [parameter.name for parameter in cls.parameters_for(knots)]
        others = [other for place, other in enumerate(names) if place != cls.location]
        if name in others:
            return names.index(name)
        if name in names:
            cure = f"ancillary is for {listed(others)}" if others else "it has no other parameter"
            message = f"In {cls.name}, the usual covariates act on {name} already; {cure}."
            raise InvalidInput("invalid_model", message, pointer)
        message = f"This {cls.name} model has no parameter {quoted(name)}. {suggestion(name, others)}"
        raise InvalidInput("unknown_parameter", message, pointer)

    def sound_until(self) -> Value:
        """The time up to which the hazard is sure to be positive."""
        return np.inf

    def fault(self) -> str | None:
        """Why these numbers are no law, where each parameter's own range does not settle it."""
        return None


@cache
def _fused(family: type[Family], parameters: int, knots: int, formulas: Formulas) -> Fused:
    """Its inputs are numbered: the time, the parameters, and the knots."""
    t, *others = (Input(str(place), 0 if place else ROWS) for place in range(1 + parameters + knots))
    program = Program([], [*map(lift, formulas(family(others[:parameters], others[parameters:]), t))])
    return Fused(program, program.by_row)
