"""Paths of a grid, and a search at each of its points."""

import pytest

from riskset.engine.grid import at_point
from tests.engine.designs.support import LEVEL, SCENARIO, codes, design, refusal, refused_simulation, simulate, two_arm

STUDY = {"scenario": SCENARIO | {"n": 60}, "analyses": [{"kind": "logrank"}], "replicates": 200, "seed": 1, **LEVEL}


def rejections(body):
    return [row["rejection"] for row in simulate(body)["tests"]]


def test_a_path_may_start_with_scenario_or_not():
    assert rejections(STUDY | {"grid": {"scenario.n": [40, 90]}}) == rejections(STUDY | {"grid": {"n": [40, 90]}})
    ratios = [0.6, 0.7]
    short, whole = (
        design("two-arm", two_arm(grid={path: ratios}))["scenarios"]
        for path in ("treatment.hazard_ratio", "scenario.treatment.hazard_ratio")
    )
    assert [row["sample_size"] for row in short] == [row["sample_size"] for row in whole]
    assert short[0]["sample_size"]["events"] == 162  # 4 (1.96 + 1.2816)^2 / log(0.6)^2 = 161.07
    assert short[0]["parameters"] == {"treatment.hazard_ratio": 0.6}


@pytest.mark.parametrize("path", ["analyses.0.margin", "analyses.logrank.margin"])
def test_a_grid_over_an_analysis_gives_what_each_value_does_alone(path):
    alone = [rejections(at_point(STUDY, {"analyses.0.margin": margin}))[0] for margin in (1, 1.5)]
    assert rejections(STUDY | {"grid": {path: [1, 1.5]}}) == alone
    assert alone[0] < alone[1]


@pytest.mark.parametrize(
    ("grid", "code"),
    [
        ({"n": [50], "scenario.n": [60]}, "conflicting_fields"),
        ({"analyses.1.margin": [1]}, "unknown_path"),
        ({"analyses.0.margn": [1]}, "unknown_key"),
        ({"analyses.0.by": ["arm", "site"]}, "unknown_column"),
        ({"scenario": [None]}, "invalid_request"),
    ],
)
def test_refused_paths(grid, code):
    assert refused_simulation(STUDY | {"grid": grid}).code == code


@pytest.mark.parametrize("path", ["treatment.hazard", "scenario.treatment.hazard", "treatmnt.hazard_ratio"])
def test_a_design_names_a_misspelt_path_as_it_was_written(path):
    assert refusal("two-arm", two_arm(grid={path: [0.5]})).faults[0].pointer == f"/grid/{path}"


def test_each_point_of_a_search_has_the_solution_that_it_has_alone():
    search, ratios = STUDY | {"solve": {"power": 0.8, "maximum": 300}}, [0.4, 1, 0.55]
    results = simulate(search | {"grid": {"treatment.hazard_ratio": ratios}}, order=reversed)
    assert results["solution"] is None and codes(results).count("power_not_reached") == 1
    assert results["warnings"][0]["message"].startswith('At {"treatment.hazard_ratio": 1}: ')
    for ratio, found in zip(ratios, results["solutions"], strict=True):
        alone = simulate(at_point(search, {"scenario.treatment.hazard_ratio": ratio}))["solution"]
        assert found == alone | {"parameters": {"treatment.hazard_ratio": ratio}, "cell": found["cell"]}
        if ratio != 1:
            assert results["cells"][found["cell"]]["parameters"] == found["parameters"] | {"n": found["value"]}


def test_the_points_of_a_search_share_the_limits():
    search = STUDY | {"solve": {"power": 0.8}, "grid": {"treatment.hazard_ratio": [0.5, 0.6, 0.7]}}
    assert "max_cells" in refused_simulation(search, max_cells=80).message
