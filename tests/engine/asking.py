"""The engine's routes from JSON to JSON, and ways to read their answers."""

import numpy as np
import pytest

from riskset.engine.errors import RisksetError
from riskset.engine.in_process import answer

VETERAN = {"data": "veteran", "outcome": {"time": "time", "event": "status"}}
WEIBULL = {"family": "weibull", "parameters": {"shape": 1.5, "scale": 2}}


def fit(kind, data=None, **options):
    return answer(f"fits/{kind}", (VETERAN if data is None else {"data": data}) | options)


def sample(seed=1, **scenario):
    return answer("samples", {"scenario": scenario, "seed": seed})["data"]


def arrays(data):
    return {name: np.array([np.inf if v is None else v for v in values]) for name, values in data.items()}


def curves(model, **options):
    return answer("curves", {"model": model, **options})


def simulate(scenario, *analyses, replicates=2000, seed=1, **options):
    body = {"scenario": scenario, "analyses": list(analyses), "replicates": replicates, "seed": seed}
    return answer("simulations", body | options)


def refusal(call, *arguments, **options):
    with pytest.raises(RisksetError) as raised:
        call(*arguments, **options)
    return raised.value


def row(rows, term, **labels):
    (found,) = [one for one in rows if one["term"] == term and labels.items() <= one.items()]
    return found


def estimate(result, term, **labels):
    return row(result["estimates"], term, **labels)


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


def awkward_data(generator):
    rows = int(generator.choice([1, 2, 3, 5, 9, 25]))
    time = generator.choice([np.ones(rows), generator.integers(0, 4, rows), generator.exponential(2, rows)])
    time = time * generator.choice([1, 1, 1, 1e-9, 1e12])
    event = generator.random(rows) < generator.choice([0.1, 0.6, 1])
    return {"time": time.tolist(), "event": event.astype(int).tolist(), "arm": generator.integers(0, 2, rows).tolist()}
