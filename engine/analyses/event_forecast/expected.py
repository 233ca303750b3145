"""The events expected by each calendar time, at the fitted parameters."""

import math

import numpy as np

from riskset.engine.analyses.event_forecast.patients import Patients
from riskset.engine.arrays import Array
from riskset.engine.families.law import Law
from riskset.engine.numerics.quadrature import unit_rule
from riskset.engine.numerics.roots import root_between

_NODES = 12_000
_ENTRY_POINTS, _ENTRY_WEIGHTS = unit_rule(96)
_HIGHEST_LEVEL = 1e12


def patient_times(typical: float, knots: Array, nodes: int) -> Array:
    """Where a cumulative hazard is tabled: closely around the trial's own times, and thinly far from them."""
    decades = np.interp(np.linspace(0, 1, nodes), [0, 0.05, 0.15, 0.85, 0.95, 1], [-12, -5, -2, 1.5, 4, 12])
    return np.union1d(typical * 10**decades, [0, *knots[knots > 0]])


def cumulative_hazards(law: Law, times: Array) -> Array:
    """Along the last axis. A fitted hazard that goes below 0 is taken as 0."""
    levels = law.cumulative_hazard(np.maximum(times, 1e-6 * times[1]))
    return np.maximum.accumulate(np.clip(np.nan_to_num(levels), 0, _HIGHEST_LEVEL), axis=-1)


class ExpectedEvents:
    """With Q(t) the chance of ever being seen to have the event, from t on, and R(u, v) that of staying at risk from u
    to v, the chance of an event between the two is Q(u) - R(u, v) Q(v)."""

    def __init__(self, patients: Patients, law: Law, typical: float, knots: Array) -> None:
        self._patients, self._typical = patients, typical
        self._times = patient_times(typical, knots, _NODES)
        of_event = cumulative_hazards(law, self._times)
        self._of_either = of_event + patients.dropout_rate * self._times
        # Within a step both hazards are taken as constant.
        steps = np.diff(of_event) + patients.dropout_rate * np.diff(self._times)
        in_step = -np.expm1(-steps) * np.diff(of_event) / np.maximum(steps, 1e-300)
        ever = [0.0]
        for now, stays in zip(in_step[::-1].tolist(), np.exp(-steps[::-1]).tolist(), strict=True):
            ever.append(now + stays * ever[-1])
        self._ever = np.array(ever[::-1])
        self._at_last_contact = self._tabled(patients.followed)

    def by(self, time: float) -> float:
        patients = self._patients
        followed = self._chances(self._at_last_contact, np.maximum(time - patients.joined, patients.followed)).sum()
        return float(np.searchsorted(patients.seen, time, "right") + followed + self._of_newcomers(time))

    @property
    def in_the_end(self) -> float:
        return self.by(self._patients.cutoff + self._patients.accrual_left + self._times[-1])

    def time_of(self, count: float) -> float:
        """Infinite if so many are never expected."""
        patients = self._patients
        if count <= len(patients.seen):
            return float(patients.seen[math.ceil(count) - 1])
        if count >= self.in_the_end - 1e-7:
            return math.inf
        ahead = self._typical
        while self.by(patients.cutoff + ahead) < count:
            ahead *= 2
        ends = patients.first_entry, patients.cutoff + ahead
        return root_between(lambda time: self.by(time) - count, *ends, tolerance=1e-11 * ahead)

    def _tabled(self, times: Array) -> tuple[Array, Array]:
        return np.interp(times, self._times, self._of_either), np.interp(times, self._times, self._ever)

    def _chances(self, start: tuple[Array, Array], until: Array) -> Array:
        (level, ever), (later_level, later_ever) = start, self._tabled(until)
        return np.maximum(ever - np.exp(level - later_level) * later_ever, 0)

    def _of_newcomers(self, time: float) -> float:
        patients = self._patients
        if not patients.to_come or time <= patients.cutoff:
            return 0.0
        recruiting = min(time - patients.cutoff, patients.accrual_left)
        chances = self._chances(self._tabled(np.zeros(1)), time - patients.cutoff - recruiting * _ENTRY_POINTS)
        return float(patients.to_come * recruiting / patients.accrual_left * (chances @ _ENTRY_WEIGHTS))
