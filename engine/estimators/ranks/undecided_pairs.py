"""Wins on a second outcome among the pairs that the first leaves undecided, counted in Fenwick trees.

A pair is undecided if both are censored, if one is censored before the other's event, or if both events are tied.
"""

from typing import NamedTuple

from riskset.engine.arrays import Array
from riskset.engine.compiled.loops import Loop
from riskset.engine.compiled.parts import part

_EVENTS, _OUTLASTING = 0, 1


class Patients(NamedTuple):
    """Flat arrays, by replicate, stratum and the first outcome's time."""

    arm: Array
    weight: Array
    first_event: Array
    tie: Array
    """The same for rows whose first outcomes are tied."""
    place: Array
    """Of the second outcome's event among its stratum's event times, counted from 1; 0 if it is censored."""
    outlasted: Array
    """How many of those times the patient outlasts."""


@part
def _enter(patients: Patients, row: int, trees: Array, size: int, kept: float) -> None:
    """With `kept` 1 this adds the patient, and with 0 it empties the nodes that hold them."""
    arm, weight = patients.arm[row], patients.weight[row]
    node = patients.place[row]
    while 0 < node <= size:
        trees[arm, _EVENTS, node] = kept * (trees[arm, _EVENTS, node] + weight)
        node += node & -node
    node = patients.outlasted[row]
    while node > 0:
        trees[arm, _OUTLASTING, node] = kept * (trees[arm, _OUTLASTING, node] + weight)
        node -= node & -node


@part
def _compare(patients: Patients, row: int, trees: Array, size: int, counts: Array) -> None:
    """With the other arm's patients who are in the trees."""
    other, beats, beaten = 1 - patients.arm[row], 0.0, 0.0
    node = patients.outlasted[row]
    while node > 0:
        beats += trees[other, _EVENTS, node]
        node -= node & -node
    node = patients.place[row]
    while 0 < node <= size:
        beaten += trees[other, _OUTLASTING, node]
        node += node & -node
    counts[0, row] += beats
    counts[1, row] += beaten


@part
def _empty(trees: Array, size: int) -> None:
    for arm in range(2):
        for node in range(size + 1):
            trees[arm, _EVENTS, node], trees[arm, _OUTLASTING, node] = 0.0, 0.0


@part
def _end_of_tie(patients: Patients, row: int, end: int, step: int) -> int:
    beyond = row + step
    while beyond != end and patients.tie[beyond] == patients.tie[row]:
        beyond += step
    return beyond


@part
def _sweep(patients: Patients, row: int, end: int, step: int, trees: Array, size: int, counts: Array) -> None:
    """Forwards, each event meets those censored before it. Backwards, each censored patient meets the later events."""
    while row != end:
        beyond = _end_of_tie(patients, row, end, step)
        for tied in range(row, beyond, step):
            if patients.first_event[tied] == (step > 0):
                _compare(patients, tied, trees, size, counts)
        for tied in range(row, beyond, step):
            if patients.first_event[tied] != (step > 0):
                _enter(patients, tied, trees, size, 1.0)
        row = beyond


@part
def _among_tied_events(patients: Patients, row: int, end: int, trees: Array, size: int, counts: Array) -> None:
    while row != end:
        beyond = _end_of_tie(patients, row, end, 1)
        for stage in range(3 if beyond - row > 1 else 0):
            for tied in range(row, beyond):
                if patients.first_event[tied] and stage == 1:
                    _compare(patients, tied, trees, size, counts)
                elif patients.first_event[tied]:
                    _enter(patients, tied, trees, size, 1.0 if stage == 0 else 0.0)
        row = beyond


@Loop
def count_second_outcome(counts: Array, patients: Patients, starts: Array, trees: Array) -> None:
    """Adds to `counts` the weight that each patient beats, and is beaten by. `starts` are the strata's, and the end."""
    for stratum in range(len(starts) - 1):
        start, end, size = starts[stratum], starts[stratum + 1], 0
        for row in range(start, end):
            size = max(size, patients.place[row])
        _empty(trees, size)
        _among_tied_events(patients, start, end, trees, size, counts)
        _sweep(patients, start, end, 1, trees, size, counts)
        for row in range(start, end):
            if not patients.first_event[row]:
                _compare(patients, row, trees, size, counts)
        _empty(trees, size)
        _sweep(patients, end - 1, start - 1, -1, trees, size, counts)
