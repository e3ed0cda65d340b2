"""Each part of the fit against a naive or an exact answer."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize
from scipy.sparse import csr_array

from benchmarks.trace_outbreaks import made_up_places
from epitraffic.commands.trace import sources
from epitraffic.commands.trace.distances import Distances
from epitraffic.commands.trace.forecast import Clock, errors_above
from epitraffic.commands.trace.regression import Rows, fit
from epitraffic.commands.trace.reports import Reports
from epitraffic.compiled.threads import Threads
from epitraffic.networks.observations import Observations


def between(journeys, hop_cost, workers=1):
    return Distances(csr_array(journeys), hop_cost, Threads(workers)).over_all_paths(slice(None))


def test_distance_sums_all_paths_and_relays_share_them():
    journeys = np.zeros((5, 5))
    journeys[0, [1, 2]], journeys[[1, 2], 3], journeys[3, 4] = [3, 1], 1, 1
    distances = Distances(csr_array(journeys), 2, Threads())
    assert between(journeys, 2)[0] == pytest.approx([0, 2 - np.log(0.75), 2 - np.log(0.25), 4, 6])
    assert between(journeys, 2)[4, 0] == pytest.approx(6)  # no path
    shares = distances.relay_shares(np.array([0]), np.ones(5, bool), 2)[0]
    np.testing.assert_allclose(shares.T, [[0, 1, 1, 1, 1], [0, 1, 0, 0.75, 0.75], [0, 0, 0, 1, 1]])


def test_long_distances_keep_their_digits():
    assert between(np.roll(np.eye(60), 1, axis=1), 7)[0] == pytest.approx(7 * np.arange(60))
    assert between(np.roll(np.eye(300), 1, axis=1), 2)[0] == pytest.approx(2 * np.arange(300))


def test_elimination_by_blocks_gives_the_inverse():
    trips = made_up_places("towns", 300, np.random.default_rng(1)).trips
    reach = np.linalg.inv(np.eye(300) - trips / trips.sum(axis=1, keepdims=True) / np.e)
    np.testing.assert_allclose(between(trips, 1), np.log(reach.diagonal()[:, None] / reach), atol=1e-9)
    np.testing.assert_array_equal(between(trips, 1, workers=2), between(trips, 1))


@pytest.mark.parametrize("power", [1, 0.5, 0, -1])
def test_a_clock_runs_as_a_power_of_the_age_and_then_keeps_its_pace(power):
    clock, times = Clock(power, first=-2, last=3), np.array([-9.0, -2, 0, 1, 3, 20])
    paces = (clock.reading(times + 1e-6) - clock.reading(times)) / 1e-6
    assert paces == pytest.approx((np.array([1, 1, 3, 4, 6, 6]) / 3) ** (power - 1.0), rel=1e-4)
    assert clock.time(clock.reading(times)) == pytest.approx(times)


def test_a_bulletin_stands_for_the_pause_before_it():
    reports = Reports(Observations(np.array([0, 1, 9, 9, 9, 9, np.inf]), 12, "step"))
    assert reports.unscaled(reports.starts) == pytest.approx([-0.5, 0.5, 3.5, 3.5, 3.5, 3.5, 12.5])
    assert reports.widths * reports.scale == pytest.approx([1, 1, 6, 6, 6, 6, 0])


def test_the_regression_finds_the_mode_and_the_spread_of_a_naive_one():
    rng, width, window = np.random.default_rng(1), 0.4, 6.0
    distance, effect = rng.normal(size=(2, 400))
    times = 0.8 * distance + 0.3 * effect + rng.logistic(0, 0.4, 400)
    ended = (times < 1) & (rng.random(400) > 0.15)
    starts = np.where(ended, times // width * width, 1.2)

    def cost(values):
        precision, intercept, slope, size, silent = values
        law = stats.logistic((intercept + slope * distance + size * effect) / precision, 1 / precision)
        seen = (
            0.99 * (law.cdf(starts + width) - law.cdf(starts))
            + (0.01 * law.cdf(starts + width) + 1e-4) * width / window
        )
        chances = np.where(ended, (1 - silent) * seen, silent + (1 - silent) * law.sf(starts))
        prior = stats.gamma.logpdf(slope, 2) + stats.norm.logpdf(size, 0, np.pi / 6**0.5) - np.log1p(precision)
        return -np.log(chances).sum() - prior - stats.beta.logpdf(silent, 2, 10)

    bounds = [(0.1, 9), (-9, 9), (0.1, 9), (-9, 9), (0.01, 0.9)]
    naive = minimize(cost, [2, 0, 2, 0, 0.1], bounds=bounds).x
    design = np.column_stack([starts, -np.ones(400), -distance, -effect])[None]
    fits = fit(Rows(design, width * ended, np.ones((1, 400), bool), window, np.zeros((1, 400), bool)))
    assert [*fits.coefficients[0], *fits.silent] == pytest.approx(naive, abs=0.02)
    steps = 1e-3 * np.eye(5)[:4]
    curvature = [
        [cost(naive + a + b) - cost(naive + a - b) - cost(naive - a + b) + cost(naive - a - b) for a in steps]
        for b in steps
    ]
    spread = np.sqrt(np.linalg.inv(np.array(curvature) / 4e-6).diagonal())
    assert np.sqrt(fits.covariance[0].diagonal()) == pytest.approx(spread, rel=0.15)


@pytest.mark.parametrize("least", [-np.inf, -1.0, 30.0])
def test_forecast_errors_follow_the_logistic_tail(least):
    drawn = errors_above(np.full(20_000, least), np.random.default_rng(1))
    assert stats.kstest(stats.logistic.sf(drawn) / stats.logistic.sf(least), "uniform").pvalue > 0.001


def test_fitting_only_the_likely_candidates_changes_nothing(monkeypatch):
    rng = np.random.default_rng(1)
    trips = made_up_places("towns", 150, rng).trips
    times = np.rint(4 * between(trips, 3)[17] + rng.logistic(0, 4, 150))
    times[17], until = np.nan, np.sort(times)[50]
    reports = Reports(Observations(np.where(times > until, np.inf, times), until, "step"))
    quick = sources.locate(csr_array(trips), reports, Threads(2))
    monkeypatch.setattr(sources, "_BATCH", 150)
    assert np.exp(quick.log_probability) == pytest.approx(
        np.exp(sources.locate(csr_array(trips), reports, Threads()).log_probability), abs=0.005
    )
