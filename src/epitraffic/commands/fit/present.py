"""The present state and the forecast, given the settings.

Among places, a particle filter follows the counts. Each place resamples its own particles by its own count, which keeps
them from running out where places are many (Rebeschini and van Handel's block filter). With packets, the outbreak that
is closest to the counts stands for them.
"""

from typing import NamedTuple

import numpy as np

from epitraffic.commands.fit.estimation import outbreaks_at_once
from epitraffic.commands.fit.problem import Draw, Problem
from epitraffic.commands.fit.reports import Noise, likelihoods, reported, summed
from epitraffic.compiled.jit import Array
from epitraffic.simulation.drift import Drift
from epitraffic.simulation.members import Start
from epitraffic.simulation.places.ensemble import Particles, step_particles
from epitraffic.simulation.places.simulation import PlaceSimulation
from epitraffic.studies.execute.cache import Cache
from epitraffic.studies.plan.jobs import Arrays
from epitraffic.studies.plan.sources import Source

_PARTICLES, _PARTICLES_FOR_SUMS, _OUTBREAKS = 100, 200, 32
_MISSED = 0.05  # expected reports, below which a place that has some was missed by every particle


class Wanted(NamedTuple):
    drift: Drift | None
    kept: int  # members, whose states and fitted counts are returned
    every: int  # steps in a sum of the forecast; 0 for no forecast


def follow_counts(cache: Cache, source: Source, problem: Problem, vector: Array, run: int, wanted: Wanted) -> Arrays:
    """By member: `fitted` counts, each as foreseen from those before; `people` and `local` drift at the end; and the
    `infectious` at the start. Further, sums of the `forecast`, the `reproduction` number by step, and the `evidence`.
    """
    draw, rng = problem.draw(vector), np.random.default_rng([source.seed, run])
    if not problem.point.places:
        return _closest_outbreak(cache, source, problem, draw, run, wanted, rng)
    topology, reports = cache.topology(source, problem.point), problem.reports
    count = _PARTICLES if reports.by_place else _PARTICLES_FOR_SUMS
    people, before = problem.starts(topology, draw, count, rng)
    start = Start(None if people is None else people[0], draw.seasons)
    with cache.simulation(source, [draw.point], range(run, run + count), "unrecorded", 1, start) as simulation:
        assert isinstance(simulation, PlaceSimulation)
        starts = []
        for _ in range(count if people is None else 1):
            simulation.start()
            starts.append(simulation.outbreak.people.copy())
        found = _Filter(problem, draw, simulation, np.array(starts) if people is None else people, before, wanted, rng)
        return found.through_the_counts() | found.forecast()


class _Filter:
    def __init__(
        self,
        problem: Problem,
        draw: Draw,
        simulation: PlaceSimulation,
        people: Array,
        before: Array,
        wanted: Wanted,
        rng: np.random.Generator,
    ) -> None:
        self._reports, self._noise, self._simulation, self._wanted, self._rng = (
            problem.reports,
            draw.noise,
            simulation,
            wanted,
            rng,
        )
        self._course = problem.course(simulation.setup.topology, draw)
        shape, self._people, self._recent = (len(people), people.shape[2]), people, before
        self._local = wanted.drift.first_local(shape, rng) if wanted.drift else np.zeros(shape)
        self._caught: list[tuple[float, float]] = []  # by step, with those who were infectious

    def through_the_counts(self) -> Arrays:
        reports, kept, fitted, evidence = self._reports, self._wanted.kept, [], 0.0
        infectious = self._people[:kept].sum(axis=2) @ self._simulation.rules.infectious
        for _ in range(reports.first):
            self._step()
        for counts in reports.counts:
            means = sum((self._step() for _ in range(reports.span - 1)), self._step())
            fitted.append(reported(means[self._rng.permutation(len(means))[:kept], None], self._noise, self._rng)[:, 0])
            weights = likelihoods(counts, means, self._noise)
            evidence += np.log(weights.mean(axis=0)).sum()
            self._resample(weights)
            if reports.by_place:
                self._add_missed(counts, means)
        members = self._rng.permutation(len(self._people))[:kept]
        return {
            "fitted": np.stack(fitted, axis=1).astype(np.float32),
            "people": self._people[members],
            "local": self._local[members].astype(np.float32),
            "infectious": infectious,
            "reproduction": self._reproduction(),
            "evidence": np.array(evidence),
        }

    def forecast(self) -> Arrays:
        steps, drift, count = (
            self._simulation.setup.points[0].steps - self._reports.steps,
            self._wanted.drift,
            len(self._people),
        )
        if not (steps and self._wanted.every):
            return {}
        shared = drift.future(self._reproduction()[-1], (steps, count, 1), self._rng) if drift else np.zeros(steps)
        means = np.stack([self._step(each) for each in shared], axis=1)
        return {"forecast": reported_sums(means, self._reports.span, self._wanted.every, self._noise, self._rng)}

    def _step(self, shared: Array | float = 0.0) -> Array:
        """Gives the step's expected reports."""
        if (drift := self._wanted.drift) and drift.local:
            self._local = drift.next_local(self._local, self._rng)
        step, infectious = self._simulation.time, self._people.sum(axis=(0, 2)) @ self._simulation.rules.factor
        contacts = drift.factors(self._local + shared) if drift else np.ones(self._local.shape)
        particles = Particles(self._people, contacts, np.empty(self._local.shape, np.int64))
        self._caught.append((step_particles(self._simulation, particles), infectious))
        means = self._reports.expected(particles.onsets[:, None], self._recent, step)[:, 0]
        self._recent = np.concatenate([self._recent, particles.onsets[:, None]], axis=1)[:, 1:]
        return np.asarray(means)

    def _reproduction(self) -> Array:
        caught, infectious = np.array(self._caught[: self._reports.steps]).T
        return np.asarray(self._course.infectious_time * caught / np.maximum(infectious, 1))

    def _resample(self, weights: Array) -> None:
        """Systematically, in each column of the weights."""
        count, columns = weights.shape
        ladder = weights.cumsum(axis=0)
        ladder = (ladder / ladder[-1] + np.arange(columns)).T.ravel()
        spots = (np.arange(count)[:, None] + self._rng.random(columns)) / count + np.arange(columns)
        chosen = (np.searchsorted(ladder, spots.T).T - count * np.arange(columns)).clip(0, count - 1)
        self._local = np.take_along_axis(self._local, chosen, axis=0)
        self._people, self._recent = (
            np.ascontiguousarray(np.take_along_axis(each, chosen[:, None], axis=0))
            for each in (self._people, self._recent)
        )

    def _add_missed(self, counts: Array, means: Array) -> None:
        """Resampling cannot bring a case to a place where no particle has one."""
        places = np.flatnonzero((counts > 0) & (self._noise.reporting * means.max(axis=0) < _MISSED * counts))
        cases = np.minimum(
            counts[places] / self._noise.reporting / self._reports.span, self._simulation.population[places] / 100
        )
        stage = self._simulation.rules.infectious.argmax()
        self._people[:, stage, places] += self._rng.poisson(cases, (len(means), len(places)))


def reported_sums(means: Array, span: int, every: int, noise: Noise, rng: np.random.Generator) -> Array:
    """The noise is that of the table's own counts, as far as these fit into a sum."""
    span = span if every % span == 0 else every
    return summed(reported(summed(means, span), noise, rng), every // span).astype(np.float32)


def _closest_outbreak(
    cache: Cache, source: Source, problem: Problem, draw: Draw, run: int, wanted: Wanted, rng: np.random.Generator
) -> Arrays:
    reports, topology, seasons = problem.reports, cache.topology(source, problem.point), draw.seasons
    outbreaks, ahead = outbreaks_at_once(problem, _OUTBREAKS), draw.point.steps - reports.steps
    if wanted.drift and seasons is not None:
        seasons = np.append(seasons, seasons[-1] * np.exp(wanted.drift.future(1, (ahead,), rng)))
    with cache.simulation(
        source, [draw.point], range(run, run + 1), "counted", outbreaks, Start(None, seasons)
    ) as simulation:
        simulation.start()
        first = [simulation.people(lane) for lane in range(outbreaks)]
        past, before = simulation.count_until(reports.steps), problem.starts(topology, draw, 1, rng)[1]
        means = reports.by_period(reports.expected(past.onsets, before))
        totals = np.where(reports.known, means, 0).sum(axis=2), np.nansum(reports.counts, axis=1)
        shared = draw.noise._replace(dispersion=min(draw.noise.dispersion, 10))  # lest one count decide
        evidence = np.log(likelihoods(totals[1], totals[0], shared)).sum(axis=1)
        lane = int((evidence + rng.gumbel(size=outbreaks)).argmax())
        people, onsets = (
            simulation.people(lane),
            np.concatenate([past.onsets, simulation.count_until(draw.point.steps).onsets], axis=1)[lane],
        )
    contagion, window = draw.point.contagion, np.ones(min(reports.week, reports.steps))
    infectious = sum(first[lane][contagion.states.index(state)].sum(dtype=int) for state in contagion.infectious)
    recent = [
        np.convolve(each, window, "same")
        for each in (past.onsets[lane].sum(axis=1), np.append(infectious, past.infectious[lane, :-1]))
    ]
    found = {
        "fitted": reported(means[[lane]], draw.noise, rng).astype(np.float32),
        "people": people[None],
        "local": np.zeros((1, len(topology)), np.float32),
        "infectious": np.array([infectious]),
        "reproduction": problem.course(topology, draw).infectious_time * recent[0] / np.maximum(recent[1], 1),
    }
    if not (ahead and wanted.every):
        return found
    coming = reports.expected(onsets[None], before)[:, reports.steps :].repeat(10, axis=0)
    return found | {"forecast": reported_sums(coming, reports.span, wanted.every, draw.noise, rng)}
