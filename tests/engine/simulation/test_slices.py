"""A block that is analysed in slices gives each replicate the figures that it has in the whole."""

import numpy as np
import pytest

from benchmarks.heavy import HEAVY
from riskset.engine.analyses.catalogue import ANALYSES
from riskset.engine.limits import Limits
from riskset.engine.simulation.cell import Cell
from riskset.engine.simulation.run import replay, run_chunk
from tests.studies import plan_of

MODEL = {"family": "exponential", "median": 2}
TRIAL = {
    "n": 60,
    "model": MODEL,
    "treatment": {"hazard_ratio": 0.7},
    "covariates": {"site": {"distribution": "bernoulli", "probability": 0.5}},
    "accrual": {"durations": [2]},
    "dropout": {"family": "exponential", "median": 20},
    "censoring": {"kind": "fixed-events", "events": 40},
}
VISITS = TRIAL | {"visits": {"every": 0.25, "count": 100, "attendance": 0.7}}
LOOKS = {"kind": "sequential-logrank", **ANALYSES["sequential-logrank"].example_in_study}
STUDIES = {
    "plain": (TRIAL, [{"kind": "logrank"}, {"kind": "cox", "where": {"site": 1}}]),
    "resamples": (TRIAL, [{"kind": "median-difference", "resamples": 30}]),
    "imputation": (VISITS, [{"kind": "logrank", "imputation": "random"}]),
    "visits at looks": (VISITS, [LOOKS | {"imputation": "midpoint"}]),
}


def figures(plan):
    kept = []
    for chunk in range(plan.chunks):
        run_chunk(plan, chunk, lambda: None, kept)
    return [run.first for run in kept], np.concatenate([run.figures for run in kept])


@pytest.mark.parametrize(("scenario", "analyses"), STUDIES.values(), ids=STUDIES)
def test_slices_change_no_draw(monkeypatch, scenario, analyses):
    request = {"scenario": scenario, "analyses": analyses, "replicates": 25, "seed": 1}
    monkeypatch.setattr(Cell, "block", 10)
    firsts, whole = figures(plan_of(request))
    assert firsts == [0, 10, 20] and np.isfinite(whole).any()

    monkeypatch.setattr(Cell, "slice_size", lambda *_: 4)
    firsts, sliced = figures(plan := plan_of(request))
    assert firsts == [0, 4, 8, 10, 14, 18, 20, 24]
    np.testing.assert_allclose(sliced, whole, rtol=1e-9)
    if rows := replay(plan, 0, 15, Limits()).analyses[0].estimates:
        assert rows[0].estimate == sliced[15, 0, 0]


def test_a_costly_block_is_cut_into_short_chunks_and_a_wide_one_into_small_slices():
    long, wide = (plan_of(HEAVY[f"a job of {what}"][1]) for what in ("long blocks", "many groups at many times"))
    assert long.cost > 60 and long.cost / long.chunks < 1.5
    assert wide.cells[0].at_once * wide.cell(0).rows < 5e6
