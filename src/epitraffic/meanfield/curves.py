"""The heterogeneous mean field in time. `force` is βR throughout."""

import numpy as np
from scipy.integrate import RK45, solve_ivp

from epitraffic.compiled.jit import Array
from epitraffic.meanfield.endemic import endemic_hmf

MODELS = ("si", "sis", "sir")


def mean_field_curves(
    model: str, received: Array, open_nodes: Array, initial: Array, force: float, mu: float, steps: int
) -> tuple[Array, Array]:
    """The infected and the recovered share at times 0 to `steps`. `initial` is each node's chance at time 0."""
    kinds, counts = np.unique((received + 1j * initial)[open_nodes], return_counts=True)
    shares, weights = counts / len(received), counts * kinds.real / received.sum()
    if model == "sis":
        return _returning(kinds.real, shares, weights, kinds.imag, force, mu, steps), np.zeros(steps + 1)
    return _one_way(kinds.real, shares, weights, kinds.imag, force, mu, steps)


def _one_way(
    received: Array, shares: Array, weights: Array, initial: Array, force: float, mu: float, steps: int
) -> tuple[Array, Array]:
    """With no way back to S, s_v = s_v(0) exp(-b_v φ) with φ' = βRΘ, which leaves three equations."""

    def slopes(_: float, state: Array) -> list[float]:
        exposure, theta, infected = state
        catching = force * theta * received * (1 - initial) * np.exp(-received * max(exposure, 0))
        return [
            force * theta,
            np.sum(weights * catching) - mu * theta,
            np.sum(shares * catching) - mu * infected,
            mu * infected,
        ]

    start = [0.0, np.sum(weights * initial), np.sum(shares * initial), 0.0]
    solution = solve_ivp(
        lambda time, state: slopes(time, state[:3]),
        (0, steps),
        start,
        t_eval=np.arange(steps + 1),
        rtol=1e-7,
        atol=1e-12,
    )
    return solution.y[2].clip(0, 1), solution.y[3].clip(0, 1)


def _returning(
    received: Array, shares: Array, weights: Array, initial: Array, force: float, mu: float, steps: int
) -> Array:
    def slopes(_: float, infected: Array) -> Array:
        return np.asarray(force * np.sum(weights * infected) * received * (1 - infected) - mu * infected)

    endemic = endemic_hmf(received, weights, force, mu)
    curve, time = np.full(steps + 1, np.sum(shares * endemic)), 1
    curve[0] = np.sum(shares * initial)
    solver = RK45(slopes, 0, initial, steps, rtol=1e-6, atol=1e-10, max_step=max(1, 2e6 / len(received)))
    # Hubs make the equations stiff, but only once they are near the fixed point, where the curve is known.
    while time <= steps and np.sum(shares * np.abs(solver.y - endemic)) > 1e-9 + 1e-6 * curve[-1]:
        solver.step()
        times = np.arange(time, int(solver.t) + 1)
        if len(times):
            curve[times], time = np.einsum("k,kt->t", shares, solver.dense_output()(times)), times[-1] + 1
    return curve.clip(0, 1)
