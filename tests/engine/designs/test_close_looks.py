"""Looks that add next to no information, against the multivariate normal law and against the other recursion."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

from riskset.engine.sequential.recursion import EvenRunning, GradedRunning
from tests.engine.designs.support import design, refusal, two_arm


def looks_of(information, spending="obrien-fleming"):
    sequential = {"information": information, "efficacy": {"spending": spending}}
    return design("two-arm", two_arm({"treatment": {"hazard_ratio": 0.995}}, sequential=sequential))["looks"]


def first_crossing_at_the_third(information, bounds):
    """Given the second z, the first and the third are independent."""
    back, forth = information[0] / information[1], information[1] / information[2]

    def density(z):
        stayed = ndtr((bounds[0] - math.sqrt(back) * z) / math.sqrt(1 - back))
        crosses = ndtr((math.sqrt(forth) * z - bounds[2]) / math.sqrt(1 - forth))
        return stayed * crosses * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

    near = bounds[1] - np.geomspace(1e-5, 5, 20)
    return quad(density, -9, bounds[1], points=near, epsabs=0, epsrel=1e-10, limit=500)[0]


@pytest.mark.parametrize("spending", ["obrien-fleming", "pocock"])
@pytest.mark.parametrize("information", [[0.5, 0.997, 1], [0.5, 0.5001, 1], [0.998, 0.999, 1], [0.3, 1 - 1e-6, 1]])
def test_the_last_bound_spends_what_is_left(information, spending):
    looks = looks_of(information, spending)
    crossing = first_crossing_at_the_third(information, [look["efficacy_z"] for look in looks])
    assert crossing == pytest.approx(0.025 - looks[1]["alpha_spent"], rel=1e-7)
    assert sum(look["stop_efficacy_null"] for look in looks) == pytest.approx(0.025, rel=1e-8)
    assert sum(look["stop_efficacy"] for look in looks) == pytest.approx(0.9, rel=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_both_recursions_agree(seed):
    random = np.random.default_rng(seed)
    information = np.cumsum(10 ** random.uniform(-2.5, 0, 6))
    even, graded = EvenRunning(information), GradedRunning(information)
    for lowest, highest in zip(random.uniform(-3, 0, 6), random.uniform(1, 4, 6), strict=True):
        for bound, side in ((lowest, -1), (highest, 1)):
            assert graded.beyond(bound, side) == pytest.approx(even.beyond(bound, side), abs=1e-10)
        even.go_on(lowest, highest)
        graded.go_on(lowest, highest)


def test_a_very_early_look_spends_nothing():
    assert [look["efficacy_z"] for look in looks_of([0.001, 1])] == [None, pytest.approx(1.959964)]


@pytest.mark.parametrize(("first", "code"), [(1 - 1e-12, "looks_coincide"), (1, "invalid_information")])
def test_two_looks_cannot_share_an_event(first, code):
    sequential = {"information": [first, 1], "efficacy": {"spending": "pocock"}}
    assert refusal("two-arm", two_arm(sequential=sequential)).code == code
