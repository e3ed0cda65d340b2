"""The outbreak time: τ of i(t) = i0 (1 + a (exp(t/τ) - 1)), fitted to the early mean curve."""

import math

import numpy as np

from epitraffic.compiled.jit import Array

EARLY_RISE = 0.1


def outbreak_time(group_sums: Array, group_runs: Array) -> tuple[float, float]:
    """τ and its jackknife error, from the infected share by group of runs and step, summed over each group.

    "Early" ends where the curve has risen by `EARLY_RISE`, or half way to its peak if that is less. There is
    no τ if the curve does not double, rises in under three steps, or bends down from the start.
    """
    group_sums, group_runs = group_sums[group_runs > 0], group_runs[group_runs > 0]
    total, runs = group_sums.sum(axis=0), group_runs.sum()
    curve = total / runs
    end = int(np.argmax(curve >= curve[0] + min(EARLY_RISE, (curve.max() - curve[0]) / 2)))
    if curve.max() < 2 * curve[0] or end < 3:
        return math.nan, math.nan
    times = np.unique(np.linspace(0, end, 100).round().astype(int))
    if not (rate := _growth_rate(times, curve[times])) > 0:
        return math.nan, math.nan
    if len(group_runs) < 2:
        return 1 / rate, math.nan
    without = [_growth_rate(times, (total - sums)[times]) for sums in group_sums]
    return 1 / rate, float(np.sqrt((len(without) - 1) * np.var(without)) / rate**2)


def _growth_rate(times: Array, curve: Array) -> float:
    """Least squares on relative errors. For a given 1/τ, the best a follows at once."""
    if not curve.all():
        return math.nan
    rise, scaled = 1 - curve[0] / curve, times / times[-1]
    best, reach = 10.0, 20.0
    for _ in range(7):
        rates = best + np.linspace(-reach, reach, 30)
        shapes = np.expm1(rates[:, None] * scaled) / curve
        explained = (shapes * rise).sum(axis=1) ** 2 / (shapes**2).sum(axis=1)
        best, reach = rates[np.nanargmax(explained)], reach / 12
    return float(best / times[-1])
