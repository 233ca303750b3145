"""The search for the size that gives a power. Each round follows from the counts of those before it, and nothing else.

It scans by doubling until the power is bracketed, spends its replicates on either side of the root, and ends with a
confirming run whose draws played no part in the choice.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from riskset.engine.simulation.plan import Plan, at_point_in_words
from riskset.engine.simulation.power_curve import PowerCurve, Tally
from riskset.engine.simulation.results import Solution, SolutionAtPoint
from riskset.engine.simulation.search import MOST_REFINEMENTS, Round, Search, scan_replicates
from riskset.engine.simulation.summary import Summary, TestCounts
from riskset.engine.spec import Notice

# How far from the root a round stands: in probit power, and at most as a share of the square root of the value.
# The first gives the slope and the bend, and the later ones the height.
_FIRST, _LATER = (0.4, 0.2), (0.1, 0.05)


def next_round(plan: Plan, summaries: Mapping[int, Summary]) -> Plan | None:
    """The plan with the cells of its next round; None when it has no more. A plain grid has one round."""
    searches = plan.searches
    rounds = [None if search.stage == "confirm" else _State(plan, search, summaries).following() for search in searches]
    return plan.with_rounds(searches, rounds) if any(rounds) else None


def solution_of(plan: Plan, summaries: Mapping[int, Summary]) -> tuple[Solution | None, list[Notice]]:
    """Of a plan that has no further round, and no grid."""
    if plan.request.solve is None or plan.request.grid is not None:
        return None, []
    return _State(plan, plan.searches[0], summaries).outcome()


def solutions_of(plan: Plan, summaries: Mapping[int, Summary]) -> tuple[list[SolutionAtPoint], list[Notice]]:
    """Of a plan that has no further round: one for each point of its grid."""
    solutions, warnings = [], []
    for search in plan.searches if plan.request.grid is not None else ():
        solution, notices = _State(plan, search, summaries).outcome()
        solutions.append(SolutionAtPoint(**dict(solution), parameters=search.point))
        warnings += [Notice(code=note.code, message=at_point_in_words(search.point) + note.message) for note in notices]
    return solutions, warnings


class _State:
    def __init__(self, plan: Plan, search: Search, summaries: Mapping[int, Summary]) -> None:
        assert plan.request.solve is not None
        self.request, self.solve, self.search = plan.request, plan.request.solve, search
        self.cells = search.cells or range(len(plan.cells))
        self.rows = [self._row(summaries[number]) for number in self.cells]
        # A replicate whose analysis failed has not rejected.
        self.tallies = [
            Tally(plan.cells[number].point[self.solve.path], row["rejected"], plan.cells[number].replicates)
            for number, row in zip(self.cells, self.rows, strict=True)
        ]

    def _row(self, summary: Summary) -> TestCounts:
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
        curve = PowerCurve.through(tried[first - 1 : first + 1], tried[first].value)
        return self._refinement(min(max(curve.value_for(power), tried[first - 1].value), tried[first].value), curve)

    def _after_refinement(self) -> Round | None:
        search, power, curve = self.search, self.solve.power, self._curve(self.tallies)
        latest = self.tallies[search.round_from :]
        if curve.rises:
            root = curve.value_for(power)
        else:  # it moves only if the whole round lies on one side of the target
            is_short = [tally.power < power for tally in latest]
            root = search.centre * (1.5 if all(is_short) else 1 if any(is_short) else 1 / 1.5)
        centre = search.within(min(max(root, search.centre / 2), 2 * search.centre))
        is_pinned = search.refinements > 1 and latest[0].value <= centre <= latest[-1].value
        is_at_an_end = centre == search.centre and centre in (search.lowest, search.highest)
        if not (is_pinned and (curve.rises or is_at_an_end)):
            return self._refinement(centre, curve) if search.refinements < MOST_REFINEMENTS else None
        if centre == search.highest and latest[-1].power < power:
            return None
        return self._confirmation(math.ceil(centre))

    def _confirmation(self, value: int) -> Round:
        """Noise on a plateau can look like a root, so unless the target was clearly passed it also looks far above."""
        beyond = [] if self._has_passed_target() else [far for far in self.search.values(2 * value) if far > value]
        # The centre stays, so that the interval comes from the very curve that gave the value.
        return Round(replace(self.search, stage="confirm", ahead=0), [*beyond, value], self.request.replicates)

    def _has_passed_target(self) -> bool:
        return any(tally.exceeds(self.solve.power) for tally in self.tallies)

    def _refinement(self, centre: float, curve: PowerCurve | None) -> Round:
        search, replicates, is_first = self.search, self.request.replicates, self.search.refinements == 0
        step, share = _FIRST if is_first else _LATER
        if curve and curve.rises:
            step = max(step, 6 / math.sqrt(replicates))  # clear of the noise
            share = min(step / (curve.slope * math.sqrt(centre)), share)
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
        centre, reach = self.search.centre, 1.1 / (1 - _FIRST[1]) ** 2
        nearby = [tally for tally in tallies if centre / reach - 2 <= tally.value <= centre * reach + 2]
        return PowerCurve.through(nearby, centre)

    def outcome(self) -> tuple[Solution, list[Notice]]:
        search, power, path = self.search, self.solve.power, self.solve.path
        if search.stage != "confirm":
            return Solution(**search.labels), [self._why_unsolved()]

        last, curve, texts = self.tallies[-1], self._curve(self.tallies[: search.round_from]), {}
        lower = upper = None
        if curve.rises and search.lowest < last.value and curve.value_for(power) <= search.highest:
            lower, upper = (max(math.ceil(limit), search.lowest) for limit in curve.interval_for(power))
        elif last.value == search.highest:
            texts["solution_at_maximum"] = (
                f"The power is reached only at {path} = {last.value:,}, the most that the search may try, so the "
                f"interval is null. {search.ceiling}"
            )
        if not texts and not self._has_passed_target():
            upper, farthest = None, max(tally.value for tally in self.tallies)
            texts["power_may_level_off"] = (
                f"No run up to {path} = {farthest:,} gave a power clearly above {power:g}. The power may level off "
                "just short of it, so the interval has no upper end. Raise replicates before relying on this value."
            )
        if last.value == search.lowest:
            texts["solution_at_minimum"] = (
                f"The power is reached already at {path} = {last.value:,}, the least that the search may try, so "
                "the interval is null."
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
            cell=self.cells[-1],
        )
        return solution, [Notice(code=code, message=message) for code, message in texts.items()]

    def _why_unsolved(self) -> Notice:
        search, power, path = self.search, self.solve.power, self.solve.path
        most = max(tally.replicates for tally in self.tallies)
        best = max((tally for tally in self.tallies if tally.replicates == most), key=lambda tally: tally.power)
        seen = f"The most seen in {most:,} replicates was {best.power:.3f}, at {best.value:,}."
        if search.refinements < MOST_REFINEMENTS or search.centre == search.highest:  # it ran out of range
            message = (
                f"The solution is null: no {path} from {search.lowest:,} to {search.highest:,} was found to give a "
                f"power of {power:g}. {seen} {search.ceiling}"
            )
            return Notice(code="power_not_reached", message=message)
        message = (
            f"The solution is null: near {power:g} the power changes too little with {path} to place it. {seen} "
            "Raise replicates, or solve for the other of n and events."
        )
        return Notice(code="flat_power", message=message)
