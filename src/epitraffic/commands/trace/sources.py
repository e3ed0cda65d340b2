"""The posterior over the source."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_softmax, logsumexp, softmax

from epitraffic.commands.trace.distances import Distances, ShortestDistances, volumes
from epitraffic.commands.trace.regression import FAR, PRECISION, Rows, dispersion, fit, log_chance_between, log_chances
from epitraffic.commands.trace.reports import Reports
from epitraffic.compiled.jit import Array

# People travel from a third to a thousandth as fast as cases grow. None stands for the one best path.
_HOP_COSTS = (None, 1.0, 3.0, 5.0, 7.0)
_UNRELATED_ODDS = 1 / 19  # that the reports do not follow these flows at all
_RELAYS, _REGIONS = 16, 12
_LATE_SOURCE = 0.1  # the chance that the source notices its outbreak only at some later time
_BATCH, _MOST_CELLS, _NEGLIGIBLE = 32, 1_000_000, 1e-4
_MOST_PLACES_IN_THREADS = 3000
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(48)


class Hypothesis(NamedTuple):
    """One source with one kind of distance, fitted to the reports of all other places."""

    source: int
    log_evidence: float
    coefficients: Array
    covariance: Array
    silent: float
    dispersion: float
    terms: Array  # by place: 1, the distance and the effects

    def course(self, coefficients: Array) -> Array:
        """The median time of each place's report, for one set of coefficients or for each of many."""
        return np.asarray(coefficients[..., 1:] @ self.terms.T / coefficients[..., :1])

    def strays(self, reports: Reports) -> Array:
        """By place, whether the fit gave its report next to no weight."""
        precision, rows = self.coefficients[PRECISION], reports.reached & (np.arange(len(self.terms)) != self.source)
        z, strays = precision * (reports.starts - self.course(self.coefficients)), np.zeros(len(rows), bool)
        strays[rows] = np.subtract(*log_chances(z[rows], precision, reports.widths[rows], reports.window)) < -3
        return strays

    def own_row(self, reports: Reports) -> Array:
        """What gives the source's own z from the coefficients."""
        return np.append(reports.starts[self.source], -self.terms[self.source])

    def own_likelihood(self, z: Array, precision: Array, reports: Reports) -> Array:
        if not reports.observed[self.source]:
            return np.ones_like(z)
        if not reports.reached[self.source]:
            return np.asarray(self.silent + (1 - self.silent) * expit(-z))
        start = reports.starts[self.source] - z / precision
        at_any_time = reports.widths[self.source] / (reports.last - np.minimum(start, reports.starts.min()))
        on_time = np.exp(log_chance_between(z, precision * reports.widths[self.source]))
        return np.asarray((1 - self.silent) * (_LATE_SOURCE * at_any_time + (1 - _LATE_SOURCE) * on_time))


class Posterior(NamedTuple):
    log_probability: Array  # by source
    hypotheses: list[Hypothesis]  # those that carry weight, best first
    weights: Array  # of the hypotheses
    dispersion: float


def locate(journeys: Array, reports: Reports, workers: int = 1) -> Posterior:
    """Every place is as likely a source as any other before the reports are seen, and so is every distance.

    Where whole regions stray from the fit, the reports hold less information than their number suggests. As in
    quasi-likelihood, the log evidence is then divided by the dispersion, which keeps the order of the sources.
    """
    with ThreadPoolExecutor(workers if len(journeys) <= _MOST_PLACES_IN_THREADS else 1) as pool:
        evidence, kept = zip(*pool.map(partial(_weigh_sources, journeys, reports), _HOP_COSTS), strict=True)
    hypotheses = sorted((each for some in kept for each in some), key=lambda each: -each.log_evidence)
    own, sources = np.array([each.log_evidence for each in hypotheses]), [each.source for each in hypotheses]
    excess = float(softmax(own) @ [each.dispersion for each in hypotheses])
    by_source = logsumexp(evidence, axis=0)
    unrelated = _log_unrelated_evidence(journeys, reports) + np.log(_UNRELATED_ODDS * len(_HOP_COSTS))
    log_probability = log_softmax(np.logaddexp(by_source, unrelated) / excess)
    weights = softmax(log_probability[sources] + (own - by_source[sources]) / excess)
    return Posterior(log_probability, hypotheses, weights, excess)


def _log_unrelated_evidence(journeys: Array, reports: Reports) -> float:
    """Of the same regression with no distance in it, which favours no source."""
    columns = np.broadcast_arrays(reports.starts, -1.0, 0.0, volumes(journeys))
    design = np.column_stack(columns)[None, reports.observed]
    rows = Rows(design, reports.widths[reports.observed], np.ones(design.shape[:2], bool), reports.window)
    return float(fit(rows).log_evidence[0])


def _weigh_sources(journeys: Array, reports: Reports, hop_cost: float | None) -> tuple[Array, list[Hypothesis]]:
    """Candidates are fitted in the order of a rough score, until more would add nothing. The score ranks the rest."""
    distances = Distances(journeys, hop_cost) if hop_cost else ShortestDistances(journeys)
    rough, regions = _rough_scores(distances.between, reports), distances.regions(_REGIONS)
    order, evidence = np.argsort(-rough, kind="stable"), np.empty(len(rough))
    kept: list[Hypothesis] = []
    for begin in range(0, len(order), _BATCH):
        batch, rest = order[begin : begin + _BATCH], order[begin + _BATCH :]
        kept += (fitted := list(_hypotheses(batch, distances, regions, reports)))
        evidence[batch] = [each.log_evidence for each in fitted]
        best = max(kept, key=lambda each: each.log_evidence)
        floor = best.log_evidence + best.dispersion * np.log(_NEGLIGIBLE)
        kept = [each for each in kept if each.log_evidence > floor]
        if evidence[batch].max() < floor or (begin + _BATCH) * len(order) > _MOST_CELLS:
            evidence[rest] = np.median(evidence[batch]) + rough[rest] - np.median(rough[batch])
            break
    return evidence, kept


def _rough_scores(between: Array, reports: Reports) -> Array:
    """The log likelihood of a straight line by least squares, with or without the candidate's own row."""
    rows = np.flatnonzero(reports.observed)
    times = np.where(reports.reached, reports.starts + reports.widths / 2, reports.last + 1)[rows]
    times = times.clip(-FAR, FAR)
    times, distances = times - times.mean(), between[:, rows]
    scores = []
    for _ in range(2):
        distances -= distances.mean(axis=1, keepdims=True)
        spread = np.sqrt(np.einsum("sj,sj->s", distances, distances) * (times @ times))
        correlation = distances @ times / (spread + 1e-9)
        scores.append(-len(rows) / 2 * np.sign(correlation) * np.log1p(-0.999 * correlation**2))
        distances[rows, np.arange(len(rows))] /= 1 - len(rows)  # the mean of the others
    return np.asarray(np.maximum(*scores))


def _hypotheses(sources: Array, distances: Distances, regions: Array, reports: Reports) -> Iterator[Hypothesis]:
    """The effects are those of the relays, and of a place's traffic, since busy places may notice cases sooner."""
    columns = np.broadcast_arrays(reports.starts, 1.0, distances.away_from(sources), distances.volumes)
    terms = np.dstack([*columns, distances.relay_shares(sources, reports.observed, _RELAYS)])
    observed = np.flatnonzero(reports.observed)
    rows = Rows(terms.take(observed, axis=1), reports.widths[observed], observed != sources[:, None], reports.window)
    rows.design[:, :, 1:] *= -1
    fits = fit(rows)
    for at, excess in enumerate(dispersion(rows, fits, regions[observed])):
        coefficients, covariance, silent, evidence = (part[at] for part in fits)
        fitted = Hypothesis(sources[at], evidence, coefficients, covariance, silent, excess, terms[at, :, 1:].copy())
        yield fitted._replace(log_evidence=evidence + _log_own_evidence(fitted, reports))


def _log_own_evidence(fitted: Hypothesis, reports: Reports) -> float:
    """The chance of the source's own row, given the others: its z is normal, since it is linear in the coefficients."""
    row = fitted.own_row(reports)
    z = row @ fitted.coefficients + np.sqrt(row @ fitted.covariance @ row) * _NODES
    chances = fitted.own_likelihood(z, fitted.coefficients[PRECISION], reports)
    return float(np.log(np.average(chances, weights=_WEIGHTS)))
