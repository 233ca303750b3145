"""The base of every request body and every answer, and the reading of JSON into one."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model, model_validator

from riskset.engine.errors import Fault, InvalidInput, RisksetError, quoted, suggestion

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(gt=0, lt=1)]
# From millennia to nanoseconds. Far beyond them, the times that follow from a year underflow or overflow.
Year = Annotated[float, Field(ge=1e-3, le=1e17)]
Seed = Annotated[int, Field(ge=0, lt=2**64)]
Name = Annotated[str, Field(min_length=1, max_length=200)]

MOST_FAULTS = 20


def finite(value: Any) -> float | None:
    """JSON has no infinity and no NaN: both are null."""
    return None if value is None or not math.isfinite(number := float(value)) else number


Number = Annotated[float | None, BeforeValidator(finite)]


def pointer_to(*parts: object) -> str:
    return "".join("/" + str(part)[:200].replace("~", "~0").replace("/", "~1") for part in parts)


class Spec(BaseModel):
    """A frozen part of a request. Its validators raise `InvalidInput`, with pointers that start at it."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, hide_input_in_errors=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict) and not given.keys() <= (fields := cls.__pydantic_fields__).keys():
            known = [field.alias or name for name, field in fields.items()]
            for key in given:
                if key not in known:
                    message = f"The key {quoted(key)} is unknown. {suggestion(str(key), known)}"
                    raise InvalidInput("unknown_key", message, pointer_to(key))
        return given

    def to_json(self) -> dict[str, Any]:
        """The shortest body that means the same."""
        return self.model_dump(mode="json", by_alias=True, exclude_defaults=True)


class Answer(BaseModel):
    """A part of a result."""

    model_config = ConfigDict(use_attribute_docstrings=True, json_schema_serialization_defaults_required=True)


class Notice(Answer):
    """A caveat on a result."""

    code: str
    message: str


SpecT = TypeVar("SpecT", bound=BaseModel)


def joined(name: str, *bases: type[BaseModel], like: type[BaseModel], **fields: Any) -> Any:
    """A model with the fields of all the bases, and the description and examples of `like`."""
    # It has no source, and pydantic's search for the docstrings in one would take seconds of every start.
    config = {"use_attribute_docstrings": False, "json_schema_extra": like.model_config.get("json_schema_extra")}
    return create_model(name, __base__=bases, __doc__=like.__doc__, __cls_kwargs__=config, **fields)


def parse(kind: type[SpecT], payload: Any) -> SpecT:
    """Validate JSON, raising `InvalidInput` with a pointer to each fault. The input is never echoed whole."""
    try:
        return kind.model_validate(payload)
    except ValidationError as error:
        raise refusal(error.errors(include_url=False), payload) from None


def refusal(errors: Sequence[Mapping[str, Any]], payload: Any) -> RisksetError:
    """One refusal from pydantic's list of errors."""
    faults: dict[Fault, None] = {}
    for error in errors[:MOST_FAULTS]:
        pointer = _pointer_in(payload, error["loc"], missing=error["type"] == "missing")
        if isinstance(cause := error.get("ctx", {}).get("error"), RisksetError):
            faults |= {Fault(pointer + fault.pointer, fault.message): None for fault in cause.faults}
        else:
            faults[Fault(pointer, _sentence(error))] = None
    detail = " ".join(f"{_dotted(fault.pointer)}: {fault.message}" for fault in list(faults)[:3])
    if isinstance(first := errors[0].get("ctx", {}).get("error"), RisksetError):
        return type(first)(first.code, detail, faults=list(faults))
    return InvalidInput("invalid_request", detail, faults=list(faults))


def _dotted(pointer: str) -> str:
    return pointer.removeprefix("/").replace("/", ".") or "request"


def _sentence(error: Mapping[str, Any]) -> str:
    if error["type"] == "missing":
        return "This field is required."
    if error["type"] == "union_tag_invalid":
        context = error["ctx"]
        known = [tag.strip(" '") for tag in context["expected_tags"].split(",")]
        return (
            f"The {context['discriminator']} {quoted(context['tag'])} is unknown. {suggestion(context['tag'], known)}"
        )
    given = error.get("input")
    return error["msg"] + (f"; it is {quoted(given)}." if isinstance(given, int | float | str) else ".")


def _pointer_in(payload: Any, location: Sequence[int | str], missing: bool) -> str:
    """Pydantic's locations also name the branches of unions: keep the steps that are in the request."""
    steps = []
    for index, step in enumerate(location):
        in_object = isinstance(payload, dict) and step in payload
        if in_object or (isinstance(payload, list) and isinstance(step, int) and step < len(payload)):
            payload = payload[step]
        elif not (missing and index == len(location) - 1):
            continue
        steps.append(step)
    return pointer_to(*steps)


Hint = Literal[
    "column",
    "columns",
    "level",
    "probability",
    "time",
    "times",
    "ratio",
    "count",
    "column-levels",  # levels by column
    "levels",  # several values of a column
    "dataset",
    "family",
    "families",
    "parameters",  # the numbers that a family names
    "coefficients",  # numbers by term
    "profiles",  # patients, each a value by column
]


def shown(
    title: str, hint: Hint | None = None, *, advanced: bool = False, choices: Mapping[str, str] | None = None
) -> Any:
    """How a form shows a field: its label in a trialist's words, what it holds, and whether it waits under "more".

    `choices` labels the values that it can take.
    """
    extra: dict[str, Any] = {"x-hint": hint, "x-advanced": advanced, "x-choices": choices}
    return Field(title=title, json_schema_extra={key: value for key, value in extra.items() if value})
