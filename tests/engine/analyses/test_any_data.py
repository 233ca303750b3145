"""What holds for every analysis, whatever its data."""

import json

import numpy as np
import pytest

from riskset.engine.analyses.catalogue import ANALYSES
from riskset.engine.errors import RisksetError
from riskset.engine.families.catalogue import FAMILIES
from riskset.engine.fits import FIT_KINDS
from riskset.engine.in_process import answer
from riskset.engine.limits import Limits
from riskset.engine.simulation.plan import plan_simulation
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.simulation.run import replay
from riskset.engine.spec import parse
from tests.engine.asking import WEIBULL, arrays, awkward_data, fit, sample

# Every kind of fit with its own example, and then options that take other paths.
OPTIONS = [
    *((kind, ANALYSES[kind].example_in_study) for kind in FIT_KINDS),
    ("parametric", {"family": "spline", "covariates": ["arm"]}),
    ("parametric", {"family": "lognormal", "covariates": ["arm"], "cure": {}}),
    ("logrank", {"by": "arm", "weights": "max-combo"}),
    ("cox", {"covariates": ["arm"], "ties": "breslow", "tests": ["wald", "likelihood-ratio"]}),
    ("hybrid-mean", {"by": "arm", "family": "weibull", "tail_from": 0.5, "horizon": 20}),
]
SCENARIO = {
    "n": 120,
    "model": WEIBULL | {"cure": {"fraction": 0.2}},
    "treatment": {"hazard_ratio": 0.7},
    "accrual": {"durations": [9]},
    "censoring": {"kind": "fixed-time", "time": 8.5},
}


def each_analysis(but):
    """`but` gives the kinds for which an invariant does not hold, each with its reason."""
    return pytest.mark.parametrize(("kind", "options"), [pair for pair in OPTIONS if pair[0] not in but])


def figures(result):
    """A limit is taken as its distance from the estimate: one that falls near 0 has no relative accuracy of its own."""
    rows = np.array([(row["estimate"], row["se"], row["lower"]) for row in result["estimates"]], float).reshape(-1, 3)
    rows[:, 2] -= np.nan_to_num(rows[:, 0])
    return np.array([*rows, *((row["statistic"], row["p_value"], row["df"]) for row in result["tests"])], float)


@pytest.mark.parametrize("kind", FIT_KINDS)
def test_its_example_runs(kind):
    result = answer(f"fits/{kind}", ANALYSES[kind].example)
    assert np.isfinite(figures(result)[0, 0])


ONLY_IN_FITS = {kind: "it is not simulated" for kind, analysis in ANALYSES.items() if analysis.only_in_fits}


@each_analysis(
    but={"compare": "a simulation counts its choices", "median-difference": "it resamples at random"} | ONLY_IN_FITS
)
def test_a_simulated_replicate_is_the_fit_of_its_data(kind, options):
    body = {"scenario": SCENARIO, "analyses": [{"kind": kind, **options}], "replicates": 40, "seed": 3}
    plan = plan_simulation(parse(SimulationRequest, body), Limits())
    for replicate in (0, 17, 39):
        replayed = replay(plan, 0, replicate, Limits()).model_dump(mode="json")
        alone = fit(kind, replayed["data"], **options)
        alone["estimates"] = [row for row in alone["estimates"] if row["term"] != "median_follow_up"]  # of fits only
        assert figures(replayed["analyses"][0]) == pytest.approx(figures(alone), rel=2e-3, abs=1e-6, nan_ok=True)


@each_analysis(but={"subgroups": "Efron's ties count rows", "median-difference": "it resamples at random"})
def test_whole_weights_are_repeated_rows_in_any_order(kind, options):
    data = arrays(sample(**SCENARIO))
    data["time"] = np.ceil(data["time"] * 8) / 8
    generator = np.random.default_rng(2)
    counts = generator.integers(1, 4, len(data["time"]))
    order = generator.permutation(np.repeat(np.arange(len(counts)), counts))
    if kind == "cox":  # Efron's ties and the test of proportional hazards count rows, as in R
        options = options | {"ties": "breslow", "tests": ["wald", "likelihood-ratio"]}
    repeated = fit(kind, {name: values[order].tolist() for name, values in data.items()}, **options)
    outcome = {"weight": "w"} | ({"time": "time", "event": "event"} if ANALYSES[kind].reads_outcome else {})
    columns = {name: values.tolist() for name, values in (data | {"w": counts}).items()}
    weighted = fit(kind, columns, outcome=outcome, **options)
    assert figures(weighted) == pytest.approx(figures(repeated), rel=1e-5, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        *OPTIONS,
        ("proportions", {"horizon": 1, "method": "closed-form"}),
        ("compare", {"families": [name for name in FAMILIES if name != "power-law-cutoff"]}),
    ],
)
def test_awkward_data_get_an_answer_or_a_named_refusal(kind, options):
    generator, answered = np.random.default_rng(5), 0
    for _ in range(12 if kind == "compare" else 40):
        data = awkward_data(generator)
        try:
            result = fit(kind, data, **options)
        except RisksetError as error:
            assert error.code and error.message.endswith((".", "?")), error.message
            continue
        answered += 1
        json.dumps(result, allow_nan=False)
        # Follow-up has no median wherever most patients have the event, which is no cause for a warning.
        result["estimates"] = [row for row in result["estimates"] if row["term"] != "median_follow_up"]
        assert result["warnings"] or not np.isnan(figures(result)[:, 0]).any(), data
    assert answered
