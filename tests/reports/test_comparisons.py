"""What a reader is told of a comparison's control, and of a median that is not reached."""

import pytest

from riskset.cli.backends import InProcess
from riskset.reports.kinds.catalogue import present
from riskset.reports.report import Report, as_html
from riskset.reports.text import result_text
from tests.engine.asking import VETERAN

UNREACHED = {"time": [*range(1, 21)], "event": [1] * 8 + [0] * 12}


def fit(kind, request):
    return InProcess().fit(kind, request, {})


@pytest.mark.parametrize(
    ("kind", "options", "said"),
    [
        ("logrank", {"by": "trt"}, "Compared with trt=1."),
        ("logrank", {"by": "trt", "control": 2}, "Compared with trt=2."),
        ("median-difference", {"by": "trt", "control": 2, "resamples": 20}, "group minus trt=2."),
        ("cox", {"covariates": ["trt"], "reference": {"trt": 2}}, "compared with trt=2."),
    ],
)
def test_the_control_is_named_also_in_a_result_stored_without_it(kind, options, said):
    result = fit(kind, VETERAN | options)
    older = {key: value for key, value in result.items() if key not in ("control", "reference")}
    assert all(said in result_text(present(one), 50).replace("\n", " ") for one in (result, older))


def test_a_report_names_reference_levels_that_nobody_chose():
    assert "compared with celltype=adeno." in as_html(
        Report.of(present(fit("cox", VETERAN | {"covariates": ["celltype"]})))
    )


@pytest.mark.parametrize("levels", [["[0, 5)", "[5, 9)"], ["matrix", "terms"]])
def test_a_group_may_have_any_name(levels):
    result = fit("hybrid-mean", {"data": UNREACHED | {"g": levels * 10}, "by": "g"})
    assert ["Control", levels[0]] in present(result).printed(50)["summary"].rows


def test_a_median_that_is_not_reached_shows_its_lower_limit():
    result = fit("kaplan-meier", {"data": UNREACHED, "interval": "log-log"})
    median, follow_up = present(result).printed(50)["estimates"].rows
    assert median == ["median", "not reached", "5 to open"] and follow_up[:2] == ["median follow-up", "14.5"]
    data = {name: values * 2 for name, values in UNREACHED.items()} | {"g": [0] * 20 + [1] * 20}
    grouped = fit("kaplan-meier", {"data": data, "interval": "log-log", "by": "g"})
    assert b"not reached (5 to open)" in present(grouped).plots()["estimates"].render("svg")


def test_a_regression_s_arms_go_by_their_names_but_a_code_keeps_its_column():
    named, coded = (present(fit("cox", VETERAN | {"covariates": [column]})) for column in ("celltype", "trt"))
    assert [curve.group for curve in named.curves()] == ["adeno", "large", "smallcell", "squamous"]
    assert [curve.group for curve in coded.curves()] == ["trt=1", "trt=2"]
