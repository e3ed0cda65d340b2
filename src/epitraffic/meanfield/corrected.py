"""The corrected threshold of SIS. docs/theory.md derives it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from epitraffic.compiled.jit import Array
from epitraffic.meanfield.spectrum import leading
from epitraffic.routing.consecutive_hops import Hops

_PEAK = 1.16  # growth / √(cσ²) where the susceptibility of the logistic birth-death chain peaks
_MOST_HOPS = 4
_TOLERANCE = 1e-4


class Spread:
    """K: the nodes that one infected node leaves infected a step later. `traffic` is R·F."""

    def __init__(
        self, traffic: Any, hops: Hops | None, recovery: Array, reinfection: bool, passing: Any = None
    ) -> None:
        """`passing` is each arc's transmissibility."""
        self._links, self._hops, self._recovery, self._reinfection = traffic.tocoo(), hops, recovery, reinfection
        self._on_links = 1.0 if passing is None else passing[self._links.row, self._links.col]
        self._on_hops = 1.0 if passing is None or not hops else passing[hops.senders, hops.receivers]
        self._vectors: tuple[Array | None, Array | None] = None, None

    def excess(self, chances: Array) -> float:
        """How far the growth ln w lies above that at the threshold. `chances` are a hop's, by receiver."""
        nodes, mu = np.arange(len(chances)), self._recovery
        # Taking 1 - μ off the diagonal keeps the solver's relative tolerance fine enough for a small μ.
        entries = [(mu.max() - mu, nodes, nodes), self._over_links(chances), *self._along_paths(chances)]
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        matrix = csr_array((values, (rows, columns)), (len(nodes), len(nodes)))
        value, q = leading(matrix, self._vectors[0], _TOLERANCE)
        r = leading(matrix.T, self._vectors[1], _TOLERANCE)[1]
        self._vectors = q, r
        change = value - mu.max()  # rounds to -1 where μ is 1 and next to nothing is passed on
        if not (overlap := q @ r) > 1e-150:  # It is squared below. With no growth, the sign is known all the same.
            return change if change < 0 else math.nan
        crowding = np.sum(q * r**2 * mu * (1 - mu / 2 if self._reinfection else 1 + mu / 2)) / overlap
        variance = np.sum(q**2 * r * mu * (2 - mu)) / overlap**2
        return (math.log1p(change) if change > -1 else math.log(value)) - _PEAK * math.sqrt(crowding * variance)

    def _over_links(self, chances: Array) -> tuple[Array, Array, Array]:
        """Values, rows and columns. A hop is wasted on a node that its sender has infected already."""
        senders, receivers, stays = self._links.row, self._links.col, 1 - self._recovery
        exposed = -np.expm1(-np.minimum(chances[receivers] * self._on_links, 1) * self._links.data)
        if stays.any():
            both = stays[senders] * stays[receivers]
            either = self._recovery[senders] + stays[senders] * self._recovery[receivers]  # 1 - both, for a tiny μ too
            exposed *= either / (either + exposed * (both if self._reinfection else stays[senders]))
        return exposed, senders, receivers

    def _along_paths(self, chances: Array) -> list[tuple[Array, Array, Array]]:
        """Values, rows and columns for packets that infect at several hops in a row."""
        if not (hops := self._hops):
            return []
        last, found = np.arange(len(hops.senders)), []
        by_hop = np.minimum(chances[hops.receivers] * self._on_hops, 1)
        values = by_hop * self._links.data.sum() / len(last)
        onward = np.append(hops.onward, False)
        for more in range(1, _MOST_HOPS):
            goes_on = onward[last + 1]
            last = last[goes_on] + 1
            values = values[goes_on] * by_hop[last]
            found.append((values, hops.senders[last - more], hops.receivers[last]))
        return found


def corrected_threshold(spread: Spread, chances_at: Callable[[float], Array], guess: float) -> float:
    """The β at which the excess is 0, by secants in log β. Infinite if no β up to 1 gets there."""
    at, before = math.log(min(guess, 1)), None
    for _ in range(40):
        excess = spread.excess(chances_at(math.exp(at)))
        if math.isnan(excess) or (at == 0 and excess < 0):
            return math.inf if excess < 0 else math.nan
        slope = (excess - before[1]) / (at - before[0]) if before else 0
        step = max(-1, min(-excess / slope, 1)) if slope > 0 else math.copysign(0.2, -excess)
        if abs(step) < 10 * _TOLERANCE:
            return min(math.exp(at + step), 1)
        before, at = (at, excess), min(at + step, 0)
    return math.nan
