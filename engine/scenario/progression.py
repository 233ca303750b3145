"""Progression-free survival, as a second endpoint beside overall survival."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from riskset.engine.arrays import Array
from riskset.engine.data.batch import Column
from riskset.engine.errors import InvalidInput, quoted
from riskset.engine.families.law import Law
from riskset.engine.scenario.arm import Arm, ArmCurves
from riskset.engine.scenario.component import EndpointSource
from riskset.engine.scenario.covariates import terms_of
from riskset.engine.scenario.draft import Draft, TermValues, side_by_side
from riskset.engine.scenario.effect import FurtherEvent
from riskset.engine.scenario.endpoints.dependence import COPULAS
from riskset.engine.scenario.latent_progression import SEARCH_STEPS, TABLE_VALUES, LatentProgression, look_up
from riskset.engine.scenario.trial import EventTimes
from riskset.engine.spec import Notice, shown

MOST_SUBGROUPS = 16
"""Up to so many kinds of patient have a table each. Beyond that, each patient's time is searched for."""
_TOLERATED, _ROUNDING = 1e-3, 1e-7
_TIMES_CHECKED = 600


class Progression(FurtherEvent, EndpointSource):
    """The endpoint `pfs`, the first of progression and death. The scenario's `model` and `treatment` describe `os`."""

    kendall: Annotated[float, Field(ge=0, le=0.95), shown("Kendall correlation")] = 0
    """Of death and the latent progression, not of the two endpoints."""

    endpoint_names: ClassVar[tuple[str, ...]] = ("pfs", "os")
    excludes: ClassVar[tuple[str, ...]] = ("endpoints", "dropout.among", "visits", "sampler")
    why_excluded: ClassVar[str] = "Progression and death are drawn together, as exact times, from model."
    depends_on_duration: ClassVar[bool] = True

    @property
    def theta(self) -> float:
        return 1 / (1 - self.kendall)

    def law_of(self, endpoint: str, arm: Arm, terms: TermValues) -> Law | None:
        return self.law_in(arm, terms) if endpoint == "pfs" else None

    def draw_events(self, draft: Draft) -> None:
        deaths, firsts = [], []
        for arm, terms, shape in draft.arms():
            generator = draft.streams.of(f"events {arm.index}")
            if self.kendall:
                at_death, at_progression = COPULAS["gumbel"].draw(generator, shape, self.theta)
            else:
                at_death, at_progression = generator.standard_exponential((2, *shape))
            deaths.append(death := np.maximum(draft.event_law(arm, terms).inverse(at_death), 0))
            firsts.append(np.minimum(death, self._progression_times(draft, arm, terms, at_progression, death)))
        draft.endpoints |= {"pfs": EventTimes(side_by_side(firsts)), "os": EventTimes(side_by_side(deaths))}

    def _latent(self, draft: Draft, arm: Arm, terms: TermValues) -> LatentProgression:
        return LatentProgression(self.law_in(arm, terms), draft.event_law(arm, terms), self.theta)

    def _progression_times(self, draft: Draft, arm: Arm, terms: TermValues, level: Array, death: Array) -> Array:
        columns = {name: draft.baseline[name] for name in draft.with_effect}
        counts = [len(column.levels or ()) for column in columns.values()]
        if self.search_steps(math.prod(counts)):
            return self._latent(draft, arm, terms).search(level, death)
        if (key := ("progression", arm.index)) not in draft.remembered:
            subgroups = [_terms_at(columns, codes) for codes in product(*map(range, counts))]
            draft.remembered[key] = np.array([self._latent(draft, arm, own).table() for own in subgroups])
        subgroup: Array | int = 0
        for column, count in zip(columns.values(), counts, strict=True):
            subgroup = subgroup * count + column.values[:, draft.arm_rows[arm]].astype(np.intp)
        return look_up(draft.remembered[key], subgroup, level)

    def passes(self) -> float:
        return super().passes() + 10

    def search_steps(self, subgroups: int) -> int:
        return 0 if 0 < subgroups <= MOST_SUBGROUPS else SEARCH_STEPS

    def tabulated_values(self, subgroups: int) -> int:
        return 0 if self.search_steps(subgroups) else subgroups * TABLE_VALUES

    def check_until(self, end: float, arms: Sequence[ArmCurves]) -> list[Notice]:
        """The PFS curve falls short of the one stated wherever its hazard is too low beside that of death."""
        gap, time, arm = max((*self._widest_gap(curves, end), curves.arm.name) for curves in arms)
        if gap <= _ROUNDING:
            return []
        name = {"0": "control", "1": "treatment"}.get(arm, quoted(arm))
        found = (
            f"On {name}, progression-free survival (pfs) cannot keep its curve beside overall survival: it falls "
            f"short by {gap:.2g} at time {time:.4g}, as its hazard is too low for that of death."
        )
        if gap > _TOLERATED:
            cure = "Shorten PFS or lengthen survival in that arm, lower kendall, or end the study sooner."
            raise InvalidInput("pfs_outlasts_survival", f"{found} {cure}")
        return [Notice(code="pfs_margin_inexact", message=f"{found} Overall survival is exact.")]

    def _widest_gap(self, death: ArmCurves, end: float) -> tuple[float, float]:
        """Between the stated and the drawn PFS curve of one arm, and when it is."""
        pfs = ArmCurves(death.arm, self.law_in(death.arm, death.terms), [], death.terms, death.weights)
        edges = np.unique(np.clip([*death.edges, *pfs.edges], 1e-300, end))
        times = np.exp(np.interp(np.linspace(0, len(edges) - 1, _TIMES_CHECKED), range(len(edges)), np.log(edges)))
        times = np.union1d(times, edges)
        drawn = LatentProgression(pfs.law, death.law, self.theta).drawn_survival(times[:, None])
        gaps = np.nan_to_num(pfs.survival(times) - pfs.average(drawn))
        return float(gaps.max()), float(times[gaps.argmax()])


def _terms_at(columns: dict[str, Column], codes: Sequence[int]) -> TermValues:
    one = zip(columns.items(), codes, strict=True)
    terms = terms_of({name: Column(np.array(code), c.levels, c.is_factor) for (name, c), code in one})
    return {term: float(value) for term, value in terms.items()}
