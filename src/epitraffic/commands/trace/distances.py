"""Effective distance over all paths, and the patterns in which arrivals stray from it together.

While cases grow as exp(λt) and a share γ of people travel each step, those that reach j from s are proportional to
exp(λt) G[s, j]. G sums, over all paths, the product of (γ/λ)p over the hops, where p is a hop's share of the journeys
that leave its start. So arrival is linear in -ln G. The hop cost ln(λ/γ) takes the place of the 1 in 1 - ln p.
"""

import numpy as np
from scipy.linalg import inv
from scipy.sparse.csgraph import dijkstra

from epitraffic.compiled.jit import Array
from epitraffic.simulation.places.effective_distance import effective_lengths

_LEAST_REACH = 1e-290  # leaves room to add up reciprocals


def volumes(journeys: Array) -> Array:
    """The logarithm of each place's traffic, in standard deviations from the mean."""
    traffic = journeys.sum(axis=0) + journeys.sum(axis=1)
    logarithms = np.log(np.maximum(traffic, traffic[traffic > 0].min()))
    return np.asarray((logarithms - logarithms.mean()) / (logarithms.std() + 1e-6))


class Distances:
    """`between[s, j]` is the distance from s to j. A pair that no path joins counts as the farthest that one does."""

    def __init__(self, journeys: Array, hop_cost: float) -> None:
        leaving = journeys.sum(axis=1, keepdims=True)
        system = journeys * (-np.exp(-hop_cost) / np.where(leaving > 0, leaving, 1))
        np.fill_diagonal(system, 1)
        # The transpose needs no pivoting, so nothing cancels, and even the tiniest entries keep their digits.
        reach = inv(system.T, overwrite_a=True, check_finite=False).T
        reach /= reach.diagonal().copy()[:, None]
        joined = reach > _LEAST_REACH
        reach[~joined] = 0
        self._reach = reach
        self.volumes = volumes(journeys)
        self.between = -np.log(np.maximum(reach, reach.min(where=joined, initial=np.exp(-hop_cost))))

    def away_from(self, sources: Array) -> Array:
        return self.between[sources]

    def relay_shares(self, sources: Array, observed: Array, count: int) -> Array:
        """By source, place and relay: the share of what reaches the place that has passed through the relay.

        The relays are the `count` places that most of the `observed` ones depend on, and the source itself. A relay
        that is reached early or late by chance brings all that lies behind it forward or back.
        """
        reach, own = self._reach[sources], np.arange(len(sources))
        inverse = np.divide(1, reach, out=np.zeros_like(reach), where=reach > 0)
        behind = reach * ((inverse * observed) @ self._reach.T) - observed
        behind[own, sources] = np.inf
        relays = np.argsort(-behind.round(9), axis=1, kind="stable")[:, : count + 1]
        shares = np.take_along_axis(reach, relays, 1)[:, :, None] * self._reach[relays] * inverse[:, None, :]
        shares[own, :, sources] = 0
        return np.asarray(shares.clip(max=1).transpose(0, 2, 1))

    def regions(self, count: int) -> Array:
        """By place, the chief ways in which the distances from one source differ from those from another.

        Errors of this shape, such as a region that reports late, are the ones that can be mistaken for another source.
        """
        centred = self.between - self.between.mean(axis=0)
        centred -= centred.mean(axis=1, keepdims=True)
        basis = centred[:: max(len(centred) // (8 * count), 1)].T
        for _ in range(3):  # subspace iteration, which spares a full decomposition
            basis = np.linalg.qr(centred.T @ (centred @ basis))[0]
        return np.asarray(basis @ np.linalg.svd(centred @ basis, full_matrices=False)[2][:count].T)


class ShortestDistances(Distances):
    """The usual effective distance, along the one best path. It is found only for the sources that are asked for."""

    def __init__(self, journeys: Array) -> None:
        super().__init__(journeys, 1)
        self._lengths = effective_lengths(journeys)

    def away_from(self, sources: Array) -> Array:
        distances = dijkstra(self._lengths, indices=sources)
        joined = np.isfinite(distances)
        farthest = distances.max(axis=1, where=joined, initial=self.between.max(), keepdims=True)
        return np.where(joined, distances, farthest)
