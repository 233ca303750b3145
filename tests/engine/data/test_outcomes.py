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


FOLLOWED = {
    "entered": ["2020-01-01"] * 4,
    "death": ["2020-01-11", None, "2020-01-31", " "],
    "contact": ["2020-01-05", "2020-01-21", None, "2020-02-10"],
}
DEATH_OR_CONTACT = {"start": "entered", "end": ["death", "contact"]}


def test_the_first_end_date_that_is_filled_counts():
    typed = fit("kaplan-meier", {"time": [10, 20, 30, 40], "event": [1, 0, 1, 0]})
    flagged = fit("kaplan-meier", FOLLOWED | {"died": [1, 0, 1, 0]}, outcome=DEATH_OR_CONTACT | {"event": "died"})
    unflagged = fit("kaplan-meier", FOLLOWED, outcome=DEATH_OR_CONTACT)
    assert typed["curves"] == flagged["curves"] == unflagged["curves"]
    assert "events_from_dates" in set(codes(unflagged)) - set(codes(flagged))


def test_a_row_with_no_end_date_at_all_is_refused_or_dropped_aloud():
    data = FOLLOWED | {"contact": [None, None, None, "2020-02-10"]}
    error = refusal(fit, "kaplan-meier", data, outcome=DEATH_OR_CONTACT)
    assert (error.faults[0].pointer, error.code) == ("/outcome/end", "missing_values")
    assert "'death or else contact' has no value in row 2" in error.message
    assert fit("kaplan-meier", data, outcome=DEATH_OR_CONTACT, missing="drop")["n"] == 3


def test_end_dates_are_all_dates_or_all_numbers_but_one_may_be_empty():
    mixed = FOLLOWED | {"death": [10, None, 30, None]}
    assert refusal(fit, "kaplan-meier", mixed, outcome=DEATH_OR_CONTACT).code == "not_a_date"
    nobody_died = FOLLOWED | {"death": [None] * 4, "contact": ["2020-01-21"] * 4, "event": [1, 0, 0, 0]}
    assert fit("kaplan-meier", nobody_died, outcome=DEATH_OR_CONTACT)["events"] == 1


def test_dates_lead_to_the_fields_for_dates():
    data = FOLLOWED | {"event": [1, 0, 1, 0]}
    assert "outcome.start" in refusal(fit, "kaplan-meier", data, outcome={"time": "entered"}).message
    assert "last contact" in refusal(fit, "kaplan-meier", data, outcome={"start": "entered", "end": "death"}).message
