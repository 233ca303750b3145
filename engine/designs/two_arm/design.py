"""The design `two-arm`: a log-rank comparison of two arms, under any scenario."""

import math
from typing import Any

import numpy as np
from scipy.special import betainc

from riskset.engine.designs.checks import POWER_SLACK, check_by_simulation, few_events_notices, size_notices
from riskset.engine.designs.grid_points import Fields, each_scenario
from riskset.engine.designs.request import HARM
from riskset.engine.designs.sizes import given_size, size
from riskset.engine.designs.two_arm.forecast import Forecast
from riskset.engine.designs.two_arm.looks import schedule
from riskset.engine.designs.two_arm.request import TwoArmRequest
from riskset.engine.designs.two_arm.result import ArmValues, TwoArmCurves, TwoArmPoint, TwoArmResult
from riskset.engine.designs.two_arm.sizing import Sizing
from riskset.engine.designs.two_arm.unknowns import enrolment_of, settle
from riskset.engine.errors import NotEstimable, RisksetError, listed, located
from riskset.engine.limits import Limits
from riskset.engine.scenario.calibration import Calibration
from riskset.engine.scenario.censoring import Censoring, other_events_notice
from riskset.engine.scenario.duration import check_until
from riskset.engine.scenario.endpoints.components import implausible_notice
from riskset.engine.scenario.endpoints.law import joint_law
from riskset.engine.scenario.endpoints.spec import UNSTEADY_ADDITIONAL
from riskset.engine.scenario.population import Population
from riskset.engine.scenario.spec import Scenario
from riskset.engine.sequential.recursion import has_close_looks
from riskset.engine.spec import Notice, parse

_STAND_IN_N = 10**9  # a target is a share, so any size large enough not to round will do
_PROGNOSTIC = 0.15  # a spread of log hazards under this costs an unadjusted test about 2% of its events, or less


def design_two_arm(request: TwoArmRequest, limits: Limits) -> TwoArmResult:
    with np.errstate(all="ignore"):
        design = _Design(request)
        fields, simulation = design.fields(), design.simulation()
        fields["warnings"] += request.level_notices() + size_notices(simulation, limits)
        return TwoArmResult(
            **fields,
            curves=design.curves(),
            simulation=simulation,
            scenarios=each_scenario(TwoArmPoint, request, limits, lambda point: _Design(point).fields(), _seconds),
        )


def _seconds(request: TwoArmRequest) -> float:
    looks = len(request.sequential.information) if request.sequential else 1
    searches = 10 if looks > 1 and request.unknown in ("duration", "accrual-duration") else 1
    close = request.sequential and has_close_looks(np.array(request.sequential.information))
    return (0.05 if close else 0.008) * looks * searches + 0.1 * min(len(request.scenario.covariates), 5)


class _Design:
    def __init__(self, request: TwoArmRequest) -> None:
        self.request, self.censoring = request, _solved_censoring(request)
        self.is_random = bool(self.censoring and self.censoring.is_random)
        self.is_sequential = bool(request.sequential and len(request.sequential.information) > 1)
        counts_events = request.unknown == "duration" or bool(self.censoring and self.censoring.kind == "fixed-events")
        self.counts_other_events = request.scenario.counts_other_events_than(request.endpoint)
        leaving = self.censoring if self.is_random else None
        self.forecast = Forecast(Population(request.scenario, request.endpoint), leaving, request.margin)
        self.sizing = Sizing(
            request, self.forecast, (counts_events and not self.counts_other_events) or self.is_sequential
        )
        self.trial, self.side = settled = settle(self.sizing, self._ending())
        events, share = float(self.forecast.moments(*self.trial[1:]).events), self.forecast.share
        self.size = given_size(n, events, share) if (n := request.scenario.n) else size(self.trial.n, events, share)
        self.schedule = schedule(self.sizing, settled, self.size)

    def _ending(self) -> Censoring | None:
        """A count of events stands for its expected date while n is open, or where another endpoint is tested."""
        scenario, n = self.request.scenario, self.request.scenario.n
        if not (self.censoring and self.censoring.events) or (n and not self.counts_other_events):
            return self.censoring
        counted = (
            Forecast(Population(scenario, scenario.counted_endpoint), None, 1)
            if self.counts_other_events
            else self.forecast
        )
        if n and self.censoring.events > n * counted.most_events * (1 + 1e-9):
            whose = "the composite" if scenario.counted_endpoint == "composite" else scenario.counted_endpoint
            message = (
                f"{n:,} patients are never expected to give {self.censoring.events:,} events of {whose}: with "
                f"endless follow-up they give {n * counted.most_events:,.1f}. Ask for fewer events, or raise n."
            )
            raise NotEstimable("events_unreachable", message, "/scenario/censoring/events")
        end = counted.time_of(enrolment_of(self.sizing, n), self._counted_share())
        return Censoring(kind="fixed-time", time=end) if end < math.inf else None

    def _counted_share(self) -> float:
        """Of the patients, whose events end the study under fixed-events censoring."""
        assert self.censoring and self.censoring.events
        return self.censoring.events / (self.request.scenario.n or _STAND_IN_N)

    def fields(self) -> Fields:
        """What the design and each point of its grid have in common."""
        trial = self.trial
        control, treatment = self.forecast.event_probabilities(self.forecast.weights(*trial[1:]))
        return {
            **self.schedule._asdict(),
            "formula": self.sizing.formula,
            "solved_for": self.request.unknown,
            "sample_size": self.size,
            "duration": trial.end,
            "accrual_duration": trial.enrolment.end,
            "accrual_rates": self._accrual_rates(),
            "event_probability": ArmValues(control=control, treatment=treatment),
            "inflation": self._inflation(),
            "warnings": self._notices(),
        }

    def _accrual_rates(self) -> list[float]:
        if not (accrual := self.request.scenario.accrual):
            return []
        weights = np.array(accrual.weights or np.ones(len(accrual.durations)))
        return accrual.rates or (self.size.n * weights / (weights @ accrual.durations)).tolist()

    def _inflation(self) -> float | None:
        power = self.schedule.power
        if not self.is_sequential:
            return 1.0
        if not 2 * self.request.tail < power < 1 - 1e-9 and not self.request.power:
            return None
        if not self.sizing.by_moments:
            return self.sizing.inflation(power)
        return self.trial.n / self.sizing.needed_without_looks(self.trial, power, self.side)

    def _notices(self) -> list[Notice]:
        trial, (power, expected_power, looks, _), texts = self.trial, self.schedule, {}
        if trial.enrolment.end > trial.end * (1 + 1e-9):
            texts["accrual_outlasts_study"] = (
                f"The study ends at {trial.end:.4g}, before the accrual does at {trial.enrolment.end:.4g}: only "
                f"{trial.n * trial.enrolment.share_by(trial.end):,.0f} of the {self.size.n:,} patients ever join."
            )
        if trial.end == math.inf:
            texts["no_end"] = (
                "The duration is null, as no date ends the study: each patient is followed until the event or until "
                "they leave. Give fixed-time censoring or follow_up to end it."
            )
        elif looks[-1].time is None:
            texts["events_at_limit"] = (
                "The last look's time is null: rounded up, its events are all that these patients can give. Raise n."
            )
        if self.sizing.event_driven and "events_at_limit" not in texts and (short := self._chance_of_too_few()) > 0.05:
            texts["events_may_not_come"] = (
                f"However long they are followed, these patients give fewer than the last look's {looks[-1].events:,} "
                f"events in about {short:.0%} of trials, which then have less power than stated. Enrol more patients."
            )
        if self.side < 0:
            texts["more_events_on_treatment"] = (
                "The treatment brings the event on sooner than the null has it, and the design detects that. "
                "Its bounds are positive in that direction."
            )
        if abs(expected_power - power) > POWER_SLACK:
            cure = "" if self.sizing.formula == "logrank-refined" else ", or use the formula logrank-refined"
            texts["power_differs"] = (
                f"The formula {self.sizing.formula} gives a power of {power:.3f}, but the log-rank statistic's own "
                f"mean and variance give {expected_power:.3f} at the rounded size. Run the simulation{cure}."
            )
        if self._inflation() is None:
            texts["inflation_undefined"] = "The inflation is null, as the power is too near alpha or 1 to compare."
        if self.request.scenario.visits:
            texts["visits_ignored"] = (
                "A log-rank test needs exact times, so the design and its simulation leave the visits out. To count "
                "them, simulate an interval-censored fit with solve."
            )
        if self.request.scenario.covariates and self.forecast.prognostic_spread() > _PROGNOSTIC:
            texts["unadjusted_test"] = self._unadjusted_in_words()
        notices = [Notice(code=code, message=message) for code, message in texts.items()]
        scenario = self.request.scenario
        with located("/scenario"):
            notices += check_until(scenario, trial.end)
        if self.counts_other_events:
            counts = f": {self.size.events:,} of {round(self._counted_share() * self.size.n):,}"
            notices.append(
                other_events_notice(
                    scenario.counted_endpoint, self.request.endpoint or scenario.default_endpoint, counts
                )
            )
        if endpoints := self.request.scenario.endpoints:
            notices += endpoints.notices()
            if effects := endpoints.implausible_effects():
                notices.append(implausible_notice(effects, self._figures_if_joint()))
            excess = joint_law(endpoints).additional_excess(np.array(trial.end))
            if self.request.endpoint == "additional" and abs(excess) > 1e-3 * self.size.events_exact / self.size.n:
                notices.append(UNSTEADY_ADDITIONAL)
        return notices + few_events_notices(self.size.events_exact)

    def _unadjusted_in_words(self) -> str:
        scenario = self.request.scenario
        used = {
            term for pointer, term in scenario.coefficient_terms() if not pointer.startswith(("/dropout", "/competing"))
        }
        names = [name for name, law in scenario.covariates.items() if used.intersection(law.terms(name))]
        return (
            f"The outcome depends on {listed(names)}, but the design is for an unadjusted log-rank test, which sees a "
            "hazard ratio diluted towards 1. A stratified or adjusted test usually has more power on the same "
            "patients. To size one, give the simulation a logrank with strata, or a cox with covariates, and solve."
        )

    def _figures_if_joint(self) -> str:
        body = self.request.to_json()
        body["scenario"]["endpoints"]["combine"] = "joint"
        try:
            joint = _Design(parse(TwoArmRequest, body))
        except RisksetError:
            return "Combined as independent events, the components give no design."
        return (
            f"With the components combined as independent events, {joint.size.n:,} patients and "
            f"{joint.size.events:,} events give a power of {joint.schedule.power:.3f}."
        )

    def _chance_of_too_few(self) -> float:
        """Of events for the last look: a binomial tail."""
        events, share = self.schedule.looks[-1].events, min(self.forecast.most_events, 1)
        return float(betainc(max(self.size.n - events + 1, 1e-9), events, 1 - share))

    def curves(self) -> TwoArmCurves:
        forecast, enrolment, end = self.forecast, enrolment_of(self.sizing, self.size.n), self.trial.end
        if end == math.inf:
            end = min(forecast.time_of(enrolment, 0.98 * forecast.most_events), 1e300)
        times = np.linspace(0, end, 51)
        early = np.maximum(times, 1e-6 * end)
        hazards = [arm.density(early) / arm.survival(early) for arm in forecast.arms]
        return TwoArmCurves(
            time=times.tolist(),
            control=forecast.arms[0].survival(times).tolist(),
            treatment=forecast.arms[1].survival(times).tolist(),
            hazard_ratio=(hazards[1] / hazards[0]).tolist(),
            enrolled=(self.size.n * enrolment.share_by(times)).tolist(),
            events=[0, *(self.size.n * max(forecast.moments(enrolment, time).events, 0) for time in times[1:])],
        )

    def _counting(self, endpoint: str | None) -> dict[str, str]:
        return {"endpoint": endpoint} if endpoint and endpoint != self.request.scenario.default_endpoint else {}

    def simulation(self) -> dict[str, Any]:
        request, n = self.request, self.size.n
        kept = {name: part for name, part in request.scenario.to_json().items() if name not in ("visits", "censoring")}
        scenario: dict[str, Any] = kept | {"n": n}
        # A part of a composite has its events counted by looks, with the end left open.
        counts_its_own = request.endpoint not in ("relevant", "additional")
        if self.censoring and self.is_random:
            scenario["censoring"] = self.censoring.to_json()
        elif self.counts_other_events and not self.is_sequential:
            scenario["censoring"] = {"kind": "fixed-events", "events": max(round(self._counted_share() * n), 1)}
            scenario["censoring"] |= self._counting(request.scenario.counted_endpoint)
        elif self.sizing.event_driven and counts_its_own:
            scenario["censoring"] = {"kind": "fixed-events", "events": self.size.events} | self._counting(
                request.endpoint
            )
        elif not self.sizing.event_driven:
            end = self.trial.end if self.trial.end < math.inf else self.trial.enrolment.end + self.forecast.horizon
            scenario["censoring"] = {"kind": "fixed-time", "time": end}
        analysis: dict[str, Any] = {"kind": "logrank", **request.direction(self.side > 0)}
        if self.is_sequential or (self.sizing.event_driven and not counts_its_own):
            looks = [
                look.model_dump(include={"events", "efficacy_z", "futility_z"}, exclude_none=True)
                for look in self.schedule.looks
            ]
            analysis = {"kind": "sequential-logrank", "looks": looks} | ({} if self.side > 0 else HARM)
        if request.endpoint:
            analysis["endpoint"] = request.endpoint
        if request.margin != 1:
            analysis["margin"] = request.margin
        return check_by_simulation(request, scenario, [analysis])


def _solved_censoring(request: TwoArmRequest) -> Censoring | None:
    censoring = request.scenario.censoring
    if not (censoring and censoring.target):
        return censoring
    with located("/scenario"):
        sized = parse(Scenario, {"n": _STAND_IN_N} | request.scenario.to_json() | {"visits": None})
        return Calibration(sized).solved(censoring)
