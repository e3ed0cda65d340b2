"""One step of journeys, against the exact moments of people who each choose alone."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from epitraffic.compiled.jit import kernel
from epitraffic.compiled.random import new_stream
from epitraffic.simulation.places.travel import make_destinations, new_limits, new_travellers, set_out

DRAWS, SIZE = 40_000, 16


@kernel
def fill(stayed, arrived, leaving, destinations, limits, travellers, stream):
    for i in range(len(stayed)):
        set_out(stayed[i], leaving, destinations, limits, travellers, False, stream)
        for place in range(leaving.size):
            arrived[i, place] = travellers.arrived[place]


def journeys(people, leaving, trips, kept=None):
    """Departures and arrivals side by side, a row for each draw."""
    stayed, arrived = np.tile(people, (DRAWS, 1)), np.zeros((DRAWS, SIZE), np.int64)
    destinations = make_destinations(SIZE, None if trips is None else csr_array(trips))
    limits = new_limits(SIZE, len(destinations.place))
    if kept is not None:
        origins = np.repeat(np.arange(SIZE), np.diff(destinations.first))
        limits.factor[:] = kept.max(axis=1)
        further = kept[origins, destinations.place] / limits.factor[origins]
        lower = np.flatnonzero(further < 1)
        limits.kept_share[:] = np.bincount(origins, further * destinations.share)
        limits.first[1:] = np.cumsum(np.bincount(origins[lower], minlength=SIZE))
        limits.pair[: len(lower)], limits.kept[: len(lower)] = lower, further[lower]
    fill(stayed, arrived, leaving, destinations, limits, new_travellers(SIZE, 0), new_stream(1))
    assert ((stayed + arrived).sum(axis=1) == people.sum()).all()
    return np.hstack([people - stayed, arrived])


def exact_moments(people, leaving, trips):
    chances = leaving[:, None] * trips / trips.sum(axis=1, keepdims=True)
    each, flows = np.hstack([np.diag(leaving), chances]), people[:, None] * chances
    mean = people @ each
    both = np.diag(mean) + np.block([[0 * flows, flows], [flows.T, 0 * flows]])
    return mean, both - each.T @ (people[:, None] * each)


def errors(sample, mean, covariance):
    """Of the means in standard errors, and of the covariances as correlations."""
    deviation = np.sqrt(np.diag(covariance))
    of_means = np.abs(sample.mean(axis=0) - mean) / deviation * np.sqrt(DRAWS)
    return of_means, np.abs(np.cov(sample.T) - covariance) / np.outer(deviation, deviation)


def uneven_trips():
    return np.random.default_rng(1).lognormal(0, 1.5, (SIZE, SIZE)) * (1 - np.eye(SIZE))


# The scales lead through each stage of the draw, and through all at once.
@pytest.mark.parametrize(
    ("scale", "alike"),
    [(3, False), (100, False), (2000, False), (30_000, False), (10**9, False), (3, True), (10**9, True)],
)
def test_journeys_have_the_exact_moments(scale, alike):
    people, leaving = scale * (1 + np.arange(SIZE) % 5), np.linspace(0.1, 0.9, SIZE)
    trips = 1 - np.eye(SIZE) if alike else uneven_trips()
    sample = journeys(people, leaving, None if alike else trips)
    of_means, of_covariances = errors(sample, *exact_moments(people, leaving, trips))
    assert of_means.max() < 4.5
    assert of_covariances.max() < 0.035  # five standard errors of a variance


@pytest.mark.parametrize("scale", [3, 2000, 10**9])
def test_limited_journeys_have_the_exact_moments(scale):
    """The last origins would send away more than all their people, some even under the limits."""
    people, leaving = scale * (1 + np.arange(SIZE) % 5), np.geomspace(0.1, 6, SIZE)
    trips, random = uneven_trips(), np.random.default_rng(2)
    kept = random.choice([0, 0.3, 1], (SIZE, SIZE)) * random.choice([0.5, 1], (SIZE, 1))
    left = np.minimum(leaving * (trips * kept).sum(axis=1) / trips.sum(axis=1), 1)
    sample, varies = journeys(people, leaving, trips, kept), np.append(left < 1, np.ones(SIZE, bool))
    mean, covariance = exact_moments(people, left, trips * kept)
    assert not varies.all()
    assert (sample[:, ~varies] == people[left == 1]).all()
    of_means, of_covariances = errors(sample[:, varies], mean[varies], covariance[np.ix_(varies, varies)])
    assert of_means.max() < 4.5
    assert of_covariances.max() < 0.035
