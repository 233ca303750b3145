"""How large an answer will be, known before it is built."""

from collections.abc import Iterable

from riskset.engine.limits import Limits

NUMBER_BYTES = 20
FIT_ROW_BYTES = 250
SIMULATED_ROW_BYTES = 500
ROW_SECONDS = 1e-4  # of making a row, however few patients and replicates it rests on


def column_bytes(levels: Iterable[str] | None) -> int:
    """Of one value in a column of data, at most."""
    return max((len(level.encode(errors="replace")) + 3 for level in levels or ()), default=NUMBER_BYTES)


def check_answer(limits: Limits, size: float, pointer: str = "") -> None:
    limits.check("max_answer_bytes", size, "The answer's estimated size in bytes", pointer)
