"""Draws of an outbreak's speed and start from the posterior."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from epitraffic.commands.trace.hypothesis import Hypothesis
from epitraffic.commands.trace.regression import LOGISTIC_DEVIATION, PRECISION
from epitraffic.commands.trace.reports import Reports
from epitraffic.commands.trace.sources import Posterior
from epitraffic.commands.trace.start import draw_starts
from epitraffic.compiled.jit import Array

DRAWS = 4000


class Draws(NamedTuple):
    """In the units of the observations."""

    slowness: Array  # the time that a unit of effective distance takes
    start: Array
    scatter: Array  # the standard deviation of a place's own error


def draw(posterior: Posterior, reports: Reports, distances: Mapping[int, Array], rng: np.random.Generator) -> Draws:
    """The slowness is measured on `distances`, from the likeliest sources."""
    parts = [
        _draw(each, count, posterior.dispersion, reports, distances.get(each.source), rng)
        for each, count in zip(posterior.hypotheses, rng.multinomial(DRAWS, posterior.weights), strict=True)
        if count
    ]
    return Draws(*map(np.concatenate, zip(*parts, strict=True)))


def _draw(
    fitted: Hypothesis, count: int, excess: float, reports: Reports, distance: Array | None, rng: np.random.Generator
) -> Draws:
    """Draws from the fit are drawn from again, by how well they explain the source's own row."""
    trials = fitted.draw_coefficients(4 * count + 100, excess, rng)
    weights = fitted.own_likelihood(fitted.course(trials, fitted.source), trials[:, PRECISION], reports)
    coefficients = trials[rng.choice(len(trials), count, p=weights / weights.sum())]
    due, precision = fitted.course(coefficients, fitted.source), coefficients[:, PRECISION]
    return Draws(
        slowness=_slopes(fitted, coefficients, distance) * reports.scale,
        start=reports.unscaled(draw_starts(fitted.source, fitted.first_report(reports), due, precision, reports, rng)),
        scatter=LOGISTIC_DEVIATION / precision * reports.scale,
    )


def _slopes(fitted: Hypothesis, coefficients: Array, distance: Array | None) -> Array:
    if distance is None or (joined := np.isfinite(distance)).sum() < 2:
        return np.empty(0)
    centred = distance[joined] - distance[joined].mean()
    by_term = centred @ fitted.terms[joined] / (centred @ centred)
    return np.asarray(coefficients[:, 1:] @ by_term / coefficients[:, PRECISION])
