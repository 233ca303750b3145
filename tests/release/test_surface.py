"""A program written against the release keeps working. `test_database.py` holds its plots' and tables' names."""

import json

import numpy as np
import pytest

from riskset.engine.analyses.base import Analysis
from riskset.engine.analyses.findings import Findings
from riskset.engine.analyses.groups import Grouped
from riskset.engine.families.family import Effect, Family, Parameter, Rough
from riskset.engine.families.links import LOG
from tests.release.losses import losses
from tests.release.surface import FILE, surface

TEXT = FILE.read_text()
RELEASED = json.loads(TEXT)


def test_nothing_that_was_released_has_gone(client):
    assert losses(RELEASED, surface(client)) == []


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"POST /v1/curves"', '"POST /v1/curve"', "POST /v1/curves has gone"),
        ('"fit_cox"', '"cox"', "is no longer fit_cox"),
        ('"attendance":', '"attends":', "/scenario/visits/attendance has gone"),
        ('"rejection_mcse":', '"mcse":', "response/200/application/json/tests/rejection_mcse has gone"),
        ('"breslow"', '"peto"', "/ties has lost breslow"),
        ('"query wait"', '"query hold"', "query wait has gone"),
        ('"required":["family"', '"required":["knots","family"', "/knots is now required"),
        ('"--replicates"', '"--runs"', "riskset simulate has lost --replicates"),
        ('"RISKSET_MAX_ROWS"', '"RISKSET_ROWS"', "settings has lost RISKSET_MAX_ROWS"),
        ('"idempotency_key"', '"key"', "Client submit has lost or moved idempotency_key"),
        ('Job replay"', 'Job rerun"', "Job replay has gone"),
    ],
)
def test_each_kind_of_loss_is_noticed(old, new, said):
    assert any(said in loss for loss in losses(RELEASED, json.loads(TEXT.replace(old, new))))


def test_additions_and_renamed_schemas_are_no_loss():
    text = TEXT.replace('"$ref":"', '"$ref":"New').replace('"properties":{"', '"properties":{"added":{},"')
    changed = json.loads(text.replace('"enum":[', '"enum":["added",'))
    changed["schemas"] = {f"New{name}": schema for name, schema in changed["schemas"].items()}
    assert losses(RELEASED, changed) == []


def test_a_family_written_from_the_released_docs_works():
    class Rayleigh(Family):
        name = "rayleigh"
        formula = "H = rate t^2"
        parameters = (Parameter("rate", LOG, typical=(0.3, 2)),)
        effect = Effect("log rate", "hazard-ratio", longer=-1)
        location = 0

        def log_hazard(self, t):
            return self.theta[0] + np.log(2 * t)

        def cumulative_hazard(self, t):
            return np.exp(self.theta[0] + 2 * np.log(t))

        def stretched_theta(self, log_factor):
            return (self.theta[0] - 2 * log_factor,)

        @classmethod
        def start(cls, rough, knots):
            return (2 * rough.log_rate,)

    assert Rayleigh([0.0]).mean() == pytest.approx(np.sqrt(np.pi) / 2)
    assert "log_rate" in {*dir(Rough), *Rough.__annotations__}


def test_an_analysis_needs_no_more_than_the_released_docs_said():
    assert Analysis.__abstractmethods__ | Grouped.__abstractmethods__ <= {"run"}
    assert "by" in Grouped.model_fields
    assert "extras" in {*dir(Findings), *Findings.__annotations__}
