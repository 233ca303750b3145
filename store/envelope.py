"""What a stored request may hold beside its question. The engine never sees it, so it is no part of any draw."""

import base64
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_validator

from riskset.engine.errors import InvalidInput, quoted
from riskset.engine.spec import Spec, pointer_to

MOST_LABELS, LONGEST_NAME, LONGEST_TEXT = 64, 100, 500
SECRET_PREFIX = "whsec_"
SECRET_BYTES = range(16, 257)


def _is_one_line(text: str) -> bool:
    return not any(letter < " " or "\x7f" <= letter <= "\x9f" or "\ud800" <= letter <= "\udfff" for letter in text)


def _checked_labels(labels: dict[str, str]) -> dict[str, str]:
    for name, text in labels.items():
        if not 0 < len(name) <= LONGEST_NAME or ":" in name or not _is_one_line(name):
            message = f"A label's name needs 1 to {LONGEST_NAME} characters on one line, and no colon: {quoted(name)}."
            raise InvalidInput("invalid_label", message, pointer_to(name))
        if len(text) > LONGEST_TEXT or not _is_one_line(text):
            message = f"A label's text takes up to {LONGEST_TEXT} characters on one line. Shorten it."
            raise InvalidInput("invalid_label", message, pointer_to(name))
    return labels


def _checked_unit(unit: str) -> str:
    if not unit.strip() or not unit.isprintable():
        raise InvalidInput("invalid_request", "Name the unit in a word, such as 'months'.")
    return unit


Labels = Annotated[dict[str, str], Field(max_length=MOST_LABELS), AfterValidator(_checked_labels)]
TimeUnit = Annotated[str, Field(max_length=40), AfterValidator(_checked_unit)]


class Envelope(Spec):
    labels: Labels = Field(default_factory=dict, title="Labels")
    """Your own names and texts, which are echoed, and by which lists are filtered."""
    time_unit: TimeUnit | None = Field(None, title="Unit of time")
    """A word such as `months`, for sentences and axes. No number depends on it."""


class Callback(Spec):
    """Where the job is posted when it ends, signed as Standard Webhooks specifies."""

    url: str = Field(max_length=2000, title="Address")
    """Its host must be one of the operator's `RISKSET_CALLBACK_HOSTS`."""
    secret: str = Field(repr=False, title="Secret", json_schema_extra={"writeOnly": True})
    """`whsec_` and random bytes in base64. It is never echoed."""

    @field_validator("secret", mode="before")
    @classmethod
    def _is_a_key(cls, secret: Any) -> Any:
        if not isinstance(secret, str) or len(signing_key(secret)) not in SECRET_BYTES:
            message = (
                f"The secret must be {SECRET_PREFIX} and {SECRET_BYTES[0]} to {SECRET_BYTES[-1]} random bytes in "
                f"base64. Make one with: echo {SECRET_PREFIX}$(openssl rand -base64 32)"
            )
            raise InvalidInput("invalid_secret", message)
        return secret


class JobEnvelope(Envelope):
    callback: Callback | None = Field(None, title="Callback")
    keep: list[Literal["replicates"]] = Field(default_factory=list, max_length=10, title="Keep")
    """With `replicates`, each one's estimates and tests can be downloaded. They count in your quota."""


def signing_key(secret: str) -> bytes:
    """Empty if the secret is not base64."""
    text = secret.removeprefix(SECRET_PREFIX).rstrip("=")
    try:
        return base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    except ValueError:
        return b""
