"""Every kind of fit, design and simulated analysis, described well enough to build its form."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, TypeAlias, get_args

from pydantic import ConfigDict, Field

from riskset.engine import reconstruction
from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.engine.fits import FIT_KINDS
from riskset.engine.simulation.request import AnyAnalysis
from riskset.engine.spec import Answer, Spec

Group: TypeAlias = Literal["fits", "designs", "analyses", "data"]


class KindInfo(Answer):
    model_config = ConfigDict(populate_by_name=True)

    group: Group
    """`fits` and `designs` are posted to `/v1/{group}/{kind}`; `analyses` go in a simulation's `analyses`.

    `data` makes a dataset, and is posted to `/v1/{kind}s`.
    """
    kind: str
    title: str
    summary: str
    example: dict[str, Any]
    json_schema: dict[str, Any] = Field(alias="schema")
    """The request's JSON Schema. A field may have `x-hint`, `x-advanced` and `x-choices`, which labels its values."""


@dataclass(frozen=True, slots=True)
class Kind:
    group: Group
    name: str
    title: str
    summary: str
    example: dict[str, Any]
    request: type[Spec]

    def described(self) -> KindInfo:
        schema: dict[str, Any] = self.request.model_json_schema() | {"title": self.title}
        if own := schema["properties"].get("kind"):
            own |= {"title": "Analysis", "description": f"{self.summary}."}
        return KindInfo(
            group=self.group,
            kind=self.name,
            title=self.title,
            summary=self.summary,
            example=self.example,
            json_schema=schema,
        )


def every_kind() -> Iterator[Kind]:
    for name, fit in FIT_KINDS.items():
        yield Kind("fits", name, fit.title, fit.summary, fit.example, fit.request)
    for name, design in DESIGN_KINDS.items():
        yield Kind("designs", name, design.title, design.summary, design.example, design.request)
    for analysis in get_args(get_args(AnyAnalysis)[0]):
        (name,) = get_args(analysis.model_fields["kind"].annotation)
        yield Kind(
            "analyses", name, analysis.title, analysis.summary, {"kind": name, **analysis.example_in_study}, analysis
        )


RECONSTRUCTION = Kind(
    "data",
    "reconstruction",
    reconstruction.TITLE,
    reconstruction.SUMMARY,
    reconstruction.EXAMPLE,
    reconstruction.ReconstructionRequest,
)


@cache
def describe_kinds() -> list[KindInfo]:
    return [kind.described() for kind in every_kind()]
