"""Means over runs, with their standard errors."""

import numpy as np

from epitraffic.compiled.jit import Array


def mean_and_error(values: Array) -> tuple[Array, Array]:
    """Over the first two axes, networks and runs. NaN marks a run that has no value.

    Runs on one network are alike, so with several networks the error comes from the spread between them.
    """
    known = ~np.isnan(values)
    with np.errstate(all="ignore"):
        count = known.sum(axis=(0, 1))
        mean = np.where(known, values, 0).sum(axis=(0, 1)) / count
        deviations = np.where(known, values - mean, 0)
        if len(values) > 1:
            deviations, units = deviations.sum(axis=1), known.any(axis=1).sum(axis=0)
        else:
            deviations, units = deviations[0], count
        error = np.sqrt((deviations**2).sum(axis=0) * units / (units - 1)) / count
    return mean, np.where(units > 1, error, np.nan)


def estimates(values: Array) -> tuple[Array, Array]:
    """Means over draws, runs and outbreaks. Only draws are independent, or on one network, runs."""
    units = values.reshape(len(values), -1, *values.shape[3:]) if len(values) > 1 else values[0]
    mean, error = mean_and_error(units)
    return mean, error if len(units) > 1 else error * np.nan
