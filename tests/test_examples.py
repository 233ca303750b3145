import csv
import json
import sys

import pytest

from examples import rerun
from riskset.engine.in_process import answer

STUDY_FILES = sorted(file for study in rerun.STUDIES for file in (rerun.FOLDER / study).glob("*.json"))


@pytest.mark.parametrize("file", STUDY_FILES, ids=lambda file: file.stem)
def test_the_last_cell_of_each_study_runs(file):
    request = json.loads(file.read_text())
    grid = request["grid"]
    last = grid[-1:] if isinstance(grid, list) else {path: values[-1:] for path, values in grid.items()}
    results = answer("simulations", request | {"grid": last, "replicates": 50})
    assert results["estimates"][0]["used"] >= 45
    assert results["estimates"][0]["truth"] is not None


@pytest.mark.parametrize("file", sorted(rerun.FOLDER.glob("protocols/*.json")), ids=lambda file: file.stem)
def test_in_each_protocol_the_power_within_the_graph_lies_between_the_designs_two(file):
    design = answer(
        "designs/trial", {key: part for key, part in json.loads(file.read_text()).items() if key != "time_unit"}
    )
    tests = answer("simulations", design["simulation"] | {"replicates": 1500})["tests"]
    for planned, simulated in zip(design["hypotheses"], tests, strict=False):
        slack = 4 * simulated["rejection_mcse"]
        assert planned["power"] - slack < simulated["rejection"] < planned["highest_power"] + slack


def test_one_command_reruns_a_study_into_tables(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["rerun", "hybrid-mean", "--replicates", "200", "--out", str(tmp_path)])
    rerun.main()
    with (tmp_path / "hybrid-mean-1-weibull-global-estimates.csv").open() as lines:
        means = [row for row in csv.DictReader(lines) if row["term"] == "mean"]
    assert [row["n"] for row in means] == ["100", "200", "300"] * 2
    assert float(means[1]["truth"]) == pytest.approx(4.9379, abs=1e-4)
