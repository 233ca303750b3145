"""The design `trial`: when its cuts are expected, and each hypothesis's bounds and power at each alpha it can hold."""

from typing import Any

import numpy as np

from riskset.engine.analyses.trial.expected import ExpectedCourse
from riskset.engine.designs.checks import VISITS_IGNORED, check_by_simulation, few_events_notices, size_notices
from riskset.engine.designs.grid_points import Fields, each_scenario
from riskset.engine.designs.trial.hypothesis import HypothesisDesign
from riskset.engine.designs.trial.request import TrialRequest
from riskset.engine.designs.trial.result import (
    ExpectedCut,
    HypothesisLook,
    HypothesisPlan,
    HypothesisPower,
    TrialCurves,
    TrialPoint,
    TrialResult,
)
from riskset.engine.errors import InvalidInput, located, quoted
from riskset.engine.limits import Limits
from riskset.engine.scenario.accrual import Enrolment
from riskset.engine.scenario.duration import check_until
from riskset.engine.spec import Notice

_CURVE_POINTS = 41
_ENDLESS = 10  # times the last cut's expected date: no replicate that reaches its events is ended by that


def design_trial(request: TrialRequest, limits: Limits) -> TrialResult:
    limits.check("max_request_seconds", _seconds(request), "The design's estimated work in seconds", "/hypotheses")
    with np.errstate(all="ignore"):
        design = _Design(request)
        fields, simulation = design.fields(), design.simulation()
        fields["warnings"] += request.level_notices() + size_notices(simulation, limits)
        return TrialResult(
            **fields,
            plans=design.plans(),
            curves=design.curves(),
            simulation=simulation,
            scenarios=each_scenario(TrialPoint, request, limits, lambda point: _Design(point).fields(), _seconds),
        )


def _seconds(request: TrialRequest) -> float:
    levels = request.graph().levels(request.level["alpha"])
    looks = sum(
        len(own) * len(one.own_cuts(len(request.cuts))) for own, one in zip(levels, request.hypotheses, strict=True)
    )
    per_curve = 0.004 + 0.05 * min(len(request.scenario.covariates), 5)
    return 0.004 * looks + per_curve * (len(request.hypotheses) + len(request.cuts))


class _Design:
    def __init__(self, request: TrialRequest) -> None:
        self.request = request
        with located("/scenario"):
            Enrolment(request.scenario.accrual, request.scenario.n)
        self.course = course = ExpectedCourse(request, request.scenario)
        course.require_every_cut()
        with located("/scenario"):
            self.notices = check_until(request.scenario, course.dates[-1]) + request.scenario.caveats()
        self.levels = request.graph().levels(request.level["alpha"])
        self.hypotheses: list[HypothesisDesign] = []
        self.looks: list[list[HypothesisLook]] = []
        for index, levels in enumerate(self.levels):
            events = course.planned_events(index)
            with located(f"/hypotheses/{index}"):
                if not levels:
                    message = (
                        f"{quoted(request.hypotheses[index].name)} can never be tested: it has no share of alpha, and "
                        "none is passed to it. Give it a share, or name it in another's passes_to."
                    )
                    raise InvalidInput("never_tested", message, "/share")
                self.hypotheses.append(own := HypothesisDesign(course, index, events, request.level["sides"]))
                self.looks.append([look for alpha in levels for look in own.looks(alpha)])

    def fields(self) -> Fields:
        """What the design and each point of its grid have in common."""
        course = self.course
        cuts = [
            ExpectedCut(
                cut=index,
                time=date,
                n=course.n * course.enrolment.share_by(date),
                events=course.events(course.everyone(cut.endpoint), date),
            )
            for index, (cut, date) in enumerate(zip(self.request.cuts, course.dates, strict=True))
        ]
        return {
            "duration": course.dates[-1],
            "cuts": cuts,
            "hypotheses": [self._power(own, looks) for own, looks in zip(self.hypotheses, self.looks, strict=True)],
            "looks": [look for looks in self.looks for look in looks],
            "warnings": self.notices + self._doubts(),
        }

    def _power(self, own: HypothesisDesign, looks: list[HypothesisLook]) -> HypothesisPower:
        first, best, starts_with_some = looks[len(own.cuts) - 1], looks[-1], own.hypothesis.share > 0
        return HypothesisPower(
            hypothesis=own.hypothesis.name,
            alpha=first.alpha * starts_with_some,
            power=first.power * starts_with_some,
            highest_alpha=best.alpha,
            highest_power=best.power,
        )

    def _doubts(self) -> list[Notice]:
        course, texts = self.course, {}
        if (total := sum(hypothesis.share for hypothesis in self.request.hypotheses)) < 1 - 1e-6:
            texts["alpha_unused"] = f"The shares sum to {total:g}, so the rest of alpha is never used."
        if late := [index for index in range(1, len(course.dates)) if course.dates[index] == course.dates[index - 1]]:
            texts["cuts_coincide"] = (
                f"Cut {late[0]} is due before cut {late[0] - 1}, and so falls on the same date. Check their order."
            )
        if course.enrolment.end > course.dates[-1] * (1 + 1e-9):
            texts["accrual_outlasts_study"] = (
                f"The last cut is expected at {course.dates[-1]:.4g}, before the accrual ends at "
                f"{course.enrolment.end:.4g}, so some of the {course.n:,} patients never join."
            )
        found = [Notice(code=code, message=message) for code, message in texts.items()]
        found += [VISITS_IGNORED] if self.request.scenario.visits else []
        return found + few_events_notices(min(own.events[-1] for own in self.hypotheses))

    def plans(self) -> list[HypothesisPlan]:
        return [
            HypothesisPlan(hypothesis=own.hypothesis.name, alpha=alpha, plan=own.plan(alpha))
            for own, levels in zip(self.hypotheses, self.levels, strict=True)
            for alpha in levels
        ]

    def curves(self) -> TrialCurves:
        course, request = self.course, self.request
        bends = course.enrolment.edges[course.enrolment.edges < course.dates[-1]]
        times = np.union1d(np.linspace(0, course.dates[-1], _CURVE_POINTS), [*course.dates, *bends])
        named = [cut.endpoint for cut in request.cuts if cut.events] + [own.endpoint for own in request.hypotheses]
        events = {
            endpoint: [0, *(course.events(course.everyone(endpoint), time) for time in times[1:])]
            for endpoint in dict.fromkeys(name or course.endpoint for name in named)
        }
        enrolled = course.n * course.enrolment.share_by(times)
        return TrialCurves(time=times.tolist(), enrolled=enrolled.tolist(), events=events)

    def simulation(self) -> dict[str, Any]:
        scenario = {name: part for name, part in self.request.scenario.to_json().items() if name != "visits"}
        if any(arm.plateau() for arm in self.course.everyone(None).arms):  # something must end the cured's follow-up
            scenario["censoring"] = {"kind": "fixed-time", "time": _ENDLESS * self.course.dates[-1]}
        analysis = {
            "kind": "trial",
            "cuts": [cut.to_json() for cut in self.request.cuts],
            "hypotheses": [own.simulated() for own in self.hypotheses],
        }
        return check_by_simulation(self.request, scenario, [analysis])
