from dataclasses import replace

import pytest

from riskset.validation.coverage import coverage_cases

SLOW = ("gamma", "power-law-cutoff", "median difference")


@pytest.mark.parametrize("case", list(coverage_cases(1000)), ids=lambda case: case.name)
def test_intervals_cover_and_tests_hold_their_level(case):
    checks = (replace(case, replicates=150) if case.name.endswith(SLOW) else case).run()
    assert len(checks) > 1
    assert [check for check in checks if not check.holds] == []


def test_a_wrong_tail_is_caught():
    case = next(case for case in coverage_cases(300) if "global hybrid" in case.name)
    assert not all(check.holds for check in replace(case, analysis=case.analysis | {"family": "exponential"}).run())
