import numpy as np
import pytest
from scipy import stats

from epitraffic.compiled.binomial import binomial
from epitraffic.compiled.jit import kernel
from epitraffic.compiled.random import new_stream
from epitraffic.simulation.places.poisson import MOST_MEAN, draw_poissons, poisson_tables

DRAWS = 1_000_000


@kernel
def fill(draws, stream, trials, chance):
    for i in range(draws.size):
        draws[i] = binomial(stream, trials, chance)


def drawn(trials, chance, count=DRAWS):
    fill(draws := np.empty(count, np.int64), new_stream(trials), trials, chance)
    return draws


@kernel
def fill_poissons(tables, shares, scale, draws, stream):
    return draw_poissons(tables, shares, scale, draws, stream)


def assert_follows(draws, law):
    tail = np.geomspace(2e-5, 0.01, 8)
    edges = np.unique(law.ppf([*tail, *np.linspace(0.02, 0.98, 60), *(1 - tail)]))
    edges = edges[law.sf(edges) > 1e-5]
    expected = np.diff([0, *law.cdf(edges), 1]) * len(draws)
    observed = np.bincount(np.searchsorted(edges, draws), minlength=len(expected))
    assert stats.chisquare(observed, expected).pvalue > 1e-4


@pytest.mark.parametrize(
    ("trials", "chance"),
    [
        *[(1, 0.3), (7, 0.9), (19, 0.5), (20, 0.5), (45, 0.25), (300, 0.6), (1000, 0.01), (5000, 0.04)],
        *[(10**6, 1 / 3), (8 * 10**9, 1e-11), (8 * 10**9, 1e-9), (8 * 10**9, 1 - 2e-9), (10**12, 0.37)],
    ],
)
def test_binomial_draws_follow_the_law(trials, chance):
    assert_follows(drawn(trials, chance), stats.binom(trials, chance))


@pytest.mark.parametrize("mean", [0.02, 0.7, 3.99, 4, 37.3, MOST_MEAN - 0.01, MOST_MEAN])
def test_poisson_draws_follow_the_law(mean):
    draws = np.empty(DRAWS, np.int64)
    total = fill_poissons(poisson_tables(), np.full(DRAWS, 0.5), 2.0 * mean, draws, new_stream(1))
    assert total == draws.sum()
    assert_follows(draws, stats.poisson(mean))


@pytest.mark.parametrize(("trials", "chance", "count"), [(0, 0.5, 0), (10**12, 0.0, 0), (10**12, 1.0, 10**12)])
def test_certain_outcomes(trials, chance, count):
    assert set(drawn(trials, chance, 1000)) == {count}
