"""The passes over a Kaplan-Meier curve's rows. Arrays are (curves, rows), in order of time."""

import math

from riskset.engine.arrays import Array
from riskset.engine.compiled.elementary import at_least, at_most, log
from riskset.engine.compiled.lanes import (
    Lanes,
    add_product,
    any_of,
    first_marked,
    load,
    load_streamed,
    spread,
    square_root,
    store,
    store_streamed,
    total,
    where,
    width,
)
from riskset.engine.compiled.loops import Loop
from riskset.engine.compiled.parts import part
from riskset.engine.compiled.sums import sum_backwards, sum_forwards
from riskset.engine.numerics.running_sums import multiply_forwards

_LOG, _LOG_LOG, _PLAIN = range(3)


@Loop
def multiply_out(events: Array, at_risk: Array, certain: float, curve: Array) -> None:
    """Fills `curve` with the hazard, 1 / survivors, survival and Greenwood's sum. A hazard from `certain` on is 1."""
    count = events.shape[1]
    for index in range(len(events)):
        hazard, per_survivor, survival, greenwood = curve[0, index], curve[1, index], curve[2, index], curve[3, index]
        for row in range(0, count, width()):
            failing, patients = (
                load_streamed(events[index], row, count),
                load(at_risk[index % len(at_risk)], row, count),
            )
            share = failing / at_least(patients, 1e-300)
            inverse = where(share < certain, 1.0 / at_least(patients - failing, 1e-100), 0.0)
            share = where(share < certain, share, 1.0)
            store_streamed(hazard, row, count, share)
            store_streamed(per_survivor, row, count, inverse)
            store_streamed(survival, row, count, 1.0 - share)
            store_streamed(greenwood, row, count, share * inverse)
        multiply_forwards(survival, count, survival)
        sum_forwards(greenwood, 0, count, greenwood)


@Loop
def first_passing(values: Array, is_above: bool, levels: Array, rows: Array) -> None:
    """The first row that is above its curve's level, or else at most that."""
    count = values.shape[1]
    for index in range(len(values)):
        rows[index] = count
        for row in range(0, count, width()):
            lanes = load_streamed(values[index], row, count)
            passed = lanes > levels[index] if is_above else lanes <= levels[index]
            if any_of(passed):
                rows[index] = min(row + first_marked(passed), count)
                break


@part
def _edge_is_below_half(survival: Lanes, reach: Lanes, band: int) -> Lanes:
    """`reach` is the signed half width of the interval for log survival."""
    if band == _PLAIN:
        return survival * (1.0 + reach) <= 0.5
    logs = log(survival)
    if band == _LOG:
        return logs + reach <= math.log(0.5)
    return reach <= -logs * log(logs / math.log(0.5)) + where(logs < 0.0, 0.0, math.nan)


@Loop
def band_crossings(survival: Array, greenwood: Array, critical: float, band: int, rows: Array) -> None:
    count = survival.shape[1]
    for index in range(len(survival)):
        start = 0
        for side in range(2):
            rows[side, index] = count
            for row in range(start, count, width()):
                height = load_streamed(survival[index], row, count)
                reach = (2 * side - 1) * critical * square_root(load_streamed(greenwood[index], row, count))
                passed = _edge_is_below_half(height, reach, band) & (height > 0.0)
                if any_of(passed):
                    rows[side, index] = min(row + first_marked(passed), count)
                    break
            start = rows[0, index]  # the upper limit cannot cross before the lower


@Loop
def sum_areas(
    time: Array,
    survival: Array,
    hazard: Array,
    per_survivor: Array,
    stops: Array,
    after: Array,
    area: Array,
    variance: Array,
) -> None:
    """Up to each curve's stop. `after` gets the area from each row on; with one row, it is only scratch."""
    last = time.shape[1] - 1
    for index in range(len(time)):
        times, stop, own, squares = time[index], stops[index], after[index % len(after)], spread(0.0)
        for row in range(0, last, width()):
            step = at_most(load_streamed(times[1:], row, last), stop) - at_most(load(times, row, last), stop)
            store(own, row, last, step * load_streamed(survival[index], row, last))
        own[last] = survival[index, last] * max(stop - times[last], 0.0)
        sum_backwards(own, 0, last + 1, own)
        for row in range(0, last + 1, width()):
            rest = load(own, row, last + 1)
            weight = load_streamed(hazard[index], row, last + 1) * load_streamed(per_survivor[index], row, last + 1)
            squares = add_product(squares, rest * rest, weight, last + 1 - row)
        area[index], variance[index] = min(times[0], stop) + own[0], total(squares)
