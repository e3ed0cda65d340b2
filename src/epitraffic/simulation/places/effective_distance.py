"""Effective distance (Brockmann and Helbing, Science 342, 1337): arrival times grow about in line with it."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from epitraffic.compiled.jit import Array
from epitraffic.routing.topology import Topology


def effective_lengths(journeys: Any) -> Any:
    """For a sparse matrix of journeys from row to column: 1 - ln p, with p a journey's share of its row."""
    lengths = csr_array(journeys, dtype=float, copy=True)
    lengths.eliminate_zeros()
    leaving = np.repeat(lengths.sum(axis=1), np.diff(lengths.indptr))
    lengths.data = 1 + np.log(leaving) - np.log(lengths.data)
    return lengths


def effective_distance(topology: Topology, sources: Array, flows: Any = None) -> Array:
    """From the nearest source to each node; NaN where no chain of journeys leads.

    Journeys are the demand. Where all pairs are alike, `flows` over the links stand in for it, if given.
    """
    size, journeys = len(topology), flows
    if demand := topology.demand:
        journeys = csr_array((demand.trips, (demand.origins, demand.destinations)), (size, size))
    if journeys is None:
        return np.where(np.isin(np.arange(size), sources), 0, 1 + np.log(size - 1))
    distance = dijkstra(effective_lengths(journeys), indices=sources, min_only=True)
    return np.where(np.isfinite(distance), distance, np.nan)
