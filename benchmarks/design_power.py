"""Each design's power beside that of its own simulation, posted as it is: `python -m benchmarks.design_power`."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

from benchmarks.service import live_service

Json = dict[str, Any]
ASKED = {"alpha": 0.025, "sides": 1, "power": 0.8}
COPULAS = ("frank", "gumbel", "clayton", "normal", "fgm", "plackett")
SCALES = ("risk-difference", "risk-ratio", "odds-ratio")
MEDIAN_12 = {"family": "exponential", "median": 12}
SCENARIO = {
    "model": MEDIAN_12,
    "treatment": {"hazard_ratio": 0.7},
    "accrual": {"durations": [12]},
    "dropout": {"family": "exponential", "survival": {"time": 12, "probability": 0.95}},
    "censoring": {"kind": "fixed-time", "time": 30},
}
OBRIEN_FLEMING = {"spending": "obrien-fleming"}
LOOKS = {"information": [0.4, 0.7, 1], "efficacy": OBRIEN_FLEMING}
WITH_FUTILITY = LOOKS | {"futility": {"spending": "hwang-shih-decani", "gamma": -2}}


class Case(NamedTuple):
    kind: str
    name: str
    request: Json


def endpoints(relevant_ends: bool = True, additional_ends: bool = False, ratios: Any = (0.8, 0.7)) -> Json:
    return {
        "relevant": {"probability": 0.25, "hazard_ratio": ratios[0], "shape": 1.5, "terminating": relevant_ends},
        "additional": {"probability": 0.35, "hazard_ratio": ratios[1], "shape": 0.7, "terminating": additional_ends},
    }


def _composites() -> Iterator[tuple[str, Json]]:
    for copula, relevant, additional in product(COPULAS, (False, True), (False, True)):
        ending = ("neither", "additional", "relevant", "both")[2 * relevant + additional]
        dependence = {"copula": copula, "spearman": 0.3 if copula == "fgm" else 0.6}
        yield f"{copula}, {ending} terminating", endpoints(relevant, additional) | dependence
    variants: dict[str, Json] = {
        "survival orientation": {"copula": "clayton", "orientation": "survival"},
        "negative correlation": {"spearman": -0.5},
        "allocation 2:1": {"allocation_ratio": 2},
        "allocation 1:2": {"allocation_ratio": 0.5},
        "withdrawal": {"withdrawal": 0.2},
        "accrual": {"follow_up": 36, "accrual": {"durations": [12, 12], "weights": [1, 2]}},
        "accrual, both terminating": endpoints(True, True) | {"accrual": {"durations": [0.8]}},
        "freedman": {"formula": "freedman"},
        "harm": endpoints(ratios=(1.25, 1.4)),
        "opposed effects": endpoints(ratios=(1.1, 0.6)),
        "two sides": {"alpha": 0.05, "sides": 2},
    }
    yield from ((name, endpoints() | changes) for name, changes in variants.items())


def _two_arms() -> Iterator[tuple[str, Json]]:
    def changed(fields: Json | None = None, **scenario: Any) -> Json:
        return {"scenario": {key: part for key, part in (SCENARIO | scenario).items() if part}} | (fields or {})

    formulas = ("schoenfeld", "freedman", "lachin-foulkes", "logrank", "logrank-refined")
    for formula, allocation in product(formulas, (1, 3, 1 / 3)):
        treatment = {"hazard_ratio": 0.7, "allocation_ratio": allocation}
        yield f"{formula}, allocation {allocation:.2g}", changed({"formula": formula}, treatment=treatment)
    for formula in formulas:
        yield (
            f"{formula}, non-inferiority",
            changed({"formula": formula, "margin": 1.3}, treatment={"hazard_ratio": 0.95}),
        )
    delayed, cured = {"hazard_ratio": 0.55, "delay": 4}, {"kind": "mixture", "fraction": 0.3}
    harm, two_sides = {"hazard_ratio": 1.4}, {"alpha": 0.05, "sides": 2}
    both: Json = {"model": None, "treatment": None, "endpoints": endpoints() | {"follow_up": 12}}
    yield from {
        "delay": changed(treatment=delayed),
        "cure": changed(model=MEDIAN_12 | {"cure": cured}),
        "cure on treatment alone": changed(treatment={"model": MEDIAN_12 | {"cure": cured}}),
        "covariate": changed(
            model=MEDIAN_12 | {"coefficients": {"age": 0.08}},
            covariates={"age": {"distribution": "normal", "mean": 0, "sd": 8}},
        ),
        "harm": changed(treatment=harm),
        "power of n": changed({"power": None}, n=300),
        "power of events": changed({"power": None}, n=400, censoring={"kind": "fixed-events", "events": 200}),
        "duration": changed(n=400, censoring=None),
        "recruitment time": changed({"follow_up": 12}, accrual={"durations": [6], "rates": [10, 25]}, censoring=None),
        "random censoring": changed(accrual=None, censoring={"kind": "uniform", "target": 0.4}),
        "composite endpoint": changed(**both),
        "looks": changed({"sequential": LOOKS}),
        "looks, futility": changed({"sequential": WITH_FUTILITY}),
        "looks, futility alone": changed({"sequential": WITH_FUTILITY | {"efficacy": None}}),
        "looks, pocock, two sides": changed({"sequential": LOOKS | {"efficacy": {"spending": "pocock"}}} | two_sides),
        "looks, harm": changed({"sequential": WITH_FUTILITY}, treatment=harm),
        "looks, harm, two sides": changed({"sequential": WITH_FUTILITY} | two_sides, treatment=harm),
        "looks, non-inferiority": changed(
            {"sequential": WITH_FUTILITY, "margin": 1.3}, treatment={"hazard_ratio": 0.95}
        ),
        "looks, delay": changed({"sequential": WITH_FUTILITY}, treatment=delayed),
        "looks, cure": changed({"sequential": LOOKS}, treatment={"model": MEDIAN_12 | {"cure": cured}}),
        "looks, no accrual": changed({"sequential": LOOKS}, accrual=None),
        "looks, random censoring": changed({"sequential": LOOKS}, censoring={"kind": "exponential", "rate": 0.03}),
        "looks, additional endpoint": changed({"sequential": LOOKS, "endpoint": "additional"}, **both),
    }.items()


def _proportions() -> Iterator[tuple[str, Json]]:
    for scale, pooled in product(SCALES, (True, False)):
        name, test = f"{scale}, {'pooled' if pooled else 'unpooled'}", {"scale": scale, "pooled": pooled}
        margin = 0.1 if scale == "risk-difference" else 0.4
        yield name, test | {"control": 0.3, "treatment": 0.2}
        yield f"{name}, margin, 2:1", test | {"control": 0.3, "treatment": 0.3, "margin": margin, "allocation_ratio": 2}
    yield "more responses, withdrawal", {"control": 0.4, "treatment": 0.5, "withdrawal": 0.15}


def _binary_composites() -> Iterator[tuple[str, Json]]:
    both = {"relevant": {"probability": 0.1, "odds_ratio": 0.7}, "additional": {"probability": 0.2, "odds_ratio": 0.6}}
    yield from ((scale, both | {"pearson": 0.3, "scale": scale}) for scale in SCALES)
    yield "unpooled, 2:1", both | {"pearson": 0, "pooled": False, "allocation_ratio": 2, "withdrawal": 0.1}


_KINDS = {
    "composite": _composites,
    "two-arm": _two_arms,
    "two-proportions": _proportions,
    "composite-binary": _binary_composites,
}
CASES = [Case(kind, name, ASKED | request) for kind, requests in _KINDS.items() for name, request in requests()]


def powers(case: Case, design: Json) -> tuple[float, float]:
    """By the design's formula, and as the design expects it at the rounded size."""
    nominal = design.get("power") or case.request["power"]
    return nominal, design.get("expected_power") or nominal


def main() -> None:
    print(f"{'':<52}{'n':>6}{'formula':>9}{'expected':>9}{'simulated':>10}{'errors from each':>18}")
    within = [0, 0]
    with live_service() as service:
        for case in CASES:
            design = service.call("POST", f"/v1/designs/{case.kind}", case.request)
            test = service.simulate(design["simulation"])["tests"][0]
            figures = powers(case, design)
            gaps = [(test["rejection"] - power) / test["rejection_mcse"] for power in figures]
            within = [count + (abs(gap) <= 3) for count, gap in zip(within, gaps, strict=True)]
            print(
                f"{case.kind + ': ' + case.name:<52}{design['simulation']['scenario']['n']:>6}{figures[0]:>9.3f}"
                f"{figures[1]:>9.3f}{test['rejection']:>10.3f}{gaps[0]:>9.1f}{gaps[1]:>9.1f}",
                *(warning["code"] for warning in design["warnings"] if warning["code"] == "power_differs"),
            )
    print(
        f"Of {len(CASES)}, within 3 Monte Carlo errors: {within[0]} of the formula, {within[1]} of the expected power"
    )


if __name__ == "__main__":
    main()
