"""How β drifts: a part that all places share, and a part of each place's own. Both are logarithms of factors on β.

Sizes are stated as changes of the growth rate, and turned into changes of β by the generation time. So they mean the
same for every contagion.
"""

import math
from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array

WEEKLY_CHANGE = 0.05  # of the shared growth rate a day, as one standard deviation
_DAYS_TO_SETTLE = 7  # in which the logarithm of the reproduction number is expected to fall by a factor of e
_LOCAL_DAYS = 14  # likewise, for a place's own part


class Drift(NamedTuple):
    week: int  # in steps
    generation_time: float  # in steps
    local: float = 0.0  # the standard deviation of a place's own growth rate a day

    @property
    def weekly_size(self) -> float:
        return self._of_beta(WEEKLY_CHANGE)

    def future(self, reproduction: float, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """The shared part, by step first. Growth and decline both fade: people and their governments respond."""
        kept, path = math.exp(-7 / (_DAYS_TO_SETTLE * self.week)), np.zeros(shape)
        level = np.full(shape[1:], start := math.log(max(reproduction, 0.05)))
        for step in range(shape[0]):
            level = kept * level + self.weekly_size / math.sqrt(self.week) * rng.standard_normal(shape[1:])
            path[step] = level - start
        return path

    def first_local(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._of_beta(self.local) * rng.standard_normal(shape)

    def next_local(self, local: Array, rng: np.random.Generator) -> Array:
        kept = math.exp(-7 / (_LOCAL_DAYS * self.week))
        return np.asarray(kept * local + math.sqrt(1 - kept**2) * self.first_local(local.shape, rng))

    def factors(self, local: Array) -> Array:
        """On β. Their mean is 1."""
        return np.exp(local - self._of_beta(self.local) ** 2 / 2)

    def _of_beta(self, growth: float) -> float:
        return min(growth * self.generation_time * 7 / self.week, 1.0)
