"""A censored regression of the time of first report on distance, for many candidate sources at once.

    z = precision * time - intercept - slope * distance - effects    follows the standard logistic law.

A first arrival has an exponential tail of early times, and a report one of late times; the logistic law has both. Each
report lies in an interval, unless it is a stray one: that may be late by any time, but is hardly ever early.
A place with no report lies beyond the last date, or is silent: it would never report. The effects are normal. The
evidence integrates over the coefficients by Laplace's method.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from epitraffic.compiled.jit import Array

PRECISION, INTERCEPT, SLOPE, EFFECTS = 0, 1, 2, slice(3, None)
# The priors. With prompt reports the slope is 1, and a first arrival has the variance of Gumbel's law.
_USUAL_SLOPE, _EFFECT_VARIANCE = 1.0, np.pi**2 / 6
_SILENT, _NOT_SILENT = 1, 9  # as if one place in ten had been seen to stay silent
_STRAY, EARLY_STRAY = 0.01, 1e-4
LOGISTIC_DEVIATION = np.pi / np.sqrt(3)
FAR = 6  # Times are in median deviations. A first look takes none for farther out than this.
_FIRST_ROUNDS, _MOST_ROUNDS, _MOST_HALVINGS, _TOLERANCE = 3, 60, 30, 1e-3


class Rows(NamedTuple):
    """By candidate and row, `design` holds the start of the row's interval, -1, -distance and -effects."""

    design: Array
    widths: Array  # by row: the length of its interval, or 0 if it has no end
    counted: Array  # by candidate and row: False where the row is left out
    window: float  # the time from the first interval to the last date
    cut_off: Array  # by candidate and row: True where no path leads to the place, so that any date is only a stray one


class Fits(NamedTuple):
    """Each has a row for each candidate."""

    coefficients: Array
    covariance: Array
    silent: Array  # the share of places that never report
    log_evidence: Array


def fit(rows: Rows) -> Fits:
    count, _, width = rows.design.shape
    silent, evidence = np.full(count, _SILENT / (_SILENT + _NOT_SILENT)), np.full(count, -np.inf)
    coefficients, covariance, active = _first_guess(rows, silent), np.empty((count, width, width)), np.arange(count)
    for _ in range(_MOST_ROUNDS):
        model, now = _LogPosterior(rows, silent[active]), coefficients[active]
        height = model.height(now)
        gradient, curvature, silent[active] = model.derivatives(now)
        covariance[active] = np.linalg.inv(curvature)
        step = (covariance[active] @ gradient[:, :, None])[:, :, 0]
        score = height - np.linalg.slogdet(curvature)[1] / 2
        change, evidence[active] = np.maximum(np.abs(score - evidence[active]), (step * gradient).sum(axis=1)), score
        going = change > _TOLERANCE * (1 + evidence.max() - score)  # Those far behind need less care.
        if not going.any():
            break
        coefficients[active] = model.climb(now, step * going[:, None], height)
        if not going.all():
            active = active[going]
            rows = rows._replace(design=rows.design[going], counted=rows.counted[going], cut_off=rows.cut_off[going])
    return Fits(coefficients, covariance, silent, evidence)


def dispersion(rows: Rows, fits: Fits, patterns: Array) -> Array:
    """How many times more the residuals vary along the columns of `patterns` than the model expects; at least 1."""
    pull, weight, *_ = _LogPosterior(rows, fits.silent).residuals(fits.coefficients)
    overlap = (rows.design * weight[:, :, None]).transpose(0, 2, 1) @ patterns
    expected = weight @ patterns**2 - (overlap * (fits.covariance @ overlap)).sum(axis=1)  # less what the fit takes up
    usual = 1 / 3  # what one well observed pattern adds to both sums; it steadies the ratio where reports are few
    return np.asarray(((((pull @ patterns) ** 2).sum(axis=1) + usual) / (expected.clip(0).sum(axis=1) + usual)).clip(1))


def log_chance_between(z: Array, width: Array) -> Array:
    return np.asarray(log_expit(z + width) + log_expit(-z) + np.log(-np.expm1(-width)))


def chances(z: Array, precision: Array, widths: Array, window: float, cut_off: Array) -> tuple[Array, Array, Array]:
    """Of reports that came where they did: as ordinary ones, as late strays, and as strays at any time."""
    over, anywhere = expit(z + precision * widths), widths / window
    ordinary = (1 - _STRAY) * over * expit(-z) * -np.expm1(-precision * widths)
    return ordinary, _STRAY * anywhere * over, np.where(cut_off, _STRAY, EARLY_STRAY) * anywhere


def _first_guess(rows: Rows, silent: Array) -> Array:
    """A few rounds in which no report is stray, lest a poor guess should set them all aside."""
    design, guess = rows.design.copy(), np.zeros((len(rows.design), rows.design.shape[2]))
    design[:, :, PRECISION] = design[:, :, PRECISION].clip(-FAR, FAR)
    guess[:, PRECISION], guess[:, SLOPE] = 1, 1 / (design[:, :, SLOPE].std(axis=1) + 1)
    share = (np.count_nonzero(rows.widths) + 0.5) / (len(rows.widths) + 1)
    centre = min(np.log(share / (1 - share)), 0)  # Places that are not yet reached lie beyond the last date.
    guess[:, INTERCEPT] = (design @ guess[:, :, None]).mean(axis=(1, 2)) - centre
    model = _LogPosterior(rows._replace(design=design, window=1e100), silent)
    for _ in range(_FIRST_ROUNDS):
        gradient, curvature, _ = model.derivatives(guess)
        guess = model.climb(guess, np.linalg.solve(curvature, gradient[:, :, None])[:, :, 0], model.height(guess))
    return guess


class _LogPosterior:
    """Of the coefficients, given the silent share.

    The prior is flat in the intercept, 1 / (1 + precision), and a gamma law of shape 2 in the slope.
    """

    def __init__(self, rows: Rows, silent: Array) -> None:
        self.design, self.silent, self.ended = rows.design, silent[:, None], rows.widths > 0
        self.widths, self.window = rows.widths[self.ended], rows.window
        self.seen, self.unseen = rows.counted[:, self.ended], rows.counted[:, ~self.ended]
        self.cut_off = rows.cut_off[:, self.ended]

    def height(self, coefficients: Array) -> Array:
        z, slope = self._z(coefficients), coefficients[:, SLOPE]
        seen = np.log(sum(self._chances(z, coefficients))) + np.log1p(-self.silent)
        unseen = np.log(self.silent + (1 - self.silent) * expit(-z[:, ~self.ended]))
        prior = np.log(slope / (1 + coefficients[:, PRECISION])) - slope / _USUAL_SLOPE
        prior -= (coefficients[:, EFFECTS] ** 2).sum(axis=1) / (2 * _EFFECT_VARIANCE)
        prior += (_SILENT * np.log(self.silent) + _NOT_SILENT * np.log1p(-self.silent))[:, 0]
        return np.asarray((seen * self.seen).sum(axis=1) + (unseen * self.unseen).sum(axis=1) + prior)

    def residuals(self, coefficients: Array) -> tuple[Array, Array, Array, Array]:
        """By row: the derivative of the log likelihood in z, and its curvature less any part of the wrong sign.
        By report: the chance that it is ordinary, and that it is either that or late.
        """
        z = self._z(coefficients)
        begun, over = expit(z), expit(z[:, self.ended] + coefficients[:, [PRECISION]] * self.widths)
        share = np.empty_like(z)
        ordinary, late, other = self._chances(z, coefficients)
        share[:, self.ended] = seen = self.seen * ordinary / (ordinary + late + other)
        arrived = self.seen * (ordinary + late) / (ordinary + late + other)
        share[:, ~self.ended] = self.unseen * (1 - self._silent_chance(begun))
        pull, weight = -share * begun, share * begun * (1 - begun)
        pull[:, self.ended] += arrived * (1 - over)
        weight[:, self.ended] += arrived * over * (1 - over)
        return pull, weight, seen, arrived

    def derivatives(self, coefficients: Array) -> tuple[Array, Array, Array]:
        """The gradient, the curvature, and a better silent share."""
        pull, weight, seen, arrived = self.residuals(coefficients)
        gradient = (pull[:, None, :] @ self.design)[:, 0]
        curvature = (self.design * weight[:, :, None]).transpose(0, 2, 1) @ self.design
        # The end of an interval depends on the precision in a way that its start does not.
        z, spans = self._z(coefficients), coefficients[:, [PRECISION]] * self.widths
        over, inside = expit(z[:, self.ended] + spans), 1 / np.expm1(spans.clip(max=700))
        weight[:] = 0
        weight[:, self.ended] = at_end = arrived * over * (1 - over) * self.widths
        mixed, diagonal = (weight[:, None, :] @ self.design)[:, 0], np.einsum("cii->ci", curvature)
        curvature[:, PRECISION] += mixed
        curvature[:, :, PRECISION] += mixed
        gradient[:, PRECISION] += (arrived * (1 - over) + seen * inside) @ self.widths
        gradient[:, PRECISION] -= 1 / (1 + coefficients[:, PRECISION])
        diagonal[:, PRECISION] += (at_end + seen * inside * (1 + inside) * self.widths) @ self.widths
        gradient[:, SLOPE] += 1 / coefficients[:, SLOPE] - 1 / _USUAL_SLOPE
        diagonal[:, SLOPE] += 1 / coefficients[:, SLOPE] ** 2
        gradient[:, EFFECTS] -= coefficients[:, EFFECTS] / _EFFECT_VARIANCE
        diagonal[:, EFFECTS] += 1 / _EFFECT_VARIANCE
        diagonal[:, : SLOPE + 1] += 1e-9
        missed = (self.unseen * self._silent_chance(begun := expit(z)) * begun[:, ~self.ended]).sum(axis=1)
        odds = (missed + _SILENT) / (self.seen.sum(axis=1) + _NOT_SILENT)
        return gradient, curvature, odds / (1 + odds)

    def climb(self, coefficients: Array, step: Array, height: Array) -> Array:
        """Newton's step, cut short where it would leave the allowed range or go downhill."""
        shrinking = (-step[:, [PRECISION, SLOPE]] / coefficients[:, [PRECISION, SLOPE]]).max(axis=1)
        step = step * (0.9 / np.maximum(shrinking, 0.9))[:, None]
        for _ in range(_MOST_HALVINGS):
            if not (worse := self.height(coefficients + step) < height - 1e-9).any():
                break
            step[worse] /= 2
        return np.asarray(coefficients + step)

    def _z(self, coefficients: Array) -> Array:
        return np.asarray((self.design @ coefficients[:, :, None])[:, :, 0])

    def _chances(self, z: Array, coefficients: Array) -> tuple[Array, Array, Array]:
        return chances(z[:, self.ended], coefficients[:, [PRECISION]], self.widths, self.window, self.cut_off)

    def _silent_chance(self, begun: Array) -> Array:
        return np.asarray(self.silent / (1 - (1 - self.silent) * begun[:, ~self.ended]))
