"""Nonparametric estimates as the curves of a single fit's answer."""

from collections.abc import Collection, Iterable

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.results import Curve
from riskset.engine.data.batch import Batch
from riskset.engine.estimators.ranks.product_limit import Band, ProductLimit
from riskset.engine.estimators.ranks.risk_sets import RiskSets
from riskset.engine.estimators.turnbull import TurnbullCurve


def kaplan_meier_curve(
    estimate: ProductLimit, group: str | None, context: Context, band: Band = "log", most: int = 1000
) -> Curve:
    lists = {name: values.tolist() for name, values in estimate.steps(context.critical, band, most).items()}
    return Curve(group=group, source="kaplan-meier", **lists)


def turnbull_curve(estimate: TurnbullCurve, group: str | None) -> Curve:
    time, survival = estimate.steps()
    return Curve(group=group, source="turnbull", time=time.tolist(), survival=survival.tolist())


def plain_curves(groups: Iterable[tuple[str | None, Batch]], context: Context) -> list[Curve]:
    """Kaplan-Meier curves to show beside another analysis, from pairs of a group and its batch."""
    return shown_beside([(group, ProductLimit(RiskSets(part))) for group, part in groups], context)


def shown_beside(estimates: Collection[tuple[str | None, ProductLimit]], context: Context) -> list[Curve]:
    most = max(100, 2000 // len(estimates))
    return [kaplan_meier_curve(estimate, group, context, most=most) for group, estimate in estimates]
