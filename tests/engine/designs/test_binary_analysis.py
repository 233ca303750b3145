"""The analysis `two-proportions`, and the exact power that the binary designs state beside their formula's."""

import math

import pytest
from scipy import stats

from tests.engine.designs.support import LEVEL, codes, design, refused_simulation, simulate


def test_power_is_that_of_pearsons_chi_square_over_all_tables():
    answer = design("two-proportions", {"control": 0.6, "treatment": 0.25, "n": 30, "allocation_ratio": 2})
    exact = sum(
        stats.binom.pmf(a, 10, 0.6) * stats.binom.pmf(b, 20, 0.25)
        for a in range(11)
        for b in range(21)
        if 0 < a + b < 30 and stats.chi2_contingency([[a, 10 - a], [b, 20 - b]], correction=False).pvalue <= 0.05
    )
    assert answer["expected_power"] == pytest.approx(exact, abs=1e-7)
    test = simulate(answer["simulation"] | {"replicates": 50_000})["tests"][0]
    assert test["rejection"] == pytest.approx(exact, abs=3 * test["rejection_mcse"])


def test_a_large_trial_has_the_formulas_power():
    for treatment in (0.46, 0.49, 0.49999):  # summed, and then too many to sum
        answer = design("two-proportions", {"control": 0.5, "treatment": treatment, "power": 0.9, **LEVEL})
        assert answer["expected_power"] == pytest.approx(0.9, abs=0.003)


@pytest.mark.parametrize(
    ("scale", "truth"), [("risk-difference", -0.1), ("risk-ratio", math.log(2 / 3)), ("odds-ratio", math.log(7 / 12))]
)
def test_the_interval_covers_the_true_contrast(scale, truth):
    answer = design("two-proportions", {"control": 0.3, "treatment": 0.2, "n": 800, "scale": scale})
    (row,) = simulate(answer["simulation"] | {"replicates": 4000})["estimates"]
    assert row["truth"] == pytest.approx(truth)
    assert row["coverage"] == pytest.approx(0.95, abs=3 * row["coverage_mcse"])


def test_an_arm_without_events_still_counts():
    answer = design("two-proportions", {"control": 0.4, "treatment": 0.02, "n": 40, "scale": "odds-ratio", **LEVEL})
    results = simulate(answer["simulation"])
    test = results["tests"][0]
    assert (test["failed"], codes(results)) == (0, ["zero_count"])
    assert test["rejection"] == pytest.approx(answer["expected_power"], abs=3 * test["rejection_mcse"])


def test_an_impossible_margin_is_refused():
    body = design("two-proportions", {"control": 0.3, "treatment": 0.2, "n": 80})["simulation"]
    body["analyses"][0]["margin"] = 1.2
    assert refused_simulation(body).faults[0].pointer == "/analyses/0/margin"
