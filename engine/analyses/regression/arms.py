"""Regressions that take `by` and `control`, as the analyses of groups do."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import model_validator

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.groups import Grouped
from riskset.engine.analyses.regression.covariates import WithCovariates
from riskset.engine.data.batch import Batch
from riskset.engine.data.terms import Term, set_apart
from riskset.engine.errors import InvalidInput, quoted
from riskset.engine.scenario.spec import ARM, Scenario
from riskset.engine.spec import Name, pointer_to, shown


class ComparesArms(WithCovariates, Grouped):
    by: Annotated[Name | None, shown("Arm or group", "column")] = None
    """It becomes the first covariate: a factor, whose other levels are compared with `control`."""

    @model_validator(mode="after")
    def _control_has_its_column(self) -> Self:
        if self.control is not None and self.by is None:
            raise InvalidInput("missing_field", "control is a level of by: name that column in by.", "/by")
        return self

    def covariate_lists(self) -> dict[str, list[str]]:
        return {"/covariates": list(dict.fromkeys([self.by, *self.covariates])) if self.by else self.covariates}

    def pointer_of(self, name: str, pointer: str, index: int) -> str:
        return "/by" if name == self.by else f"{pointer}/{self.covariates.index(name)}"

    def has_named_reference(self, name: str) -> bool:
        return name == self.by or super().has_named_reference(name)

    def reference_of(self, name: str, levels: Sequence[str]) -> str:
        return self.control_of(levels) if name == self.by else super().reference_of(name, levels)

    def control_of(self, levels: Sequence[str]) -> str:
        if self.by is None or self.by not in self.reference:
            return super().control_of(levels)
        level = super().reference_of(self.by, levels)
        if self.control is not None and super().control_of(levels) != level:
            message = f"control and reference name different levels of {quoted(self.by)}. Keep control alone."
            raise InvalidInput("conflicting_fields", message, pointer_to("reference", self.by))
        return level

    @property
    def names_its_control(self) -> bool:
        return super().names_its_control or self.by in self.reference

    def in_study(self, scenario: Scenario) -> Self:
        return self.model_copy(update={"covariates": [ARM]}) if scenario.treatment and not self.regressors() else self

    def model_terms(self, batch: Batch, context: Context) -> list[Term]:
        if not (names := self.covariate_lists()["/covariates"]):
            message = f"{self.title} needs covariates: name at least one, or the arm in by."
            raise InvalidInput("no_covariates", message, "/covariates")
        if self.by:
            self.levels(batch, at_least=2)
        terms = self.terms(batch, names, context)
        return set_apart(terms, {term.name for term in terms if not term.is_slope})
