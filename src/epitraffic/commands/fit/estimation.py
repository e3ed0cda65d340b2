"""The settings that the counts allow, by a synthetic likelihood.

Each round simulates the reports under some hundred vectors of unknowns, and regresses their summaries on them. The
regression and its scatter give a normal likelihood of the observed summaries. The next round's vectors are drawn from a
widened posterior, so the regression comes to describe just the region that matters. It sees nothing of a simulation
but its counts.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from epitraffic.commands.fit.problem import Problem
from epitraffic.commands.fit.reports import reported
from epitraffic.commands.fit.unknowns import NOISE
from epitraffic.compiled.jit import Array
from epitraffic.settings.errors import InputError
from epitraffic.simulation.members import Start
from epitraffic.simulation.shortcuts import shortcuts
from epitraffic.studies.execute.cache import Cache
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.plan.jobs import Arrays
from epitraffic.studies.plan.keys import key_of, seed_of
from epitraffic.studies.plan.sources import Source

DRAWS = 600
FIRST_RUN = 100  # past those that make every packet
_A_ROUND, _A_TASK, _OUTBREAKS = 320, 20, 4
_ROUGH_ROUNDS, _MOST_ROUNDS, _KEPT = 2, 14, 0.15
_WIDER = 3  # the variance of a round's vectors, over that of the posterior
_MOVES = 250


class Estimate(NamedTuple):
    vectors: Array
    misfit: float  # how far the counts lie from the fit, over how far its own simulations do at most
    settled: bool


def outbreaks_at_once(problem: Problem, most: int) -> int:
    return 1 if shortcuts(problem.point).no_lanes else most


def simulate_summaries(cache: Cache, source: Source, problem: Problem, vectors: Array, first_run: int) -> Arrays:
    """By vector and outbreak."""
    reports, rows, topology = problem.reports, [], cache.topology(source, problem.point)
    for run, vector in enumerate(vectors, first_run):
        draw, rng = problem.draw(vector), np.random.default_rng([source.seed, run])
        people, before = problem.starts(topology, draw, 1, rng)
        start, outbreaks = (
            Start(None if people is None else people[0], draw.seasons),
            outbreaks_at_once(problem, _OUTBREAKS),
        )
        with cache.simulation(source, [draw.point], range(run, run + 1), "counted", outbreaks, start) as simulation:
            simulation.start()
            onsets = simulation.count_until(reports.steps).onsets
        rows.append(problem.summaries(reported(reports.by_period(reports.expected(onsets, before)), draw.noise, rng)))
    return {"summaries": np.array(rows)}


def estimate(experiment: Experiment, problem: Problem) -> Estimate:
    rng, bounded = np.random.default_rng(seed_of("fit", experiment.seed)), len(problem.unknowns)
    observed, count = problem.summaries(problem.reports.counts), max(_A_ROUND, 20 * problem.size)
    vectors = np.hstack([rng.random((count, bounded)), rng.standard_normal((count, problem.size - bounded))])
    fitted, steady, rounds = None, 0, []
    for number in range(_MOST_ROUNDS):
        tried, summaries = _simulated(experiment, problem, vectors, number)
        rounds.append((tried, summaries))
        alive = _took_off(problem, summaries, observed)
        if number < _ROUGH_ROUNDS or alive.sum() < 0.4 * count:
            vectors, steady = _near_the_closest(problem, tried, summaries, observed, count, rng), 0
            continue
        fitted = _Regression(problem, tried[alive], summaries[alive], observed)
        following = fitted.sample(vectors, 1 / _WIDER, rng)
        steady, vectors = (steady + 1) * _are_alike(vectors, following), following
        if steady == 2:
            break
    if fitted is None:
        raise InputError(
            "The model hardly ever gives as many cases as were reported. Widen the ranges in free, or check the "
            "initial cases, the populations and reporting."
        )
    rounds = [*rounds[len(rounds) - steady :], _simulated(experiment, problem, vectors, _MOST_ROUNDS)]
    tried, summaries = (np.concatenate(parts) for parts in zip(*rounds, strict=True))
    if (alive := _took_off(problem, summaries, observed)).sum() >= 0.4 * count:
        fitted = _Regression(problem, tried[alive], summaries[alive], observed)
    vectors = fitted.sample(rng.choice(vectors, DRAWS), 1, rng)
    return Estimate(vectors, fitted.misfit(vectors), steady == 2)


def _simulated(experiment: Experiment, problem: Problem, vectors: Array, number: int) -> tuple[Array, Array]:
    """The vector and the summaries of each outbreak."""
    first, source = FIRST_RUN + number * len(vectors), experiment.first_source
    tasks = [
        (key_of(problem.key, at), source, (problem, vectors[at : at + _A_TASK], first + at))
        for at in range(0, len(vectors), _A_TASK)
    ]
    stage = f"Fitting, round {number + 1}" if number < _MOST_ROUNDS else "Fitting, last round"
    found = np.concatenate([each["summaries"] for each in experiment.runner.each(stage, simulate_summaries, tasks)])
    return vectors.repeat(found.shape[1], axis=0), found.reshape(-1, found.shape[2])


def _took_off(problem: Problem, summaries: Array, observed: Array) -> Array:
    """Outbreaks that die out by chance are another kind than the observed one, and would blur the regression."""
    ours, theirs = (np.exp(each[..., : problem.sums]).sum(axis=-1) - 2 * problem.sums for each in (summaries, observed))
    return np.asarray(ours > 0.03 * theirs)


def _near_the_closest(
    problem: Problem, vectors: Array, summaries: Array, observed: Array, count: int, rng: np.random.Generator
) -> Array:
    """Plain rejection, which is safe where a regression over the whole range is not."""
    distances = ((summaries - observed)[:, : problem.sums] ** 2).sum(axis=1)
    closest, bounded = (
        vectors[np.argsort(distances, kind="stable")[: round(_KEPT * len(vectors))]],
        len(problem.unknowns),
    )
    spread = np.atleast_2d(np.cov(closest.T)) + 1e-8 * np.eye(problem.size)
    near = rng.choice(closest, count) + 0.5 * rng.standard_normal((count, problem.size)) @ np.linalg.cholesky(spread).T
    near[:, :bounded] = 1 - np.abs(1 - near[:, :bounded] % 2)  # mirrored at the ends of the ranges
    return np.asarray(near)


def _are_alike(one: Array, other: Array) -> bool:
    """Whether the centre has moved little, and no direction has shrunk or grown much."""
    unit = np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(one.T)) + 1e-12 * np.eye(one.shape[1]))).T
    moved = (other - one.mean(axis=0)) @ unit
    spreads = np.linalg.eigvalsh(np.atleast_2d(np.cov(moved.T)))
    return bool((moved.mean(axis=0) ** 2).mean() < 0.25 and spreads.min() > 0.2 and spreads.max() < 5)


class _Regression:
    """Linear in all unknowns, and quadratic in those of the model."""

    def __init__(self, problem: Problem, vectors: Array, summaries: Array, observed: Array) -> None:
        self._bounded, self._centre = len(problem.unknowns), vectors.mean(axis=0)
        self._unit = np.linalg.inv(
            np.linalg.cholesky(np.atleast_2d(np.cov(vectors.T)) + 1e-12 * np.eye(problem.size))
        ).T
        self._reach, self._scale = 1.5 * chi2.ppf(0.999, problem.size), vectors.std(axis=0) + 1e-9
        curved = [at for at, each in enumerate(problem.unknowns) if each.name not in NOISE][:6]
        pairs = [(one, other) for one in curved for other in curved if one <= other]
        self._pairs = np.array(pairs + [(at, at) for at in range(problem.size) if at not in curved]).T
        terms = self._terms(vectors)
        slopes = np.linalg.lstsq(terms, summaries, rcond=None)[0]
        rest, free = summaries - terms @ slopes, len(terms) - terms.shape[1]
        # A count that is 0 in every simulation still is no certainty.
        scatter = rest.T @ rest / max(free - len(observed) - 1, 1) + np.diag(
            1e-6 + 0.02 * np.exp(-2 * observed.clip(0.7))
        )
        whiten = np.linalg.inv(np.linalg.cholesky(scatter)).T
        self._slopes, self._observed = slopes @ whiten, observed @ whiten
        self._own = np.quantile(((rest @ whiten) ** 2).sum(axis=1), [0.9, 0.995])

    def misfit(self, vectors: Array) -> float:
        return float(np.median(self._distances(vectors)) / self._own[1])

    def sample(self, vectors: Array, power: float, rng: np.random.Generator) -> Array:
        """From the posterior with the likelihood to a power, by differential evolution from these vectors.

        Counts that the model cannot follow are no evidence for narrow intervals, so the power then falls further.
        """
        vectors, distances = vectors.copy(), self._distances(vectors)
        prior, half = self._log_prior(vectors), len(vectors) // 2
        for move in range(2 * _MOVES):
            own, others = (slice(half), vectors[half:]) if move % 2 else (slice(half, None), vectors[:half])
            count, stride = len(distances[own]), 2.4 / np.sqrt(2 * vectors.shape[1]) * (0.2 if move % 6 > 3 else 1)
            ends = others[rng.integers(len(others), size=(2, count))]
            tried = (
                vectors[own] + stride * (ends[0] - ends[1]) + 1e-4 * self._scale * rng.standard_normal(ends[0].shape)
            )
            further, likelier = self._distances(tried), self._log_prior(tried)
            weight = power * min(1, self._own[0] / np.median(distances))
            with np.errstate(invalid="ignore"):
                taken = np.log(rng.random(count)) < likelier - prior[own] - weight * (further - distances[own]) / 2
            vectors[own][taken], distances[own][taken], prior[own][taken] = (
                tried[taken],
                further[taken],
                likelier[taken],
            )
        return vectors

    def _terms(self, vectors: Array) -> Array:
        scaled = (vectors - self._centre) / self._scale
        return np.hstack([np.ones((len(scaled), 1)), scaled, scaled[:, self._pairs[0]] * scaled[:, self._pairs[1]]])

    def _distances(self, vectors: Array) -> Array:
        return np.asarray(((self._terms(vectors) @ self._slopes - self._observed) ** 2).sum(axis=1))

    def _log_prior(self, vectors: Array) -> Array:
        """The regression is trusted only near the vectors that it was made from."""
        shares, changes = vectors[:, : self._bounded], vectors[:, self._bounded :]
        beyond = ((((vectors - self._centre) @ self._unit) ** 2).sum(axis=1) - self._reach).clip(0)
        return np.where((np.abs(shares - 0.5) <= 0.5).all(axis=1), -(changes**2).sum(axis=1) / 2 - 5 * beyond, -np.inf)
