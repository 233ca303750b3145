from dataclasses import replace

import pytest

from riskset.validation.coverage import coverage_cases


@pytest.mark.parametrize("case", list(coverage_cases(1000)), ids=lambda case: case.name)
def test_intervals_cover_and_tests_hold_their_level(case):
    checks = case.run()
    assert len(checks) > 1
    assert [check for check in checks if not check.holds] == []


def test_a_wrong_tail_is_caught():
    case = next(case for case in coverage_cases(300) if "global hybrid" in case.name)
    assert not all(check.holds for check in replace(case, analysis=case.analysis | {"family": "exponential"}).run())


@pytest.mark.parametrize("name", ["gamma", "median difference"])
def test_intervals_that_cover_nine_times_in_ten_are_caught(name):
    case = next(case for case in coverage_cases(1000) if case.name == f"coverage: {name}")
    checks = replace(case, analysis=case.analysis | {"confidence": 0.9}).run()
    assert not all(check.holds for check in checks if check.figure.startswith("coverage"))


def test_a_figure_that_no_replicate_gives_is_caught():
    case = next(case for case in coverage_cases(200) if case.name == "coverage: kaplan-meier")
    assert not replace(case, analysis=case.analysis | {"times": [2, 6]}).run()[-1].holds
