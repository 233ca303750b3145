"""The closed formulas for events, and the rounding of a size."""

import math
from typing import Literal, TypeAlias

from riskset.engine.designs.results import Size
from riskset.engine.errors import NotEstimable

EventFormula: TypeAlias = Literal["schoenfeld", "freedman"]

MOST_PATIENTS = 1e15  # whole numbers beyond this do not survive JSON


def drift_per_event(formula: EventFormula, hazard_ratio: float, share: float, margin: float = 1) -> float:
    """The mean of the log-rank z over the root of the events, positive for benefit. `share` is the control arm's."""
    if formula == "schoenfeld":
        return math.sqrt(share * (1 - share)) * math.log(margin / hazard_ratio)
    null, actual = ((1 - share) * ratio / (share + (1 - share) * ratio) for ratio in (margin, hazard_ratio))
    return (null - actual) / math.sqrt(null * (1 - null))


def round_up(value: float) -> int:
    """A whole number that rounding has nudged upwards stays what it is."""
    return max(math.ceil(value * (1 - 1e-11)), 1)


def size_or_none(n: float, event_share: float, share: float) -> Size | None:
    """`event_share` of the `n` patients have an event. None if no trial is large enough."""
    if not 0 <= n <= MOST_PATIENTS:
        return None
    control, treatment, events = round_up(n * share), round_up(n * (1 - share)), n * min(event_share, 1)
    return Size(
        events=round_up(events),
        n=control + treatment,
        n_control=control,
        n_treatment=treatment,
        events_exact=events,
        n_exact=n,
    )


def size(n: float, event_share: float, share: float) -> Size:
    if found := size_or_none(n, event_share, share):
        return found
    raise too_many_patients()


def given_size(n: int, event_share: float, share: float) -> Size:
    """The size of a trial whose `n` was given, and so is not rounded."""
    control, events = min(max(round(n * share), 1), n - 1), n * min(event_share, 1)
    return Size(
        events=round_up(events), n=n, n_control=control, n_treatment=n - control, events_exact=events, n_exact=n
    )


def too_many_patients() -> NotEstimable:
    return NotEstimable(
        "effect_too_small",
        f"This design needs more than {MOST_PATIENTS:.0e} patients: the effect is too small, or events are too rare. "
        "Assume a larger effect or more events.",
    )
