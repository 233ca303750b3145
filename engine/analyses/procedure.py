"""A procedure follows a simulated trial through time: cuts, an analysis at each, and a decision rule."""

from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from riskset.engine.analyses.base import Analysis
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Findings, Test
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.scenario.spec import Scenario
from riskset.engine.scenario.trial import Trial


@dataclass(frozen=True)
class Decision(Test):
    """A rule has rejected or not, whatever alpha is. It has no p-value."""

    rejected: Array = field(kw_only=True)

    def rejections(self, alpha: float) -> Array:
        return 1.0 * self.rejected


class Procedure(Analysis):
    """Its estimates say when and why trials stop. They are what a simulation measures, and have no true value."""

    only_in_simulations = True

    @abstractmethod
    def cut_dates(self, trial: Trial) -> Array:
        """The rising dates of its analyses, shaped (cuts, replicates); infinite where one never comes."""

    @abstractmethod
    def expected_end(self, scenario: Scenario, endpoint: str | None) -> float:
        """The expected date of its last cut; infinite if that is never expected."""

    @abstractmethod
    def follow(self, trial: Trial, context: Context) -> Findings:
        """Analyses `trial.as_of` each cut, and gives each hypothesis a `Decision`."""

    def run(self, batch: Batch, context: Context) -> Findings:
        raise TypeError(f"{self.kind} follows a trial, and cannot run on the data of one cut.")


def decision(term: str, test: str, rejected: Array, z: Array, sides: int) -> Decision:
    return Decision(term, test, z * z, np.full(len(z), np.nan), z, sides=sides, rejected=rejected)
