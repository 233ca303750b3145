"""What the design `monitor` takes: the plan, the looks so far, and those now expected."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from riskset.engine.designs.request import DesignRequest
from riskset.engine.errors import InvalidInput, located
from riskset.engine.sequential.plan import MonitoringPlan
from riskset.engine.sequential.spending import MOST_LOOKS
from riskset.engine.spec import Spec, shown

_MOST_EVENTS = 10**9
Events = Annotated[int, Field(ge=1, le=_MOST_EVENTS)]


class ObservedLook(Spec):
    """With neither `z` nor `hazard_ratio`, the look only gets its bound."""

    events: Annotated[Events, shown("Events", "count")]
    """So far, in the two arms together."""
    z: Annotated[Annotated[float, Field(ge=-40, le=40)] | None, shown("z, positive for benefit")] = None
    """The log-rank statistic against the plan's margin. Negate a log-rank fit's z, which is below 0 for benefit."""
    hazard_ratio: Annotated[Annotated[float, Field(ge=1e-3, le=1e3)] | None, shown("Hazard ratio", "ratio")] = None
    """Of treatment to control, in place of `z`."""


class MonitorRequest(DesignRequest):
    """The bounds of a plan at the events really seen, the decision, and what may be expected or concluded."""

    plan: Annotated[MonitoringPlan, shown("The protocol's plan")]
    """As a design gives it, or typed from a protocol. Leave it as it is while the trial runs."""
    observed: Annotated[list[ObservedLook], Field(max_length=MOST_LOOKS), shown("Looks so far")] = Field(
        default_factory=list
    )
    """Every look that has been taken, in order."""
    future: Annotated[
        Annotated[list[Events], Field(max_length=MOST_LOOKS)] | None, shown("Events at the looks to come", "count")
    ] = None
    """By default the plan's. An empty list makes the last look so far the final one."""

    @model_validator(mode="after")
    def _plan_is_within_reach(self) -> Self:
        plan = self.plan
        ranges = {
            "events": (plan.events[0], plan.events[-1], 1, _MOST_EVENTS),
            "alpha": (plan.alpha, plan.alpha, 1e-13, 1),
            "allocation_ratio": (plan.allocation_ratio, plan.allocation_ratio, 1e-4, 1e4),
            "margin": (plan.margin, plan.margin, 1e-3, 1e3),
            "hazard_ratio": (plan.hazard_ratio or 1, plan.hazard_ratio or 1, 1e-6, 1e6),
        }
        for name, (least, most, lowest, highest) in ranges.items():
            if least < lowest or most > highest:
                message = f"The plan's {name} must lie between {lowest:g} and {highest:g}."
                raise InvalidInput("invalid_plan", message, f"/plan/{name}")
        return self

    @model_validator(mode="after")
    def _looks_are_in_order(self) -> Self:
        seen, last = [look.events for look in self.observed], self.plan.events[-1]
        pointers = [f"/observed/{index}/events" for index in range(len(seen))]
        pointers += [f"/future/{index}" for index in range(len(self.future or ()))]
        for index, (earlier, later) in enumerate(pairwise([*seen, *(self.future or ())]), 1):
            if earlier >= last and index < len(seen):
                message = (
                    f"The look at {earlier:,} events reached the plan's {last:,g}, so it was the final one and spent "
                    "all of alpha. No look can follow it: remove the later ones."
                )
                raise InvalidInput("look_after_final", message, pointers[index])
            if earlier >= last:
                break
            if later <= earlier:
                message = (
                    f"The events must rise from look to look, and {later:,} follows {earlier:,}. Give each look's "
                    "total so far, in order."
                )
                raise InvalidInput("events_do_not_rise", message, pointers[index])
        if not 0 < (count := len(self.events)) <= MOST_LOOKS:
            message = f"A trial has 1 to {MOST_LOOKS} looks, seen and to come; these make {count}."
            raise InvalidInput("invalid_looks", message, "/future")
        with located("/plan"):
            self.plan.check_covers(count - 1)
        return self

    @property
    def events(self) -> list[float]:
        """At every look, seen or to come. The last is the final one."""
        seen: list[float] = [look.events for look in self.observed]
        planned, to_come = self.plan.events, self.future
        if to_come is None:
            ahead = [count for count in planned[len(seen) :] if not seen or count > seen[-1]]
            events = seen + (ahead or [planned[-1]])
        else:
            events = [*seen, *to_come]
        final = next((look for look, count in enumerate(events) if count >= planned[-1]), len(events))
        return events[: final + 1]
