from contextlib import nullcontext

import numpy as np
import pytest

from riskset.engine.compiled.loops import simulating
from riskset.engine.data.batch import Batch
from riskset.engine.estimators.ranks.wins import Wins
from tests.engine.asking import codes, estimate, fit, refusal, simulate

TWO_ENDPOINTS = {
    "n": 100,
    "model": {"family": "exponential", "median": 13},
    "treatment": {"hazard_ratio": 0.5},
    "progression": {"model": {"family": "exponential", "median": 5}, "hazard_ratio": 0.5},
    "censoring": {"kind": "fixed-time", "time": 12},
}


@pytest.mark.parametrize("back_end", [nullcontext, simulating])
def test_counts_are_those_of_every_pair(back_end):
    generator, shape = np.random.default_rng(4), (5, 40)
    outcomes = [Batch(1.0 * generator.integers(0, 7, shape), generator.random(shape) < 0.5) for _ in range(3)]
    treated, weight, strata = (
        generator.random(shape) < 0.5,
        1.0 * generator.integers(0, 3, shape),
        generator.integers(0, 2, shape),
    )
    with back_end(), np.errstate(all="ignore"):
        found = Wins(outcomes, treated, weight, strata).tiers
    left = (weight * treated)[:, :, None] * (weight * ~treated)[:, None] * (strata[:, :, None] == strata[:, None])
    for counts, outcome in zip(found, outcomes, strict=True):
        standing = outcome.time + 0.5 * ~outcome.event
        won = outcome.event[:, None] & (standing[:, :, None] > standing[:, None])
        lost = won.transpose(0, 2, 1)
        assert counts.tolist() == [(left * pairs).sum(axis=(1, 2)).tolist() for pairs in (won, lost)]
        left = left * ~(won | lost)


def test_no_losses_give_a_null_ratio_and_a_net_benefit():
    result = fit("win-ratio", {"time": [1, 2, 5, 6], "event": [1, 0, 0, 0], "arm": [0, 0, 1, 1]}, by="arm")
    assert (estimate(result, "win_ratio")["estimate"], estimate(result, "net_benefit")["estimate"]) == (None, 0.5)
    assert "no_win_ratio" in codes(result)


def test_late_entry_is_refused():
    data = {"time": [1, 2, 5, 6], "event": [1, 0, 1, 0], "arm": [0, 0, 1, 1], "from": [0, 1, 0, 0]}
    assert refusal(fit, "win-ratio", data, by="arm", outcome={"entry": "from"}).code == "late_entry"


def test_a_scenario_ranks_death_before_progression():
    ranked = [{"time": f"{name}_time", "event": f"{name}_event"} for name in ("os", "pfs")]
    analyses = {"kind": "win-ratio"}, {"kind": "win-ratio", "name": "named", "outcomes": ranked}
    rows = simulate(TWO_ENDPOINTS, *analyses, replicates=50)["estimates"]
    assert rows[0]["mean"] == rows[3]["mean"] > 1.5


@pytest.mark.parametrize(
    ("analysis", "term"),
    [({"kind": "win-ratio"}, "win_ratio"), ({"kind": "kaplan-meier", "times": [10]}, "rmst_difference")],
)
def test_solve_follows_the_main_term(analysis, term):
    result = simulate(TWO_ENDPOINTS, analysis, replicates=200, solve={"power": 0.8})
    assert result["solution"]["term"] == term
