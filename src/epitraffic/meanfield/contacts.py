"""Flows as the contagion sees them, and the numbers that set its thresholds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import diags_array

from epitraffic.compiled.jit import Array
from epitraffic.meanfield.spectrum import leading
from epitraffic.routing.flows import Flows


class Estimate(NamedTuple):
    value: float
    error: float = 0.0


@dataclass(frozen=True, eq=False)
class Contacts:
    flows: Flows
    open_nodes: Array  # False for immune nodes, which relay but neither catch nor pass on the contagion
    classes: Array | None = None  # degrees, where the mean field takes nodes of one degree as alike

    @cached_property
    def matrix(self) -> Any:
        return self._among_open(self.flows.matrix)

    @cached_property
    def betweenness(self) -> Array:
        """b: each node's receptions for one packet."""
        return self._betweenness(self.flows.matrix)

    @cached_property
    def travel_time(self) -> Estimate:
        return self.estimate(lambda matrix: matrix.sum())

    @cached_property
    def growth_hmf(self) -> Estimate:
        """⟨b²⟩/⟨b⟩. Hops from immune nodes count below the line, as they dilute the others."""

        def ratio(matrix: Any) -> float:
            received = self._betweenness(matrix)
            return float(np.sum(received[self.open_nodes] ** 2) / received.sum())

        return self.estimate(ratio)

    @cached_property
    def growth_spectral(self) -> Estimate:
        """Λ, the largest eigenvalue of the flows."""
        return self.estimate(lambda matrix: leading(self._among_open(matrix))[0])

    def estimate(self, statistic: Callable[[Any], float]) -> Estimate:
        """Of sampled flows, by the jackknife, which also removes the bias that noise gives to squares."""
        whole, parts = float(statistic(self.flows.matrix)), self.flows.parts
        if not parts:
            return Estimate(whole)
        count = len(parts)
        totals = count * self.flows.matrix
        without = np.array([statistic(_without_dust((totals - part) / (count - 1))) for part in parts])
        corrected = count * whole - (count - 1) * without.mean()
        return Estimate(float(corrected if corrected > 0 else whole), float(np.sqrt((count - 1) * without.var())))

    def _betweenness(self, matrix: Any) -> Array:
        received = np.asarray(matrix.sum(axis=0))
        if self.classes is None:
            return received
        return np.asarray(np.bincount(self.classes, received)[self.classes] / np.bincount(self.classes)[self.classes])

    def _among_open(self, matrix: Any) -> Any:
        if self.open_nodes.all():
            return matrix
        keep = diags_array(self.open_nodes.astype(float))
        return (keep @ matrix @ keep).tocsr()


def _without_dust(matrix: Any) -> Any:
    matrix.data[matrix.data < 1e-13] = 0
    return matrix
