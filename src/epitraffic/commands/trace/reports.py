"""The observations as intervals of time."""

import numpy as np

from epitraffic.compiled.jit import Array
from epitraffic.networks.observations import Observations


class Reports:
    """The interval in which each place was first reported, in times that are centred and scaled.

    A report stands for its whole day, step or period of counting. Several that share a date after a pause came in one
    bulletin, and stand for the pause too: k of them for (k - 1) / k of it. A place with no report has an interval with
    no end, and width 0.
    """

    def __init__(self, observations: Observations) -> None:
        self.observed, self.reached = ~np.isnan(observations.times), np.isfinite(observations.times)
        known = observations.times[self.reached]
        self._centre = np.median(known)
        offsets = np.abs(known - self._centre)
        self.scale = np.median(offsets[offsets > 0])  # a mistyped year must not set it
        dates, date_of, ties = np.unique(known, return_inverse=True, return_counts=True)
        pauses, least = np.diff(dates), 1 if observations.whole else 1e-3 * self.scale
        bulletins = np.append(pauses[0], pauses) * (1 - 1 / ties)
        widths = np.maximum(bulletins, observations.period if observations.whole else least)[date_of]
        self.last = (observations.until + least / 2 - self._centre) / self.scale
        self.starts, self.widths = np.full(len(self.reached), self.last), np.zeros(len(self.reached))
        self.starts[self.reached] = (known + least / 2 - widths - self._centre) / self.scale
        self.widths[self.reached] = widths / self.scale
        self.waits = (widths - least) / self.scale  # the longest that each report may have waited for its bulletin
        self.window = float(self.last - self.starts.min())

    def unscaled(self, times: Array) -> Array:
        return np.asarray(times * self.scale + self._centre)
