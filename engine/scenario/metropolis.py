"""The Metropolis-Hastings sampler, which needs a law's density only up to a constant."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import special

from riskset.engine.arrays import Array, Value
from riskset.engine.families.law import Law
from riskset.engine.spec import Notice, Positive, Spec, shown


class Sampler(Spec):
    kind: Annotated[
        Literal["metropolis-hastings"], shown("Sampler", choices={"metropolis-hastings": "Metropolis-Hastings"})
    ]
    """Draws from the density by a Markov chain, in place of inverting the curve."""
    step: Annotated[Positive | None, shown("Step size", "time")] = None
    """The proposal's standard deviation, in units of time; by default the law's interquartile range."""
    burn_in: Annotated[int, Field(ge=0, le=1_000_000), shown("Burn-in steps", "count")] = 1000
    """Discarded at the start of each chain."""
    thin: Annotated[int, Field(ge=1, le=100_000), shown("Steps between draws", "count")] = 50
    """One draw is kept in so many steps."""

    def draws_per_chain(self, patients_differ: bool) -> int:
        """Chains are short, so that many run side by side. A patient with a law of their own needs their own."""
        return 1 if patients_differ else max(1, self.burn_in // self.thin)

    def steps_per_draw(self, patients_differ: bool) -> float:
        return self.thin + self.burn_in / self.draws_per_chain(patients_differ)

    def draw(
        self, law: Law, floor: float, generator: np.random.Generator, shape: tuple[int, int]
    ) -> tuple[Array, Array]:
        """Times above `floor`, and each replicate's share of accepted proposals."""
        susceptible = 1 - law.plateau()
        low, middle, high = (law.quantile(susceptible * share) for share in (0.25, 0.5, 0.75))
        step = self.step or high - low
        length = min(self.draws_per_chain(np.ndim(middle) > 0), shape[1])
        chains = (shape[0], math.ceil(shape[1] / length))

        def weigh(x: Array) -> tuple[Array, Value]:
            # The proposal is cut off at the floor, so the target is divided by the mass that is left.
            mass = special.ndtr((x - floor) / step)
            return mass, law.log_hazard(x) - law.cumulative_hazard(x) - np.log(mass)

        x = np.broadcast_to(np.maximum(middle, floor + 1e-3 * step), chains).copy()
        mass, weight = weigh(x)
        kept, accepted, steps = [], np.zeros(chains), self.burn_in + length * self.thin
        for count in range(1, steps + 1):
            proposal = x - step * special.ndtri(mass * generator.random(chains))
            new_mass, new_weight = weigh(proposal)
            moves = new_weight - weight > -generator.standard_exponential(chains)
            for old, new in ((x, proposal), (mass, new_mass), (weight, new_weight)):
                np.copyto(old, new, where=moves)
            accepted += moves
            if count > self.burn_in and (count - self.burn_in) % self.thin == 0:
                kept.append(x.copy())
        times = np.concatenate(kept, axis=1)[:, : shape[1]]
        return np.where(generator.random(shape) < susceptible, times, np.inf), accepted.mean(axis=1) / steps


def mixing_notices(acceptance_rate: float) -> list[Notice]:
    if 0.05 <= acceptance_rate <= 0.95:
        return []
    message = (
        f"The sampler accepted {acceptance_rate:.1%} of its proposals, so its chains move too slowly to be trusted. "
        f"Choose a {'larger' if acceptance_rate > 0.5 else 'smaller'} step, or leave it out."
    )
    return [Notice(code="poor_mixing", message=message)]
