"""Closing in on a threshold by scans of β: rough ones until it lies inside, then a fine one with all the runs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from epitraffic.analysis.tables import stacked
from epitraffic.commands.threshold.signals import RESAMPLES, Scan, Signal, interval
from epitraffic.compiled.jit import Array
from epitraffic.settings.study import Case
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.plan.keys import seed_of
from epitraffic.studies.store.record import Tables

VALUES = 32
NO_ANSWER = (math.nan,) * 3
_MOST_ROUNDS = 12


@dataclass
class Search:
    case: Case
    signal: Signal
    sizes: Array  # nodes, by draw
    low: float  # the range to try next
    high: float
    top: float  # the highest β that may be tried
    bottom: float = 0.0  # a threshold below this counts as 0
    fine: bool = False
    scans: list[Scan] = field(default_factory=list)
    answer: tuple[float, ...] | None = None  # with its interval; NaN where none lies below the top
    resamples: Array = field(default_factory=lambda: np.full(RESAMPLES, np.nan))

    @property
    def betas(self) -> Array:
        return np.array([float(f"{beta:.5g}") for beta in np.geomspace(self.low, self.high, VALUES)]).clip(max=self.top)

    @property
    def threshold(self) -> float:
        return (self.answer or NO_ANSWER)[0]

    def at_threshold(self, values: Array) -> float:
        """Of values by the last scan's β. Where there is no threshold, the last."""
        return float(np.interp(np.nan_to_num(self.threshold, nan=self.top), self.scans[-1].betas, values))


Scanner = Callable[[Experiment, list[Search], int, str], list[Scan]]  # given the runs, and the stage's name


def settle(experiment: Experiment, searches: Sequence[Search], scanner: Scanner) -> None:
    execution = experiment.study.execution
    for round_number in range(1, _MOST_ROUNDS + 1):
        groups: dict[tuple[Signal, bool], list[Search]] = {}
        for search in searches:
            if not search.answer:
                groups.setdefault((search.signal, search.fine), []).append(search)
        for (signal, fine), members in groups.items():
            # Rough scans do not depend on `runs`, so raising it leaves them, and the fine range, as they were.
            runs = execution.runs if fine else math.ceil(signal.rough_runs / execution.networks)
            scans = scanner(experiment, members, runs, f"{'Fine' if fine else 'Rough'} scan {round_number}")
            for search, scan in zip(members, scans, strict=True):
                search.scans.append(scan)
                _close_in(search, experiment.seed)


def search_tables(summary: pd.DataFrame, swept: list[str], by_point: Sequence[Sequence[Search]]) -> Tables:
    """A point's last search is the one that answered."""

    def scan() -> pd.DataFrame:
        rounds = ([each.columns(search.signal) for search in own for each in search.scans] for own in by_point)
        blocks = ((at, each | {"round": n}) for at, own in enumerate(rounds) for n, each in enumerate(own))
        return stacked(summary, swept, blocks)

    def resamples() -> pd.DataFrame:
        """Row k of every point holds the same networks or runs, so that thresholds can be compared in pairs."""
        return stacked(summary, swept, enumerate({"threshold": own[-1].resamples} for own in by_point))

    return {"summary": lambda: summary, "scan": scan, "resamples": resamples}


def _close_in(search: Search, seed: int) -> None:
    """Move the range if the threshold is not well inside it; else narrow it, or, if it is narrow, answer."""
    scan, signal = search.scans[-1], search.signal
    betas, values = scan.betas, signal.values(scan)
    found = signal.locate(betas, values)
    if found.side > 0 or (signal.peaks and not signal.spreads(scan)):
        if search.high < search.top:
            search.high = min(search.high * (1.5 if search.fine else 6), search.top)
        elif search.fine:
            search.answer = NO_ANSWER
        search.fine |= betas[-1] >= search.top  # "no threshold" is said only after all the runs
    elif found.side < 0 and search.low < search.bottom:
        search.answer, search.fine = (0.0, 0.0, search.low) if search.fine else None, True
    elif found.side < 0:
        search.low /= 1.5 if search.fine else 6
    elif not search.fine:
        search.low, search.high, search.fine = found.low, min(found.high, search.top), True
    else:
        choice = np.random.default_rng(seed_of("resampling", seed))
        again = [signal.locate(betas, signal.values(scan.resampled(choice))).estimate for _ in range(RESAMPLES)]
        search.resamples = np.array(again)
        # A few runs may all agree, but each places the threshold only between two of the values tried.
        least = math.log(betas[1] / betas[0]) / math.sqrt(12 * scan.units)
        low, high = interval(found.estimate, max(np.log(again).std(), least), scan.units)
        search.answer = found.estimate, low, min(high, search.top)
