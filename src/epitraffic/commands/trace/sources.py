"""The posterior over the source."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_softmax, logsumexp, softmax

from epitraffic.commands.trace.distances import BLOCK, Distances, volumes
from epitraffic.commands.trace.hypothesis import Hypothesis, fitted_together, in_groups, rows_of
from epitraffic.commands.trace.regression import FAR, fit
from epitraffic.commands.trace.reports import Reports
from epitraffic.compiled.jit import Array
from epitraffic.compiled.threads import Threads
from epitraffic.simulation.places.effective_distance import effective_lengths

_HOP_COSTS = (1.0, 3.0, 5.0, 7.0)  # People travel from a third to a thousandth as fast as cases grow.
_UNRELATED_ODDS = 1 / 19  # that the reports do not follow these flows at all
_RELAYS, _REGIONS = 16, 12
_BATCH, _EARLIEST, _MOST_CELLS, _NEGLIGIBLE = 32, 4, 1_000_000, 1e-4
_MOST_KEPT_CELLS = 250_000  # hypotheses times places


class Posterior(NamedTuple):
    log_probability: Array  # by source
    hypotheses: list[Hypothesis]  # those that carry weight, best first
    weights: Array  # of the hypotheses
    dispersion: float


def locate(journeys: Any, reports: Reports, threads: Threads) -> Posterior:
    """Every place is as likely a source as any other before the reports are seen, and so is every distance.

    Where whole regions stray from the fit, the reports hold less information than their number suggests. As in
    quasi-likelihood, the log evidence is then divided by the dispersion. What a source's own row says is spared that,
    since a single row is not counted twice.
    """
    hypotheses: list[Hypothesis] = []
    weighed = [each for cost in _HOP_COSTS for each in _weigh_sources(journeys, cost, reports, hypotheses, threads)]
    evidence, own = np.swapaxes(weighed, 0, 1)
    kept, sources = np.array([each.log_evidence for each in hypotheses]), [each.source for each in hypotheses]
    excess = float(softmax(kept) @ [each.dispersion for each in hypotheses])
    by_source = logsumexp(evidence, axis=0)
    gains = np.nan_to_num(own - _log_chances_as_others(hypotheses, reports))  # 0 where a source was not fitted
    spared = by_source - logsumexp(evidence - gains, axis=0)
    unrelated = _log_unrelated_evidence(journeys, reports) + np.log(_UNRELATED_ODDS * len(evidence))
    log_probability = log_softmax(np.logaddexp(by_source + (excess - 1) * spared, unrelated) / excess)
    weights = softmax(log_probability[sources] + (kept - by_source[sources]) / excess)
    return Posterior(log_probability, hypotheses, weights, excess)


def _log_chances_as_others(hypotheses: list[Hypothesis], reports: Reports) -> Array:
    """By place, of its row, given that the source is elsewhere; NaN where no such hypothesis carries weight."""
    weights = softmax([each.log_evidence for each in hypotheses])[:, None]
    weights = weights * (np.array([[each.source] for each in hypotheses]) != np.arange(len(reports.starts)))
    with np.errstate(invalid="ignore"):
        return np.asarray(
            np.log((weights * [each.row_chances(reports) for each in hypotheses]).sum(0) / weights.sum(0))
        )


def _log_unrelated_evidence(journeys: Any, reports: Reports) -> float:
    """Of the same regression with no distance in it, which favours no source."""
    terms = np.column_stack(np.broadcast_arrays(1.0, 0.0, volumes(journeys)))[None]
    return float(fit(rows_of(np.array([-1]), terms, np.zeros(terms.shape[:2], bool), reports)).log_evidence[0])


def _weigh_sources(
    journeys: Any, hop_cost: float, reports: Reports, kept: list[Hypothesis], threads: Threads
) -> Iterator[tuple[Array, Array]]:
    """By source, the log evidence and its own row's part, for each distance with this hop cost. The best go to `kept`.

    Candidates are fitted in the order of a rough score, until more would add nothing. The score ranks the rest.
    """
    distances, size = Distances(journeys, hop_cost, threads), len(reports.starts)
    rough = np.concatenate(list(threads.in_parts(partial(_rough_scores, distances, reports), size, BLOCK)))
    order, regions = np.argsort(-rough, kind="stable"), distances.regions(_REGIONS)
    # A source may stand out by its own report alone, so the places that reported first are always fitted.
    earliest = np.argsort(reports.starts, kind="stable")[:_EARLIEST]
    order = np.concatenate([earliest, order[~np.isin(order, earliest)]])
    measures: list[Callable[[Array], Array]] = [distances.over_all_paths]
    if hop_cost == 1:
        measures.append(partial(distances.along_best_path, effective_lengths(journeys)))

    def hypotheses(measure: Callable[[Array], Array], sources: Array) -> list[Hypothesis]:
        """The effects are those of the relays, and of a place's traffic, since busy places may notice cases sooner."""
        columns = np.broadcast_arrays(1.0, measure(sources), distances.volumes)
        terms = np.dstack([*columns, distances.relay_shares(sources, reports.observed, _RELAYS)])
        return fitted_together(sources, terms, distances.reach[sources] == 0, reports, regions)

    for measure in measures:
        evidence, own = np.full((2, size), np.nan)
        for begin in range(0, size, _BATCH):
            batch, rest = order[begin : begin + _BATCH], order[begin + _BATCH :]
            fitted = in_groups(partial(hypotheses, measure), batch, size, threads)
            evidence[batch], own[batch] = np.transpose([(each.log_evidence, each.log_own_evidence) for each in fitted])
            ranked = sorted(kept + fitted, key=lambda each: -each.log_evidence)
            floor = ranked[0].log_evidence + ranked[0].dispersion * np.log(_NEGLIGIBLE)
            kept[:] = [each for each in ranked[: _MOST_KEPT_CELLS // size] if each.log_evidence > floor]
            if evidence[batch].max() < floor or (begin + _BATCH) * size > _MOST_CELLS:
                evidence[rest] = np.median(evidence[batch]) + rough[rest] - np.median(rough[batch])
                break
        yield evidence, own


def _rough_scores(distances: Distances, reports: Reports, start: int, stop: int) -> Array:
    """The log likelihood of a straight line by least squares, with or without the candidate's own row."""
    rows = np.flatnonzero(reports.observed)
    times = np.where(reports.reached, reports.starts + reports.widths / 2, reports.last + 1)[rows]
    times = times.clip(-FAR, FAR)
    times, away = times - times.mean(), distances.over_all_paths(slice(start, stop))[:, rows]
    scores = []
    for _ in range(2):
        away -= away.mean(axis=1, keepdims=True)
        correlation = away @ times / (np.sqrt(np.einsum("sj,sj->s", away, away) * (times @ times)) + 1e-9)
        scores.append(-len(rows) / 2 * np.sign(correlation) * np.log1p(-0.999 * correlation**2))
        away[np.arange(start, stop)[:, None] == rows] /= 1 - len(rows)  # the mean of the others
    return np.asarray(np.maximum(*scores))
