"""The error of the fitted outbreak time, on curves whose noise is that of a wait for the first hub."""

import numpy as np
import pytest

from epitraffic.commands.run.growth import outbreak_time


def mean_curves(random, groups, runs):
    waits = random.exponential(40, (groups, runs, 1))
    return (0.002 / (0.002 + 0.998 * np.exp(-(np.arange(120) - waits).clip(0) / 6))).mean(axis=1)


@pytest.mark.parametrize(("groups", "runs"), [(16, 10), (4, 40)])
def test_the_error_covers(groups, runs):
    random = np.random.default_rng(1)
    truth, _ = outbreak_time(mean_curves(random, 1, 40_000), np.ones(1))
    fits = [outbreak_time(runs * mean_curves(random, groups, runs), np.full(groups, runs)) for _ in range(200)]
    tau, error = np.transpose(fits)
    assert 0.9 <= np.mean(abs(tau - truth) < 1.96 * error) <= 0.99
