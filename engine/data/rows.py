"""How a message points at rows."""

from riskset.engine.arrays import Array

ROWS_NAMED = 10


def rows_named(rows: Array) -> str:
    """As people count them, from 1."""
    shown = ", ".join(str(row + 1) for row in rows[:ROWS_NAMED])
    more = f" and {len(rows) - ROWS_NAMED:,} more" if len(rows) > ROWS_NAMED else ""
    return f"row{'s' * (len(rows) > 1)} {shown}{more}"
