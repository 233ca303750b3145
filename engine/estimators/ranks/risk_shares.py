"""Each patient's share of each risk set, by sums of positive numbers alone, whatever the range of the risks.

Running sums lose every digit where strata or periods differ much in risk, as they take one total from another. Here the
event times are the leaves of a binary tree, and a patient's time at risk is a few of its nodes. A risk set is then the
nodes above its leaf, and each sum has a scale of its own.
"""

import numpy as np
from scipy import sparse

from riskset.engine.arrays import Array


class RiskShares:
    """Patient i is at risk at the event times from `first[i]` up to, but not with, `stop[i]`.

    Event k is patient `events[k]`, at the time `stop[events[k]]`, with the share `left[k]` of its tie still at risk.
    """

    def __init__(self, first: Array, stop: Array, events: Array, left: Array) -> None:
        times = int(max(stop.max(), stop[events].max() + 1))
        self._shape = 3 * times, len(first)  # leaves stand from `times` on, and ties from twice that
        nodes, patients = [2 * times + stop[events]], [events]
        low, high, rows = first + times, stop + times, np.arange(len(first))
        while len(rows := rows[(going := low < high)]):
            low, high = low[going], high[going]
            for node, odd in ((low, low % 2 == 1), (high - 1, high % 2 == 1)):
                nodes.append(node[odd])
                patients.append(rows[odd])
            low, high = (low + 1) // 2, high // 2
        self._members = np.concatenate(nodes), np.concatenate(patients)

        above = (times + stop[events]) >> np.arange((2 * times).bit_length())[:, None]
        parts = np.vstack([2 * times + stop[events], above])
        self._parts = np.tile(np.arange(len(events)), len(parts)), parts.ravel()
        self._log_left = np.concatenate([np.log(left), np.zeros(above.size)])
        self._events = len(events)

    def at(self, log_risks: Array) -> tuple[Array, sparse.csr_array, sparse.csr_array]:
        """Each event's log total risk, the nodes' shares of it, and the patients' shares of each node."""
        log_nodes, of_nodes = _shares(*self._members, log_risks[self._members[1]], self._shape)
        logs = log_nodes[self._parts[1]] + self._log_left
        return *_shares(*self._parts, logs, (self._events, self._shape[0])), of_nodes


def _shares(wholes: Array, parts: Array, logs: Array, shape: tuple[int, int]) -> tuple[Array, sparse.csr_array]:
    largest = np.full(shape[0], -1e300)
    np.maximum.at(largest, wholes, logs)
    scaled = np.exp(logs - largest[wholes])
    totals = np.bincount(wholes, scaled, shape[0])
    shares = sparse.csr_array((scaled / np.maximum(totals, 1e-300)[wholes], (wholes, parts)), shape=shape)
    return largest + np.log(totals), shares
