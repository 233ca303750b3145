from tests.engine.asking import estimate, fit


def test_a_medians_interval_spans_the_gap_between_visits_in_which_it_lies():
    data = {"lower": [0] * 10 + [6] * 80 + [12] * 10, "upper": [6] * 10 + [12] * 80 + [18] * 10}
    median = estimate(fit("turnbull", data, resamples=50, seed=1), "median")
    assert (median["lower"], median["estimate"], median["upper"]) == (6, 12, 12)
