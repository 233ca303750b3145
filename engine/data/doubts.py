"""Data that can be analysed as they stand, but may not mean what the analysis takes them to."""

import re
from collections.abc import Iterator

import numpy as np
from scipy import special

from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.data.table import Table, level_name
from riskset.engine.data.values import Values
from riskset.engine.errors import listed, quoted
from riskset.engine.spec import Notice

_CENSORING = re.compile(r"cnsr|censor|\bcens\b|^(is )?alive$")
_NEGATED = re.compile(r"\b(un|not|non|no) ?(cnsr|cens)")
_EVENT = re.compile(r"\b(events?|death|died|dead)\b")
_RARE = 0.01


def words_of(name: str) -> str:
    """A column's name in lower case, with `osCens_2` as `os cens`."""
    return " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)).lower()


def says_censoring(name: str) -> bool:
    return bool(_CENSORING.search(words := words_of(name))) and not _NEGATED.search(words)


def reversed_event(column: Values, cure: str) -> Iterator[Notice]:
    """Of a column in which 1 is read as an event."""
    if says_censoring(column.name):
        message = f"{quoted(column.name)} is read as 1 for an event. If 1 means censored, {cure}."
        yield Notice(code="event_may_be_reversed", message=message)


def reversed_censoring(column: Values, event: Array) -> Iterator[Notice]:
    """Of a column in which 0 is read as an event."""
    read = f"{quoted(column.name)} is named in outcome.censored, so 0 is read as an event"
    words = words_of(column.name)
    if not event.any():
        message = (
            f"{read}, and no row has one: it holds {listed(column.levels())}. If one of these codes means an event, "
            "name the column in outcome.event, and the code in outcome.event_values."
        )
        yield Notice(code="no_events", message=message)
    elif _NEGATED.search(words) or (_EVENT.search(words) and not _CENSORING.search(words)):
        yield Notice(code="event_may_be_reversed", message=f"{read}. If 1 means an event, name it in outcome.event.")


def competing_codes(column: Values, named: Array) -> Iterator[Notice]:
    """One code is enough for the censored, so a second may be another kind of event."""
    others = column.where(~named).levels()
    if len({code.strip().casefold() for code in others}) > 1:
        message = (
            f"The codes {listed(others)} of {quoted(column.name)} are all taken as censored. If one is a competing "
            "event, hazards are cause-specific, and 1 less survival overstates the share who have the event. For that "
            "share, name its code in outcome.competing_values and use cumulative-incidence or fine-gray. To count "
            "the first event of any kind, add its code to outcome.event_values."
        )
        yield Notice(code="competing_events", message=message)


def censored_competitors(batch: Batch) -> Iterator[Notice]:
    if batch.competing is not None and batch.competing.any():
        message = (
            "This analysis takes competing events as censored: hazards are cause-specific, and 1 less survival "
            "overstates the share who have the event. For that share, use cumulative-incidence or fine-gray."
        )
        yield Notice(code="competing_events", message=message)


def fractional_weights(column: Values, weight: Array) -> Iterator[Notice]:
    if len(rows := np.flatnonzero(np.abs(weight - np.rint(weight)) > 1e-9 * weight)):
        message = (
            f"The weights in {quoted(column.name)} are not all whole numbers: row {column.rows[rows[0]] + 1} has "
            f"{level_name(weight[rows[0]])}. Each is taken as a count of patients. With sampling or propensity "
            "weights the estimates hold, but standard errors, intervals and p-values do not: use cox or parametric "
            'with "variance": "robust", or bootstrap the patients.'
        )
        yield Notice(code="fractional_weights", message=message)


def one_outcome(dropped: Array) -> str:
    """A sentence on the dropped rows' events, if these are all alike."""
    if len(dropped) < 2 or dropped.any() != dropped.all():
        return ""
    return f" Those whose outcome is known are all {'events' if dropped[0] else 'censored'}."


def selective_dropping(dropped: Array, kept: Array, unknown: int) -> Iterator[Notice]:
    """The events of the rows dropped and kept. `unknown` rows were dropped with no event code at all."""
    if unknown and kept.all() and dropped.all():
        message = (
            "Rows with no event code were dropped, and every row that is left is an event. If an empty cell means "
            "censored, survival looks too short: fill in the code."
        )
        yield Notice(code="selective_dropping", message=message)
    elif len(dropped) and dropped.any() == dropped.all():
        count, alike = len(dropped), int(np.count_nonzero(kept == dropped[0]))
        # A few rows are often alike by chance, which is hypergeometric.
        log_chance = special.betaln(len(kept) + 1, count) - special.betaln(alike + 1, count)
        if alike < len(kept) and (alike == 0 or log_chance < np.log(_RARE)):
            outcome, bias = ("an event", "long") if dropped[0] else ("censored", "short")
            message = (
                f"Every dropped row whose outcome is known ({count:,}) is {outcome}, against {alike:,} of the "
                f"{len(kept):,} kept, so survival may look too {bias}. Fill in the missing values; a censored "
                "patient's time is that of the last contact."
            )
            yield Notice(code="selective_dropping", message=message)


def repeated_subjects(table: Table, batch: Batch, within: str | None) -> Iterator[Notice]:
    """CDISC's subjects who count twice, in the same level of `within` if that is given."""
    if (name := table.find("USUBJID")) is None or batch.row_numbers is None:
        return
    column = Values.of(table, name, "/data", batch.row_numbers[0])
    if len(set(column.raw.tolist())) == len(column.raw):
        return
    rows = np.flatnonzero(~column.missing())
    subject = column.column().values[0]
    group = batch.columns[within].values[0] if within else np.zeros(len(subject))
    rows = rows[np.lexsort((batch.time[0, rows], subject[rows], group[rows]))]
    earlier, later = rows[:-1], rows[1:]
    again = (subject[earlier] == subject[later]) & (group[earlier] == group[later])
    if batch.entry is not None:
        # Start-stop rows that follow one another up to a first event are one patient's follow-up.
        again &= (batch.entry[0, later] < batch.time[0, earlier] * (1 - 1e-9)) | batch.event[0, earlier]
    if again.any():
        first, count = later[again].min(), len(np.unique(subject[later[again]]))
        message = (
            f"{quoted(name)} repeats for {count:,} subject{'s' * (count > 1)}, such as "
            f"{quoted(level_name(column.raw[first]))} in {batch.named(np.flatnonzero(subject == subject[first]))}. "
            "Each row counts as another patient, so intervals and p-values are wrong. Keep one row a subject with "
            "where, or remove the repeats. For repeated events, name the column in cluster, in cox or parametric."
        )
        yield Notice(code="repeated_subjects", message=message)
