"""The outbreak time: τ of i(t) = i0 (1 + a (exp(t/τ) - 1)), fitted to the early mean curve."""

import math

import numpy as np

from epitraffic.compiled.jit import Array

EARLY_RISE = 0.1
_FEWEST_STEPS = 3


def outbreak_time(group_sums: Array, group_runs: Array) -> tuple[float, float]:
    """τ and its error, from the infected share by group of runs and step, summed over each group.

    There is no τ if the curve does not double, rises in under three steps, or bends down from the start. The error
    is a jackknife that finds the early steps anew each time, since τ moves with their end.
    It rests on few groups, so it is stretched by Student's t, for 1.96 errors to cover 95%.
    """
    from scipy.special import ndtri, stdtrit

    group_sums, group_runs = group_sums[group_runs > 0], group_runs[group_runs > 0]
    total, runs, groups = group_sums.sum(axis=0), group_runs.sum(), len(group_runs)
    curve = total / runs
    if curve.max() < 2 * curve[0] or _last_early_step(curve) < _FEWEST_STEPS or not (rate := _growth_rate(curve)) > 0:
        return math.nan, math.nan
    if groups < 2:
        return 1 / rate, math.nan
    without = [_growth_rate(each) for each in (total - group_sums) / (runs - group_runs)[:, None]]
    student = stdtrit(groups - 1, 0.975) / ndtri(0.975)
    return 1 / rate, float(student * np.sqrt((groups - 1) * np.var(without)) / rate**2)


def _last_early_step(curve: Array) -> int:
    """Where the curve has risen by `EARLY_RISE`, or half way to its peak if that is less."""
    return int(np.argmax(curve >= curve[0] + min(EARLY_RISE, (curve.max() - curve[0]) / 2)))


def _growth_rate(curve: Array) -> float:
    """Least squares on relative errors. For a given 1/τ, the best a follows at once."""
    times = np.unique(np.linspace(0, max(_last_early_step(curve), _FEWEST_STEPS), 100).round().astype(int))
    if not (curve := curve[times]).all():
        return math.nan
    rise, scaled = 1 - curve[0] / curve, times / times[-1]
    best, reach = 10.0, 20.0
    for _ in range(7):
        rates = best + np.linspace(-reach, reach, 30)
        shapes = np.expm1(rates[:, None] * scaled) / curve
        explained = (shapes * rise).sum(axis=1) ** 2 / (shapes**2).sum(axis=1)
        best, reach = rates[np.nanargmax(explained)], reach / 12
    return float(best / times[-1])
