import itertools

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from riskset.engine.analyses.trial.rejections import ObservedLooks, rejected_by_cut
from riskset.engine.sequential.efficacy import EfficacyBounds
from riskset.engine.sequential.graph import Graph
from riskset.engine.sequential.observed import last_bounds, reaches_bound
from riskset.engine.sequential.spending import OBRIEN_FLEMING, Spending

HOLM = Graph(np.full(3, 1 / 3), (1 - np.eye(3)) / 2)
SWAP = Graph(np.array([0.5, 0.5]), 1 - np.eye(2))


def test_equal_shares_and_transfers_are_holms_procedure():
    assert HOLM.levels(0.03) == [[0.01, 0.015, 0.03]] * 3
    p = np.random.default_rng(1).uniform(0, 0.05, (3, 2000))
    ones = np.ones((2000, 1))
    looks = [ObservedLooks([0], OBRIEN_FLEMING, -ndtri(own)[:, None], ones, ones) for own in p]
    in_turn = np.logical_and.accumulate(np.sort(p, axis=0) <= np.array([[0.01], [0.015], [0.03]]))
    expected = np.take_along_axis(in_turn, p.argsort(axis=0).argsort(axis=0), axis=0)
    assert (rejected_by_cut(HOLM, looks, 0.03, 1)[0] == expected).all()


def test_the_shares_are_where_a_walk_along_the_arrows_first_meets_a_standing_hypothesis():
    generator = np.random.default_rng(2)
    shares, transfers = generator.dirichlet(np.ones(5)), generator.random((5, 5)) * (1 - np.eye(5))
    transfers /= transfers.sum(axis=1, keepdims=True) * generator.uniform(1, 1.3, (5, 1))
    for gone in map(list, itertools.combinations(range(5), 3)):
        passed = shares[gone] @ np.linalg.inv(np.eye(3) - transfers[gone][:, gone]) @ transfers[gone]
        expected = np.where(np.isin(range(5), gone), 0, shares + passed)
        assert Graph(shares, transfers).shares(sum(1 << index for index in gone)) == pytest.approx(expected)


def test_new_alpha_tests_an_earlier_look_again_and_the_rejection_dates_from_the_present_cut():
    def single(cut, z):
        return ObservedLooks([cut], OBRIEN_FLEMING, np.array([[z]]), np.ones((1, 1)), np.ones((1, 1)))

    # 2.1 lies between the bounds for 0.025 and 0.0125.
    found = rejected_by_cut(SWAP, [single(0, 2.1), single(1, 3)], 0.025, 2)
    assert found[..., 0].tolist() == [[False, False], [True, True]]


@pytest.mark.parametrize("looks", [2, 3, 5])
@pytest.mark.parametrize("rule", ["obrien-fleming", "pocock", "stated", "gaps"])
def test_bounds_found_together_are_those_found_one_by_one(looks, rule):
    rule = {
        "stated": Spending(z=(None, *[3.0] * (looks - 2))),
        "gaps": Spending(spending="cumulative", shares=(*(0.3 if k == 1 else None for k in range(looks - 1)), 1)),
    }.get(rule) or Spending(spending=rule)
    generator = np.random.default_rng(looks)
    information = 20 + np.cumsum(generator.choice([1.0, 5, 30, 100], (12, looks)), axis=1)
    allowed, stated = rule.spent(0.02, information / information[:, -1:]), rule.stated(looks)
    expected = np.array([EfficacyBounds(*row, stated).solved().z[-1] for row in zip(information, allowed, strict=True)])
    with np.errstate(all="ignore"):
        assert last_bounds(information, allowed, stated) == pytest.approx(expected, abs=2e-6)
        z = expected + generator.normal(0, 0.1, 12)
        assert (reaches_bound(z, information, allowed, stated) == (z >= expected)).all()


def test_a_look_that_adds_no_information_takes_the_place_of_the_one_before():
    information, allowed = np.array([[100.0, 100], [100, 90], [0, 100]]), np.tile([0.01, 0.025], (3, 1))
    assert ndtr(-last_bounds(information, allowed, np.full(2, np.nan))) == pytest.approx([0.025] * 3)
