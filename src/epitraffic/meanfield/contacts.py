"""Flows as the contagion sees them, and the numbers that set its thresholds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import diags_array

from epitraffic.compiled.jit import Array
from epitraffic.meanfield.infectious_period import infectious_time, infectious_times, susceptibilities
from epitraffic.meanfield.spectrum import leading
from epitraffic.networks.network import Network
from epitraffic.routing.flows import Flows
from epitraffic.routing.topology import Topology
from epitraffic.settings.point import Point


class Estimate(NamedTuple):
    value: float
    error: float = 0.0


@dataclass(frozen=True, eq=False)
class Contacts:
    flows: Flows
    open_nodes: Array  # False for immune nodes, which relay but neither catch nor pass on the contagion
    classes: Array | None = None  # degrees, where the mean field takes nodes of one degree as alike
    sending: Array | float = 1.0  # each node's infectious time over the longest
    receiving: Array | float = 1.0  # its susceptibility
    passing: Any = None  # each arc's transmissibility, as a sparse matrix

    def __len__(self) -> int:
        return len(self.open_nodes)

    @cached_property
    def matrix(self) -> Any:
        """The next-generation matrix, but for the factor βR times the longest infectious time."""
        return self._weighted(self.passed(self.flows.matrix))

    def passed(self, matrix: Any) -> Any:
        """Flows, each times its link's transmissibility."""
        return matrix if self.passing is None else matrix.multiply(self.passing).tocsr()

    @cached_property
    def betweenness(self) -> Array:
        """b: each node's receptions for one packet, each counted by its link's transmissibility."""
        return self._betweenness(self.flows.matrix)

    @cached_property
    def travel_time(self) -> Estimate:
        return self.estimate(lambda matrix: matrix.data.sum())

    @cached_property
    def growth_hmf(self) -> Estimate:
        """⟨b²⟩/⟨b⟩, with each node's two factors above the line."""
        return self._moment_ratio(self.sending * self.receiving)

    @cached_property
    def growth_si(self) -> Estimate:
        """The same where nobody recovers, so that infectious times play no part."""
        return self.growth_hmf if np.isscalar(self.sending) else self._moment_ratio(self.receiving)

    @cached_property
    def growth_spectral(self) -> Estimate:
        """Λ, the largest eigenvalue of `matrix`."""
        value, vector = self._leading
        if not (self.flows.parts and value):
            return Estimate(value)
        core = np.flatnonzero(vector)  # nodes on cycles: in a thin sample, few
        return self.estimate(
            lambda matrix: self._weighted(self.passed(matrix)[core][:, core], core),
            lambda matrix: leading(_without_dust(matrix), vector[core], 1e-6)[0],
        )

    @property
    def noise(self) -> float:
        """The share by which sampling raises the eigenvalue of `matrix`."""
        return self._leading[0] / self.growth_spectral.value - 1

    @cached_property
    def _leading(self) -> tuple[float, Array]:
        return leading(self.matrix, tolerance=1e-6 if self.flows.parts else 1e-12)

    def travel_cost(self, topology: Topology) -> Estimate:
        """The mean sum of weights along a journey; NaN where a link that is used has no weight."""
        if not isinstance(topology.network, Network) or topology.network.weights is None:
            return Estimate(math.nan, math.nan)
        weights = topology.by_arc(topology.network.weights)
        with np.errstate(over="ignore"):
            return self.estimate(lambda matrix: matrix[used := matrix.nonzero()] @ weights[used])

    def of_sendings(self, statistic: Callable[[Array], float]) -> Estimate:
        """A statistic of s, each node's sendings for one packet."""
        return self.estimate(lambda matrix: matrix @ np.ones(len(self)), statistic)

    def estimate(self, linear: Callable[[Any], Any], statistic: Callable[[Any], float] = float) -> Estimate:
        """A statistic of a linear function of the flows.

        Of sampled flows, by the jackknife, which also removes the bias that noise gives to squares.
        """
        mean, count = linear(self.flows.matrix), len(self.flows.parts)
        whole = float(statistic(mean))
        if count < 2:
            return Estimate(whole, math.nan if count else 0.0)
        totals = count * mean
        without = np.array([statistic((totals - linear(part)) / (count - 1)) for part in self.flows.parts])
        corrected = count * whole - (count - 1) * without.mean()
        return Estimate(float(corrected if corrected > 0 else whole), float(np.sqrt((count - 1) * without.var())))

    def _moment_ratio(self, factors: Array | float) -> Estimate:
        """Hops from immune nodes count below the line, as they dilute the others."""
        factors = self.open_nodes * factors
        return self.estimate(
            self._betweenness, lambda received: (received * factors) @ received / (received.sum() or 1)
        )

    def _betweenness(self, matrix: Any) -> Array:
        matrix = self.passed(matrix)
        received = np.bincount(matrix.indices, matrix.data, len(self))
        if self.classes is None:
            return received
        return np.asarray(np.bincount(self.classes, received)[self.classes] / np.bincount(self.classes)[self.classes])

    def _weighted(self, matrix: Any, nodes: Array | slice = slice(None)) -> Any:
        rows, columns = (self.open_nodes * self.sending)[nodes], (self.open_nodes * self.receiving)[nodes]
        if (rows == 1).all() and (columns == 1).all():
            return matrix
        return (diags_array(rows) @ matrix @ diags_array(columns)).tocsr()


def contacts_of(flows: Flows, topology: Topology, point: Point) -> Contacts:
    """The spectral threshold is 1 / (R · `infectious_time` · `growth_spectral`)."""
    times, longest = infectious_times(topology, point), infectious_time(topology, point)
    sending = np.minimum(times / longest, 1) if len(times) > 1 and 0 < longest < math.inf else 1.0
    classes = topology.graph.degrees if point.mean_field == "degree" else None
    return Contacts(
        flows,
        topology.open_nodes(point),
        classes,
        sending,
        susceptibilities(topology, point),
        passing_of(topology, point),
    )


def passing_of(topology: Topology, point: Point) -> Any:
    return None if (factors := topology.transmissibilities(point)) is None else topology.by_arc(factors)


def _without_dust(matrix: Any) -> Any:
    matrix.data[matrix.data < 1e-13 * matrix.data.max(initial=0)] = 0
    return matrix
