"""Compiled rank statistics against the numpy back end, and against sums written out time by time."""

from contextlib import nullcontext
from itertools import product

import numpy as np
import pytest

from riskset.engine.compiled.loops import simulating
from riskset.engine.data.batch import Batch
from riskset.engine.estimators.ranks.compiled_partial_likelihood import CompiledPartialLikelihood
from riskset.engine.estimators.ranks.logrank import LogrankScores, Weight
from riskset.engine.estimators.ranks.partial_likelihood import PartialLikelihood
from riskset.engine.estimators.ranks.product_limit import ProductLimit, limits
from riskset.engine.estimators.ranks.risk_sets import RiskSets
from riskset.engine.numerics.maximum import FOR_A_FIT
from riskset.engine.numerics.newton import maximise

SHAPE = 4, 61
ARM = (np.arange(SHAPE[1]) % 2)[None] * 1.0
CASES = list(product(["apart", "tied", "one end"], [False, True], [False, True]))
each_case = pytest.mark.parametrize(("times", "weighted", "stratified"), CASES)


def drawn(times, weighted, stratified):
    random = np.random.default_rng(CASES.index((times, weighted, stratified)))
    time, event = random.exponential(size=SHAPE), random.random(SHAPE) < 0.75
    if times == "tied":
        time = np.ceil(4 * time)
    elif times == "one end":
        time, event = np.minimum(time, 0.5), event & (time < 0.5)
    weight = random.integers(0, 4, SHAPE) * 1.0 if weighted else None
    return Batch(time, event, weight=weight), random.integers(0, 3, SHAPE) if stratified else None


@each_case
@pytest.mark.parametrize("efron", [True, False])
@pytest.mark.parametrize("terms", ["arm", "several"])
def test_cox_s_back_ends_agree(times, weighted, stratified, efron, terms):
    batch, strata = drawn(times, weighted, stratified)
    design = ARM[None] - 0.3 if terms == "arm" else np.random.default_rng(5).normal(size=(SHAPE[0], 3, SHAPE[1]))
    plain = PartialLikelihood(batch, design.transpose(1, 0, 2), strata, efron)
    start, scale = np.full((design.shape[1], SHAPE[0]), 0.4), np.sqrt(batch.time)
    expected, peak = plain.trend_in_time(start, scale), maximise(plain, start, FOR_A_FIT)
    with simulating():
        compiled = CompiledPartialLikelihood(RiskSets(batch, strata), design, efron)
        found, same_peak = compiled.trend_in_time(start, scale), maximise(compiled, start, FOR_A_FIT)
    assert peak.converged.all() and same_peak.converged.all()
    for ours, theirs in [
        *zip(found, expected, strict=True),
        (same_peak.value, peak.value),
        (same_peak.theta, peak.theta),
    ]:
        assert np.array(ours) == pytest.approx(np.array(theirs), rel=1e-9, abs=1e-10)


def logrank_by_hand(time, event, counts, weights, margin):
    steps, survival = [], 1.0
    for now in np.unique(time[event & (counts > 0)]):
        risk, failing = counts * (time >= now), counts * (event & (time == now))
        n, d, own = risk.sum(), failing.sum(), risk @ ARM[0]
        share = margin * own / (n + (margin - 1) * own)
        steps.append((now, survival, failing @ ARM[0] - d * share, d * (n - d) / max(n - 1, 1) * share * (1 - share)))
        survival *= 1 - d / n
    now, before, excess, variance = np.array(steps).T
    values = []
    for rho, gamma, modest in weights:
        floor = np.append(before, survival)[np.count_nonzero(now <= modest)]
        values.append(before**rho * (1 - before) ** gamma / (np.maximum(before, floor) if modest else 1))
    return np.array(values) @ excess, (np.array(values) * variance) @ np.transpose(values)


@each_case
@pytest.mark.parametrize("back_end", [nullcontext, simulating])
@pytest.mark.parametrize("weights", [[Weight()], [Weight(0, 1), Weight(0.5, 2), Weight(modest=1)]])
def test_logrank_scores_are_their_definition(times, weighted, stratified, back_end, weights):
    batch, strata = drawn(times, weighted, stratified)
    with back_end():
        found = LogrankScores(batch, strata, 1.3).two_groups(ARM == 1, weights)
    for k in range(SHAPE[0]):
        counts, codes = batch.weight[k] if weighted else np.ones(SHAPE[1]), strata[k] if stratified else 0
        parts = [
            logrank_by_hand(batch.time[k], batch.event[k], counts * (codes == code), weights, 1.3)
            for code in np.unique(codes)
        ]
        for ours, by_stratum in zip(found, zip(*parts, strict=True), strict=True):
            assert ours[k] == pytest.approx(sum(by_stratum), rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("band", ["log", "log-log", "plain"])
@pytest.mark.parametrize("back_end", [nullcontext, simulating])
@pytest.mark.parametrize("times", ["apart", "tied"])
def test_a_median_s_limits_are_where_the_band_crosses_a_half(band, back_end, times):
    with back_end(), np.errstate(all="ignore"):
        curve = ProductLimit(RiskSets(drawn(times, True, False)[0]))
        found, edges = curve.median_limits(1.96, band), limits(curve.survival, curve.greenwood, 1.96, band)
    for ours, edge in zip(found, edges, strict=True):
        expected = [time[below][0] for time, below in zip(curve.time, edge <= 0.5, strict=True)]
        assert ours.tolist() == expected


def test_patients_who_never_enrolled_are_not_at_risk_for_an_event_at_time_0():
    time, event = np.array([[0.0, 0, 0, 2]] * 2), np.array([[True, False, False, True]] * 2)
    curve = ProductLimit(RiskSets(Batch(time, event, present=event)))
    assert curve.at(1.0)[0].tolist() == [0.5, 0.5]


@each_case
@pytest.mark.parametrize("back_end", [nullcontext, simulating])
def test_the_chi_square_of_three_groups_is_its_definition(times, weighted, stratified, back_end):
    batch, strata = drawn(times, weighted, stratified)
    groups = np.arange(SHAPE[1]) % 3
    with back_end():
        found, _ = LogrankScores(batch, strata).many_groups(groups[None], 3, Weight())
    for k, (time, event) in enumerate(zip(batch.time, batch.event, strict=True)):
        codes = strata[k] if stratified else np.zeros(SHAPE[1])
        counts = (batch.weight[k] if weighted else 1) * (groups == np.arange(3)[:, None])
        score, covariance = np.zeros(3), np.zeros((3, 3))
        for code, now in set(zip(codes[event], time[event], strict=True)):
            risk, failing = (
                counts @ (rows & (codes == code)).astype(float) for rows in (time >= now, event & (time == now))
            )
            n, d, share = risk.sum(), failing.sum(), risk / max(risk.sum(), 1)
            score += failing - d * share
            covariance += d * (n - d) / max(n - 1, 1) * (np.diag(share) - np.outer(share, share))
        assert found[k] == pytest.approx(score[1:] @ np.linalg.solve(covariance[1:, 1:], score[1:]), rel=1e-9)
