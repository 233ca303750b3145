"""Numbers written with either decimal mark, and with or without thousands separators."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from riskset.engine.arrays import Array
from riskset.uploads.cells import INFINITE, WITH_COMMA, WITH_POINT


@dataclass(frozen=True, slots=True)
class Numerals:
    """Texts read both ways; NaN where that way gives no number."""

    by_point: Array
    by_comma: Array

    @classmethod
    def of(cls, texts: pl.Series) -> "Numerals":
        if texts.str.contains("[^ -~]").any():
            texts = texts.str.normalize("NFKC").str.replace("\u2212", "-", literal=True)
        return cls(_read(texts, WITH_POINT, ","), _read(texts, WITH_COMMA, "."))

    @property
    def readable(self) -> Array:
        return ~(np.isnan(self.by_point) & np.isnan(self.by_comma))

    @property
    def ambiguous(self) -> Array:
        """Such as 1,234."""
        return ~np.isnan(self.by_point) & ~np.isnan(self.by_comma) & (self.by_point != self.by_comma)

    def marks_shown(self) -> set[str]:
        """The decimal marks that some text forces, as 12,5 forces the comma."""
        no_point, no_comma = np.isnan(self.by_point), np.isnan(self.by_comma)
        return {mark for mark, forced in ((".", no_comma & ~no_point), (",", no_point & ~no_comma)) if forced.any()}

    def values(self, mark: str) -> Array:
        first, second = (self.by_point, self.by_comma) if mark == "." else (self.by_comma, self.by_point)
        return np.where(np.isnan(first), second, first)


def _read(texts: pl.Series, pattern: str, thousands: str) -> Array:
    text = pl.col("text")
    plain = text.str.replace_all(f"[{thousands} '\u2019%]", "").str.replace(",", ".", literal=True)
    number = (
        pl.when(text.str.contains(pattern))
        .then(plain.cast(pl.Float64, strict=False) / pl.when(text.str.ends_with("%")).then(100).otherwise(1))
        .when(text.str.contains(INFINITE))
        .then(pl.when(text.str.starts_with("-")).then(-np.inf).otherwise(np.inf))
    )
    return texts.to_frame("text").select(number).to_series().to_numpy()
