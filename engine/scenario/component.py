"""What a component of a scenario may declare. Each owns its draw, its expectation, its columns and its cost."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial
from typing import ClassVar

from riskset.engine.data.batch import Column
from riskset.engine.families.law import Law
from riskset.engine.families.model import Model
from riskset.engine.scenario.arm import Arm, ArmCurves, Loss, StillFollowed
from riskset.engine.scenario.cutting import Date
from riskset.engine.scenario.draft import Draft, TermValues
from riskset.engine.scenario.trial import OutcomeColumn, Trial
from riskset.engine.spec import Notice


class ScenarioComponent:
    """Mixed into the `Spec` of a field of the scenario. Pointers start at that field."""

    excludes: ClassVar[tuple[str, ...]] = ()
    """Dotted paths in the scenario that cannot stand beside it."""
    why_excluded: ClassVar[str] = ""
    depends_on_duration: ClassVar[bool] = False
    """Whether it has a `check_until`."""
    delays_detection: ClassVar[bool] = False
    """Whether events are found after they happen, and so may be found many at once."""

    def check_arms(self, arms: Sequence[Arm]) -> None:
        """Refuses arms that it does not suit."""

    def check_until(self, end: float, arms: Sequence[ArmCurves]) -> list[Notice]:
        """Refuses a study that lasts until `end`, or warns of it. The curves are of the default endpoint."""
        return []

    def models(self) -> Iterator[tuple[str, Model]]:
        """Its laws, by pointer. Their terms are checked, and their cost is counted."""
        yield from ()

    def coefficient_terms(self) -> Iterator[tuple[str, str]]:
        """The terms of any coefficients outside its models, each after the pointer of what holds them."""
        yield from ()

    def draw(self, draft: Draft) -> None:
        """Adds its part to a trial whose covariates, arms and event times are drawn."""

    def outcome_columns(self) -> dict[str, OutcomeColumn]:
        """The columns that it adds to the data. They are worked out only for an analysis that names them."""
        return {}

    def losses(self, arm: Arm, terms: TermValues, endpoint: str | None) -> list[Loss]:
        """Its expectation, if it takes patients out of observation."""
        return []

    def share_detected(self, curves: ArmCurves, followed: StillFollowed) -> float | None:
        """Its expectation, if it decides when events are found: the share of the arm whose event is."""
        return None

    def ends_follow_up(self) -> bool:
        """Whether it ends the follow-up even of those who never have the event."""
        return False

    def passes(self) -> float:
        """Its cost beside that of its models, in passes over the patients."""
        return 0

    def caveats(self) -> list[Notice]:
        """What every use of the scenario should be warned of."""
        return []


class EndpointSource(ScenarioComponent, ABC):
    """A component that draws the event times of several endpoints."""

    endpoint_names: ClassVar[tuple[str, ...]]
    """The last is the default, which the columns `time` and `event` hold."""

    @abstractmethod
    def draw_events(self, draft: Draft) -> None:
        """Fills in the draft's endpoints."""

    @abstractmethod
    def law_of(self, endpoint: str, arm: Arm, terms: TermValues) -> Law | None:
        """None for the endpoint that the scenario's `model` and `treatment` describe."""

    def search_steps(self, subgroups: int) -> int:
        """How often a draw evaluates every model, for so many kinds of patient; 0 of them stands for a continuum."""
        return 0

    def tabulated_values(self, subgroups: int) -> int:
        """At how many times every model is inverted and evaluated for an arm, once, before any draw."""
        return 0

    def outcome_columns(self) -> dict[str, OutcomeColumn]:
        return {
            f"{name}_{part}": partial(column, name)
            for name in self.endpoint_names
            for part, column in (("time", _time_column), ("event", _event_column))
        }


def _time_column(endpoint: str, trial: Trial, date: Date) -> Column:
    return Column(trial.of(endpoint).outcomes(date).time)


def _event_column(endpoint: str, trial: Trial, date: Date) -> Column:
    return Column(trial.of(endpoint).outcomes(date).event.astype(float))
