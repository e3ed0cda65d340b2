import numpy as np
import pytest
from scipy import stats

from epitraffic.compiled.binomial import binomial
from epitraffic.compiled.jit import kernel
from epitraffic.compiled.random import new_stream, start_draws
from epitraffic.simulation.places.alias import alias_tables, draw_choices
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
    return draw_poissons(tables, shares, scale, draws, start_draws(stream), stream)[1]


@kernel
def fill_choices(entries, draws, stream):
    draw_choices(entries, draws, draws.size, start_draws(stream))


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


@pytest.mark.parametrize("mean", [0.02, 0.7, 3.99, 4, 37.3, 255.99, 256, 700.5, MOST_MEAN - 0.01])
def test_poisson_draws_follow_the_law(mean):
    draws = np.empty(DRAWS, np.uint32)
    total = fill_poissons(poisson_tables(), np.full(DRAWS, 0.5), 2.0 * mean, draws, new_stream(1))
    assert total == draws.sum()
    assert_follows(draws, stats.poisson(mean))


@pytest.mark.parametrize("size", [1, 7, 8, 9, 43])
def test_poisson_draws_side_by_side_keep_their_own_means(size):
    """Whatever lies beyond the last share."""
    shares = np.append(np.random.default_rng(1).permutation(np.geomspace(0.01, 4000, size)), [1e300] * 8)[:size]
    draws, stream, repeats = np.zeros(size + 8, np.uint32), new_stream(1), 10_000
    sums = np.zeros(size)
    for _ in range(repeats):
        assert fill_poissons(poisson_tables(), shares, 1.0, draws, stream) == draws[:size].sum()
        sums += draws[:size]
    assert (np.abs(sums - repeats * shares) < 4.5 * np.sqrt(repeats * shares)).all()


def test_poisson_tables_hold_the_law():
    for table, step, slots in zip(poisson_tables(), (1 / 32, 4, 256), (32, 256, 1024), strict=True):
        for value, entries in enumerate(table.reshape(-1, slots)):
            own, counts = entries // slots / 2**32, max(int(value * step) - slots * 7 // 16, 0) + np.arange(slots)
            chances = own + np.bincount(entries % slots, 1 / slots - own, slots)
            assert np.abs(chances - stats.poisson.pmf(counts, value * step)).sum() < 2 * slots / 2**32
            assert np.diff(stats.poisson.cdf([counts[0] - 1, counts[-1]], value * step)) > 1 - 1e-11


@pytest.mark.parametrize("size", [2, 5, 300])
def test_choices_follow_their_weights(size):
    weights, draws = np.random.default_rng(1).lognormal(0, 1.5, size), np.empty(DRAWS, np.uint32)
    fill_choices(alias_tables(weights, np.array([0, size])), draws, new_stream(1))
    assert stats.chisquare(np.bincount(draws, minlength=size), DRAWS * weights / weights.sum()).pvalue > 1e-4


@pytest.mark.parametrize(("trials", "chance", "count"), [(0, 0.5, 0), (10**12, 0.0, 0), (10**12, 1.0, 10**12)])
def test_certain_outcomes(trials, chance, count):
    assert set(drawn(trials, chance, 1000)) == {count}
