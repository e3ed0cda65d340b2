"""Draws of an outbreak's course from the posterior: its speed, its start and each place's first report."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from epitraffic.commands.trace.regression import PRECISION, SLOPE
from epitraffic.commands.trace.reports import Reports
from epitraffic.commands.trace.sources import Hypothesis, Posterior
from epitraffic.compiled.jit import Array

DRAWS = 4000


class Draws(NamedTuple):
    """In the units of the observations."""

    slowness: Array  # the time that a unit of effective distance takes
    start: Array
    scatter: Array  # the standard deviation of a place's own error
    arrivals: Array  # by draw and place; for a place that has not reported, given that it has not but will
    reached: Array  # by hypothesis and place: its part of the chance that a place is past the date for a report


def draw(
    posterior: Posterior, reports: Reports, distances: Mapping[int, Array], first: float, rng: np.random.Generator
) -> Draws:
    """The slowness is measured on `distances`, from the likeliest sources. `first` is the time of the first report."""
    counts = rng.multinomial(DRAWS, posterior.weights)
    parts = [
        _course(each, _coefficients(each, posterior.dispersion, count, reports, rng), reports, distances, rng)
        for each, count in zip(posterior.hypotheses, counts, strict=True)
        if count
    ]
    draws = Draws(*map(np.concatenate, zip(*parts, strict=True)))
    # Nothing is reported before the start. Where hardly a draw agrees, the first report is the best guess.
    return draws._replace(start=draws.start[draws.start <= max(first, np.quantile(draws.start, 0.1))].clip(max=first))


def errors_above(least: Array, rng: np.random.Generator) -> Array:
    """From the logistic law, by its inverse, given that each is above its entry of `least`."""
    chance = rng.random(least.shape).clip(1e-12)
    return np.asarray(np.logaddexp(least, np.log(chance)) - np.log1p(-chance))


def _coefficients(fitted: Hypothesis, excess: float, count: int, reports: Reports, rng: np.random.Generator) -> Array:
    """Draws from the fit are drawn from again, by how well they explain the source's own row."""
    variances, axes = np.linalg.eigh(fitted.covariance * excess)
    # The symmetric root, since the signs of the axes differ between processors.
    root = axes * np.sqrt(np.abs(variances)) @ axes.T
    trials = fitted.coefficients + rng.standard_normal((4 * count + 100, len(root))) @ root
    trials = trials[(trials[:, [PRECISION, SLOPE]] > 0).all(axis=1)]
    weights = fitted.own_likelihood(trials @ fitted.own_row(reports), trials[:, PRECISION], reports)
    return np.asarray(trials[rng.choice(len(trials), count, p=weights / weights.sum())])


def _course(
    fitted: Hypothesis, coefficients: Array, reports: Reports, distances: Mapping[int, Array], rng: np.random.Generator
) -> Draws:
    precision, medians = coefficients[:, [PRECISION]], fitted.course(coefficients)
    waiting, now = reports.observed & ~reports.reached, precision * (reports.last - medians)
    due = expit(now)
    return Draws(
        slowness=_slopes(distances.get(fitted.source), medians) * reports.scale,
        start=reports.unscaled(medians[:, fitted.source]),
        scatter=np.pi / np.sqrt(3) / precision[:, 0] * reports.scale,
        arrivals=reports.unscaled(medians + errors_above(np.where(waiting, now, -np.inf), rng) / precision),
        reached=np.where(waiting, fitted.silent * due / (1 - (1 - fitted.silent) * due), due).sum(0)[None] / DRAWS,
    )


def _slopes(distance: Array | None, times: Array) -> Array:
    if distance is None or (joined := np.isfinite(distance)).sum() < 2:
        return np.empty(0)
    centred = distance[joined] - distance[joined].mean()
    return np.asarray(times[:, joined] @ centred / (centred @ centred))
