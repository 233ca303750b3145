"""The query parameters that narrow a list of results or of jobs."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import Depends, Query

from riskset.engine.errors import InvalidInput, quoted
from riskset.store.details import Filters
from riskset.store.envelope import MOST_LABELS

_A_TIME = "A date, or a time as in RFC 3339; UTC unless it says otherwise."


async def _filters(
    label: Annotated[list[str] | None, Query(description="`name:text`. With several, all must hold.")] = None,
    since: Annotated[datetime | None, Query(description=f"Made then or later. {_A_TIME}")] = None,
    until: Annotated[datetime | None, Query(description=f"Made before then. {_A_TIME}")] = None,
) -> Filters:
    if len(label or ()) > MOST_LABELS:
        raise InvalidInput("invalid_label", f"No result has over {MOST_LABELS} labels. Ask for fewer.", "/label")
    return Filters([_pair(text) for text in label or ()], _in_utc(since), _in_utc(until))


def _pair(label: str) -> tuple[str, str]:
    name, colon, text = label.partition(":")
    if not (name and colon):
        raise InvalidInput("invalid_label", f"Write the label {quoted(label)} as name:text.", "/label")
    return name, text


def _in_utc(moment: datetime | None) -> datetime | None:
    """At the calendar's two ends a zone could overflow it, and makes no difference."""
    if moment and moment.tzinfo and 1 < moment.year < 9999:
        return moment.astimezone(UTC)
    return moment and moment.replace(tzinfo=UTC)


Filtering = Annotated[Filters, Depends(_filters)]
