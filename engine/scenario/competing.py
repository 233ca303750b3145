"""An event of another cause, after which the event of interest can no longer be seen."""

from riskset.engine.data.batch import Column
from riskset.engine.scenario.arm import Arm, Loss
from riskset.engine.scenario.cutting import Date
from riskset.engine.scenario.draft import Draft, TermValues, from_zero
from riskset.engine.scenario.effect import FurtherEvent
from riskset.engine.scenario.trial import COMPETING, OutcomeColumn, Trial


class Competing(FurtherEvent):
    """Its cause-specific law, independent of the event's given arm and covariates. Data gain the column `competing`."""

    def draw(self, draft: Draft) -> None:
        times = draft.draw_by_arm("competing", self.law_in)
        draft.compete_at(from_zero(times, *(model for _, model in self.models())))

    def outcome_columns(self) -> dict[str, OutcomeColumn]:
        return {"competing": _competing}

    def losses(self, arm: Arm, terms: TermValues, endpoint: str | None) -> list[Loss]:
        law = self.law_in(arm, terms)
        return [Loss(law.survival, law, is_event=True)]

    def ends_follow_up(self) -> bool:
        return not any(model.law().plateau() for _, model in self.models())


def _competing(trial: Trial, date: Date) -> Column:
    return Column(1.0 * (trial.causes(date) == COMPETING), ("0", "1"))
