"""A fit's model and counts together: from a vector of unknowns to a simulation, and from counts to their summaries."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from epitraffic.commands.fit.generations import Generations, generations_of
from epitraffic.commands.fit.reports import Noise, Reports
from epitraffic.commands.fit.unknowns import START, Unknown, first_counts
from epitraffic.compiled.jit import Array
from epitraffic.routing.topology import Topology
from epitraffic.settings.compatibility import alternatives
from epitraffic.settings.contagions import RATES, initial_state
from epitraffic.settings.point import Point
from epitraffic.simulation.drift import Drift
from epitraffic.simulation.members import with_values
from epitraffic.simulation.places.population import populations
from epitraffic.simulation.places.rules import make_rules

_BLOCKS, _BLOCKS_WITH_DRIFT, _MOST_KNOTS = 12, 2.4, 20  # the second for each knot
_SMALL = 2  # added to a count before its logarithm is taken
_MOST_CERTAIN = 10  # cases in the first week, past which a place's share of the start is no surer


class Draw(NamedTuple):
    """One value of every unknown."""

    values: dict[str, Any]
    point: Point
    noise: Noise
    seasons: Array | None  # the shared drift, as factors by step


def generations_at(topology: Topology, point: Point) -> Generations:
    rules, contagion = make_rules(topology, point), point.contagion
    entry = rules.exposure[0]
    if entry < 0 or not rules.carrier[entry]:
        entry = np.searchsorted(rules.state, contagion.states.index(initial_state(contagion)))
    return generations_of(rules, int(entry))


@dataclass(frozen=True, eq=False)
class Problem:
    """A vector has each unknown's share of its range, then a standard normal number for each change of the drift."""

    key: str
    point: Point  # whose steps reach to the end of the forecast
    reports: Reports
    unknowns: list[Unknown]
    fixed: dict[str, float]  # reporting and noise, where they are not estimated
    generations: Generations
    drift: Drift | None

    @cached_property
    def knots(self) -> Array:
        """The steps between which the shared drift is a straight line. The last is the last step."""
        if not self.drift:
            return np.zeros(1)
        last = self.reports.steps - 1
        return np.linspace(
            0, last, 1 + int(np.clip(round(last / max(self.drift.week, self.reports.span)), 1, _MOST_KNOTS))
        )

    @property
    def size(self) -> int:
        return len(self.unknowns) + len(self.knots) - 1

    @property
    def estimates_start(self) -> bool:
        return self.unknowns[-1].name == START

    def draw(self, vector: Array) -> Draw:
        values = {
            each.name: np.asarray(each.at(share)).item() for each, share in zip(self.unknowns, vector, strict=False)
        }
        cleared = {other: None for name in values for other in alternatives(name) if other != "initial_nodes"}
        noise, seasons = self.fixed | values, None
        if self.drift:
            size = self.drift.weekly_size * np.sqrt(np.diff(self.knots) / self.drift.week)
            path = np.interp(
                np.arange(self.reports.steps), self.knots, np.append(0, np.cumsum(size * vector[len(self.unknowns) :]))
            )
            seasons = np.exp(path - path.mean())
        point = with_values(self.point, cleared | values)
        return Draw(values, point, Noise(noise["reporting"], noise["dispersion"], noise["common_noise"]), seasons)

    def course(self, topology: Topology, draw: Draw) -> Generations:
        return generations_at(topology, draw.point) if draw.values.keys() & RATES else self.generations

    def starts(
        self, topology: Topology, draw: Draw, count: int, rng: np.random.Generator
    ) -> tuple[Array | None, Array]:
        """So many states at the start, if that is estimated; and the onsets of the steps before, for late reports.

        The outbreak is taken to have grown steadily, and to lie where the first reports come from.
        """
        lags = np.arange(len(self.reports.delay) - 1, 0, -1)
        if not self.estimates_start:
            return None, np.zeros((count, len(lags), len(topology)))
        course, population = self.course(topology, draw), populations(topology, draw.point)
        growth = course.growth(
            draw.point.beta * (1 if draw.seasons is None else draw.seasons[0]) * course.infectious_time
        )
        shares, certainty = self._first_shares(population)
        onsets = (
            draw.values[START]
            / draw.noise.reporting
            * shares
            * rng.standard_gamma(certainty, (count, len(shares)))
            / certainty
        )
        carriers = course.carriers(growth)
        onsets = np.minimum(onsets, 0.5 * population / carriers.sum())
        people = np.zeros((count, len(carriers), len(shares)), np.int64)
        people[:, carriers > 0] = rng.poisson(carriers[carriers > 0, None] * onsets[:, None])
        empty = np.flatnonzero(~people.any(axis=(1, 2)))
        people[empty, carriers.argmax(), rng.choice(len(shares), len(empty), p=shares)] = 1
        return people, np.exp(-growth * lags)[:, None] * onsets[:, None]

    def _first_shares(self, population: Array) -> tuple[Array, Array]:
        """Of the start by place, and the shape of the gamma law of each. Places with no count go by their people."""
        reports, by_people = self.reports, population / population.sum()
        if not reports.by_place:
            return by_people, np.full(len(by_people), _MOST_CERTAIN)
        cases, listed = first_counts(reports) * reports.week, reports.known[: reports.week].any(axis=0)
        usual = by_people * cases.sum() / max(by_people[listed].sum(), 1e-9)
        # Where nearly all places have cases already, one with none is not free of them.
        expected = np.where(
            listed, cases + (cases[listed] > 0).mean() ** 4 * np.minimum(usual, 1), usual * (cases > 0).mean()
        )
        return expected / expected.sum(), expected.clip(1, _MOST_CERTAIN)

    @cached_property
    def _blocks(self) -> Array:
        """The first period of each."""
        periods = len(self.reports.counts)
        count = min(periods, round(_BLOCKS_WITH_DRIFT * len(self.knots)) if self.drift else _BLOCKS)
        return np.linspace(0, periods, count, endpoint=False).round().astype(int)

    @cached_property
    def _unbroken(self) -> tuple[Array, Array]:
        """Where three counts in a row have no gap; and where their sums are over nearly the same places."""
        known = self.reports.known
        alike = (known[:-2] == known[1:-1]) & (known[1:-1] == known[2:])
        return alike, alike.mean(axis=1, keepdims=True) > 0.9

    @property
    def sums(self) -> int:
        """How many of the summaries are sums over time."""
        return len(self._blocks)

    def summaries(self, counts: Array) -> Array:
        """Of counts whose last axes are period and place: the logarithms of their sums in blocks of time, and of their
        roughness; and, from a known place, of how far they have spread.
        """
        reports = self.reports
        counts = np.where(reports.known, counts, 0)
        totals = counts.sum(axis=-1, keepdims=True)
        parts = [np.add.reduceat(totals[..., 0], self._blocks, axis=-1) + _SMALL]
        rhythm = reports.rhythm[(reports.first + np.arange(len(reports.counts))) % 7, None]
        parts.append(_roughness(counts / rhythm, self._unbroken[0], 10))
        if reports.by_place:
            parts.append(_roughness(totals / rhythm, self._unbroken[1], 100))
        if reports.by_place and self.point.initial_nodes and not self.drift:
            so_far = np.add.reduceat(counts, self._blocks[:: -(-len(self._blocks) // 4)], axis=-2).cumsum(axis=-2)
            elsewhere = so_far.sum(axis=-1) - so_far[..., np.nansum(reports.counts, axis=0).argmax()]
            parts += [elsewhere + _SMALL, np.count_nonzero(so_far, axis=-1) + _SMALL]
        return np.log(np.concatenate(parts, axis=-1))


def _roughness(counts: Array, unbroken: Array, large: float) -> Array:
    """The mean bend of their logarithm. Large counts weigh more, since chance alone makes the small ones rough."""
    counts = counts.astype(np.float32)
    means = (counts[..., :-2, :] + counts[..., 1:-1, :] + counts[..., 2:, :]) / 3
    weights, bends = unbroken * (means / (means + large)) ** 2, np.abs(np.diff(np.log1p(counts), 2, axis=-2))
    return np.asarray((bends * weights).sum(axis=(-2, -1)) / (weights.sum(axis=(-2, -1)) + 1e-9) + 1e-3)[..., None]
