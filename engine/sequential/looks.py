"""Interim looks as a design's request states them."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from riskset.engine.errors import InvalidInput, located
from riskset.engine.sequential.spending import MOST_LOOKS, Futility, Spending
from riskset.engine.spec import Spec, shown

EachLook = Annotated[tuple[float, ...], Field(min_length=1, max_length=MOST_LOOKS)]


def check_fractions(fractions: tuple[float, ...], name: str, looks: int) -> None:
    if len(fractions) != looks:
        message = f"Give {name} for each look, {looks} in all; there are {len(fractions)}."
        raise InvalidInput("invalid_information", message, f"/{name}")
    if fractions[-1] != 1 or not _rises(fractions):
        message = f"The {name} fractions must increase from above 0 and end in 1, as [0.5, 0.75, 1] does."
        raise InvalidInput("invalid_information", message, f"/{name}")


def _rises(values: tuple[float, ...]) -> bool:
    return all(later > earlier for earlier, later in pairwise((0, *values)))


class Sequential(Spec):
    information: Annotated[EachLook | None, shown("Information at each look")] = None
    """Each look's share of the final information (for an unweighted log-rank test, of its events), rising to 1."""
    times: Annotated[EachLook | None, shown("Calendar time of each look", "times")] = None
    """In place of `information`; the last is the study's end. The looks fall at the events expected by then."""
    efficacy: Annotated[Spending | None, shown("Efficacy bounds")] = None
    """It spends alpha. Without it, only the last look can reject."""
    futility: Annotated[Futility | None, shown("Futility bounds")] = None
    """A spending function spends 1 - power."""
    binding: Annotated[bool, shown("Futility bounds bind", advanced=True)] = False
    """The efficacy bounds then count on every futility stop, and overruling one inflates the type I error."""
    spending_time: Annotated[EachLook | None, shown("Spending time of each look", advanced=True)] = None
    """The fractions at which both errors are spent, where they differ from the information."""

    @model_validator(mode="after")
    def _looks_are_in_order(self) -> Self:
        if (self.information is None) == (self.times is None):
            message = "Place the looks either by information, such as [0.5, 1], or by their calendar times."
            raise InvalidInput("conflicting_fields" if self.times else "missing_field", message, "/information")
        if self.times and not _rises(self.times):
            raise InvalidInput("invalid_looks", "The looks' times must increase from above 0.", "/times")
        for name in ("information", "spending_time"):
            if fractions := getattr(self, name):
                check_fractions(fractions, name, self.count)
        return self

    @model_validator(mode="after")
    def _bounds_fit_the_looks(self) -> Self:
        if self.count > 1 and not (self.efficacy or self.futility):
            message = 'Interim looks need efficacy or futility bounds, such as {"spending": "obrien-fleming"}.'
            raise InvalidInput("missing_field", message, "/efficacy")
        if self.binding and not self.futility:
            raise InvalidInput("missing_field", "Only futility bounds bind. Give them, or drop binding.", "/futility")
        if self.efficacy:
            with located("/efficacy"):
                self.efficacy.check_as_efficacy(self.count)
        if self.futility:
            with located("/futility"):
                self.futility.check_looks(self.count)
        return self

    @property
    def count(self) -> int:
        return len(self.information or self.times or ())

    @property
    def efficacy_rule(self) -> Spending:
        return self.efficacy or Spending(z=(None,) * (self.count - 1))

    def check_sides(self, sides: int) -> None:
        if self.binding and sides == 2:
            message = "Futility can bind a one-sided test only. Give half of alpha with sides 1, or drop binding."
            raise InvalidInput("conflicting_fields", message, "/sequential/binding")


ONE_LOOK = Sequential(information=(1,))
