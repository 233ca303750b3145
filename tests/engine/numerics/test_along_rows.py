import numpy as np
import pytest

from riskset.engine.compiled.loops import simulating
from riskset.engine.estimators.ranks.ordering import put_in_order
from riskset.engine.numerics.by_row import row_counts, row_maxima
from riskset.engine.numerics.running_sums import running_products, running_sums
from riskset.engine.scenario.cutting import dates_of_events, observed_by

SIZES = [1, 7, 8, 100, 257, 500, 512, 777, 1025, 4192]


@pytest.fixture(autouse=True)
def compiled():
    with simulating():
        yield


def awkward_rows(size):
    random = np.random.default_rng(size)
    plain = random.exponential(size=size)
    return np.array(
        [
            plain,
            np.ceil(plain * 3),
            np.where(plain > 0.7, np.inf, plain),
            10.0 ** random.uniform(-320, 300, size),
            np.where(plain < 1, 0.0, plain),
            np.full(size, np.inf),
            np.zeros(size),
            np.sort(plain)[::-1],
        ]
    )


@pytest.mark.parametrize("size", SIZES)
def test_selection_is_numpy_s(size):
    values = awkward_rows(size)
    ranks = np.unique(np.linspace(1, size, 15).astype(int))
    assert np.array_equal(dates_of_events(values, None, None, ranks[None]), np.sort(values, axis=1)[:, ranks - 1])
    assert np.isinf(dates_of_events(values, None, None, np.array([[size + 1]]))).all()


@pytest.mark.parametrize("size", [*SIZES, *range(25, 70, 3), 8192, 8193])
def test_rows_are_put_in_order_of_time_with_events_first_and_then_as_given(size):
    times = np.minimum(awkward_rows(size), 1e30).astype(np.float32).astype(float)  # its last bits are free for the keys
    times = np.vstack([times, np.minimum(times[0], 0.25), np.minimum(times[0], 0.25)])
    events = np.random.default_rng(size).random(times.shape) < 0.6
    events[-1] = times[-1] < 0.25
    ordering = put_in_order(times, events, None)
    assert np.array_equal(ordering.keys % ordering.mark, np.lexsort((~events, times)))


@pytest.mark.parametrize("size", SIZES)
def test_sums_along_rows_are_numpy_s(size):
    values = np.random.default_rng(size).uniform(0.9, 1.1, (3, size))
    assert np.allclose(running_sums(values), values.cumsum(axis=1), rtol=1e-13)
    assert np.allclose(running_sums(values, backwards=True), values[:, ::-1].cumsum(axis=1)[:, ::-1], rtol=1e-13)
    assert np.allclose(running_products(values), values.cumprod(axis=1), rtol=1e-13)
    assert np.array_equal(row_maxima(-values), -values.min(axis=1))
    assert np.array_equal(row_counts(values > 1), (values > 1).sum(axis=1))


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("is_staggered", [False, True])
def test_a_cut_made_while_its_date_is_found_is_the_cut_at_that_date(size, is_staggered):
    time, leaves, entry = np.random.default_rng(size).exponential(size=(3, 5, size))
    leaves[:, : (size + 1) // 2], entry = np.inf, entry if is_staggered else None
    seen = np.empty(time.shape), np.empty(time.shape, bool)
    (dates,) = dates_of_events(time, leaves, entry, np.array([[(size + 1) // 2]]), seen).T
    assert np.array_equal(seen, observed_by(time, dates, entry, leaves))
    assert (seen[1].sum(axis=1) == (size + 1) // 2).all()
