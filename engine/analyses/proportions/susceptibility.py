"""The Bernoulli-exponential law: a share of patients will have the event, at a constant rate."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from scipy import special

from riskset.engine.analyses.base import in_group
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.groups import Grouped
from riskset.engine.arrays import Array, Value
from riskset.engine.data.batch import Batch
from riskset.engine.data.table import level_name
from riskset.engine.errors import InvalidInput, quoted
from riskset.engine.estimators.likelihood.fit import Fit, at_the_boundary
from riskset.engine.estimators.likelihood.fitter import Problem
from riskset.engine.estimators.likelihood.form import Form
from riskset.engine.families.catalogue import FAMILIES
from riskset.engine.spec import Name, shown

_FORM = Form(FAMILIES["exponential"], kappa=-1)
_YES, _NO = {"1", "true", "yes", "y"}, {"0", "false", "no", "n"}


@dataclass(frozen=True)
class Susceptibility:
    fraction: Array
    rate: Array
    variances: tuple[Array, Array, Array]
    """Of the fraction, of the rate, and their covariance."""
    boundary: Array | bool = False
    """There the fraction is held at 1: it adds to no error, and has none of its own."""

    def error(self, in_fraction: Value, in_rate: Value) -> Array:
        """Of a quantity with these slopes."""
        first, second, both = self.variances
        return np.sqrt(in_fraction**2 * first + in_rate**2 * second + 2 * in_fraction * in_rate * both)

    def proportion(self, time: float) -> tuple[Array, Array]:
        share = -np.expm1(-self.rate * time)
        return self.fraction * share, self.error(share, self.fraction * time * (1 - share))


class WithSusceptibility(Grouped):
    method: Annotated[
        Literal["likelihood", "closed-form"],
        shown(
            "Estimation method",
            advanced=True,
            choices={"likelihood": "Maximum likelihood", "closed-form": "Closed form"},
        ),
    ] = "likelihood"
    """`closed-form` takes every censored patient to be immune; `likelihood` allows that some were yet to fail."""
    immune: Annotated[Name | None, shown("Known to be immune", "column", advanced=True)] = None
    """A column that marks with 1 the censored patients who are known never to have the event."""

    def columns(self) -> dict[str, str]:
        return super().columns() | ({"/immune": self.immune} if self.immune else {})

    def seconds(self, rows: int, terms: int = 0) -> float:
        return rows * (1e-6 if self.method == "likelihood" else 1e-7)

    def susceptibility(self, batch: Batch, context: Context, group: str | None) -> Susceptibility:
        """NaN where there is no event, or no maximum."""
        immune = flags(batch, self.immune, "/immune") if self.immune else None
        if immune is not None and len(rows := np.flatnonzero((immune & batch.event)[0])):
            message = f"The event is seen in {batch.named(rows)}, marked immune. Only the censored can be immune."
            raise InvalidInput("immune_with_event", message, "/immune")
        if self.method == "closed-form":
            return _closed_form(batch, immune, context, group)

        fit = Fit(Problem(_FORM, batch, np.zeros((0, batch.shape[0])), immune=immune), context.strict)
        fraction, rate = special.expit(-fit.estimate[1]), np.exp(fit.estimate[0])
        slope, covariance = -fraction * (1 - fraction), fit.covariance
        variances = slope**2 * covariance[1, 1], rate**2 * covariance[0, 0], slope * rate * covariance[0, 1]
        boundary, plain = at_the_boundary(fit)
        if plain:
            fraction[boundary], rate[boundary] = 1.0, np.exp(plain.estimate[0])
            variances[0][boundary] = variances[2][boundary] = 0.0
            variances[1][boundary] = rate[boundary] ** 2 * plain.covariance[0, 0]
            message = (
                f"The likelihood{in_group(group)} is highest with every patient susceptible, so the fit and its "
                "errors are the exponential's, and susceptible_fraction has no standard error."
            )
            context.warn(fraction == 1, "boundary", message)
        return Susceptibility(fraction, rate, variances, fraction == 1)


def _closed_form(batch: Batch, immune: Array | None, context: Context, group: str | None) -> Susceptibility:
    if batch.entry is not None or batch.upper is not None:
        message = "The closed form holds only for exact times followed from 0. Use the method likelihood."
        raise InvalidInput("invalid_method", message, "/method")
    patients, events = batch.total(), batch.total(1.0 * batch.event)
    fraction, rate = events / patients, events / batch.total(batch.time * batch.event)
    rate[~np.isfinite(rate)] = np.nan
    doubtful = ~batch.event & (batch.time * rate[:, None] < 3)
    message = (
        f"Some patients{in_group(group)} were censored while events were still to be expected. The closed form counts "
        "them as immune, and so understates susceptible_fraction: use the method likelihood."
    )
    context.warn(
        batch.total(1.0 * (doubtful if immune is None else doubtful & ~immune)) > 0, "early_censoring", message
    )
    return Susceptibility(fraction + 0 * rate, rate, (fraction * (1 - fraction) / patients, rate**2 / events, 0 * rate))


def flags(batch: Batch, name: str, pointer: str) -> Array:
    """A column of yes and no."""
    column = batch.column(name, pointer)
    codes, levels = column.as_levels()
    words = [level_name(level).lower() for level in levels]
    if odd := [code for code, word in enumerate(words) if word not in _YES | _NO]:
        rows = batch.named(np.flatnonzero(codes[0] == odd[0]))
        message = f"The column {quoted(name)} must hold 0 or 1, and has {quoted(levels[odd[0]])} in {rows}."
        raise InvalidInput("invalid_flag", message, pointer)
    return np.broadcast_to(np.array([word in _YES for word in words])[codes], batch.shape)
