"""A design's simulation shows the power that the design expects."""

import math

import pytest

from benchmarks.design_power import CASES, powers
from tests.engine.designs.support import codes, design, simulate

REPLICATES = 1500


def simulated_gaps():
    """In Monte Carlo errors, by case."""
    found = {}
    for seed, case in enumerate(CASES):
        answer = design(case.kind, case.request)
        test = simulate(answer["simulation"] | {"replicates": REPLICATES, "seed": seed})["tests"][0]
        assert test["failed"] == 0
        found[case.kind, case.name] = (test["rejection"] - powers(case, answer)[1]) / test["rejection_mcse"]
    return found


def test_each_design_and_each_kind_as_a_whole():
    gaps = simulated_gaps()
    assert {name: gap for name, gap in gaps.items() if abs(gap) > 3.7} == {}  # 2% for any of about 100
    # Together the cases of a kind show a shift of 0.01 or less, which no single one could.
    for kind in {case.kind for case in CASES}:
        own = [gap for (of, _), gap in gaps.items() if of == kind]
        assert abs(sum(own)) / math.sqrt(len(own)) < 3, kind


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("opposed effects", "power_differs"),
        ("freedman, allocation 3", "power_differs"),
        ("risk-ratio, unpooled, margin, 2:1", "power_differs"),
        ("looks, random censoring", "events_may_not_come"),
    ],
)
def test_a_design_that_falls_short_says_so(name, code):
    case = next(case for case in CASES if case.name == name)
    answer = design(case.kind, case.request)
    test = simulate(answer["simulation"] | {"replicates": 60_000 if code == "events_may_not_come" else 15_000})[
        "tests"
    ][0]
    assert test["rejection"] < case.request["power"] - 3 * test["rejection_mcse"]
    assert code in codes(answer)


def test_a_design_with_events_to_spare_has_no_warning():
    case = next(case for case in CASES if case.name == "looks, futility")
    assert codes(design(case.kind, case.request)) == []
