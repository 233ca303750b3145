"""How long a study is expected to last, and the checks of a scenario that hold only until then."""

import math

from riskset.engine.errors import located
from riskset.engine.scenario.calibration import Calibration
from riskset.engine.scenario.population import Population
from riskset.engine.scenario.spec import OpenScenario, Scenario
from riskset.engine.spec import Notice


def expected_end(scenario: Scenario) -> float:
    """No patient is expected to be followed for longer; infinite if nothing bounds it."""
    if (censoring := scenario.censoring) is None:
        return math.inf
    if censoring.target:
        censoring = Calibration(scenario).solved(censoring)
    if censoring.events:
        return Calibration(scenario, censoring.endpoint).date_of(censoring.events)
    return censoring.time or censoring.maximum or math.inf


def check_until(scenario: OpenScenario, end: float) -> list[Notice]:
    """Refuses a scenario whose components cannot hold until then, and warns where they nearly do."""
    notices = []
    for name, component in scenario.named_components().items():
        if component.depends_on_duration:
            with located(f"/{name}"):
                notices += component.check_until(end, Population(scenario).arms)
    return notices


def check_until_the_end(scenario: Scenario) -> list[Notice]:
    return check_until(scenario, expected_end(scenario)) if scenario.depends_on_duration else []
