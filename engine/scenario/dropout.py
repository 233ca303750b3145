"""Patients who leave the study."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np

from riskset.engine.data.batch import Column
from riskset.engine.families.law import Law
from riskset.engine.families.model import Model
from riskset.engine.scenario.arm import Arm, Loss
from riskset.engine.scenario.component import ScenarioComponent
from riskset.engine.scenario.cutting import Date
from riskset.engine.scenario.draft import Draft, TermValues, from_zero
from riskset.engine.scenario.trial import OutcomeColumn, Trial
from riskset.engine.spec import shown


class Dropout(Model, ScenarioComponent):
    """The law of the time to leaving the study."""

    among: Annotated[
        Literal["cured", "susceptible"] | None,
        shown(
            "Who drops out", advanced=True, choices={"cured": "Only the cured", "susceptible": "Only those not cured"}
        ),
    ] = None
    """Only those who never have the event leave, or only the others."""

    def models(self) -> Iterator[tuple[str, Model]]:
        yield "", self

    def _law_in(self, arm: Arm, terms: TermValues) -> Law:
        return self.law(arm.with_own(terms))

    def draw(self, draft: Draft) -> None:
        if set(self.terms()) <= set(draft.terms):  # the arms are alike, and one draw serves them all
            leaves = self.law(draft.terms).draw(draft.streams.of("dropout 0"), draft.shape)
        else:
            leaves = draft.draw_by_arm("dropout", self._law_in)
        leaves = from_zero(leaves, self)
        if self.among:
            is_cured = np.isinf(draft.endpoints[draft.endpoint].time)
            leaves = np.where(is_cured == (self.among == "cured"), leaves, np.inf)
        draft.censor_at(leaves)

    def outcome_columns(self) -> dict[str, OutcomeColumn]:
        return {"immune": _immune} if self.among == "cured" else {}

    def losses(self, arm: Arm, terms: TermValues, endpoint: str | None) -> list[Loss]:
        law = self._law_in(arm, terms)
        return [Loss(law.survival, law, self.among)]

    def ends_follow_up(self) -> bool:
        return self.among != "susceptible" and not self.law().plateau()


def _immune(trial: Trial, date: Date) -> Column:
    """Those who leave are known not to be susceptible."""
    times = trial.endpoints[trial.endpoint]
    return Column(1.0 * (np.isinf(times.time) & (trial.outcomes(date).time == times.leaves)), ("0", "1"))
