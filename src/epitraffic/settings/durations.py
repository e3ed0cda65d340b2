"""How long a node or a person stays in a state: the chances of exactly 1, 2, 3... steps."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from epitraffic.settings.errors import InputError, suggestion

MOST_STEPS_IN_A_STATE = 10_000
_TAIL = 1e-9  # the chance of longer stays, which is given to the last
_FORMS = "Give the chances of 1, 2, 3... steps as a list, a SciPy distribution, or a text such as gamma:mean=5,sd=2."


class Stay(NamedTuple):
    state: str
    chances: tuple[float, ...]
    text: str  # as the user wrote it; empty for a list or a distribution

    @property
    def mean(self) -> float:
        return math.fsum(steps * chance for steps, chance in enumerate(self.chances, 1))


def _gamma(stats: Any, mean: float, sd: float) -> Any:
    return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)


def _lognormal(stats: Any, mean: float, sd: float) -> Any:
    spread = math.log1p((sd / mean) ** 2)
    return stats.lognorm(math.sqrt(spread), scale=mean * math.exp(-spread / 2))


def _weibull(stats: Any, mean: float, sd: float) -> Any:
    from scipy.optimize import brentq

    def excess(shape: float) -> float:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - math.log1p((sd / mean) ** 2)

    shape = brentq(excess, 0.02, 1e6)
    return stats.weibull_min(shape, scale=mean / math.gamma(1 + 1 / shape))


# By name: the parameters, and a function of `scipy.stats` and these.
DISTRIBUTIONS: dict[str, tuple[tuple[str, ...], Callable[..., Any]]] = {
    "gamma": (("mean", "sd"), _gamma),
    "lognormal": (("mean", "sd"), _lognormal),
    "weibull": (("mean", "sd"), _weibull),
    "normal": (("mean", "sd"), lambda stats, mean, sd: stats.norm(mean, sd)),
    "exponential": (("mean",), lambda stats, mean: stats.expon(scale=mean)),
    "geometric": (("mean",), lambda stats, mean: stats.geom(1 / mean)),
    "poisson": (("mean",), lambda stats, mean: stats.poisson(mean)),
    "uniform": (("low", "high"), lambda stats, low, high: stats.randint(round(low), round(high) + 1)),
    "fixed": (("steps",), lambda stats, steps: stats.randint(round(steps), round(steps) + 1)),
}


def stays_in(given: Any) -> tuple[Stay, ...]:
    """From a table by state, or from a text such as `E=0,0.5,0.5;I=gamma:mean=5,sd=2`."""
    if isinstance(given, tuple) and all(isinstance(each, Stay) for each in given):
        return given
    if isinstance(given, str):
        parts = [part.partition("=")[::2] for part in given.split(";") if part.strip()]
        if not all(value and ":" not in state for state, value in parts):
            raise InputError(f"durations cannot be '{given}'. Name each state, as in I=gamma:mean=5,sd=2;E=0,1.")
        if len(given := {state.strip(): value.strip() for state, value in parts}) < len(parts):
            raise InputError("durations gives a state twice. Give each once.")
    if not isinstance(given, Mapping):
        raise InputError(f"durations must be a table by state, as in {{ I = [0, 0.5, 0.5] }}, not {given!r}.")
    return tuple(
        Stay(str(state), chances_of(value, f"durations: the stay in '{state}'", 1), _text(value))
        for state, value in given.items()
    )


def table_of_stays(stays: Iterable[Stay]) -> dict[str, Any]:
    """As plain data, which `stays_in` takes."""
    return {stay.state: stay.text or list(stay.chances) for stay in stays}


def chances_of(given: Any, what: str, least: int) -> tuple[float, ...]:
    """Of `least` steps, one more, and so on. A bare number is so many steps exactly."""
    if isinstance(given, str) and re.match(r"\s*[^\W\d]", given):
        given = _distribution(given, what)
    elif isinstance(given, str):
        try:
            numbers = [float(part) for part in given.strip("[] ").split(",")]
        except ValueError:
            raise InputError(f"{what} cannot be '{given}'. {_FORMS}") from None
        given = numbers if len(numbers) > 1 else numbers[0]
    if isinstance(given, Real) and not isinstance(given, bool):
        if not least <= float(given) <= MOST_STEPS_IN_A_STATE or float(given) % 1:
            raise InputError(f"{what} cannot be exactly {float(given):g} steps. Give a whole number from {least}.")
        given = [0] * (round(float(given)) - least) + [1]
    chances = _rounded(given, what, least) if hasattr(given, "cdf") else _listed(given, what)
    while not chances[-1]:
        chances.pop()
    if len(chances) > MOST_STEPS_IN_A_STATE:
        raise InputError(f"{what} can pass {MOST_STEPS_IN_A_STATE:,} steps, which is the limit.")
    return tuple(chances)


def _text(given: Any) -> str:
    return given.strip() if isinstance(given, str) and re.match(r"\s*[^\W\d]", given) else ""


def _listed(given: Any, what: str) -> list[float]:
    is_list = isinstance(given, Iterable) and not isinstance(given, Mapping | bytes)
    chances: list[Any] = list(given) if is_list else [None]
    if not all(isinstance(each, Real) and not isinstance(each, bool) and 0 <= float(each) <= 1 for each in chances):
        raise InputError(f"{what} cannot be {given!r}: each chance must be a number from 0 to 1. {_FORMS}")
    if abs((total := math.fsum(chances)) - 1) > 0.002:  # more than rounding explains
        raise InputError(f"{what} has chances that sum to {total:g}. They must sum to 1.")
    return [float(each) / (total if abs(total - 1) > 1e-12 else 1) for each in chances]


def _distribution(text: str, what: str) -> Any:
    from scipy import stats

    name, _, rest = (part.strip() for part in text.partition(":"))
    if name not in DISTRIBUTIONS:
        raise InputError(f"{what} names '{name}', which is no distribution. {suggestion(name, DISTRIBUTIONS)}")
    wanted, make = DISTRIBUTIONS[name]
    try:
        pairs = [part.split("=") for part in rest.split(",")]
        values = {key.strip(): float(value) for key, value in pairs}
        if len(pairs) == len(wanted) and all(0 < values[key] < 1e9 for key in wanted):
            return make(stats, **values)
    except (ValueError, KeyError, ArithmeticError):
        pass
    form = ",".join(f"{key}=..." for key in wanted)
    raise InputError(f"{what} cannot be '{text}'. Write {name}:{form}, with numbers above 0.")


def _rounded(distribution: Any, what: str, least: int) -> list[float]:
    """To the nearest step, and to at least `least`."""
    import numpy as np

    try:
        with np.errstate(all="ignore"):
            ends = np.arange(least, least + MOST_STEPS_IN_A_STATE + 1) + 0.5
            within = np.asarray(distribution.cdf(ends if hasattr(distribution, "pdf") else ends - 0.5), float)
    except TypeError:
        raise InputError(f"{what} is a distribution with no parameters. Give them, as in gamma(a=5).") from None
    if within.shape != ends.shape or np.isnan(within).any():
        raise InputError(f"{what} is a distribution whose parameters are out of range.")
    last = int(np.searchsorted(within, 1 - _TAIL))
    return list(np.diff(within[:last], prepend=0, append=1).clip(0).tolist())
