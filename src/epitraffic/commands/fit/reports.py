"""The reported cases, laid on the steps of the model; and how the model's cases turn into reports."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from epitraffic.compiled.jit import Array
from epitraffic.networks.case_counts import CaseCounts, read_case_counts
from epitraffic.networks.clock import Clock, calendar
from epitraffic.networks.dates import date_text, time_text
from epitraffic.networks.network import Network
from epitraffic.networks.node_names import NodeNames
from epitraffic.networks.observed_tables import open_observed
from epitraffic.networks.periods import last_day_of_week
from epitraffic.settings.errors import InputError
from epitraffic.settings.study import Study

FEWEST_COUNTS, _FEWEST_CASES, _MOST_STEPS = 4, 10, 5000
_STRAY, _FLOOR = 0.01, 0.02  # the share of counts that may be far off, and the reports of a place with no case


class Observed(NamedTuple):
    counts: CaseCounts
    notes: tuple[str, ...]

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.counts.new.tobytes() + self.counts.times.tobytes()).hexdigest()


def counts_of(study: Study, network: Network) -> Observed:
    options, names = study.options, NodeNames(network.names)
    table = open_observed(options.observed, study.reading, names)
    counts = read_case_counts(
        table,
        names,
        column=options.observed_column,
        dates=study.reading.dates,
        counts=options.counts,
        until=options.until,
    )
    if counts.unit == "month":
        raise InputError(f"{table.label} has a count for each month, and months differ in length. Give days or weeks.")
    if counts.unit.endswith("week"):
        days = np.array([last_day_of_week(int(time), counts.unit) for time in counts.times], float)
        counts = replace(counts, times=days, period=7 * counts.period, unit="day")
    known, cases = int((~np.isnan(counts.new)).any(axis=1).sum()), np.nansum(counts.new)
    if known < FEWEST_COUNTS or cases < _FEWEST_CASES:
        raise InputError(
            f"Too few counts: {table.label} has {cases:,.0f} new cases at {known} times"
            f"{' up to until' * bool(options.until)}, and fit needs {_FEWEST_CASES} at {FEWEST_COUNTS} or more."
        )
    return Observed(counts, tuple(table.notes))


class Noise(NamedTuple):
    reporting: float
    dispersion: float
    common: float  # the standard deviation of the logarithm of a factor that all counts of one date share


@dataclass(frozen=True, eq=False)
class Reports:
    """Count i holds the `span` steps before the time `first + (i + 1) * span`."""

    counts: Array  # by period and place, or with one column for their sum; NaN in a gap
    by_place: bool
    first: int
    span: int
    clock: Clock
    delay: Array  # the chances of 0, 1, 2... steps

    @property
    def steps(self) -> int:
        return self.first + len(self.counts) * self.span

    @property
    def week(self) -> int:
        return max(1, round(7 / self.clock.length)) if self.clock.unit == "day" else 7

    @cached_property
    def known(self) -> Array:
        return np.asarray(~np.isnan(self.counts))

    @cached_property
    def rhythm(self) -> Array:
        """A factor for each step of the week, shrunk by its own error. Daily counts of three weeks can show one."""
        if self.span > 1 or self.week != 7 or len(self.counts) < 21:
            return np.ones(7)
        windows = np.lib.stride_tricks.sliding_window_view(self.counts, 7, axis=0)
        whole = ~np.isnan(windows).any(axis=2)
        logs = np.log(np.where(whole[..., None], windows, 0).sum(axis=1) + 1)
        excess, weights = logs[:, 3] - logs.mean(axis=1), 1 / (0.01 + np.exp(-logs.mean(axis=1))) * whole.any(axis=1)
        days = (self.first + 3 + np.arange(len(excess))) % 7
        if not (totals := np.bincount(days, weights, 7)).all():
            return np.ones(7)
        means = np.bincount(days, weights * excess, 7) / totals
        error = weights @ (excess - means[days]) ** 2 / max(np.count_nonzero(weights) - 7, 1) / totals.mean()
        factors = np.exp(means * max(1 - error / max(means.var(ddof=1), 1e-12), 0))
        return np.asarray(factors / factors.mean())

    def expected(self, onsets: Array, before: Array, first_step: int = 0) -> Array:
        """The reports of each step if all cases were reported. `before` has the onsets of the steps before the first.

        Both have steps and nodes as their last axes.
        """
        onsets, before = (each if self.by_place else each.sum(axis=-1, keepdims=True) for each in (onsets, before))
        steps, longest = onsets.shape[-2], len(self.delay) - 1
        if longest:
            padded = np.concatenate(
                [np.broadcast_to(before, (*onsets.shape[:-2], *before.shape[-2:])), onsets], axis=-2
            )
            parts = (
                chance * padded[..., longest - lag :, :][..., :steps, :]
                for lag, chance in enumerate(self.delay)
                if chance
            )
            onsets = sum(parts)  # type: ignore[assignment]
        return np.asarray(onsets * self.rhythm[(first_step + np.arange(steps)) % 7, None])

    def by_period(self, by_step: Array) -> Array:
        return summed(by_step[..., self.first : self.steps, :], self.span)

    def label(self, time: Any) -> Any:
        """The date, or the number, of the step that ends at a time."""
        value = self.clock.start + (time - 1) * self.clock.length
        return date_text(value, clock=bool(self.clock.length % 1)) if self.clock.unit == "day" else round(value)


def summed(by_step: Array, span: int) -> Array:
    return np.asarray(by_step.reshape(*by_step.shape[:-2], -1, span, by_step.shape[-1]).sum(axis=-2))


def reported(means: Array, noise: Noise, rng: np.random.Generator) -> Array:
    """Counts as they might be reported, from what `Reports.expected` gives."""
    shared = np.exp(noise.common * rng.standard_normal((*means.shape[:-1], 1)) - noise.common**2 / 2)
    rates, some = (noise.reporting * means * shared).ravel(), np.flatnonzero(means)
    rates[some] = rng.poisson(rates[some] * rng.standard_gamma(noise.dispersion, len(some)) / noise.dispersion)
    return np.asarray(rates.reshape(means.shape))


def likelihoods(counts: Array, means: Array, noise: Noise) -> Array:
    """Of one date's counts, by particle and place; 1 in a gap. A few may be far off, as where a backlog is cleared."""
    seen, means = np.nan_to_num(counts), noise.reporting * means + _FLOOR

    def chance(size: float) -> Array:
        constant = gammaln(seen + size) - gammaln(size) - gammaln(seen + 1)
        return np.asarray(np.exp(constant - seen * np.log1p(size / means) - size * np.log1p(means / size)))

    usual = chance(1 / (1 / noise.dispersion + noise.common**2))
    return np.where(np.isnan(counts), 1, (1 - _STRAY) * usual + _STRAY * chance(0.5) + 1e-300)


def reports_on_steps(study: Study, counts: CaseCounts, clock: Clock | None, delay: Array, notes: list[str]) -> Reports:
    """`clock` is that of a log or of start_date. Without one, step 1 is the first that the table counts."""
    point, dated = study.cases[0].point, counts.unit == "day"
    opening = counts.times[0] - counts.period + 1
    if clock and (clock.unit == "day") != dated:
        raise InputError(
            f"The counts go by {'dates' if dated else 'steps'}, but time or start_date does not. Use one kind."
        )
    if not dated:
        clock = Clock(1 if point.initial_nodes and opening > 1 else opening, 1, "step")
    clock = clock or calendar(date_text(opening), point.step_length, None)
    span, first = counts.period / clock.length, round((opening - clock.start) / clock.length)
    if abs(span - round(span)) > 1e-6:
        raise InputError(
            f"A count holds {counts.period} day(s), which is no whole number of steps. Change step_length."
        )
    if early := max(0, -(first // round(span))):
        notes.append(
            f"The counts before {time_text(clock.start, clock.unit)} precede the first step, and were left out."
        )
    reports = Reports(
        _corrected(counts.new)[early:], counts.by_place, first + early * round(span), round(span), clock, delay
    )
    if len(reports.counts) < FEWEST_COUNTS or np.nansum(reports.counts) < _FEWEST_CASES:
        raise InputError("Too few counts are left after the first step. Give an earlier start_date.")
    if reports.steps > _MOST_STEPS:
        raise InputError(f"The counts end {reports.steps:,} steps after the start; the limit is {_MOST_STEPS:,}.")
    return reports


def _corrected(new: Array) -> Array:
    """A count below 0 is a gap. The cases that it takes back come off the earlier counts, in proportion."""
    counts = new.copy()
    for row, place in zip(*np.nonzero(new < 0), strict=True):
        earlier = counts[:row, place]
        earlier *= max(1 + new[row, place] / max(np.nansum(earlier), 1), 0)
        counts[row, place] = np.nan
    return counts
