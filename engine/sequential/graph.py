"""Hypotheses that share one alpha, and pass it on when they are rejected (Bretz, Maurer, Brannath and Posch)."""

import numpy as np

from riskset.engine.arrays import Array

_NEGLIGIBLE = 1e-12


class Graph:
    """A set of rejected hypotheses is a number with a bit for each. The order of their rejection plays no part."""

    def __init__(self, shares: Array, transfers: Array) -> None:
        self.count = len(shares)
        self._after = {0: (shares, transfers)}

    def shares(self, rejected: int) -> Array:
        """Of alpha, that each hypothesis then holds."""
        return self._state(rejected)[0]

    def levels(self, alpha: float) -> list[list[float]]:
        """For each hypothesis, the rising positive levels that some order of rejections gives it."""
        reached, waiting = {0}, [0]
        while waiting:
            rejected = waiting.pop()
            further = {rejected | 1 << int(index) for index in np.flatnonzero(self.shares(rejected) > 0)} - reached
            reached |= further
            waiting += further
        held = np.round(alpha * np.array([self.shares(rejected) for rejected in reached]), 12)
        return [np.unique(own[own > 0]).tolist() for own in held.T]

    def _state(self, rejected: int) -> tuple[Array, Array]:
        if rejected not in self._after:
            last = rejected.bit_length() - 1
            self._after[rejected] = _without(last, *self._state(rejected ^ 1 << last))
        return self._after[rejected]


def _without(index: int, shares: Array, transfers: Array) -> tuple[Array, Array]:
    into, out_of = transfers[:, index], transfers[index]
    shares = shares + shares[index] * out_of
    escaping = (1 - into * out_of)[:, None]
    transfers = (transfers + np.outer(into, out_of)) / np.where(escaping > _NEGLIGIBLE, escaping, np.inf)
    shares[index] = transfers[index] = transfers[:, index] = 0
    np.fill_diagonal(transfers, 0)
    return shares, transfers
