"""The signs of a transition in a scan of β, and where they lie."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.simulation.measures import FINAL_SIZE, PREVALENCE, PREVALENCE_SQUARED, SURVIVAL
from epitraffic.simulation.protocol import Mode

RESAMPLES = 300


class Scan(NamedTuple):
    betas: Array
    measures: Array  # by network, run, measure and β: means over a run's outbreaks
    squares: Array  # of the signal's `size`, likewise
    sizes: Array  # nodes, by network
    weights: Array | None = None  # how often a resample holds each run of each network

    @property
    def units(self) -> int:
        """The independent samples: networks if there are several, else runs."""
        return len(self.measures) if len(self.measures) > 1 else int(self.measures.shape[1])

    def resampled(self, choice: np.random.Generator) -> "Scan":
        counts = choice.multinomial(self.units, np.full(self.units, 1 / self.units))
        return self._replace(weights=counts[:, None] if len(self.measures) > 1 else counts[None, :])

    def over_runs(self, values: Array) -> Array:
        by_run = self.weights is not None and len(self.measures) == 1
        return np.asarray(np.average(values, axis=1, weights=self.weights[0] if by_run else None))  # type: ignore[index]

    def over_networks(self, values: Array) -> Array:
        by_network = self.weights is not None and len(self.measures) > 1
        return np.asarray(np.average(values, axis=0, weights=self.weights[:, 0] if by_network else None))  # type: ignore[index]

    def mean(self, measure: int | None) -> Array:
        """By network and β."""
        return self.over_runs(self.measures[:, :, measure])

    def columns(self, signal: "Signal") -> dict[str, Any]:
        share = np.nan if signal.size is None else self.over_networks(self.mean(signal.size))
        return {
            "beta": self.betas,
            "signal": np.full(len(self.betas), signal.name),
            "value": signal.values(self),
            "share": share,
        }


class Signal(NamedTuple):
    name: str
    values: Callable[[Scan], Array]
    locate: Callable[[Array, Array], "Found"]
    mode: Mode
    size: int | None  # the measure that tells how far the contagion got
    rough_runs: int

    @property
    def peaks(self) -> bool:
        """Or else it crosses a half."""
        return self.locate is peak

    def spreads(self, scan: Scan) -> bool:
        """Whether the highest β reaches past a node or two. Below that, a peak is only noise."""
        return bool(np.mean(scan.mean(self.size)[:, -1] * scan.sizes) >= 2)


class Found(NamedTuple):
    estimate: float
    side: int  # -1 or 1 if the transition may lie below or above the scan, else 0
    low: float  # a range that holds it, with enough on each side to place it well
    high: float


def _susceptibility(scan: Scan) -> Array:
    mean = scan.mean(PREVALENCE)
    return scan.over_networks(scan.sizes[:, None] * (scan.mean(PREVALENCE_SQUARED) - mean**2).clip(0) / mean)


def _variability(scan: Scan) -> Array:
    mean, squares = scan.mean(FINAL_SIZE), scan.over_runs(scan.squares)
    return np.asarray(np.sqrt(scan.over_networks(squares - mean**2).clip(0)) / scan.over_networks(mean))


def _survival(scan: Scan) -> Array:
    return scan.over_networks(scan.mean(SURVIVAL))


def signal_for(point: Point, method: str) -> Signal:
    if method == "survival" and not point.endemic:
        raise InputError(
            f"Every {point.model} outbreak ends, so survival tells nothing. Use the method susceptibility."
        )
    if method == "survival":
        return Signal("survival", _survival, crossing, "brief", PREVALENCE, 8)
    if point.endemic:
        return Signal("susceptibility", _susceptibility, peak, "quasi-stationary", PREVALENCE, 4)
    return Signal("variability", _variability, peak, "brief", FINAL_SIZE, 1000)


def peak(betas: Array, values: Array) -> Found:
    """The top of a curve in log β fitted to the crest: the values around the highest that reach 3/4 of it."""
    smooth = np.convolve(np.pad(values, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    top, last = int(np.argmax(smooth)), len(betas) - 1
    left, right = _reach(smooth >= 0.75 * smooth[top], top)
    span = slice(max(min(left, top - 2), 0), max(right, top + 2) + 1)
    logs = np.log(betas[span] / betas[top])
    # Peaks are skewed, which moves a parabola's top by 2%; a cubic needs more points to be as steady.
    fitted, fine = np.polyfit(logs, values[span], 3 if len(logs) >= 10 else 2), np.linspace(logs[0], logs[-1], 2001)
    vertex = fine[np.argmax(np.polyval(fitted, fine))]
    side = 1 if smooth[last] >= 0.9 * smooth[top] else -1 if smooth[0] >= 0.9 * smooth[top] else 0
    return Found(float(betas[top] * np.exp(vertex)), side, betas[max(left - 2, 0)], betas[min(right + 2, last)])


def crossing(betas: Array, shares: Array, tail: float = 0.15) -> Found:
    """Where a rising share passes a half. Sorting irons out noise, and keeps how much lies on each side.

    The range leaves out shares within `tail` of 0 and 1.
    """
    rising, last = np.sort(shares), len(betas) - 1
    below, above = int(np.sum(rising < 0.5)), int(np.sum(rising <= 0.5))
    if below > last or above == 0:
        return Found(float(betas[min(below, last)]), 1 if above else -1, betas[0], betas[last])
    ends = [max(below - 1, 0), min(above, last)]
    beta = np.exp(np.interp(0.5, rising[ends], np.log(betas[ends])))
    low, high = max(int(np.sum(rising < tail)) - 2, 0), min(int(np.sum(rising <= 1 - tail)) + 1, last)
    return Found(float(beta), 0, betas[low], betas[high])


def fitted_crossing(betas: Array, shares: Array) -> Found:
    """For shares with independent errors, which a cubic in log β through the middle ones averages out."""
    found = crossing(betas, shares, tail=0.2)
    middle = (betas >= found.low) & (betas <= found.high)
    if found.side or middle.sum() < 10:
        return found
    logs = np.log(betas[middle] / found.estimate)
    fine = np.linspace(logs[0], logs[-1], 2001)
    below = int(np.sum(np.polyval(np.polyfit(logs, shares[middle], 3), fine) < 0.5))
    return found._replace(estimate=float(found.estimate * np.exp(fine[min(below, len(fine) - 1)])))


def interval(estimate: float, spread: float, units: int) -> tuple[float, float]:
    """95%, from the bootstrap's spread of the logarithm and Student's t, which keeps it honest for few units."""
    from scipy.special import stdtrit

    reach = stdtrit(units - 1, 0.975) * spread * math.sqrt(units / (units - 1)) if units > 1 else math.nan
    return estimate * math.exp(-reach), estimate * math.exp(reach)


def _reach(inside: Array, middle: int) -> tuple[int, int]:
    """The first and last index of the stretch of True around `middle`."""
    outside = np.flatnonzero(~inside)
    return int(outside[outside < middle].max(initial=-1)) + 1, int(
        outside[outside > middle].min(initial=len(inside))
    ) - 1
