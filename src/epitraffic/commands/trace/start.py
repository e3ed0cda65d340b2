"""When the outbreak began, and what the source's own row says of that. Times are those of `Reports`.

`due` is the time at which the regression expects the source's report. The start comes before that by an exponential
lead, and no report comes before the start. The lead is mostly the usual delay of a report, whose mean is taken to be
the scatter of the reports. It may be long if the source reports first: others often look for cases only after that.
"""

import numpy as np
from scipy.special import expit

from epitraffic.commands.trace.regression import EARLY_STRAY, LOGISTIC_DEVIATION, log_chance_between
from epitraffic.commands.trace.reports import Reports
from epitraffic.compiled.jit import Array

_LATE, _AHEAD = 0.1, 0.1  # the chances that the source reports at any later time, and that it does so ahead of all
_LONG_LEAD = 4  # its mean: about the time over which the reports came in


def may_be_ahead(due: float, time: float) -> bool:
    """Whether a long lead explains the source's report better than a slip of the pen does."""
    return bool(due - time < _LONG_LEAD * np.log(_AHEAD / EARLY_STRAY))


def own_likelihood(source: int, first: float, silent: float, due: Array, precision: Array, reports: Reports) -> Array:
    """The chance of the source's own row, and that the outbreak had begun by the `first` report."""
    start, width = reports.starts[source], reports.widths[source]
    ahead, z = _chance_ahead(source, first, reports), precision * (start - due)
    begun = _leads(first, ahead, due, precision)[0].sum(axis=0).clip(EARLY_STRAY)
    if not reports.observed[source]:
        return np.asarray(begun)
    if not reports.reached[source]:
        return np.asarray(begun * (silent + (1 - silent) * expit(-z)))
    on_time = np.exp(log_chance_between(z, precision * width))
    late = expit(z + precision * width) * width / (reports.last - np.minimum(due, reports.starts.min()))
    early = np.subtract(*(np.exp(np.minimum(time - due, 0) / _LONG_LEAD) for time in (start + width, start)))
    by_own_report = _leads(start + width, ahead, due, precision)[0].sum(axis=0).clip(begun)
    chance = ((1 - _LATE - _AHEAD) * on_time + _LATE * late + ahead * early) / by_own_report
    return np.asarray((1 - silent) * begun * (chance + EARLY_STRAY * width / reports.window))


def draw_starts(
    source: int, first: float, due: Array, precision: Array, reports: Reports, rng: np.random.Generator
) -> Array:
    chances, means = _leads(first, _chance_ahead(source, first, reports), due, precision)
    densities = chances / means
    usual = rng.random(len(due)) * densities.sum(axis=0) <= densities[0]
    return np.asarray(np.minimum(due, first) - rng.exponential(np.where(usual, *means)))


def _chance_ahead(source: int, first: float, reports: Reports) -> float:
    return _AHEAD if reports.reached[source] and reports.starts[source] < first else 0


def _leads(time: float, ahead: float, due: Array, precision: Array) -> tuple[Array, Array]:
    """For the usual lead and the long one: the chance of it and of a start by `time`, and its mean."""
    usual = np.broadcast_to(LOGISTIC_DEVIATION / precision, due.shape)
    means = np.stack([usual, np.maximum(usual, _LONG_LEAD)])
    return np.array([[1 - ahead], [ahead]]) * np.exp(np.minimum(time - due, 0) / means), means
