import csv
import json
import sys

import pytest

from examples import rerun
from riskset.engine.in_process import answer


@pytest.mark.parametrize("file", sorted(rerun.FOLDER.glob("*/*.json")), ids=lambda file: file.stem)
def test_the_last_cell_of_each_study_runs(file):
    request = json.loads(file.read_text())
    grid = request["grid"]
    last = grid[-1:] if isinstance(grid, list) else {path: values[-1:] for path, values in grid.items()}
    results = answer("simulations", request | {"grid": last, "replicates": 50})
    assert results["estimates"][0]["used"] >= 45
    assert results["estimates"][0]["truth"] is not None


def test_one_command_reruns_a_study_into_tables(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["rerun", "hybrid-mean", "--replicates", "200", "--out", str(tmp_path)])
    rerun.main()
    with (tmp_path / "hybrid-mean-1-weibull-global-estimates.csv").open() as lines:
        means = [row for row in csv.DictReader(lines) if row["term"] == "mean"]
    assert [row["n"] for row in means] == ["100", "200", "300"] * 2
    assert float(means[1]["truth"]) == pytest.approx(4.9379, abs=1e-4)
