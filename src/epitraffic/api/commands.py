"""The Python function of each command. `python tests/api/update.py` writes this from their declarations."""

from typing import Any, Unpack

from epitraffic.api import keywords
from epitraffic.api.functions import result_of, with_settings
from epitraffic.api.result import Result


@with_settings
def theory(network: Any, **settings: Unpack[keywords.Theory]) -> Result:
    """Flows, thresholds, the onset of the jam and the mean field, with no outbreak simulated.

    >>> theory("complete:n=20", routing="walk").summary["travel_time"].round(6).item()
    19.0
    """
    return result_of("theory", network, settings)


@with_settings
def run(network: Any, **settings: Unpack[keywords.Run]) -> Result:
    """Simulate outbreaks, and give each measure with its standard error, beside the theory.

    >>> result = run("ba:n=200,m=3", model="sis", beta=[0.02, 0.4], runs=10, seed=1)
    >>> (result.summary["prevalence"] > 0).tolist()
    [False, True]
    """
    return result_of("run", network, settings)


@with_settings
def threshold(network: Any, **settings: Unpack[keywords.Threshold]) -> Result:
    """Measure the epidemic threshold, with a 95% interval, beside the formulas.

    With `places` it is the β at which half the outbreaks invade another place. It is NaN where none is found.
    """
    return result_of("threshold", network, settings)


@with_settings
def protect(network: Any, **settings: Unpack[keywords.Protect]) -> Result:
    """Compare immunising nodes, closing links and tuning the routing, against doing nothing.

    With no action named, all three are compared at a small budget. Given `beta`, plans are judged by simulation.
    The column `recommended` marks one plan. With `places`, it shares out `doses` and cuts routes.

    >>> plans = protect("grid:rows=3,columns=3", immunise=1, seed=1).summary
    >>> plans.set_index("strategy").at["spectral", "targets"]
    [4]
    """
    return result_of("protect", network, settings)


@with_settings
def trace(network: Any, **settings: Unpack[keywords.Trace]) -> Result:
    """Find where an outbreak began, and where it goes next, from flows and first reports or case counts.

    `summary` ranks the places as the source, `fit` has the speed and the start, and `forecast` the places to come.
    """
    return result_of("trace", network, settings)


@with_settings
def fit(network: Any, **settings: Unpack[keywords.Fit]) -> Result:
    """Estimate settings from case counts, and forecast with their uncertainty.

    `summary` has each estimate with its 90% interval. `series` and `place_series` set the fit beside the counts, and
    `forecast` has quantiles in the columns of the hubverse. Pass the result to `run` as `from_fit` to try scenarios.
    """
    return result_of("fit", network, settings)
