"""When the places that have not reported will do so.

Time is linear in distance only while cases grow exponentially, and real outbreaks slow down. So the likeliest
hypotheses are fitted again on several clocks, from a steady one to the logarithm of the outbreak's age, and each counts
by its evidence. From the last date on the pace drifts either way, since the past does not show what is done next.
A report then waits for its bulletin, as those before it did.
"""

from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import boxcox, expit, inv_boxcox, softmax

from epitraffic.commands.trace.draws import DRAWS
from epitraffic.commands.trace.hypothesis import Hypothesis, in_groups, rows_of
from epitraffic.commands.trace.regression import PRECISION, fit
from epitraffic.commands.trace.reports import Reports
from epitraffic.commands.trace.sources import Posterior
from epitraffic.compiled.jit import Array
from epitraffic.compiled.threads import Threads

_POWERS = (1.0, 0.5, 0.0)
_DRIFT = np.log(2)  # the standard deviation of the log pace, once the outbreak has doubled its age
_REFITTED, _PLACES_AT_A_TIME = 16, 64


class Forecast(NamedTuple):
    arrivals: Array  # by quantile and place, in the units of the observations, given that a report comes
    overdue: Array  # by place: the chance that it is past the date for a report


class Clock(NamedTuple):
    """A power of the outbreak's age from the `first` report to the `last` date. Outside these it keeps its pace.

    The age at the first report is taken as 1, in the scaled times of `Reports`.
    """

    power: float
    first: float
    last: float

    @property
    def age(self) -> float:
        """At the last date."""
        return self.last - self.first + 1

    def reading(self, times: Array) -> Array:
        inside = np.clip(times, self.first, self.last)
        ages, unit = inside - self.first + 1, 1 - self.first  # Time 0 keeps its reading and its pace.
        return np.asarray(unit * boxcox(ages / unit, self.power) + (times - inside) * (ages / unit) ** (self.power - 1))

    def time(self, readings: Array) -> Array:
        inside, unit = np.clip(readings, *self.reading(np.array([self.first, self.last]))), 1 - self.first
        ages = inv_boxcox(inside / unit, self.power)
        return np.asarray(unit * (ages - 1) + (readings - inside) * ages ** (1 - self.power))

    def of(self, reports: Reports) -> Reports:
        timed = copy(reports)
        timed.starts, timed.last = self.reading(reports.starts), float(self.reading(np.array(reports.last)))
        timed.widths = self.reading(reports.starts + reports.widths) - timed.starts
        timed.window = float(timed.last - timed.starts.min())
        return timed


class _Course(NamedTuple):
    fitted: Hypothesis
    clock: Clock
    coefficients: Array  # by draw
    drift: Array  # by draw: how much the log pace has fallen once the outbreak has doubled its age


def forecast(
    posterior: Posterior, reports: Reports, places: Array, shares: list[float], seed: int, threads: Threads
) -> Forecast:
    """The quantiles `shares` of the first report of `places`."""
    rng = np.random.default_rng([seed, 1])
    refitted, weights = _refitted(posterior, reports, threads)
    courses = [
        _Course(fitted, clock, fitted.draw_coefficients(count, posterior.dispersion, rng), rng.normal(0, _DRIFT, count))
        for (fitted, clock), count in zip(refitted, rng.multinomial(DRAWS, weights), strict=True)
        if count
    ]

    def part(start: int, stop: int) -> Array:
        rng = np.random.default_rng([seed, 2, start])
        drawn = [_arrivals(course, reports, places[start:stop], rng) for course in courses]
        times, overdue = (np.hstack(each) for each in zip(*drawn, strict=True))
        times += rng.choice(reports.waits, times.shape) * rng.random(times.shape)
        return np.vstack([reports.unscaled(np.quantile(times, shares, axis=1)), overdue.mean(axis=1)])

    found = np.hstack([np.empty((len(shares) + 1, 0)), *threads.in_parts(part, len(places), _PLACES_AT_A_TIME)])
    return Forecast(found[:-1], found[-1])


def errors_above(least: Array, rng: np.random.Generator) -> Array:
    """From the logistic law, by its inverse, given that each is above its entry of `least`."""
    chance = rng.random(least.shape).clip(1e-12)
    return np.asarray(np.logaddexp(least, np.log(chance)) - np.log1p(-chance))


def _refitted(posterior: Posterior, reports: Reports, threads: Threads) -> tuple[list[tuple[Hypothesis, Clock]], Array]:
    """An even sample of the hypotheses on each clock, and their weights."""
    sample = np.searchsorted(posterior.weights.cumsum(), (np.arange(_REFITTED) + 0.5) / _REFITTED)
    chosen, counts = np.unique(sample, return_counts=True)

    def refit(timed: Reports, group: Array) -> list[Hypothesis]:
        some = [posterior.hypotheses[at] for at in group]
        parts = zip(*((each.source, each.terms, each.cut_off) for each in some), strict=True)
        sources, terms, cut_off = map(np.array, parts)
        fits = fit(rows_of(sources, terms, cut_off, timed))
        return [
            each._replace(**{name: part[at] for name, part in fits._asdict().items()}) for at, each in enumerate(some)
        ]

    clocks = [Clock(power, min(posterior.hypotheses[0].first_report(reports), 0), reports.last) for power in _POWERS]
    fits = [in_groups(partial(refit, clock.of(reports)), chosen, len(reports.starts), threads) for clock in clocks]
    evidence = np.array([[each.log_evidence for each in some] for some in fits])
    weights = softmax(evidence / posterior.dispersion, axis=0) * counts / _REFITTED
    return [(each, clock) for some, clock in zip(fits, clocks, strict=True) for each in some], weights.ravel()


def _arrivals(course: _Course, reports: Reports, places: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """By place and draw: the time of the report, and the chance that it is overdue."""
    fitted, clock, coefficients, drift = course
    precision, medians = coefficients[:, PRECISION], fitted.course(coefficients, places)
    waiting, now = reports.observed[places, None], precision * (clock.reading(np.array(reports.last)) - medians)
    times = clock.time(medians + errors_above(np.where(waiting, now, -np.inf), rng) / precision)
    ahead, due = (times - reports.last).clip(0), expit(now)
    # As in a random walk, the change grows with the root of the time ahead.
    times += ahead * np.expm1(drift * np.sqrt((ahead / clock.age).clip(max=1)))
    return times, np.where(waiting, fitted.silent * due / (1 - (1 - fitted.silent) * due), due)
