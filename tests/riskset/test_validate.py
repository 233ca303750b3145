import json
from dataclasses import replace
from importlib.resources import files

import pytest
from typer.testing import CliRunner

from riskset.cli import app
from riskset.engine import ENGINE_VERSION
from riskset.engine.analyses.catalogue import ANALYSES
from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.validation import checks

CASES = list(checks.stored_cases())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_published_or_peer_case_holds(case):
    found = case.run()
    assert len(found) == len(case.expect) > 0
    assert [check for check in found if not check.holds] == []


def test_every_method_has_a_case():
    routes = {case.route for case in CASES}
    simulated = {analysis["kind"] for case in CASES for analysis in case.body.get("analyses", [])}
    missing = [kind for kind in ANALYSES if f"fits/{kind}" not in routes and kind not in simulated]
    assert missing + [kind for kind in DESIGN_KINDS if f"designs/{kind}" not in routes] == []


def test_the_command_shows_source_figures_and_tolerance():
    result = CliRunner().invoke(app, ["validate", "--only", "survdiff"])
    assert result.exit_code == 0
    assert all(word in result.stdout for word in ("source: R survival", "expected", "found", "tolerance"))


@pytest.mark.parametrize("expect", [{"tests[0].statistic": 1e6}, {"tests[term=none].statistic": 1}])
def test_a_miss_fails_the_command(monkeypatch, expect):
    case = replace(next(case for case in CASES if case.route == "fits/logrank"), expect=expect)
    monkeypatch.setattr(checks, "stored_cases", lambda: [case])
    result = CliRunner().invoke(app, ["validate", "--json"])
    line = json.loads(result.stdout.splitlines()[0])
    assert (result.exit_code, line["holds"], line["engine_version"]) == (1, False, ENGINE_VERSION)


def test_every_file_of_cases_has_the_script_that_writes_it():
    names = {file.name for file in files("riskset.validation").joinpath("cases").iterdir()}
    assert {name.replace(".json", ".R") for name in names} <= names
