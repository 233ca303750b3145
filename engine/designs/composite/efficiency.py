"""A composite's integrals over follow-up, for many scenarios at once."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.designs.logrank_moments import ExpectedRiskSets
from riskset.engine.numerics.quadrature import Panels
from riskset.engine.scenario.endpoints.pairs import Pair, Pairs
from riskset.engine.scenario.endpoints.scales import ROUGHNESS, refined, solved_pairs

Followed = tuple[tuple[float, ...], tuple[float, ...]]
"""Fractions of follow-up, and the share of patients still followed at each; a line between them."""

_NEGLIGIBLE = 30.0  # a cumulative hazard past which nobody is left


class Case(NamedTuple):
    pair: Pair
    share: float
    followed: Followed | None


class Figures(NamedTuple):
    """`probabilities` is the control arm's relevant, additional and composite, then the treated arm's."""

    root_efficiency: float
    """The root of `are`; negative where the effects on the composite and the relevant endpoint are opposed."""
    drift: float
    spread: float
    geometric_hazard_ratio: float
    average_hazard_ratio: float
    log_hazard_ratio_sd: float
    rmst_ratio: float
    minimum_hazard_ratio: float
    maximum_hazard_ratio: float
    additional_excess: float
    """How far the treated arm's probability of the additional event is from that of a constant hazard ratio."""
    log_median_control: float
    log_median_treatment: float
    probabilities: list[float]


def composite_figures(cases: Sequence[Case]) -> list[Figures | None]:
    """None for a case that is too extreme to integrate."""
    batches = defaultdict(list)
    for index, case in enumerate(cases):
        batches[case.pair.structure, case.followed].append(index)
    found: dict[int, Figures | None] = {}
    for (_, followed), indices in batches.items():
        pairs = solved_pairs([cases[index].pair for index in indices])
        shares = np.array([[cases[index].share] for index in indices])
        found |= zip(indices, figures_of(pairs, shares, followed), strict=True)
    return [found[index] for index in range(len(cases))]


def figures_of(pairs: Pairs, shares: Array, followed: Followed | None) -> list[Figures | None]:
    """Of one batch whose scales are solved."""
    table = refined(partial(_figures, pairs, shares, followed), pairs).T.tolist()
    medians = refined(partial(_log_medians, pairs), pairs).T.tolist()
    return [
        None if math.isnan(row[0]) else Figures._make([*row[:-6], *median, row[-6:]])
        for row, median in zip(table, medians, strict=True)
    ]


def root_efficiencies(pairs: Pairs, share: float, followed: Followed | None) -> Array:
    """The first of the figures alone; NaN where it cannot be had."""

    def compute(rows: Array, split: int) -> tuple[Array, Array]:
        study = _Study(pairs.take(rows), np.full((len(rows), 1), share), followed, split)
        return study.root_efficiency()[None], study.is_smooth()

    return refined(compute, pairs)[0]


class _Study:
    """Both arms at the nodes of one quadrature. If it is `closed`, its last node is the end of follow-up."""

    def __init__(
        self, pairs: Pairs, shares: Array, followed: Followed | None, split: int, closed: bool = False
    ) -> None:
        edges = pairs.edges()
        if more := [math.log(time) for time in (followed[0] if followed else ()) if 0 < time < 1] + [0] * closed:
            edges = np.sort(np.concatenate([edges, np.tile(more, (len(edges), 1))], axis=-1))
        self.pairs, self.shares, self.panels = pairs, shares, Panels(edges, split)
        self.course = pairs.course_over(self.panels)
        self.at_risk, self.rates = pairs.observed(self.course)
        self.densities = self.at_risk * self.rates
        self.log_ratio = np.log((self.rates[1, 2] + 1e-300) / (self.rates[0, 2] + 1e-300))
        self.followed = np.interp(np.exp(self.panels.nodes), *followed) if followed else 1.0
        self.probabilities = self.panels.integral(self.densities * self.followed)

    def root_efficiency(self) -> Array:
        information = self.probabilities[0, 0]
        if self.pairs.terminating[1]:
            # The arms' risk sets drift apart by the additional endpoint's effect, even if the relevant has none.
            lost = np.clip(self.panels.running(self.course.causes[0, 1]), 0, None)
            thinning = self.shares * np.exp((self.pairs.ratios[1] - 1) * lost) + 1 - self.shares
            information = self.panels.integral(self.densities[0, 0] * self.followed / thinning)
        effect = self.panels.integral(self.log_ratio * self.densities[0, 2] * self.followed)
        return effect / (np.log(self.pairs.ratios[0, :, 0]) * np.sqrt(self.probabilities[0, 2] * information))

    def is_smooth(self) -> Array:
        rough = self.panels.roughness(self.densities * self.followed) / (self.probabilities + 1e-12)
        effect = self.panels.roughness(self.log_ratio * self.densities[0, 2] * self.followed)
        scale = self.probabilities[0, 2] * np.abs(np.log(self.pairs.ratios[..., 0])).max(0)
        return (rough.max((0, 1)) < ROUGHNESS) & (effect < ROUGHNESS * scale)


def _figures(pairs: Pairs, shares: Array, followed: Followed | None, rows: Array, split: int) -> tuple[Array, Array]:
    study = _Study(pairs.take(rows), shares[rows], followed, split, closed=True)
    panels, log_ratio, densities = study.panels, study.log_ratio, study.densities[:, 2]
    risk_sets, weights = (
        ExpectedRiskSets(panels, study.at_risk[:, 2], densities, study.shares),
        panels.weights * study.followed,
    )
    both = densities[0] + densities[1]
    both /= panels.integral(both)[:, None]
    mean = panels.integral(log_ratio * both)
    control_part = panels.integral(both / (1 + np.exp(log_ratio)))
    timed = densities * np.exp(panels.nodes)
    restricted_means = study.at_risk[:, 2, :, -1] + panels.integral(timed)
    peopled = np.where(study.course.composite.max(0) < _NEGLIGIBLE, log_ratio, mean[:, None])
    probabilities, excess = study.probabilities.copy(), np.zeros(len(rows))
    if pairs.terminating == (False, True):
        steps = np.diff(study.pairs.after_relevant(study.course, panels).excess, prepend=0)
        excess = (steps * study.followed).sum(-1)
        excess *= np.abs(excess) > 1e-6 * probabilities[1, 1]
        probabilities[1, 1] = np.minimum(probabilities[1, 1] + excess, probabilities[1, 2])
    table = [
        study.root_efficiency(),
        risk_sets.moments(weights).drift,
        risk_sets.spread(weights),
        np.exp(mean),
        1 / control_part - 1,
        np.sqrt(panels.integral((log_ratio - mean[:, None]) ** 2 * both)),
        restricted_means[1] / restricted_means[0],
        np.exp(peopled.min(-1)),
        np.exp(peopled.max(-1)),
        excess,
        *np.minimum(probabilities, 1).reshape(6, -1),
    ]
    return np.array(table), study.is_smooth() & (panels.roughness(timed) <= ROUGHNESS * restricted_means).all(0)


def _log_medians(pairs: Pairs, rows: Array, split: int) -> tuple[Array, Array]:
    """The composite's medians, along the Weibull margins as far as it takes."""
    pairs = pairs.take(rows)
    # By `end`, one margin alone has passed its median in both arms.
    end = pairs.log_time_at(np.log(0.75 / np.minimum(pairs.ratios.min(0), 1))).min(0)
    pairs = replace(pairs, log_scales=pairs.log_scales + pairs.shapes * end)
    panels = Panels(pairs.edges(), split)
    course = pairs.course_over(panels)
    rates = course.causes[:, 0] + course.causes[:, 1]
    after = np.maximum(np.argmax(course.composite > np.log(2), axis=-1), 1)[..., None]
    at: Callable[[Array], Array] = partial(np.take_along_axis, indices=after - [1, 0], axis=-1)
    # Log time is a smooth function of the log cumulative hazard: Hermite's cubic between two nodes.
    times, levels = at(np.broadcast_to(panels.nodes, rates.shape)), np.log(at(course.composite))
    width = levels[..., 1] - levels[..., 0]
    slopes, part = at(course.composite) / at(rates) * width[..., None], (np.log(np.log(2)) - levels[..., 0]) / width
    rise = times[..., 1] - times[..., 0]
    bend = (1 - part) * (slopes[..., 0] - rise) - part * (slopes[..., 1] - rise)
    medians = times[..., 0] + part * rise + part * (1 - part) * bend + end[:, 0]
    densities = course.causes * np.exp(-course.composite)[:, None]
    return medians, (panels.roughness(densities) < ROUGHNESS).all((0, 1)) & ((part >= 0) & (part <= 1)).all(0)
