"""Bounds on what one request may ask of the engine."""

from dataclasses import dataclass

from riskset.engine.errors import LimitExceeded


@dataclass(frozen=True, slots=True)
class Limits:
    """Seconds are those of the engine's fixed cost formulas, never of a clock."""

    max_rows: int = 2_000_000
    max_terms: int = 200
    max_cells: int = 10_000
    max_replicates: int = 1_000_000_000
    max_n: int = 2_000_000
    max_job_seconds: int = 1_000_000
    max_request_seconds: int = 120
    max_answer_bytes: int = 1_000_000_000

    def check(self, name: str, value: float, what: str, pointer: str = "") -> None:
        """Refuse `value` if it passes the limit called `name`; `what` says what was counted."""
        if value > (limit := getattr(self, name)):
            raise LimitExceeded(
                "limit_exceeded",
                f"{what} is {value:,.0f}, above the limit {name} of {limit:,}. "
                f"Ask for less, or have the operator raise RISKSET_{name.upper()}.",
                pointer,
            )
