"""The difference between two scenarios, from runs that are paired."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from epitraffic.analysis.statistics import estimates

OF_OUTBREAKS = ("prevalence", "peak", "final_size", "survival", "places_reached")
OF_TRAFFIC = ("travel_time", "delivered_share")
ENDS = ("_change", "_change_se", "_change_low", "_change_high")  # of the columns that hold a `Difference`
_CONFIDENCE = 0.95


class Difference(NamedTuple):
    mean: Any
    error: Any
    low: Any
    high: Any


def paired(own: Any, first: Any, names: Sequence[str]) -> Difference:
    """Both are by draw, run, outbreak and name, and the result is by name.

    The interval is Student's over the independent units: draws, or on one network, runs. Outbreaks that end alike in
    most pairs can differ widely in a rare one, which a small sample misses. So the sum of squares gains one pair of
    outbreaks that differ by the whole range of the values, weighted by the share of the units that tie.
    """
    from scipy.special import stdtrit

    differences = (own - first).mean(axis=2, keepdims=True)
    mean, error = estimates(differences)
    within = (1, 2) if len(own) > 1 else (0, 2)
    units, ties = (~np.isnan(differences)).any(axis=within).sum(axis=0), (differences == 0).all(axis=within).sum(axis=0)
    ranges = np.where(np.equal(names, "survival"), 1, np.ptp(np.concatenate([own, first]), axis=(0, 1, 2)))
    with np.errstate(all="ignore"):
        unseen = np.where(np.isin(names, OF_OUTBREAKS), ties / (units - 1) * (ranges / own[..., 0].size) ** 2, 0)
        margin = np.sqrt(error**2 + unseen) * stdtrit(units - 1, (1 + _CONFIDENCE) / 2)
    return Difference(mean, error, mean - margin, mean + margin)
