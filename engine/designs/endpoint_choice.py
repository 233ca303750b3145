"""What the two composite designs both answer: each endpoint's size, and which to choose."""

from typing import Any, Literal

from riskset.engine.designs.results import DesignResult, Size
from riskset.engine.spec import Answer, Number


class EndpointSimulations(Answer):
    """Bodies for `POST /v1/simulations`, each with its endpoint's size. The first row of `tests` is that endpoint's."""

    relevant: dict[str, Any]
    composite: dict[str, Any] | None
    """Null where the composite has no size."""


class EndpointChoiceResult(DesignResult):
    """Its `simulation` is the composite's, whichever endpoint is recommended, unless the composite has no size."""

    simulations: EndpointSimulations | None = None
    """Null only in a result that was stored without it."""


class EndpointProbabilities(Answer):
    relevant: float
    additional: float
    composite: float


class Probabilities(Answer):
    """Of observing each endpoint during the study."""

    control: EndpointProbabilities
    treatment: EndpointProbabilities


class Choice(Answer):
    endpoint: Literal["relevant", "composite"]


class EfficiencyAt(Answer):
    correlation: float
    are: Number
    endpoint: Literal["relevant", "composite"] | None


class Recommendation(Choice):
    text: str
    """Plain sentences, for a protocol."""
    patients_saved: int | None
    """By the recommended endpoint, against the other."""
    by_correlation: list[EfficiencyAt]
    """The efficiency across the correlations that are possible."""


class EndpointSizes(Answer):
    """A size is null where the treatment has no effect on that endpoint."""

    relevant: Size
    additional: Size | None
    composite: Size | None
