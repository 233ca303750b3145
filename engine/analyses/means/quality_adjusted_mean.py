from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from riskset.engine.analyses.base import in_group
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Findings
from riskset.engine.analyses.means.tail_jump import warn_of_jump
from riskset.engine.analyses.means.tails import DISCOUNTED, Area, WithTail
from riskset.engine.analyses.results import Details
from riskset.engine.analyses.step_curves import plain_curves
from riskset.engine.data.batch import Batch
from riskset.engine.errors import InvalidInput, located, quoted
from riskset.engine.scenario.truth import Truth
from riskset.engine.spec import Name, Spec, finite, shown


class State(Spec):
    time: Annotated[Name, shown("Time at which the state ends", "column")]
    """The column of that time, counted from the origin."""
    event: Annotated[Name, shown("End of the state seen", "column")]
    """The column that has 1 where the state's end was seen, and 0 where it is censored."""
    utility: Annotated[float, Field(ge=-10, le=10), shown("Utility")]
    """The worth of a unit of time in this state: 1 is full health, and 0 is death."""

    def in_place_of_outcome(self, batch: Batch) -> Batch:
        time, event = (batch.columns[name].values for name in (self.time, self.event))
        own = replace(batch, time=time.astype(float), event=event == 1)
        return own if own.present is None else own.masked(own.present)


class QualityAdjustedMean(WithTail):
    """The mean time in each of a run of health states, weighted by its utility."""

    kind: Literal["quality-adjusted-mean"] = "quality-adjusted-mean"
    states: Annotated[list[State], Field(min_length=1, max_length=10), shown("Health states")]
    """In the order in which they end; the last ends at death."""
    restricted: Annotated[bool, shown("Restrict to follow-up")] = False
    """Counts time up to the end of the curve (`tau`) alone, with no tails."""

    title = "Quality-adjusted mean survival"
    summary = "Quality-adjusted mean survival over a run of states"
    example_in_study: ClassVar[dict[str, Any]] = {
        "by": "arm",
        "states": [{"time": "time", "event": "event", "utility": 0.7}],
    }
    example: ClassVar[dict[str, Any]] = {
        "data": {
            "progression": [3, 5, 6, 8, 9, 12, 14, 20],
            "progressed": [1, 1, 1, 0, 1, 1, 1, 0],
            "death": [7, 6, 15, 8, 16, 21, 24, 20],
            "died": [1, 1, 1, 0, 1, 1, 0, 0],
        },
        "states": [
            {"time": "progression", "event": "progressed", "utility": 0.8},
            {"time": "death", "event": "died", "utility": 0.5},
        ],
    }
    reads_outcome = False

    def outcome_pairs(self) -> dict[str, tuple[str, str]]:
        return {f"/states/{index}": (state.time, state.event) for index, state in enumerate(self.states)}

    def seconds(self, rows: int, terms: int = 0) -> float:
        return len(self.states) * super().seconds(rows)

    def run(self, batch: Batch, context: Context) -> Findings:
        self._check_order(batch)
        findings, discounted = Findings(), []
        for group, part in self.groups(batch):
            ends = [self._mean_end(index, part, context, group) for index in range(len(self.states))]
            stays = _stays([plain for plain, _ in ends])
            findings.estimates.append(context.estimate("mean", *self._worth(stays).with_error(part), group=group))
            for number, stay in enumerate(stays, 1):
                findings.estimates.append(context.estimate(f"state_{number}", *stay.with_error(part), group=group))
                message = "A state's mean length is below 0, as its tails cross. Try another family, or restricted."
                context.warn(stay.value < 0, "crossing_tails", message)
            if present_values := [area for _, area in ends if area]:
                worth = self._worth(_stays(present_values))
                discounted.append(context.estimate(DISCOUNTED, *worth.with_error(part), group=group))
        self.add_differences(findings, ["mean"], context)
        findings.estimates += discounted
        self.add_differences(findings, [DISCOUNTED], context)
        findings.extras = lambda: Details(curves=plain_curves(self._ends(batch), context))
        return findings

    def _worth(self, stays: list[Area]) -> Area:
        worth = [stay.times(state.utility) for stay, state in zip(stays, self.states, strict=True)]
        return sum(worth[1:], worth[0])

    def _ends(self, batch: Batch) -> Iterator[tuple[str, Batch]]:
        for group, part in self.groups(batch):
            for state in self.states:
                yield state.time if group is None else f"{state.time}, {group}", state.in_place_of_outcome(part)

    def _mean_end(self, index: int, batch: Batch, context: Context, group: str | None) -> tuple[Area, Area | None]:
        """And the same discounted, where there is a discount."""
        own = self.states[index].in_place_of_outcome(batch)
        if self.restricted:
            # One end for every state, or the states' lengths would not add up.
            last = (
                self.model_copy(update={"tau": float(batch.time.max())})
                if self.tau is None and context.single
                else self
            )
            curve, tau, area = last.restricted_area(own, context, group)
            return area, None if self.discount is None else self.discounted_area(curve, tau)
        with located("", f"For the state that ends at {quoted(self.states[index].time)}: "):
            found = self.hybrid(own, context, group)
        warn_of_jump(found, f" of {quoted(self.states[index].time)}{in_group(group)}", context)
        return found.restricted + found.tail, found.discounted

    def _check_order(self, batch: Batch) -> None:
        for index, (earlier, later) in enumerate(pairwise(self.states), 1):
            first, second = (batch.column(state.time, f"/states/{index}").values for state in (earlier, later))
            if len(rows := np.flatnonzero((first > second * (1 + 1e-9))[0])):
                message = (
                    f"{quoted(earlier.time)} comes after {quoted(later.time)} in {batch.named(rows)}. List the states "
                    "in the order in which they end, with every time counted from the same origin."
                )
                raise InvalidInput("states_out_of_order", message, f"/states/{index}/time")

    def truth_in_group(self, term: str, time: float | None, truth: Truth) -> float | None:
        ends = [self._true_end(state, truth, term == DISCOUNTED) for state in self.states]
        stays = np.diff(np.array(ends, float), prepend=0)
        if term in ("mean", DISCOUNTED):
            return finite(stays @ [state.utility for state in self.states])
        return finite(stays[int(term.removeprefix("state_")) - 1])

    def _true_end(self, state: State, truth: Truth, discounted: bool) -> float | None:
        """Known where the state ends at the scenario's own event, or at one of its endpoints."""
        names = source.endpoint_names if (source := truth.scenario.endpoint_source) else ()
        endpoints = {(f"{name}_time", f"{name}_event"): name for name in names}
        if (state.time, state.event) in endpoints:
            truth = truth.of_endpoint(endpoints[state.time, state.event])
        elif (state.time, state.event) != ("time", "event"):
            return None
        if discounted:
            is_known = self.tau is not None or not self.restricted
            return self.true_discounted_mean(truth, self.tau if self.restricted else self.horizon) if is_known else None
        return self.true_restricted_mean(truth) if self.restricted else self.true_mean(truth)


def _stays(ends: list[Area]) -> list[Area]:
    return [ends[0], *(later + earlier.times(-1) for earlier, later in pairwise(ends))]
