"""What an analysis finds on a batch: each figure is an array with one value a replicate, NaN where there is none."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from riskset.engine.analyses.results import Details, EstimateRow, RatioKind, TestRow
from riskset.engine.arrays import Array, Value
from riskset.engine.data.terms import Term

DIFFERENCE = "_difference"


@dataclass(frozen=True)
class Estimate:
    term: str
    value: Array
    se: Array | None = None
    lower: Array | None = None
    upper: Array | None = None
    group: str | None = None
    time: float | None = None
    ratio_kind: RatioKind | None = None
    ratio_sign: int = 1
    limits_stand_alone: bool = False
    """They are read from a band, and so hold even where there is no estimate."""
    of_term: Term | None = None
    """Where it is a coefficient."""

    def row(self, replicate: int) -> EstimateRow:
        value, se, lower, upper = _at(replicate, self.value, self.se, self.lower, self.upper)
        if not np.isfinite(value):
            se = np.nan
            if not self.limits_stand_alone:
                lower = upper = np.nan
        ratios: dict[str, Any] = {}
        if self.ratio_kind:
            ends = np.array([lower, upper])[:: self.ratio_sign]
            least, most = np.where(np.isfinite(ends), np.exp(self.ratio_sign * ends), np.nan)
            ratios = {"ratio": np.exp(self.ratio_sign * value), "ratio_lower": least, "ratio_upper": most}
        labels: dict[str, Any] = {"term": self.term, "group": self.group, "time": self.time}
        return EstimateRow(
            **labels, estimate=value, se=se, lower=lower, upper=upper, ratio_kind=self.ratio_kind, **ratios
        )


@dataclass(frozen=True)
class Test:
    __test__ = False  # not one of pytest's

    term: str
    test: str
    statistic: Array
    p_value: Array
    z: Array | None = None
    df: Array | int | None = None
    group: str | None = None
    time: float | None = None
    sides: int = 2

    def rejections(self, alpha: float) -> Array:
        """1 where it rejects, 0 where it does not, and NaN where there is no test."""
        return np.where(np.isfinite(self.p_value), self.p_value <= alpha, np.nan)

    def row(self, replicate: int) -> TestRow:
        statistic, p_value, z = _at(replicate, self.statistic, self.p_value, self.z)
        df = int(self.df[replicate]) if isinstance(self.df, np.ndarray) else self.df
        labels: dict[str, Any] = {"term": self.term, "test": self.test, "group": self.group, "time": self.time}
        return TestRow(**labels, statistic=statistic, z=z, df=df, p_value=p_value, sides=self.sides)


@dataclass
class Findings:
    estimates: list[Estimate] = field(default_factory=list)
    tests: list[Test] = field(default_factory=list)
    extras: Callable[[], Details | dict[str, Any]] = Details
    """The further fields of a single fit's answer. A simulation never calls it."""

    @property
    def is_one_sided(self) -> bool:
        return any(test.sides == 1 for test in self.tests)

    @property
    def compares(self) -> bool:
        """Whether any figure rests on more than one group."""
        return bool(self.tests) or any(row.term.endswith(DIFFERENCE) for row in self.estimates)

    def _rows(self) -> list[Estimate | Test]:
        return [*self.estimates, *self.tests]

    def void(self, failed: Value) -> "Findings":
        """These replicates have no result at all."""
        if failed.any():
            for row in self._rows():
                for name, values in _figures(row).items():
                    object.__setattr__(row, name, np.where(failed, np.nan, values))
        return self

    def adopt(self, replicates: Array, other: "Findings") -> None:
        """`other` holds the same rows for these replicates alone, and replaces them."""
        for mine, theirs in zip(self._rows(), other._rows(), strict=True):
            for name, values in _figures(mine).items():
                merged = values.copy()
                merged[replicates] = getattr(theirs, name)
                object.__setattr__(mine, name, merged)


def _figures(row: Estimate | Test) -> dict[str, Array]:
    return {name: values for name, values in vars(row).items() if isinstance(values, np.ndarray) and name != "df"}


def _at(replicate: int, *figures: Array | None) -> list[float]:
    return [np.nan if values is None else float(values[replicate]) for values in figures]
