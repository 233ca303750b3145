"""Where an analysis runs: its levels, its random numbers, and what becomes of its caveats."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias, cast

import numpy as np
from scipy import special

from riskset.engine.analyses.findings import Estimate, Test
from riskset.engine.analyses.slices import Slice, SlicedGenerator
from riskset.engine.arrays import Array
from riskset.engine.errors import NotEstimable
from riskset.engine.families.links import IDENTITY, Link
from riskset.engine.scenario.streams import Streams
from riskset.engine.spec import Notice

Direction: TypeAlias = Literal["benefit", "harm", "greater", "less"]
Detail: TypeAlias = Callable[[], str]


@dataclass
class Context:
    """A single fit raises its refusals. A simulation counts them, so only a `detail` may quote the data."""

    streams: Streams
    single: bool = True
    strict: bool = True
    """Searches run until rounding stops them, not only as far as a simulation's summaries can tell."""
    confidence: float = 0.95
    alpha: float = 0.05
    sides: int = 2
    direction: Direction = "benefit"
    purpose: str = ""
    notes: dict[tuple[str, str], Array] = field(default_factory=dict)
    """Which replicates each code and message concerns."""
    drew: bool = False
    part: tuple[Array, int] | None = None
    """Which replicates of how many it speaks of, where that is not all of them."""
    slice: Slice | None = None
    """Where its replicates stand in their block, in a simulation."""

    def among(self, replicates: Array, count: int) -> "Context":
        """For work on some of the replicates; its notes are kept with these."""
        return self if len(replicates) == count else replace(self, part=(replicates, count))

    @property
    def critical(self) -> float:
        return float(special.ndtri(0.5 + self.confidence / 2))

    def generator(self, purpose: str) -> np.random.Generator:
        self.drew = True
        generator = self.streams.of(f"{self.purpose} {purpose}")
        if self.slice is None or self.slice.size == self.slice.block_size:
            return generator
        own = self.streams.of(f"{self.purpose} {purpose} from {self.slice.first}")
        return cast(np.random.Generator, SlicedGenerator(generator, own, self.slice))

    def generator_of(self, replicate: int, purpose: str) -> np.random.Generator:
        """One replicate's own stream, for draws such as resamples, of which a block's would be too many to skip."""
        self.drew = True
        place = replicate + (self.slice.first if self.slice else 0)
        return self.streams.of(f"{self.purpose} {purpose}" + (f" of {place}" if place else ""))

    def warn(self, where: Array, code: str, message: str, detail: Detail | None = None) -> None:
        if where.any():
            if self.part:
                where = np.isin(np.arange(self.part[1]), self.part[0][where])
            key = code, f"{detail()} {message}" if detail and self.single else message
            self.notes[key] = self.notes.get(key, False) | where

    def refuse(self, where: Array, code: str, message: str, pointer: str = "", detail: Detail | None = None) -> None:
        """In a simulation this returns, and the analysis gives these replicates NaN."""
        if self.single and where.any():
            raise NotEstimable(code, f"{detail()} {message}" if detail else message, pointer)
        self.warn(where, code, message)

    def notices(self, replicate: int = 0) -> list[Notice]:
        return [Notice(code=code, message=message) for (code, message), where in self.notes.items() if where[replicate]]

    def estimate(self, term: str, value: Array, se: Array, link: Link = IDENTITY, **labels: Any) -> Estimate:
        """With a Wald interval on the link's scale."""
        centre, reach = link.forward(value), self.critical * se / link.slope(value)
        lower, upper = (np.where(se == 0, value, link.back(centre + side * reach)) for side in (-1, 1))
        return Estimate(term, value, se, lower, upper, **labels)

    def rejects_on(self, benefit: int) -> int:
        """The sign on which a one-sided test rejects, given the sign that means longer survival."""
        return {"benefit": benefit, "harm": -benefit, "greater": 1, "less": -1}[self.direction]

    def z_test(self, term: str, test: str, z: Array, benefit: int = 1, squared: bool = False, **labels: Any) -> Test:
        """With `squared`, the statistic is the chi-square."""
        z = np.where(np.isfinite(z), z, np.nan)
        p_value = 2 * special.ndtr(-np.abs(z)) if self.sides == 2 else special.ndtr(-self.rejects_on(benefit) * z)
        return Test(term, test, z * z if squared else z, p_value, z, 1 if squared else None, sides=self.sides, **labels)

    def chi_square_test(self, term: str, test: str, statistic: Array, df: Array | int) -> Test:
        return Test(term, test, statistic, special.chdtrc(df, statistic), df=df)
