"""The endemic state of SIS. `force` is, by node, R times the chance that a hop exposes it."""

import numpy as np

from epitraffic.compiled.jit import Array
from epitraffic.compiled.threads import Threads
from epitraffic.meanfield.contacts import Contacts

_NEVER = 1e-100  # stands for a μ of 0


def endemic_hmf(exposures: Array, weights: Array, mu: Array) -> Array:
    """ρ at the fixed point of ρ' = -μρ + exposures·(1 - ρ)Θ, with Θ = Σ weights·ρ."""
    ratios = exposures / np.maximum(mu, _NEVER)
    if weights @ ratios <= 1:
        return np.zeros(len(ratios))
    # Σ weights·ρ(Θ) - Θ is concave, so Newton's steps from 1 fall straight to its larger root.
    theta = 1.0
    for _ in range(200):
        below = 1 + ratios * theta
        step = theta * (weights @ (ratios / below) - 1) / (weights @ (ratios / below**2) - 1)
        theta -= float(step)
        if not step > 1e-13 * theta:
            break
    return np.asarray(ratios * theta / (1 + ratios * theta))


def endemic_nodes(contacts: Contacts, force: Array, mu: Array, reinfection: bool, threads: Threads) -> Array:
    """p at the fixed point of p ← q + (1 - q) f, with q = (1 - μ) p and f = 1 - exp(-force Σ F p).

    Without reinfection, 1 - p stands for 1 - q. Each round solves a node's own equation for p, so that a
    small μ does not slow it.
    """
    chances, arriving, before = (force > 0).astype(float), contacts.passed(contacts.flows.matrix).T, np.inf
    recovers, waits = np.maximum(mu, _NEVER), 1 - mu * reinfection
    goal = 1e-5 if contacts.flows.parts else 1e-9  # a sample is far less exact than that
    for done in range(200_000):
        threads.check()
        caught = -np.expm1(-force * (arriving @ chances))
        following = caught / (recovers + caught * waits)
        change, chances = np.mean(chances - following), following
        # Changes fall geometrically, so what is still to come is about change / (1 - their ratio).
        # A part of the network that is right at its threshold settles only as 1 / rounds, so the goal eases.
        if change <= (goal if done < 2000 else 1e-5) * (1 - change / before) * chances.mean() or change < 1e-13:
            break
        before = change
    return chances
