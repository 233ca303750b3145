"""The sentences that recommend an endpoint, for time-to-event and binary composites alike."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

from riskset.engine.designs.endpoint_choice import EfficiencyAt, EndpointSizes
from riskset.engine.designs.results import Size
from riskset.engine.spec import Notice

Chosen: TypeAlias = Literal["relevant", "composite"]

OPPOSED = Notice(
    code="opposed_effects",
    message="The treatment moves the composite and the relevant endpoint in opposite directions. However efficient, "
    "a test of the composite would not support the effect on the relevant endpoint, so it is not recommended.",
)
JOINT_ASSUMPTION = "The components of an endpoint are combined as independent events."


def choose(root_efficiency: float) -> Chosen:
    """The root of `are` is negative where the two endpoints' effects are opposed."""
    return "composite" if root_efficiency > 1 else "relevant"


def efficiency_at(correlation: float, root_efficiency: float | None) -> EfficiencyAt:
    if root_efficiency is None:
        return EfficiencyAt(correlation=correlation, are=None, endpoint=None)
    return EfficiencyAt(correlation=correlation, are=root_efficiency**2, endpoint=choose(root_efficiency))


def patients_saved(chosen: Chosen, sizes: EndpointSizes) -> int | None:
    if sizes.composite is None:
        return None
    return (sizes.relevant.n - sizes.composite.n) * (1 if chosen == "composite" else -1)


def choice_sentences(
    names: tuple[str, str], root_efficiency: float, sizes: EndpointSizes, power: float, level: str
) -> list[str]:
    """Which endpoint to use, and the patients that it saves."""
    (relevant, additional), alone = names, sizes.relevant.n
    aim = f"For {100 * power:g}% power at a {level}"
    efficiency = f"an asymptotic relative efficiency of {_in_figures(root_efficiency**2)}"
    if sizes.composite and choose(root_efficiency) == "composite":
        return [
            f"The composite of {relevant} and {additional} is recommended as the primary endpoint.",
            f"{aim}, it needs {_in_words(sizes.composite)}, against {alone:,} patients for {relevant} alone: "
            f"{_difference(sizes.composite.n, alone)}, with {efficiency}.",
            f"An effect on the composite will not by itself establish one on {relevant}.",
        ]
    opening = f"The recommended primary endpoint is {relevant} alone, not its composite with {additional}."
    needs = f"{aim}, it needs {_in_words(sizes.relevant)}"
    if not sizes.composite:
        return [opening, f"{needs}.", "The treatment is expected to have no net effect on the composite."]
    if root_efficiency < 0:
        return [opening, f"{needs}.", "The treatment is expected to move the composite in the opposite direction."]
    return [
        opening,
        f"{needs}, against {sizes.composite.n:,} patients for the composite: {_difference(alone, sizes.composite.n)}.",
        f"The composite has {efficiency}.",
    ]


def joint_sentence(sizes: EndpointSizes, joint: tuple[Chosen, EndpointSizes] | None) -> str:
    """What the design would ask for with `combine: "joint"`, where it has an answer."""
    if joint is None:
        return "Combined as independent events, the components give no design."
    chosen, other = joint
    needs = f"the relevant endpoint alone needs {other.relevant.n:,} patients in place of {sizes.relevant.n:,}"
    if other.composite:
        instead = f" in place of {sizes.composite.n:,}" if sizes.composite else ""
        needs = f"the composite needs {other.composite.n:,} patients{instead}, and {needs}"
    better = "the composite" if chosen == "composite" else "the relevant endpoint"
    return f"With the components combined as independent events, {needs}; {better} is then the better choice."


def _in_words(size: Size) -> str:
    return f"{size.n:,} patients ({size.events:,} events)"


def _in_figures(efficiency: float) -> str:
    """Without an exponent, which has no place in a protocol."""
    if efficiency < 0.001:
        return "under 0.001"
    return f"{efficiency:.3g}" if efficiency < 100 else f"{efficiency:,.0f}"


def _difference(chosen: int, other: int) -> str:
    gap = abs(other - chosen)
    share = "over 99%" if 0.99 < gap / other < 1 else f"{gap / other:.0%}"
    return f"{gap:,} {'fewer' if chosen <= other else 'more'} ({share})"


def trial_in_words(test: str, allocation_ratio: float, withdrawal: float) -> str:
    leaving = f" and {100 * withdrawal:g}% of patients withdrawing" if withdrawal else ""
    which = "" if allocation_ratio == 1 else " (treatment to control)"
    return f"a {test} with {allocation_ratio:g}:1 allocation{which}{leaving}"


def correlation_sentence(chosen: Chosen, rows: Sequence[EfficiencyAt], measure: str) -> str:
    """Whether the choice survives a wrong guess at the correlation."""
    known = [(row.correlation, row.are, row.endpoint) for row in rows if row.are is not None]
    if not known:
        return "Other correlations could not be examined."
    span = f"{measure.capitalize()} correlations from {known[0][0]:.2g} to {known[-1][0]:.2g}"
    efficiencies = [are for _, are, _ in known]
    least, most = _in_figures(min(efficiencies)), _in_figures(max(efficiencies))
    spread = f"the efficiency is {least}" if least == most else f"the efficiency runs from {least} to {most}"
    other = [f"{correlation:.2g}" for correlation, _, endpoint in known if endpoint != chosen]
    if not other and chosen == "relevant" and max(efficiencies) > 1:  # efficient at showing the opposite effect
        return f"This choice holds for {span}."
    if not other:
        return f"This choice holds for {span}, where {spread}."
    rival = "the relevant endpoint alone" if chosen == "composite" else "the composite"
    where = other[0] if len(other) == 1 else f"{', '.join(other[:-1])} and {other[-1]}"
    return f"This choice depends on the correlation: for {span} {spread}, and {rival} is the better at {where}."
