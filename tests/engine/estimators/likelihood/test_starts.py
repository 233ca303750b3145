"""A plain Weibull fit starts beside its maximum, and needs no search for the exponential that it is tested against."""

import numpy as np
import pytest
from scipy import stats

from riskset.engine.estimators.likelihood.form import Form
from riskset.engine.estimators.likelihood.frame import Crude
from riskset.engine.estimators.likelihood.starts import close_start, usual_start
from riskset.engine.families.weibull import Weibull, WeibullPH
from tests.engine.asking import fit


@pytest.mark.parametrize("shape", [0.7, 1, 1.5, 2])
def test_the_close_start_is_within_two_percent_of_scipys_estimate(shape):
    random = np.random.default_rng(4)
    death, end = random.weibull(shape, 200), random.uniform(0, 3, 200)
    time, event = np.minimum(death, end), death <= end
    k, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(time, ~event), floc=0)
    crude = Crude(time[None], 1.0 * event[None], None)
    assert np.exp(close_start(Form(Weibull), crude, 0)[:, 0]) == pytest.approx([k, scale], rel=0.02)
    assert np.exp(close_start(Form(WeibullPH), crude, 0)[:, 0]) == pytest.approx([k, scale**-k], rel=0.02)


def test_times_that_are_all_tied_take_the_usual_start():
    crude = Crude(np.ones((1, 5)), np.ones((1, 5)), None)
    with np.errstate(all="ignore"):
        assert close_start(Form(Weibull), crude, 0).tolist() == usual_start(Form(Weibull), crude, 0).tolist()


@pytest.mark.parametrize("family", ["weibull", "weibull-ph", "gompertz", "gamma"])
@pytest.mark.parametrize("late", [{}, {"entry": "entry"}], ids=["from 0", "late entry"])
def test_the_likelihood_ratio_of_the_shape_is_twice_the_gain_over_the_exponential(family, late):
    random = np.random.default_rng(5)
    time = 30 * random.weibull(1.4, 60)
    columns = {"time": time, "event": random.integers(2, size=60), "entry": time * random.uniform(0, 0.5, 60)}
    data = {name: values.tolist() for name, values in (columns | {"count": random.integers(1, 5, 60)}).items()}
    options = {"data": data, "outcome": {"time": "time", "event": "event", "weight": "count"} | late}
    full, simple = (fit("parametric", family=name, **options) for name in (family, "exponential"))
    (ratio,) = (row["statistic"] for row in full["tests"] if row["test"] == "likelihood-ratio")
    assert ratio == pytest.approx(2 * (full["log_likelihood"] - simple["log_likelihood"]), rel=1e-8)
