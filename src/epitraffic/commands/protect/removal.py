"""Λ and its vectors once some nodes are taken out of a matrix. The search for nodes asks for thousands."""

from typing import Any

import numpy as np
from scipy.linalg.lapack import dstemr

from epitraffic.compiled.jit import Array, kernel
from epitraffic.meanfield.spectrum import leading
from epitraffic.simulation.rankings import eigenvectors, is_symmetric

_MOST_STEPS, _STEPS_A_CHECK = 120, 6
_RESIDUAL = 1e-7  # the error of a symmetric matrix's eigenvalue goes with its square


class Removals:
    def __init__(self, matrix: Any) -> None:
        self._matrix, self.is_symmetric = matrix, is_symmetric(matrix)

    def eigenvalue(self, nodes: Any) -> float:
        kept = self._kept(nodes)
        return ((self.is_symmetric and _lanczos(self._matrix, kept)) or leading(self._among(kept)))[0]

    def eigenvectors(self, nodes: Any) -> tuple[float, Array, Array]:
        """Λ, with its left and right vectors."""
        kept = self._kept(nodes)
        found = self.is_symmetric and _lanczos(self._matrix, kept)
        return (*found, found[1]) if found else eigenvectors(self._among(kept))

    def _kept(self, nodes: Any) -> Array:
        kept = np.ones(self._matrix.shape[0])
        kept[np.fromiter(nodes, int)] = 0
        return kept

    def _among(self, kept: Array) -> Any:
        rest = self._matrix.copy()
        rest.data *= np.repeat(kept, np.diff(rest.indptr)) * kept[rest.indices]
        return rest


def _lanczos(matrix: Any, kept: Array) -> tuple[float, Array] | None:
    """The leading pair of a symmetric matrix among the kept nodes; None if it is slow to show.

    It takes a fraction of the time that ARPACK's wrapper does. The first pair is found before the basis loses
    its orthogonality, so none is restored.
    """
    basis, (diagonal, beside) = np.empty((_MOST_STEPS + 1, len(kept))), np.zeros((2, _MOST_STEPS))
    basis[0], count = kept / np.sqrt(kept.sum() or 1), 0
    rows = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data
    for stop in range(2 * _STEPS_A_CHECK, _MOST_STEPS + 1, _STEPS_A_CHECK):
        count = _extend(rows, kept, basis, diagonal, beside, count, stop)
        _, values, vectors, failed = dstemr(diagonal[:count], beside[:count].copy(), 2, 0, 0, count, count)
        if failed:
            break
        if beside[count - 1] * abs(vectors[count - 1, 0]) <= _RESIDUAL * values[0]:
            return float(values[0]), np.abs(vectors[:, 0] @ basis[:count]) * bool(values[0])
    return None


@kernel
def _extend(
    rows: tuple[Array, Array, Array], kept: Array, basis: Array, diagonal: Array, beside: Array, start: int, stop: int
) -> int:
    """Lanczos's steps up to `stop`, or until the basis holds an eigenvector. Returns how many there are in all."""
    first, columns, values = rows
    for step in range(start, stop):
        last, following, along, square = basis[step], basis[step + 1], 0.0, 0.0
        for node in range(kept.size):
            total = -beside[step - 1] * basis[step - 1, node] if step else 0.0
            for entry in range(np.uint64(first[node]), np.uint64(first[node + 1])):
                total += values[entry] * last[columns[entry]]
            following[node] = total * kept[node]
            along += total * last[node]
        for node in range(kept.size):
            following[node] -= along * last[node]
            square += following[node] * following[node]
        diagonal[step], beside[step] = along, np.sqrt(square)
        if beside[step] <= _RESIDUAL * diagonal[0]:
            return step + 1
        for node in range(kept.size):
            following[node] /= beside[step]
    return stop
