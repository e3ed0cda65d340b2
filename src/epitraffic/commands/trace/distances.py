"""Effective distance over all paths, and the patterns in which arrivals stray from it together.

While cases grow as exp(λt) and a share γ of people travel each step, those that reach j from s are proportional to
exp(λt) G[s, j]. G sums, over all paths, the product of (γ/λ)p over the hops, where p is a hop's share of the journeys
that leave its start. So arrival is linear in -ln G. The hop cost ln(λ/γ) takes the place of the 1 in 1 - ln p.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import inv
from scipy.sparse.csgraph import dijkstra

from epitraffic.compiled.jit import Array
from epitraffic.compiled.threads import Threads

BLOCK = 128  # rows of the matrix of all pairs that are worked on at a time
_LEAST_REACH = 1e-290  # leaves room to add up reciprocals
_MOST_SAMPLED = 400


def volumes(journeys: Any) -> Array:
    """The logarithm of each place's traffic, in standard deviations from the mean."""
    traffic = journeys.sum(axis=0) + journeys.sum(axis=1)
    logarithms = np.log(np.maximum(traffic, traffic[traffic > 0].min()))
    return np.asarray((logarithms - logarithms.mean()) / (logarithms.std() + 1e-6))


class Distances:
    """Of sparse journeys. A pair that no path joins counts as the farthest that one does.

    `reach` is G, and the only array with an entry for each pair.
    """

    def __init__(self, journeys: Any, hop_cost: float, threads: Threads) -> None:
        leaving, self.reach = journeys.sum(axis=1), journeys.toarray()
        self.reach *= (-np.exp(-hop_cost) / np.where(leaving > 0, leaving, 1))[:, None]
        np.fill_diagonal(self.reach, 1)
        _invert(self.reach, threads)
        self._least = np.exp(-hop_cost)
        for place, row in enumerate(self.reach):
            row /= row[place]
            row[row <= _LEAST_REACH] = 0
            self._least = row.min(where=row > 0, initial=self._least)
        self.volumes = volumes(journeys)

    def over_all_paths(self, sources: Array | slice) -> Array:
        return np.asarray(-np.log(np.maximum(self.reach[sources], self._least)))

    def along_best_path(self, lengths: Any, sources: Array) -> Array:
        """The usual effective distance, on the `effective_lengths` of the journeys."""
        distances = dijkstra(lengths, indices=sources)
        joined = np.isfinite(distances)
        farthest = distances.max(axis=1, where=joined, initial=-np.log(self._least), keepdims=True)
        return np.where(joined, distances, farthest)

    def relay_shares(self, sources: Array, observed: Array, count: int) -> Array:
        """By source, place and relay: the share of what reaches the place that has passed through the relay.

        The relays are the `count` places that most of the `observed` ones depend on, and the source itself. A relay
        that is reached early or late by chance brings all that lies behind it forward or back.
        """
        reach, own = self.reach[sources], np.arange(len(sources))
        inverse = np.divide(1, reach, out=np.zeros_like(reach), where=reach > 0)
        behind = reach * ((inverse * observed) @ self.reach.T) - observed
        behind[own, sources] = np.inf
        relays = np.argsort(-behind.round(9), axis=1, kind="stable")[:, : count + 1]
        shares = np.take_along_axis(reach, relays, 1)[:, :, None] * self.reach[relays] * inverse[:, None, :]
        shares[own, :, sources] = 0
        return np.asarray(shares.clip(max=1).transpose(0, 2, 1))

    def regions(self, count: int) -> Array:
        """By place, the chief ways in which the distances from one source differ from those from another.

        Errors of this shape, such as a region that reports late, are the ones that can be mistaken for another source.
        """
        centred = self.over_all_paths(slice(None, None, -(-len(self.reach) // _MOST_SAMPLED)))
        centred -= centred.mean(axis=0)
        centred -= centred.mean(axis=1, keepdims=True)
        return np.asarray(np.linalg.qr(centred.T @ np.linalg.eigh(centred @ centred.T)[1][:, : -count - 1 : -1])[0])


def _invert(matrix: Array, threads: Threads) -> None:
    """In place, by Gauss-Jordan elimination on blocks: unlike one call of LAPACK, that can be interrupted.

    The diagonal dominates and all else has one sign, so nothing cancels, and the tiniest entries keep their digits.
    """

    def eliminate(pivots: slice, pivot_rows: Array, start: int, stop: int) -> None:
        factors = matrix[start:stop, pivots].copy()
        matrix[start:stop, pivots] = 0
        matrix[start:stop] -= factors @ pivot_rows

    for start in range(0, len(matrix), BLOCK):
        pivots = slice(start, start + BLOCK)
        inverse = inv(matrix[pivots, pivots].T, check_finite=False).T  # the transpose needs no exchange of rows
        pivot_rows = inverse @ matrix[pivots]
        pivot_rows[:, pivots] = inverse
        list(threads.in_parts(partial(eliminate, pivots, pivot_rows), len(matrix), BLOCK))
        matrix[pivots] = pivot_rows
