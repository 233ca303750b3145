"""A fit that may answer another question than the user's says so, and a sound one says nothing."""

import numpy as np
import pytest

from tests.engine.asking import codes, fit

DOUBTS = {
    *("control_guessed", "codes_as_slope", "competing_events", "event_may_be_reversed", "no_events"),
    *("fractional_weights", "selective_dropping", "repeated_subjects", "tail_jumps"),
}
TIME = [3, 5, 8, 13, 21, 26, 2, 4, 6, 7, 9, 15]
EVENT = [1, 1, 0] * 4
TRIAL = {"time": TIME, "event": EVENT, "arm": ["Drug"] * 6 + ["Placebo"] * 6}
STATES = [{"time": "time", "event": "event", "utility": 1}]
GROUPED = [
    ("logrank", {}),
    ("logrank", {"weights": "max-combo"}),
    ("kaplan-meier", {"times": [10]}),
    ("hybrid-mean", {}),
    ("quality-adjusted-mean", {"states": STATES}),
    ("bernoulli-exponential", {}),
    ("proportions", {"horizon": 10}),
]
REGRESSIONS = [("cox", {}), ("parametric", {"family": "weibull"}), ("compare", {"families": ["exponential"]})]


def doubts(*arguments, **options):
    return codes(fit(*arguments, **options)) & DOUBTS


def message(result, code):
    (found,) = [warning["message"] for warning in result["warnings"] if warning["code"] == code]
    return found


@pytest.mark.parametrize(("kind", "options"), GROUPED)
def test_a_comparison_names_its_control_and_a_one_sided_one_admits_a_guess(kind, options):
    guessed = fit(kind, TRIAL, by="arm", sides=1, **options)
    named = fit(kind, TRIAL, by="arm", sides=1, control="placebo", **options)
    assert (guessed["control"], named["control"]) == ("Drug", "Placebo")
    assert "takes 'Drug' as the control of 'Placebo'" in message(guessed, "control_guessed")
    if "weights" not in options:  # max-combo picks another of its statistics
        one, other = (next(row for row in result["tests"] if row["z"]) for result in (guessed, named))
        assert one["p_value"] == pytest.approx(1 - other["p_value"])
    assert "control_guessed" not in codes(named) | codes(fit(kind, TRIAL, by="arm", **options))


def test_without_a_test_no_side_is_guessed():
    result = fit("median-difference", TRIAL, by="arm", sides=1, resamples=20, seed=1)
    assert (result["control"], codes(result) & DOUBTS) == ("Drug", set())
    assert fit("kaplan-meier", TRIAL)["control"] is None


@pytest.mark.parametrize(("kind", "options"), REGRESSIONS)
def test_a_regression_names_its_reference_levels(kind, options):
    options = options | {"covariates": ["trt", "karno", "celltype", "prior"], "sides": 1}
    guessed, named = fit(kind, **options), fit(kind, reference={"celltype": "Large"}, **options)
    assert guessed["reference"] == {"trt": "1", "celltype": "adeno"}  # prior is 0 or 10, and its ratio is for 1
    assert named["reference"] == {"trt": "1", "celltype": "large"}
    assert (codes(guessed) & DOUBTS, codes(named) & DOUBTS) == ({"control_guessed"}, set())


@pytest.mark.parametrize(("kind", "options"), REGRESSIONS)
def test_codes_fitted_as_a_slope_are_cured_by_a_reference_level(kind, options):
    data, options = TRIAL | {"dose": [0, 54, 81, 81] * 3}, options | {"covariates": ["dose"]}
    assert "0, 54, 81" in message(fit(kind, data, **options), "codes_as_slope")
    cured = fit(kind, data, reference={"dose": 0}, **options)
    assert {"dose[54]", "dose[81]"} <= {row["term"] for row in cured["estimates"]}
    assert not codes(cured) & DOUBTS


@pytest.mark.parametrize(
    ("name", "values", "warned"),
    [
        ("SITEID", range(701, 713), True),
        ("age", range(61, 73), False),
        ("x", [0, 10], False),
        ("x", [0.5, 1, 2], False),
    ],
)
def test_which_numbers_look_like_codes(name, values, warned):
    data = {"time": TIME * 3, "event": EVENT * 3, name: np.resize(values, 36).tolist()}
    assert ("codes_as_slope" in doubts("parametric", data, family="exponential", covariates=[name])) == warned


def test_weights_that_are_no_counts():
    options = {"outcome": {"weight": "w"}, "by": "arm"}
    assert "row 2 has 1.7" in message(fit("logrank", TRIAL | {"w": [1, 1.7, 2] * 4}, **options), "fractional_weights")
    assert not doubts("logrank", TRIAL | {"w": [0, 0.1 * 3 * 10, 2] * 4}, **options)


@pytest.mark.parametrize(
    ("event", "outcome", "expected"),
    [
        ([1, 2, 0], {"event_values": [1]}, {"competing_events"}),
        (["relapse", "died", "well"], {"event_values": ["relapse"]}, {"competing_events"}),
        ([1, 2, 0], {"event_values": [1, 2]}, set()),
        ([1, 2, 2], {"event_values": [2]}, set()),
        (["dead", "alive", "Alive"], {"event_values": ["dead"]}, set()),
    ],
)
def test_a_third_event_code(event, outcome, expected):
    assert doubts("kaplan-meier", TRIAL | {"event": event * 4}, outcome=outcome) == expected


@pytest.mark.parametrize("name", ["CNSR", "censor", "is_censored", "OS.CNSR", "pfsCens", "Censoring flag", "alive"])
def test_a_censoring_flag_taken_for_the_event(name):
    data, reversed_ = {"time": TIME, name: EVENT}, {"event_may_be_reversed"}
    assert doubts("kaplan-meier", data, outcome={"event": name}) == reversed_
    assert doubts("kaplan-meier", data, outcome={"event": name, "event_values": [1]}) == reversed_
    states = [{"time": "time", "event": name, "utility": 1}]
    assert "swap" in message(fit("quality-adjusted-mean", data, states=states), "event_may_be_reversed")
    assert not doubts("kaplan-meier", data, outcome={"event": name, "event_values": [0]})
    assert not doubts("kaplan-meier", data, outcome={"censored": name})


@pytest.mark.parametrize("name", ["event", "uncensored", "not_censored", "census_death", "OS_EVENT"])
def test_an_event_flag_taken_for_censoring(name):
    data = {"time": TIME, name: EVENT}
    assert doubts("kaplan-meier", data, outcome={"censored": name}) == {"event_may_be_reversed"}
    assert not doubts("kaplan-meier", data, outcome={"event": name})


def test_a_censored_column_that_leaves_no_events():
    outcome = {"censored": "status"}
    assert doubts("kaplan-meier", {"time": TIME, "status": [1, 2, 2] * 4}, outcome=outcome) == {"no_events"}
    assert not doubts("kaplan-meier", {"time": TIME, "status": [0, 1, 2] * 4}, outcome=outcome)  # CDISC's reasons


def without(values, rows):
    return [None if row in rows else value for row, value in enumerate(values)]


@pytest.mark.parametrize(
    ("gaps", "said"),
    [
        ({"time": without(TIME * 5, range(2, 60, 3))}, "is censored, against 0 of the 40 kept"),
        ({"arm": without(TRIAL["arm"] * 5, range(2, 20, 3))}, "is censored, against 14 of the 54 kept"),
        ({"arm": without(TRIAL["arm"] * 5, range(0, 60, 3))}, "is an event, against 20 of the 40 kept"),
        ({"event": without(EVENT * 5, range(2, 60, 3))}, "If an empty cell means censored"),
        ({"time": without(TIME * 5, [0, 1])}, None),
        ({"time": without(TIME * 5, range(20))}, None),
        ({"event": without(EVENT * 5, range(20))}, None),
    ],
)
def test_dropped_rows_that_are_all_alike(gaps, said):
    data = {name: values * 5 for name, values in TRIAL.items()} | gaps
    result = fit("kaplan-meier", data, by="arm", missing="drop")
    assert said in message(result, "selective_dropping") if said else not codes(result) & DOUBTS


def test_dropped_rows_are_judged_under_every_kind_of_outcome():
    arm = without(TRIAL["arm"], range(2, 12, 3))
    intervals = {"lower": TIME, "upper": without([time + 1 for time in TIME], range(2, 12, 3)), "arm": arm}
    assert doubts("turnbull", intervals, by="arm", missing="drop") == {"selective_dropping"}
    flagged = {"time": TIME, "CNSR": [0, 0, 2] * 4, "arm": arm}
    assert doubts("logrank", flagged, by="arm", missing="drop", outcome={"censored": "CNSR"}) == {"selective_dropping"}
    strange = TRIAL | {"arm": without(TRIAL["arm"], [0]), "event": [9, *EVENT[1:]]}
    assert fit("logrank", strange, by="arm", missing="drop")["n"] == 11


def test_subjects_who_count_twice():
    data = TRIAL | {"USUBJID": [f"S{row % 6}" for row in range(12)]}
    assert "6 subjects, such as 'S0' in rows 1, 7" in message(fit("kaplan-meier", data), "repeated_subjects")
    assert doubts("logrank", data, by="arm") == {"repeated_subjects"}
    assert not doubts("kaplan-meier", data, by="arm")
    assert not doubts("kaplan-meier", data, where={"arm": "Drug"})
    assert not doubts("kaplan-meier", TRIAL | {"USUBJID": without([*range(12)], [1, 2, 3])})


@pytest.mark.parametrize(
    ("entry", "event", "warned"), [(4, [0, 1], False), (3, [0, 1], True), (4, [1, 1], True)], ids=str
)
def test_start_stop_rows_are_one_subject_unless_they_overlap_or_recur(entry, event, warned):
    data = {"usubjid": [1, 1, 2], "entry": [0, entry, 0], "time": [4, 9, 7], "event": [*event, 1]}
    assert bool(doubts("kaplan-meier", data, outcome={"entry": "entry"})) == warned


@pytest.mark.parametrize(("kind", "options"), [("hybrid-mean", {}), ("quality-adjusted-mean", {"states": STATES})])
def test_a_tail_that_does_not_meet_the_curve(kind, options):
    time = 20 + 0.7 * np.arange(24)
    late = {"time": time.tolist(), "event": [1] * 24}
    starts = np.exp(-time[-1] / time.mean())
    assert f"of {starts:.2f}, where the curve ends at 0.00" in message(fit(kind, late, **options), "tail_jumps")
    assert "too long" in message(fit(kind, late, tau=35, **options), "tail_jumps")
    assert not doubts(kind, late, family="weibull", **options)
    assert not doubts(kind, late, tau=35, horizon=35, **options)
    plateau = {"time": [*range(1, 61), *range(100, 700, 15)], "event": [1] * 60 + [0] * 40}
    assert "too short" in message(fit(kind, plateau, **options), "tail_jumps")
    assert not doubts(kind, plateau, cure={}, **options)


def test_the_examples_raise_no_doubt():
    lung = {"outcome": {"time": "time", "event": "status", "event_values": [2]}, "missing": "drop"}
    for kind, options in GROUPED[:4]:
        assert not doubts(kind, by="trt", **options)
    assert not doubts("cox", covariates=["trt", "celltype", "karno", "diagtime", "age", "prior"])
    assert not doubts("cox", "lung", covariates=["age", "sex", "ph.karno", "pat.karno", "meal.cal", "wt.loss"], **lung)
    assert not doubts("hybrid-mean", "lung", by="sex", family="weibull", **lung)
    assert not doubts("parametric", "cosmesis", family="weibull", covariates=["treatment"])
    assert doubts("cox", "lung", covariates=["ph.ecog"], **lung) == {"codes_as_slope"}


def sound_trial(generator):
    rows = int(generator.choice([30, 100, 400]))
    arm = generator.permutation(np.arange(rows) % 2)
    event, left = generator.exponential(1 + 0.4 * arm), generator.uniform(0.5, generator.choice([1.5, 3, 9]), rows)
    age = generator.integers(40, 80, rows).tolist()
    return {
        "USUBJID": [f"S{row}" for row in range(rows)],
        "time": np.minimum(event, left).tolist(),
        "event": (event <= left).tolist(),
        "arm": np.array(["Placebo", "Drug"])[arm].tolist(),
        "age": without(age, np.flatnonzero(generator.random(rows) < 0.05)),
        "count": generator.integers(1, 4, rows).tolist(),
    }


def test_sound_trials_raise_a_doubt_only_by_rare_chance():
    generator, raised = np.random.default_rng(11), []
    for _ in range(60):
        data = sound_trial(generator)
        raised += doubts("logrank", data, by="arm", control="Placebo", sides=1, outcome={"weight": "count"})
        raised += doubts("cox", data, covariates=["arm", "age"], missing="drop", tests=["wald"])
        raised += doubts("hybrid-mean", data, by="arm")
    assert set(raised) <= {"selective_dropping", "tail_jumps"}
    assert len(raised) <= 2  # of 180 fits
