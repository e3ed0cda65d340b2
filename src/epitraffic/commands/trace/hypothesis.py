"""One source with one kind of distance, fitted to the reports."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import expit

from epitraffic.commands.trace.regression import PRECISION, SLOPE, Rows, chances, dispersion, fit
from epitraffic.commands.trace.reports import Reports
from epitraffic.commands.trace.start import may_be_ahead, own_likelihood
from epitraffic.compiled.jit import Array
from epitraffic.compiled.threads import Threads

GROUP_CELLS = 12_000  # candidates times places that are fitted in one go
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(48)
_STRAY_ODDS = 20
Part = TypeVar("Part")


class Hypothesis(NamedTuple):
    """The regression is on the reports of all other places."""

    source: int
    log_evidence: float  # of all rows
    log_own_evidence: float  # of the source's own row, given the others
    coefficients: Array
    covariance: Array
    silent: float
    dispersion: float
    terms: Array  # by place: 1, the distance and the effects
    cut_off: Array  # by place: whether no path leads there

    def course(self, coefficients: Array, places: Array | slice | int = slice(None)) -> Array:
        """The median time of a report, by place and then by set of coefficients."""
        return np.asarray(self.terms[places] @ coefficients[..., 1:].T / coefficients[..., PRECISION])

    def strays(self, reports: Reports) -> Array:
        """By place, whether the fit gave its report next to no weight."""
        precision, due = self.coefficients[PRECISION], self.course(self.coefficients)
        z = precision * (reports.starts - due)
        ordinary, late, other = chances(z, precision, reports.widths, reports.window, self.cut_off)
        strays = np.asarray(late + other > _STRAY_ODDS * ordinary)
        strays[self.source] &= not may_be_ahead(due[self.source], reports.starts[self.source])
        return strays

    def row_chances(self, reports: Reports) -> Array:
        """By place, the chance of its row, were it not the source."""
        precision = self.coefficients[PRECISION]
        z = precision * (reports.starts - self.course(self.coefficients))
        reported = (1 - self.silent) * sum(chances(z, precision, reports.widths, reports.window, self.cut_off))
        return np.where(reports.reached, reported, 1 - reports.observed * (1 - self.silent) * expit(z))

    def first_report(self, reports: Reports) -> float:
        """The end of the earliest interval that is not a stray one."""
        ends = reports.starts + reports.widths
        return float(ends.min(where=reports.reached & ~self.strays(reports), initial=reports.last))

    def own_likelihood(self, due: Array, precision: Array, reports: Reports) -> Array:
        return own_likelihood(self.source, self.first_report(reports), self.silent, due, precision, reports)

    def draw_coefficients(self, count: int, excess: float, rng: np.random.Generator) -> Array:
        """With `excess` times the variance of the fit."""
        variances, axes = np.linalg.eigh(self.covariance * excess)
        # The symmetric root, since the signs of the axes differ between processors.
        root = axes * np.sqrt(np.abs(variances)) @ axes.T
        drawn = self.coefficients + rng.standard_normal((2 * count + 100, len(root))) @ root
        return np.resize(drawn[(drawn[:, [PRECISION, SLOPE]] > 0).all(axis=1)], (count, len(root)))


def rows_of(sources: Array, terms: Array, cut_off: Array, reports: Reports) -> Rows:
    observed = np.flatnonzero(reports.observed)
    starts = np.broadcast_to(reports.starts[observed], (len(sources), len(observed)))
    design = np.dstack([starts, -terms.take(observed, axis=1)])
    return Rows(design, reports.widths[observed], observed != sources[:, None], reports.window, cut_off[:, observed])


def fitted_together(sources: Array, terms: Array, cut_off: Array, reports: Reports, regions: Array) -> list[Hypothesis]:
    fits = fit(rows := rows_of(sources, terms, cut_off, reports))
    hypotheses = []
    for at, excess in enumerate(dispersion(rows, fits, regions[reports.observed])):
        coefficients, covariance, silent, evidence = (part[at] for part in fits)
        fitted = Hypothesis(
            sources[at], evidence, 0, coefficients, covariance, silent, excess, terms[at].copy(), cut_off[at]
        )
        own = _log_own_evidence(fitted, reports)
        hypotheses.append(fitted._replace(log_evidence=evidence + own, log_own_evidence=own))
    return hypotheses


def in_groups(work: Callable[[Array], list[Part]], candidates: Array, places: int, threads: Threads) -> list[Part]:
    """Small groups bound the memory, and the wait after Ctrl-C."""
    size = max(GROUP_CELLS // places, 1)
    groups = threads.in_parts(lambda start, stop: work(candidates[start:stop]), len(candidates), size)
    return [each for group in groups for each in group]


def _log_own_evidence(fitted: Hypothesis, reports: Reports) -> float:
    """The chance of the source's own row, given the others: its z is normal, since it is linear in the coefficients."""
    time, precision = reports.starts[fitted.source], fitted.coefficients[PRECISION]
    row = np.append(time, -fitted.terms[fitted.source])
    z = row @ fitted.coefficients + np.sqrt(row @ fitted.covariance @ row) * _NODES
    return float(np.log(np.average(fitted.own_likelihood(time - z / precision, precision, reports), weights=_WEIGHTS)))
