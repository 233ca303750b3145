"""The table with which a comparison of two arms opens: events, medians, landmarks, hazard ratio and p-value."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from riskset.engine.analyses.base import Analysis
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.analyses.kaplan_meier import KaplanMeier
from riskset.engine.analyses.nonparametric.logrank import Logrank
from riskset.engine.analyses.regression.cox import Cox
from riskset.engine.analyses.regression.subgroups import Subgroups
from riskset.engine.analyses.regression.treatment_effect import log_hazard_ratio
from riskset.engine.analyses.results import TRIAL_SIZED, Efficacy, EfficacyRow
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.errors import RisksetError

Comparison: TypeAlias = KaplanMeier | Logrank | Cox | Subgroups
_MOST_LANDMARKS = 12


def efficacy_seconds(request: Analysis, rows: int) -> float:
    return 5e-7 * rows if isinstance(request, Comparison) and request.by and rows < TRIAL_SIZED else 0.0


def efficacy_of(request: Analysis, batch: Batch, findings: Findings, context: Context) -> Efficacy | None:
    """Of a single fit. What the analysis has found itself is used as it stands."""
    if not isinstance(request, Comparison) or not request.by or batch.shape[1] >= TRIAL_SIZED:
        return None
    if len(batch.columns[request.by].level_names()) != 2:
        return None
    if isinstance(request, Cox) and any(
        len(row.of_term.parts) > 1 and request.by in row.of_term.columns for row in findings.estimates if row.of_term
    ):
        return None  # with an interaction, the arms have no one hazard ratio
    quiet = replace(context, notes={})
    batch = request.with_intervals_resolved(batch, quiet)
    treated, control, treatment = request.two_arms(batch)
    rows = [
        EfficacyRow(term=term, control=batch.total(counted * ~treated)[0], treatment=batch.total(counted * treated)[0])
        for term, counted in (("n", 1.0), ("events", 1.0 * batch.event))
    ]
    curves = findings
    if not isinstance(request, KaplanMeier):
        times = request.times[:_MOST_LANDMARKS] if isinstance(request, Cox) else []
        curves = KaplanMeier(by=request.by, control=control, times=times).run(batch, quiet)
    if not (isinstance(request, Cox) and request.has_repeated_events(batch)):
        rows += _from_curves(curves.estimates, control, treatment)
    ratio = _effect(request, batch, treated, findings, quiet).row(0)
    rows.append(
        EfficacyRow(term="hazard_ratio", estimate=ratio.ratio, lower=ratio.ratio_lower, upper=ratio.ratio_upper)
    )
    return Efficacy(control=control, treatment=treatment, rows=[*rows, _test(request, batch, findings, quiet)])


def _from_curves(estimates: list[Estimate], control: str, treatment: str) -> Iterator[EfficacyRow]:
    found = {(row.term, row.time, row.group): row for row in estimates}
    lines = dict.fromkeys((row.term, row.time) for row in estimates if row.term in ("median", "survival"))
    for term, time in list(lines)[: 1 + _MOST_LANDMARKS]:
        figures: dict[str, Any] = {}
        for arm, group in (("control", control), ("treatment", treatment)):
            row = found[term, time, group].row(0)
            figures |= {arm: row.estimate, f"{arm}_lower": row.lower, f"{arm}_upper": row.upper}
        if difference := found.get((f"{term}_difference", time, treatment)):
            figures |= difference.row(0).model_dump(include={"estimate", "lower", "upper"})
        yield EfficacyRow(term=term, time=time, **figures)


def _effect(request: Comparison, batch: Batch, treated: Array, findings: Findings, context: Context) -> Estimate:
    if isinstance(request, Cox | Subgroups):
        return findings.estimates[0]
    strata = request.strata if isinstance(request, Logrank) else []
    return context.estimate("", *log_hazard_ratio(batch, treated, strata, context), ratio_kind="hazard-ratio")


def _test(request: Comparison, batch: Batch, findings: Findings, context: Context) -> EfficacyRow:
    if isinstance(request, Cox):
        effect = findings.estimates[0]
        assert effect.se is not None
        return EfficacyRow(term="wald", p_value=context.z_test("", "", effect.value / effect.se, -1).p_value[0])
    if not isinstance(request, Logrank):
        strata = request.strata if isinstance(request, Subgroups) else []
        try:
            findings = Logrank(by=request.by, control=request.control, strata=strata).run(batch, context)
        except RisksetError:  # curves need no events, and a test does
            return EfficacyRow(term="logrank", p_value=np.nan)
    return EfficacyRow(term="logrank", p_value=findings.tests[0].p_value[0])
