"""A design's interim looks and bounds, in a protocol's words."""

from collections.abc import Iterator, Sequence

import numpy as np

from riskset.engine.designs.looks import Look
from riskset.engine.sequential.looks import Sequential
from riskset.engine.sequential.spending import Futility, Spending
from riskset.reports.words import counted, entered, entered_percent, joined, percent, rounded

_SPENDING = {
    "obrien-fleming": "a Lan-DeMets spending function of the O'Brien-Fleming type",
    "pocock": "a Lan-DeMets spending function of the Pocock type",
    "hwang-shih-decani": "a Hwang-Shih-DeCani spending function",
    "kim-demets": "a Kim-DeMets spending function",
}


def looks_in_words(sequential: Sequential, looks: Sequence[Look], sides: int) -> Iterator[str]:
    interim = looks[:-1]
    shares = joined(
        (percent(look.information, 0) if sequential.times else entered_percent(look.information) for look in interim),
        20,
    )
    events = joined((f"{look.events:,}" for look in interim), 20)
    planned = "There is one interim analysis" if len(interim) == 1 else f"There are {len(interim)} interim analyses"
    yield f"{planned}, after {events} events ({shares} of the information)."
    if sequential.spending_time:
        yield f"Error is spent as if the looks fell at {joined(map(entered_percent, sequential.spending_time), 20)}."
    if sequential.efficacy:
        yield (
            f"Efficacy bounds {rule_in_words(sequential.efficacy)}: the null hypothesis is rejected at "
            f"{'one' if sides == 1 else 'two'}-sided nominal p-values of at most "
            f"{joined((nominal_p(look.nominal_p) for look in looks), 20)} at the {counted(len(looks), 'look')} in turn."
        )
    else:
        yield "The trial does not stop early for efficacy."
    if futility := sequential.futility:
        kind, bounds = (
            "Binding" if sequential.binding else "Non-binding",
            _listed([look.futility_z for look in interim]),
        )
        rule = "" if futility.z else f" {rule_in_words(futility)}, and"
        yield f"{kind} futility bounds{rule} lie at z = {bounds}."


def rule_in_words(rule: Spending) -> str:
    """It follows "the bounds"."""
    if isinstance(rule, Futility) and rule.conditional_power:
        return f"stand at a conditional power of {entered_percent(rule.conditional_power)} under the observed trend"
    if isinstance(rule, Futility) and rule.hazard_ratio:
        ratios = joined(("none" if ratio is None else entered(ratio) for ratio in rule.hazard_ratio), 20)
        return f"stand at estimated hazard ratios of {ratios}"
    if rule.shares:
        shares = joined((entered_percent(float(share)) for share in rule.spent(1, np.ones(len(rule.shares)))), 20)
        return f"spend {shares} of the error by the looks in turn"
    if rule.spending is None:
        return f"are fixed at z = {_listed(rule.z or ())} before the last look, which spends what is left"
    parameter = "".join(
        f" ({name} {value:g})" for name in ("gamma", "rho") if (value := getattr(rule, name)) is not None
    )
    return f"follow {_SPENDING[rule.spending]}{parameter}"


def nominal_p(p_value: float | None) -> str:
    return rounded(p_value) if p_value else "0"


def _listed(bounds: Sequence[float | None]) -> str:
    return joined(("none" if z is None else f"{z + 0:.2f}" for z in bounds), 20)
