"""The course of one case, and from it the generation time and the state of an outbreak that grows steadily."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from epitraffic.compiled.jit import Array
from epitraffic.simulation.places.rules import Rules

_LONGEST = 1024  # steps for which a case is followed


class Generations(NamedTuple):
    stages: Array  # by steps since an exposure, and stage: the chance of carrying the contagion there
    onsets: Array  # by those steps
    infectiousness: Array

    @property
    def infectious_time(self) -> float:
        return float(self.infectiousness.sum())

    @property
    def generation_time(self) -> float:
        return float(np.average(np.arange(len(self.stages)) + 1, weights=self.infectiousness))

    def growth(self, reproduction: float) -> float:
        """A step, by the equation of Euler and Lotka; within what a table of counts could show."""
        ages, shares = np.arange(len(self.stages)) + 1, reproduction * self.infectiousness / self.infectious_time
        low, high = -0.5 / self.generation_time, 2.0

        def excess(rate: float) -> float:
            return float(shares @ np.exp(-rate * ages) - 1)

        return low if excess(low) < 0 else high if excess(high) > 0 else float(brentq(excess, low, high, xtol=1e-4))

    def carriers(self, growth: float) -> Array:
        """By stage, for each case that turns infectious in the next step."""
        weights = np.exp(-growth * np.arange(len(self.stages)))
        return np.asarray(weights @ self.stages / (weights @ self.onsets * math.exp(growth)))


def generations_of(rules: Rules, entry: int) -> Generations:
    """For the mean place. `entry` is the stage that an exposure leads to."""
    count, chances = len(rules.state), rules.chance.mean(axis=0)
    moves = np.zeros((count, count))
    for stage in np.flatnonzero(rules.carrier):
        left = 1.0
        for at in range(rules.first[stage], rules.first[stage + 1]):
            moves[stage, rules.target[at]] += left * chances[at] * rules.carrier[rules.target[at]]
            left *= 1 - chances[at]
        moves[stage, stage] += left
    stages, onward = np.eye(count)[[entry]], moves
    while stages[-1].sum() > 1e-4 and len(stages) < _LONGEST:
        stages, onward = np.vstack([stages, stages @ onward]), onward @ onward
    turning = (stages * ~rules.infectious) @ moves @ rules.infectious
    return Generations(stages, np.append(rules.infectious[entry], turning[:-1]), stages @ rules.factor)
