import pytest

from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.engine.grid import at_point
from tests.engine.designs.support import design, refusal

LIFE = DESIGN_KINDS["composite"].example
GRIDS = {
    "composite": {"copula": ["frank", "gumbel"], "additional.terminating": [False, True], "relevant.shape": [0.4, 3]},
    "composite-binary": {"pearson": [0, 0.3], "scale": ["risk-ratio", "risk-difference"]},
    "combine-components": {"components.1.probability": [0.1, 0.2]},
    "two-arm": {"scenario.treatment.delay": [0, 3], "power": [0.8, 0.9]},
    "two-proportions": [{"treatment": 0.1}, {"power": None, "n": 300}],
    "trial": {"scenario.treatment.hazard_ratio": [0.7, 0.8]},
    "monitor": {"observed.0.z": [0.5, 1.7]},
}


def leaves(value, path=""):
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {key: leaf for step, part in items for key, leaf in leaves(part, f"{path}.{step}").items()}
    return {path: value}


@pytest.mark.parametrize("kind", DESIGN_KINDS)
def test_each_point_of_a_grid_is_the_design_at_that_point(kind):
    example = DESIGN_KINDS[kind].example
    rows = design(kind, example | {"grid": GRIDS[kind]})["scenarios"]
    assert len(rows) > 1
    for row in rows:
        alone = leaves(design(kind, at_point(example, row.pop("parameters"))))
        assert row.pop("error") is None
        assert leaves(row) == pytest.approx({path: alone[path] for path in leaves(row)})


def test_an_impossible_point_carries_its_own_error():
    rows = design("composite", LIFE | {"grid": {"copula": ["fgm", "frank"], "spearman": [0.2, 0.9, "high"]}})[
        "scenarios"
    ]
    errors = [row["error"] and row["error"]["code"] for row in rows]
    assert errors == [None, "correlation_out_of_reach", "invalid_request", None, None, "invalid_request"]
    assert [row["are"] is None for row in rows] == [error is not None for error in errors]
    assert rows[1]["parameters"] == {"copula": "fgm", "spearman": 0.9}


def test_a_point_without_an_answer_carries_its_own_error():
    body = DESIGN_KINDS["two-arm"].example | {"grid": {"scenario.treatment.hazard_ratio": [1, 0.7]}}
    first, second = design("two-arm", body)["scenarios"]
    assert (first["error"]["code"], first["sample_size"], second["error"]) == ("no_effect", None, None)


@pytest.mark.parametrize("path", ["spearmen", "relevant.hazard", "relevent.shape", "spearman.value", "grid.spearman"])
def test_a_path_that_does_not_exist_fails_the_request(path):
    assert refusal("composite", LIFE | {"grid": {path: [0.5]}}).code == "unknown_path"


def test_a_grid_is_refused_before_the_work_is_done():
    assert "max_cells" in refusal("composite", LIFE | {"grid": {"spearman": [0.5] * 200, "power": [0.8] * 200}}).message
    body = DESIGN_KINDS["two-arm"].example | {"grid": {"power": [0.8] * 500}}
    assert "max_request_seconds" in refusal("two-arm", body, max_request_seconds=1).message
