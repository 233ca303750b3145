"""What every kind's presenter gives. The catalogues are walked, so a new kind is held to it unasked."""

import json
import lzma
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from riskset.cli.backends import InProcess
from riskset.engine.analyses.catalogue import ANALYSES
from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.engine.errors import RisksetError
from riskset.engine.fits import FIT_KINDS
from riskset.engine.kinds import every_kind
from riskset.reports.kinds.analyses.catalogue import ANALYSIS_PRESENTERS
from riskset.reports.kinds.catalogue import PRESENTED, present
from riskset.reports.kinds.designs.catalogue import DESIGN_PRESENTERS
from riskset.reports.spreadsheets import as_xlsx
from riskset.reports.tables import flattened
from tests.engine.asking import awkward_data

TRIAL = {
    "n": 120,
    "model": {"family": "weibull", "parameters": {"shape": 1.5, "scale": 2}},
    "treatment": {"hazard_ratio": 0.7},
    "accrual": {"durations": [1]},
    "censoring": {"kind": "fixed-time", "time": 5},
}
RELEASED = json.loads(lzma.decompress((Path(__file__).parents[1] / "release/database.json.xz").read_bytes()))
KINDS = {f"{kind.group}/{kind.name}": kind for kind in every_kind()}
each_kind = pytest.mark.parametrize("name", KINDS)


@cache
def example_of(name):
    kind, unit = KINDS[name], {"time_unit": "months"}
    if kind.group == "fits":
        return InProcess().fit(kind.name, kind.example | unit, {})
    if kind.group == "designs":
        return InProcess().design(kind.name, kind.example | unit)
    return InProcess().simulate({"scenario": TRIAL, "analyses": [kind.example], "replicates": 4, "seed": 1} | unit, 1)


def assert_reads_well(presenter):
    headline, paragraph = presenter.headline(), presenter.paragraph()
    assert re.search(r"\d", headline) and "\n" not in headline and len(headline) < 200
    assert paragraph.endswith(".") and len(paragraph) > len(headline)
    assert not re.search(r"\bNone\b|\bnan\b|[{}]|  ", f"{headline} {paragraph}")
    assert presenter.methods() and all(presenter.methods())


def test_every_kind_has_a_presenter_and_every_presenter_a_kind():
    assert set(ANALYSIS_PRESENTERS) == set(ANALYSES)
    assert set(DESIGN_PRESENTERS) == set(DESIGN_KINDS)


def test_no_two_stored_kinds_share_a_name():
    assert len(PRESENTED) == len(FIT_KINDS) + len(DESIGN_KINDS) + 6


@each_kind
def test_it_is_put_in_words(name):
    assert_reads_well(present(example_of(name)))


@each_kind
def test_its_plots_have_data_and_its_tables_are_whole(name):
    presenter = present(example_of(name))
    assert presenter.plots() or KINDS[name].group == "designs"
    for plot in presenter.plots().values():
        plot.draw(figure := Figure())
        axes = figure.axes[0]
        is_labelled = any(shared.get_xlabel() for shared in axes.get_shared_x_axes().get_siblings(axes))
        assert plot.title and ((is_labelled and axes.has_data()) if axes.axison else axes.texts)  # or a diagram
    for table in presenter.printed(50).values():
        assert table.header and {len(row) for row in table.rows} == {len(table.header)}
    assert as_xlsx(presenter.tables()).startswith(b"PK")


@each_kind
def test_its_export_holds_every_input(name):
    presenter = present(result := example_of(name))
    inputs = presenter.tables()["inputs"]
    defaults = flattened(presenter.request.model_dump(mode="json", by_alias=True, exclude_none=True), into_lists=True)
    wanted = {path for path, value in (defaults | flattened(result["request"], into_lists=True)).items() if value}
    assert wanted - {"kind"} <= set(inputs["name"])
    assert all(inputs["title"])


@pytest.mark.parametrize("result", RELEASED["answers"].values(), ids=lambda result: result["kind"])
def test_what_the_release_stored_is_read_by_its_own_presenter(result):
    presenter = present(result)
    assert type(presenter) is PRESENTED[result["kind"]].presenter
    if result.get("complete", True):
        assert_reads_well(presenter)


def test_a_kind_of_a_later_version_still_has_its_tables():
    presenter = present({"kind": "not-yet", "rows": [{"a": 1, "b": {"c": 2}}], "total": 3, "request": {"x": 1}})
    assert presenter.tables()["rows"] == {"a": [1], "b.c": [2]}
    assert presenter.printed(9)["summary"].rows == [["Total", "3"]]


@pytest.mark.parametrize("kind", FIT_KINDS)
def test_a_fit_of_awkward_data_is_put_in_words(kind):
    generator, answered = np.random.default_rng(5), 0
    for _ in range(15):
        with suppress(RisksetError):
            result = InProcess().fit(kind, {"data": awkward_data(generator), **ANALYSES[kind].example_in_study}, {})
            presenter, answered = present(result), answered + 1
            assert presenter.headline() and presenter.printed(9) and presenter.plots()
            assert not re.search(r"\bNone\b|\bnan\b", presenter.paragraph())
    assert answered
