"""Events that are found only at visits."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from riskset.engine.arrays import Array, Value
from riskset.engine.compiled.elementary import at_least, at_most
from riskset.engine.compiled.elementwise import elementwise
from riskset.engine.compiled.lanes import Lanes, floor, where
from riskset.engine.data.batch import Batch
from riskset.engine.scenario.arm import ArmCurves, StillFollowed
from riskset.engine.scenario.component import ScenarioComponent
from riskset.engine.scenario.cutting import LONGEST, SAME_DATE
from riskset.engine.scenario.draft import Draft
from riskset.engine.spec import Positive, Spec, shown


class Visits(Spec, ScenarioComponent):
    """Events are found at the next visit that the patient keeps, and are known only as intervals."""

    every: Annotated[Positive, shown("Time between visits", "time")]
    """The first visit is this long after entry."""
    count: Annotated[int, Field(ge=1, le=10_000), shown("Number of visits", "count")]
    """Follow-up ends at the last."""
    attendance: Annotated[float, Field(gt=0, le=1), shown("Chance of keeping a visit", "probability")] = 1
    """Each visit is kept or missed independently."""
    share: Annotated[float, Field(ge=0, le=1), shown("Share seen only at visits", "probability", advanced=True)] = 1
    """Of the patients, who depend on visits; the rest keep exact times."""

    delays_detection: ClassVar[bool] = True

    def last_by(self, time: Array) -> Array:
        """The number of the last visit that is due by then."""
        return np.minimum(np.floor(time * ((1 + SAME_DATE) / self.every)), self.count)

    def missed(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array | float:
        """How many visits in a row are missed."""
        if self.attendance == 1:
            return 0.0
        return np.floor(generator.standard_exponential(shape) / -np.log1p(-self.attendance))

    def draw(self, draft: Draft) -> None:
        times, streams, shape = draft.endpoints[draft.endpoint], draft.streams, draft.shape
        missed = self.missed(streams.of("visits after"), shape)
        (known_at, last_before), by_visits = _found_at_a_visit(times.time, missed, self.every, self.count), None
        if self.share < 1:
            by_visits = streams.of("visits share").random(shape) < self.share
            known_at = np.where(by_visits, known_at, times.time)
        attendance = Attendance(self, known_at, last_before, self.missed(streams.of("visits before"), shape), by_visits)
        draft.endpoints[draft.endpoint] = replace(times, detection=attendance)

    def share_detected(self, curves: ArmCurves, followed: StillFollowed) -> float:
        at_visits = self._found_at_visits(curves, followed) if self.share else 0.0
        return self.share * at_visits + (1 - self.share) * (curves.event_share(*followed) if self.share < 1 else 0.0)

    def _found_at_visits(self, curves: ArmCurves, followed: StillFollowed) -> float:
        times = self.every * np.arange(1.0, self.count + 1)[:, None]
        waiting = -np.diff(curves.law.survival(times), axis=0, prepend=1.0)
        if self.attendance < 1:
            for visit in range(1, self.count):
                waiting[visit] += (1 - self.attendance) * waiting[visit - 1]
        found = waiting * self.attendance * curves.stays(times) * followed.share(times)
        return float(curves.average(found.sum(axis=0)))

    def ends_follow_up(self) -> bool:
        return self.share == 1

    def passes(self) -> float:
        return 2


@elementwise(float, float)
def _found_at_a_visit(time: Lanes, missed: Lanes, every: Lanes, count: Lanes) -> tuple[Lanes, Lanes]:
    """When each event is found, and the number of the last visit that is due before it."""
    due = at_least(-floor(-time * (1.0 / every)), 1.0)
    return where(due + missed <= count, (due + missed) * every, math.inf), due - 1.0


@elementwise(float, bool, float)
def _interval(
    known_at: Lanes, last_without_event: Lanes, missed: Lanes, follow_up: Lanes, every: Lanes, count: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The last visit kept without the event, whether a later one has found it, and when."""
    last_due = at_most(at_most(floor(follow_up * ((1 + SAME_DATE) / every)), count), last_without_event)
    event = known_at <= at_most(follow_up * (1 + SAME_DATE), LONGEST)
    return at_least(last_due - missed, 0.0) * every, event, where(event, known_at, math.inf)


@dataclass(frozen=True)
class Attendance:
    """The visits that matter to each patient's data: the one that finds the event, and the last kept before it."""

    visits: Visits
    known_at: Array
    last_without_event: Array
    """The number of the last visit that is due before the event."""
    missed: Value
    """How many are missed in a row, counting back from that visit or from the end of follow-up."""
    by_visits: Array | None
    """Which patients depend on visits, where not all do."""

    def _last_due(self, follow_up: Array | None) -> Array:
        last = self.visits.count if follow_up is None else self.visits.last_by(follow_up)
        return np.minimum(self.last_without_event, last)

    def seen(self, time: Array, follow_up: Array | None) -> Batch:
        limit = LONGEST if follow_up is None else follow_up
        visits = self.visits
        lower, event, upper = _interval(
            self.known_at, self.last_without_event, self.missed, limit, visits.every, visits.count
        )
        if self.by_visits is not None:
            lower = np.where(self.by_visits, lower, np.minimum(time, limit))
        return Batch(lower, event, upper)

    def rolled_back(self, later: Array | None, earlier: Array, generator: np.random.Generator) -> Self:
        """Visits are kept independently, so those before the last one known are drawn as they are needed."""
        last_kept, due = np.maximum(self._last_due(later) - self.missed, 0), self._last_due(earlier)
        missed = np.where(last_kept > due, self.visits.missed(generator, due.shape), due - last_kept)
        return replace(self, missed=missed)

    def take(self, replicates: Array) -> Self:
        arrays: dict[str, Any] = {
            name: values[replicates] for name, values in vars(self).items() if isinstance(values, np.ndarray)
        }
        return replace(self, **arrays)
