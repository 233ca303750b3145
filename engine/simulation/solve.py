"""The search for the size that gives a power. Each round follows from the counts of those before it, and nothing else.

It scans by doubling until the power is bracketed, spends its replicates on either side of the root, and ends with a
confirming run whose draws played no part in the choice.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from riskset.engine.simulation.plan import Plan
from riskset.engine.simulation.power_curve import PowerCurve, Tally
from riskset.engine.simulation.request import Solve
from riskset.engine.simulation.results import Solution
from riskset.engine.simulation.search import MOST_REFINEMENTS, Search, scan_replicates
from riskset.engine.simulation.summary import Summary
from riskset.engine.spec import Notice

_WIDE, _NARROW = 0.4, 0.12  # how far in probit power a round stands from the root: the first, and the later ones
_WIDEST = 0.2  # and at most this share of the root of the value, within which the curve is straight enough


class Round(NamedTuple):
    search: Search
    values: list[int]
    replicates: int


def next_round(plan: Plan, summaries: Mapping[int, Summary]) -> Plan | None:
    """The plan with the cells of its next round; None when it has no more. A plain grid has one round."""
    if (solve := plan.request.solve) is None:
        return None
    state = _State(plan, solve, summaries)
    if state.search.stage == "confirm" or not (following := state.following()):
        return None
    search, points = following.search, [{solve.path: value} for value in following.values]
    # The salt gives a value that is tried twice new draws.
    extended = plan.extended(points, following.replicates, salt=f"round from {len(plan.cells)}")
    return replace(extended, search=replace(search, round_from=len(plan.cells)).to_json())


def solution_of(plan: Plan, summaries: Mapping[int, Summary]) -> tuple[Solution | None, list[Notice]]:
    """Of a plan that has no further round."""
    if (solve := plan.request.solve) is None:
        return None, []
    return _State(plan, solve, summaries).outcome()


class _State:
    def __init__(self, plan: Plan, solve: Solve, summaries: Mapping[int, Summary]) -> None:
        self.request, self.solve, self.search = plan.request, solve, Search(**plan.search)
        self.rows = [self._row(summaries[number]) for number in range(len(plan.cells))]
        # A replicate whose analysis failed has not rejected.
        self.tallies = [
            Tally(cell.point[solve.path], row["rejected"], cell.replicates)
            for cell, row in zip(plan.cells, self.rows, strict=True)
        ]

    def _row(self, summary: Summary) -> dict[str, Any]:
        return next(row for row in summary["tests"] if row["labels"].items() >= self.search.labels.items())

    def following(self) -> Round | None:
        return self._after_scan() if self.search.stage == "scan" else self._after_refinement()

    def _after_scan(self) -> Round | None:
        search, power, tried = self.search, self.solve.power, sorted(self.tallies)
        first = next((place for place, tally in enumerate(tried) if tally.power >= power), None)
        if first is None and tried[-1].value < search.highest:
            return Round(search, search.values(2 * tried[-1].value), scan_replicates(self.request))
        # With none above the target it looks below as well: at a fixed count of events, power can fall as n grows.
        if not first and tried[0].value > search.lowest:
            return Round(search, search.values(tried[0].value / 2, tried[0].value / 4), scan_replicates(self.request))
        if first is None:
            best = max(tried, key=lambda tally: (tally.power, tally.value))
            return None if best.falls_short_of(power) else self._refinement(best.value, None)
        if first == 0:
            return self._refinement(search.lowest, None)
        curve = PowerCurve.through(tried[first - 1 : first + 1])
        return self._refinement(min(max(curve.value_for(power), tried[first - 1].value), tried[first].value), curve)

    def _after_refinement(self) -> Round | None:
        search, power, curve = self.search, self.solve.power, self._curve(self.tallies)
        latest = self.tallies[search.round_from :]
        if curve.rises:
            root = curve.value_for(power)
        else:
            shortfall = sum(power - tally.power for tally in latest)
            root = search.centre * 1.5 ** math.copysign(1, shortfall)
        centre = search.within(min(max(root, search.centre / 2), 2 * search.centre))
        is_pinned = search.refinements > 1 and latest[0].value <= centre <= latest[-1].value
        if not (is_pinned and (curve.rises or centre == search.centre)) and search.refinements < MOST_REFINEMENTS:
            return self._refinement(centre, curve)
        value = math.ceil(centre) if is_pinned else self._smallest_seen()
        if value is None or (is_pinned and root > search.highest):
            return None
        # The centre stays, so that the interval comes from the very curve that gave the value.
        return Round(replace(search, stage="confirm", ahead=0), [value], self.request.replicates)

    def _smallest_seen(self) -> int | None:
        """Where the curve is too flat or too bent for a root, the smallest value that reached the power in full."""
        full = [tally for tally in self.tallies if tally.replicates == self.request.replicates]
        return min((tally.value for tally in full if tally.power >= self.solve.power), default=None)

    def _refinement(self, centre: float, curve: PowerCurve | None) -> Round:
        search, replicates, is_first = self.search, self.request.replicates, self.search.refinements == 0
        share = _WIDEST
        if curve and curve.rises:
            step = max(_WIDE if is_first else _NARROW, 6 / math.sqrt(replicates))  # clear of the noise
            share = min(step / (curve.slope * math.sqrt(centre)), _WIDEST)
        sides = min(centre * (1 - share) ** 2, centre - 1), max(centre * (1 + share) ** 2, centre + 1)
        ahead = (3 if is_first else 1) * replicates
        search = replace(search, stage="refine", refinements=search.refinements + 1, centre=centre, ahead=ahead)
        if is_first:
            return Round(
                search, search.values(*sides, centre), max(replicates // 3, scan_replicates(self.request) // 2)
            )
        return Round(search, search.values(*sides), replicates)

    def _curve(self, tallies: Sequence[Tally]) -> PowerCurve:
        """Through the cells near the centre, which include the latest round's."""
        centre, reach = self.search.centre, 1.1 / (1 - _WIDEST) ** 2
        return PowerCurve.through(
            [tally for tally in tallies if centre / reach - 2 <= tally.value <= centre * reach + 2]
        )

    def outcome(self) -> tuple[Solution, list[Notice]]:
        search, power, path = self.search, self.solve.power, self.solve.path
        if search.stage != "confirm":
            best = max(self.tallies, key=lambda tally: (tally.power, tally.value))
            message = (
                f"The solution is null: no {path} from {search.lowest:,} to {search.highest:,} was found to reach a "
                f"power of {power:g}. The most seen was {best.power:.3f}, at {best.value:,} with "
                f"{best.replicates:,} replicates. {search.ceiling}"
            )
            return Solution(**search.labels), [Notice(code="power_not_reached", message=message)]

        *tried, last = self.tallies
        curve, texts = self._curve(tried), {}
        lower = upper = None
        if curve.rises and math.ceil(search.within(curve.value_for(power))) == last.value:
            lower, upper = (max(math.ceil(limit), search.lowest) for limit in curve.interval_for(power))
        elif last.value > search.lowest:
            texts["flat_power"] = (
                f"Near the target the power hardly changes with {path}, so the solution is rough and its interval "
                "is null. Raise replicates, or solve for the other of n and events."
            )
        if last.value == search.lowest:
            texts["solution_at_minimum"] = (
                f"The power is reached already at {path} = {last.value:,}, the least that the search may try."
            )
        if last.falls_short_of(power):
            texts["solution_not_confirmed"] = (
                f"The confirming run gave a power of {last.power:.3f}, short of {power:g} by more than chance "
                "explains. A discrete test's power does not rise steadily: run a grid over the values just above."
            )
        if failed := last.replicates - self.rows[-1]["used"]:
            texts["failures_count_against"] = (
                f"The analysis failed in {failed:,} replicates of the confirming run. The solution counts them as "
                "not rejecting, while the table of tests leaves them out."
            )
        solution = Solution(
            **search.labels,
            value=last.value,
            lower=lower,
            upper=upper,
            power=last.power,
            power_mcse=math.sqrt(last.power * (1 - last.power) / last.replicates),
            cell=len(tried),
        )
        return solution, [Notice(code=code, message=message) for code, message in texts.items()]
