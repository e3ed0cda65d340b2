"""The largest eigenvalue of a flow matrix."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, eigs

from epitraffic.compiled.jit import Array

_DENSE_UP_TO = 100


def leading(matrix: Any, start: Array | None = None) -> tuple[float, Array]:
    """The largest eigenvalue of a matrix with no negative entry, and a right eigenvector for it.

    Only links on cycles count. Without the others the eigenvalue is the same, and far better conditioned;
    the vector is that of the matrix without them. `start` is a guess at it.
    """
    entries, size = matrix.tocoo(), matrix.shape[0]
    used = entries.data > 0
    rows, columns, values = entries.row[used], entries.col[used], entries.data[used]
    _, component = connected_components(csr_array((values, (rows, columns)), matrix.shape), connection="strong")
    cyclic = component[rows] == component[columns]
    vector = np.zeros(size)
    if not cyclic.any():
        return 0.0, vector
    nodes = np.flatnonzero(np.bincount(rows[cyclic], minlength=size))
    ends = np.searchsorted(nodes, rows[cyclic]), np.searchsorted(nodes, columns[cyclic])
    scale = values[cyclic].max()
    core = csr_array((values[cyclic] / scale, ends), (len(nodes), len(nodes)))
    value, vector[nodes] = _leading_of_core(core, np.ones(len(nodes)) if start is None else start[nodes] + 1e-6)
    return float(value * scale), vector


def _leading_of_core(core: Any, start: Array) -> tuple[float, Array]:
    sums = core.sum(axis=1)
    if np.ptp(sums) <= 1e-12 * sums.max():  # the solver would break down on this, and restart at random
        return sums.mean(), np.full(len(sums), len(sums) ** -0.5)
    if len(sums) <= _DENSE_UP_TO:
        values, vectors = np.linalg.eig(core.toarray())
    else:
        try:
            values, vectors = eigs(core, k=1, which="LR", v0=start, tol=1e-12, maxiter=300)
        except ArpackError:  # long chains have eigenvalues that crowd the largest; none passes a row's sum
            values, vectors = eigs(core.tocsc(), k=1, sigma=sums.max() * (1 + 1e-9), v0=start, tol=1e-12)
    best = np.argmax(values.real)
    return values[best].real, np.abs(vectors[:, best])
