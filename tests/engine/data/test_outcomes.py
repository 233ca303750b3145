import pytest

from tests.engine.asking import codes, estimate, fit, refusal

ADTTE = {"PARAMCD": ["OS", "PFS"] * 3, "AVAL": [9, 4, 7, 7, 12, 5], "CNSR": [0, 0, 1, 2, 0, 0]}
CDISC = {"time": "AVAL", "censored": "CNSR"}
DATES = {"start": "from", "end": "to", "event": "event"}


def test_endpoints_are_pooled_only_on_request():
    assert "'OS', 'PFS'" in refusal(fit, "kaplan-meier", ADTTE, outcome=CDISC).message
    assert fit("kaplan-meier", ADTTE, outcome=CDISC, where={"paramcd": "OS"})["n"] == 3
    assert fit("kaplan-meier", ADTTE, outcome=CDISC, where={"PARAMCD": ["OS", "PFS"]})["n"] == 6
    assert fit("kaplan-meier", ADTTE, outcome=CDISC, by="PARAMCD")["n"] == 6


def test_cnsr_named_as_the_event_is_pointed_to_censored():
    error = refusal(fit, "kaplan-meier", ADTTE, outcome={"time": "AVAL", "event": "CNSR"}, by="PARAMCD")
    assert "outcome.censored" in error.message


@pytest.mark.parametrize("dates", [(20200131, 20200201), (1580428800, 1580515200)])
def test_dates_written_as_numbers_are_not_subtracted(dates):
    data = {"from": [dates[0]], "to": [dates[1]], "event": [1]}
    assert refusal(fit, "kaplan-meier", data, outcome=DATES).code == "not_a_date"


def test_day_numbers_are_subtracted_with_a_notice():
    result = fit("kaplan-meier", {"from": [21945], "to": [21950], "event": [1]}, outcome=DATES)
    assert estimate(result, "median")["estimate"] == 5
    assert "dates_are_numbers" in codes(result)
