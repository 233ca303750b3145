"""The sizes of the design `composite`, with any interim looks."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from riskset.engine.designs.composite.efficiency import Figures
from riskset.engine.designs.composite.looks import SequentialEndpoint
from riskset.engine.designs.composite.request import CompositeRequest
from riskset.engine.designs.composite.result import CompositeSizes, EndpointLook
from riskset.engine.designs.results import Size
from riskset.engine.designs.sizes import drift_per_event, size_or_none, too_many_patients
from riskset.engine.scenario.endpoints.spec import ENDPOINT_NAMES


class Sized(NamedTuple):
    sample_size: CompositeSizes
    expected_power: float | None
    inflation: float | None
    looks: list[EndpointLook]


def benefits(request: CompositeRequest, figures: Figures) -> dict[str, bool]:
    """Whether the treatment helps each endpoint."""
    pair = request.case.pair
    helps = pair.relevant.hazard_ratio < 1, pair.additional.hazard_ratio < 1, figures.drift > 0
    return dict(zip(ENDPOINT_NAMES, helps, strict=True))


def sized(request: CompositeRequest, figures: Figures) -> Sized:
    sizes, power = _without_looks(request, figures), None
    if request.has_looks:
        with np.errstate(all="ignore"):
            return _with_looks(request, figures, sizes)
    if sizes.composite:
        mean = abs(figures.drift) * math.sqrt(sizes.composite.n * (1 - request.withdrawal))
        power = float(ndtr((mean - request.z_alpha) / figures.spread))
    return Sized(sizes, power, None, [])


def _with_looks(request: CompositeRequest, figures: Figures, fixed: CompositeSizes) -> Sized:
    share, staying = request.case.share, 1 - request.withdrawal
    tests = {
        name: SequentialEndpoint(request, name, 1 if helps else -1)
        for name, helps in benefits(request, figures).items()
    }

    def inflated(size: Size | None, endpoint: str) -> Size | None:
        if size is None:
            return None
        n = size.n_exact * tests[endpoint].inflation(size.events_exact)
        return size_or_none(n, size.events_exact / size.n_exact, share)

    if not (relevant := inflated(fixed.relevant, "relevant")):
        raise too_many_patients()
    by_moments = None
    if fixed.logrank:
        event_share = fixed.logrank.events_exact / fixed.logrank.n_exact
        by_moments = size_or_none(
            tests["composite"].needed_by_moments(event_share / staying) / staying, event_share, share
        )
    sizes = CompositeSizes(
        relevant=relevant,
        additional=inflated(fixed.additional, "additional"),
        composite=inflated(fixed.composite, "composite"),
        constant_hazard_ratio=inflated(fixed.constant_hazard_ratio, "composite"),
        logrank=by_moments,
    )
    looks = tests["relevant"].planned(relevant).looks
    if not (sizes.composite and fixed.composite):
        return Sized(sizes, None, None, looks)
    composite = tests["composite"].planned(sizes.composite)
    inflation = sizes.composite.n_exact / fixed.composite.n_exact
    return Sized(sizes, composite.expected_power, inflation, looks + composite.looks)


def _without_looks(request: CompositeRequest, figures: Figures) -> CompositeSizes:
    (pair, share, _), chances = request.case, figures.probabilities
    relevant, additional, composite = (
        (share * chances[index] + (1 - share) * chances[index + 3]) * (1 - request.withdrawal) for index in range(3)
    )
    wanted = (request.z_alpha + float(ndtri(request.power))) ** 2

    def patients(hazard_ratio: float, event_share: float) -> float:
        return _over(wanted, drift_per_event(request.formula, hazard_ratio, share) ** 2 * event_share)

    ratios = pair.relevant.hazard_ratio, pair.additional.hazard_ratio
    alone = patients(ratios[0], relevant)
    if not (relevant_size := size_or_none(alone, relevant, share)):
        raise too_many_patients()
    return CompositeSizes(
        relevant=relevant_size,
        additional=size_or_none(patients(ratios[1], additional), additional, share),
        composite=size_or_none(_over(alone, figures.root_efficiency**2), composite, share),
        constant_hazard_ratio=size_or_none(patients(sum(ratios) / 2, composite), composite, share),
        logrank=size_or_none(_over(wanted, figures.drift**2 * (1 - request.withdrawal)), composite, share),
    )


def _over(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.inf
