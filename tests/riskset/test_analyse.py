import json

import pytest
from typer.testing import CliRunner

from riskset.cli import app

STUDY = {
    "scenario": {"n": 30, "model": {"family": "exponential", "median": 1}, "treatment": {"hazard_ratio": 0.4}},
    "grid": {"n": [30, 200]},
    "analyses": [{"kind": "logrank"}],
    "seed": 3,
}
PROPORTIONS = {"control": 0.3, "treatment": 0.2, "alpha": 0.025, "sides": 1, "power": 0.9}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trial.csv").write_text("Pilot\ndays;CNSR\n1,5;0\n4,5;1\n2;0\n")
    (tmp_path / "fit.json").write_text('{"data": "trial.csv", "outcome": {"time": "days", "censored": "CNSR"}}')
    (tmp_path / "study.json").write_text(json.dumps(STUDY))
    (tmp_path / "design.json").write_text(json.dumps(PROPORTIONS))
    return lambda line: CliRunner().invoke(app, line.split())


@pytest.mark.parametrize("given", ["trial.csv --time days --censored CNSR", "fit.json"])
def test_fit_prints_a_table_and_warns_beside_it(run, given):
    done = run(f"fit {given} --family exponential")
    assert ["rate", "0.25"] in [line.split()[:2] for line in done.stdout.splitlines()]
    assert "header_row" in done.stderr and "header_row" not in done.stdout


def test_a_design_is_saved_and_checked(run, tmp_path):
    # rpact's getSampleSizeRates gives 783.9 patients.
    assert "784" in run("design design.json -o result.json -o result.html").stdout
    assert "783.9" in (tmp_path / "result.html").read_text()
    checked = json.loads(run("simulate result.json --replicates 500 --seed 1 --format json").stdout)
    assert checked["tests"][0]["rejection"] == pytest.approx(0.9, abs=0.05)


def test_either_endpoint_of_a_composite_design_is_checked(run, tmp_path):
    endpoints = {
        "relevant": {"probability": 0.4, "hazard_ratio": 0.5},
        "additional": {"probability": 0.3, "hazard_ratio": 0.9},
    }
    (tmp_path / "composite.json").write_text(json.dumps(endpoints))
    assert "replicates" not in run("design composite.json -o result.json -o result.html").stdout
    assert "replicates" not in (tmp_path / "result.html").read_text()
    for option, endpoint in (("", "composite"), ("--endpoint relevant", "relevant")):
        checked = json.loads(run(f"simulate result.json --replicates 50 --format json {option}").stdout)
        assert checked["tests"][0]["analysis"] == endpoint
    assert "--endpoint takes" in run("simulate result.json --endpoint additional").stderr


@pytest.mark.parametrize(
    "line",
    [
        "fit trial.csv --time days --censored CNSR --times 2,3",
        "design design.json --set power=0.8",
        "simulate study.json --replicates 300 --table tests",
    ],
)
def test_a_server_prints_what_this_process_prints(run, live, line):
    here, there = run(f"{line} --format csv"), run(f"{line} --format csv --url {live.url}")
    assert (here.exit_code, there.exit_code) == (0, 0)
    assert here.stdout == there.stdout


def test_several_processes_give_the_same_bits(run):
    line = "simulate study.json --replicates 60000 --format csv --table cells --set grid.n=[200] --workers"
    assert run(f"{line} 2").stdout == run(f"{line} 1").stdout != ""


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit absent.csv", "No such file"),
        ("fit veterans", "Did you mean 'veteran'"),
        ("fit trial.csv --time day --censored CNSR", "Did you mean 'days'"),
        ("fit fit.json --kind kaplan", "Did you mean 'kaplan-meier'"),
        ("design trial.csv", "not valid JSON"),
        ("design design.json --set power", "NAME=VALUE"),
        ("design design.json --table size", "sample_size"),
        ("simulate study.json -o out.pdf", "must end in"),
    ],
)
def test_a_mistake_ends_with_its_cause(run, line, cause):
    done = run(line)
    assert (done.exit_code, done.stdout) == (1, "")
    assert cause in done.stderr
