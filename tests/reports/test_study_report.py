"""What the reports of an efficacy chapter say."""

import pytest

from riskset.cli.backends import InProcess
from riskset.reports.kinds.catalogue import present
from riskset.reports.report import Report, as_html
from tests.engine.asking import VETERAN

SPELLS = {
    "id": [1, 1, 1, 2, 2, 3, 3, 4, 5, 5, 6],
    "arm": ["A"] * 7 + ["B"] * 4,
    "start": [0, 2, 5, 0, 4, 0, 7, 0, 0, 6, 0],
    "stop": [2, 5, 9, 4, 10, 7, 11, 12, 6, 13, 8],
    "again": [1, 1, 0, 1, 0, 1, 1, 0, 1, 0, 1],
    "first": [0, 0, 1, 0, 1, 0, 1, 0, 0, 0, 1],
}


def presented(kind, request):
    return present(InProcess().fit(kind, request, {}))


@pytest.mark.parametrize("step", [1, -1])
def test_subgroups_may_mix_names_and_cuts(step):
    subgroups = ["celltype", {"column": "age", "cuts": [65]}][::step]
    presenter = presented("subgroups", VETERAN | {"by": "trt", "subgroups": subgroups})
    assert "celltype: adeno" in as_html(Report.of(presenter))
    assert {"celltype", "age"} <= set(presenter.tables()["inputs"]["value"])


@pytest.mark.parametrize(
    ("event", "events", "has_medians"), [("again", ["2", "5"], False), ("first", ["1", "3"], True)]
)
def test_start_stop_rows_are_not_patients_and_repeated_events_have_no_median(event, events, has_medians):
    outcome = {"entry": "start", "time": "stop", "event": event}
    presenter = presented("cox", {"data": SPELLS, "outcome": outcome, "by": "arm", "cluster": "id"})
    assert presenter.printed(50)["efficacy"].rows[:2] == [["Rows", "4", "7", ""], ["Events", *events, ""]]
    assert ["Rows", "11"] in presenter.printed(50)["summary"].rows
    assert as_html(Report.of(presenter)).count("Compared with") == 1
    assert ("Kaplan-Meier" in as_html(Report.of(presenter))) == ("survival" in presenter.plots()) == has_medians


@pytest.mark.parametrize(
    ("covariates", "start"),
    [
        (["karno", "trt:karno"], "Hazard ratio for trt[2] at karno=0: "),
        (["celltype", "celltype:trt"], "Hazard ratio for trt[2] at celltype=adeno: "),
        (["karno", "age", "karno:age"], "Hazard ratio for trt[2] 1."),
    ],
)
def test_a_headline_says_for_whom_a_ratio_in_an_interaction_holds(covariates, start):
    assert presented("cox", VETERAN | {"by": "trt", "covariates": covariates}).headline().startswith(start)
