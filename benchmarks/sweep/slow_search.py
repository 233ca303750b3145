"""The highest point that BFGS finds from many starts. It takes a law's formulas from the engine, and no search."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from benchmarks.sweep.datasets import Case
from riskset.engine.arrays import Array
from riskset.engine.families.catalogue import FAMILIES
from riskset.engine.families.cure import Cured

Likelihood = Callable[[Array], Array]  # of points shaped (parameters, points)
_STARTS = 10


class Summit(NamedTuple):
    value: float
    is_peak: bool
    """False where the likelihood only levels off there."""


def highest(case: Case, knots: list[float], with_cure: bool = True) -> Summit:
    random = np.random.default_rng(case.seed)
    likelihood, start = _cox(case) if case.model == "cox" else _parametric(case, knots, with_cure)
    summits = [_climb(likelihood, start(random)) for _ in range(3 if case.model == "cox" else _STARTS)]
    value, point, basis = max(summits, key=lambda summit: summit[0])
    return _polished(likelihood, point, basis) if np.isfinite(value) else Summit(-np.inf, False)


def _design(case: Case, names: list[str]) -> Array:
    """Scaled by the bulk of each covariate, whatever its extremes."""
    deviations = [case.columns[name] - np.median(case.columns[name]) for name in names]
    scaled = [values / np.median(np.abs(values[values != 0])) for values in deviations]
    return np.array(scaled).reshape(len(names), len(next(iter(case.columns.values()))))


def _cox(case: Case) -> tuple[Likelihood, Callable[[np.random.Generator], Array]]:
    """Efron's, from its definition: one row of `shares` for each event."""
    x, time, event = _design(case, case.options["covariates"]), case.columns["time"], case.columns["event"] > 0
    entry, stratum = (case.columns.get(name, 0 * time) for name in ("entry", "stratum"))
    shares = []
    for row in np.flatnonzero(event):
        beside = stratum == stratum[row]
        tied = beside & event & (time == time[row])
        shares.append(beside * (entry < time[row]) * (time >= time[row]) - tied * tied[:row].sum() / tied.sum())
    log_shares = np.log(shares)

    def likelihood(points: Array) -> Array:
        effect = points.T @ x
        return effect[:, event].sum(axis=1) - special.logsumexp(effect[:, None] + log_shares, axis=2).sum(axis=1)

    return likelihood, lambda random: random.normal(0, 0.3, len(x))


def _parametric(
    case: Case, knots: list[float], with_cure: bool
) -> tuple[Likelihood, Callable[[np.random.Generator], Array]]:
    family, columns = FAMILIES[case.model], case.columns
    cure = case.options.get("cure") if with_cure else None
    lower = columns.get("time", columns.get("lower", np.zeros(0)))
    upper = columns.get("upper", np.where(columns.get("event", 0), lower, np.inf))
    unit = float(np.median(lower[lower > 0]))
    lower, upper, entry = lower / unit, upper / unit, columns.get("entry", 0 * lower) / unit
    exact, within = upper == lower, (upper > lower) & np.isfinite(upper)
    x, on_cure = _design(case, case.options["covariates"]), _design(case, (cure or {}).get("covariates", []))
    own, cuts = family.parameters_for(len(knots)), [knot / unit for knot in knots]

    def likelihood(points: Array) -> Array:
        theta, slopes, logit, cure_slopes = np.split(points, np.cumsum([len(own), len(x), bool(cure)]))
        latent = family(list(theta[..., None]), cuts)
        law = latent.shifted(slopes.T @ x) if len(x) else latent
        if cure:
            law = Cured(law, -1.0 if cure["kind"] == "mixture" else 0.0, logit.T + cure_slopes.T @ on_cure)
        spent = np.where(lower > 0, law.cumulative_hazard(lower), 0)
        rows = np.where(exact, law.log_hazard(lower), 0) - spent
        if within.any():
            rows += np.where(within, np.log(-np.expm1(spent - law.cumulative_hazard(np.where(within, upper, 1)))), 0)
        if entry.any():
            before = np.where(entry > 0, law.cumulative_hazard(entry), 0)
            # A patient cannot gain from a negative hazard, nor from a difference that is all rounding.
            rows += np.where((before <= spent) & (before < 1e7), before, -np.inf)
        total = rows.sum(axis=1) - exact.sum() * np.log(unit)
        return np.where(np.isfinite(total), total, -np.inf)

    def start(random: np.random.Generator) -> Array:
        for _ in range(100):
            theta = [p.link.forward(random.uniform(*p.typical)) for p in own]
            theta = np.array(theta) + random.normal(0, 0.5, len(own)) * (random.random() < 0.6)
            point = np.concatenate(
                [theta, np.zeros(len(x)), random.normal(-1, 1.2, int(bool(cure))), 0 * on_cure[:, 0]]
            )
            if likelihood(point[:, None])[0] > -1e5:
                break
        return point

    return likelihood, start


def _climb(likelihood: Likelihood, start: Array) -> tuple[float, Array, Array]:
    """Twice, the second time in the coordinates that the first has learnt."""
    point, basis = start, np.eye(len(start))
    moves = 1e-6 * np.hstack([np.zeros((len(start), 1)), basis, -basis])

    def loss(z: Array, origin: Array, axes: Array) -> tuple[float, Array]:
        values = likelihood(origin[:, None] + axes @ (z[:, None] + moves))
        if not np.isfinite(values).all():
            return 1e10, np.zeros(len(z))
        return -values[0], (values[1 + len(z) :] - values[1 : 1 + len(z)]) / 2e-6

    for _ in range(2):
        found = optimize.minimize(loss, 0 * start, (point, basis), "BFGS", jac=True, options={"maxiter": 150})
        variances, axes = np.linalg.eigh(np.nan_to_num(found.hess_inv))
        point, basis = point + basis @ found.x, basis @ (axes * np.sqrt(np.clip(variances, 1e-14, 1e6)))
    return float(likelihood(point[:, None])[0]), point, basis


def _polished(likelihood: Likelihood, point: Array, basis: Array) -> Summit:
    """At a peak, the likelihood falls as a parabola does, within 0.02 standard errors along every axis."""
    size = len(point)

    def at(moves: Array) -> Array:
        return likelihood(point[:, None] + basis @ moves.reshape(size, -1)).reshape(moves.shape[1:])

    for _ in range(8):
        first, second = 5e-4 * np.eye(size)[:, :, None], 5e-4 * np.eye(size)[:, None, :]
        information = (at(first - second) + at(second - first) - at(first + second) - at(-first - second)) / 1e-6
        if not np.isfinite(information).all():
            break
        gradient = (at(1e-4 * np.eye(size)) - at(-1e-4 * np.eye(size))) / 2e-4
        curvatures, axes = np.linalg.eigh(information)
        whitening = axes / np.sqrt(np.maximum(np.abs(curvatures), 1e-3))
        step = whitening @ whitening.T @ gradient
        if at(step[:, None])[0] > at(np.zeros((size, 1)))[0]:
            point = point + basis @ step
        basis = basis @ whitening
    basis = np.linalg.svd(basis)[0] * np.linalg.svd(basis)[1]
    value = float(at(np.zeros((size, 1)))[0])
    falls = (value - at(0.02 * np.hstack([np.eye(size), -np.eye(size)]))) / 2e-4
    return Summit(value, bool(((falls > 0.5) & (falls < 2)).all()))
