"""Exact binomial draws, in a time that does not grow with the number of trials."""

import math

import numpy as np

from epitraffic.compiled.jit import inline, routine
from epitraffic.compiled.random import Stream, unit

_LEAST_MEAN_TO_REJECT = 10  # the constants of the rejection method hold from here on
_STIRLING_ERRORS = np.array(
    [math.lgamma(k + 1) - (k + 0.5) * math.log(k + 1) + k + 1 - math.log(2 * math.pi) / 2 for k in range(30)]
)


@inline
def binomial(stream: Stream, trials: int, chance: float) -> int:
    if trials <= 0 or chance <= 0:
        return 0
    rarer = min(chance, 1 - chance)
    mean = trials * rarer
    if mean >= _LEAST_MEAN_TO_REJECT:
        count = _by_rejection(stream, float(trials), rarer)
    else:
        draw = unit(stream)  # no success has a chance of at least 1 - mean, which spares most draws a power
        count = 0 if draw < 1 - mean else _by_inversion(stream, trials, rarer, draw)
    return trials - count if chance > 0.5 else count


@routine
def _by_inversion(stream: Stream, trials: int, chance: float, draw: float) -> int:
    odds, none = chance / (1 - chance), math.exp(trials * math.log1p(-chance))
    count, mass = 0, none
    while draw >= mass:
        draw -= mass
        mass *= odds * (trials - count) / (count + 1)
        count += 1
        if mass <= 0:  # rounding left the draw above the sum of all masses
            count, mass, draw = 0, none, unit(stream)
    return count


@routine
def _by_rejection(stream: Stream, trials: float, chance: float) -> int:
    """Hörmann's transformed rejection with decomposition, BTRD (J. Stat. Comput. Simul. 46, 101), in his letters."""
    deviation = math.sqrt(trials * chance * (1 - chance))
    b = 1.15 + 2.53 * deviation
    a, c, box = -0.0873 + 0.0248 * b + 0.01 * chance, trials * chance + 0.5, 0.92 - 4.2 / b
    while True:
        v = unit(stream)
        if v <= 0.86 * box:
            u = v / box - 0.43
            return int((2 * a / (0.5 - abs(u)) + b) * u + c)
        if v >= box:
            u = unit(stream) - 0.5
        else:
            u = v / box - 0.93
            u, v = math.copysign(0.5, u) - u, unit(stream) * box
        edge = 0.5 - abs(u)
        count = np.floor((2 * a / edge + b) * u + c)
        height = v * (2.83 + 5.1 / b) * deviation / (a / (edge * edge) + b)
        if 0 <= count <= trials and _is_under_mass(height, count, trials, chance):
            return int(count)


@inline
def _is_under_mass(height: float, count: float, trials: float, chance: float) -> bool:
    """Whether `height` is at most the mass at `count` over the mass at the mode."""
    mode, odds = np.floor((trials + 1) * chance), chance / (1 - chance)
    away = abs(count - mode)
    if away <= 15:
        above = below = 1.0
        for k in range(int(min(count, mode)), int(max(count, mode))):
            above, below = above * odds * (trials - k), below * (k + 1)
        return bool(height * below <= above if count > mode else height * above <= below)
    level, variance = math.log(height), trials * chance * (1 - chance)
    normal = -away * away / (2 * variance)
    slack = away / variance * (((away / 3 + 0.625) * away + 1 / 6) / variance + 0.5)
    if abs(level - normal) > slack:
        return bool(level < normal)
    # With log1p, since a plain logarithm's rounding would be multiplied by billions of trials.
    ratio = (mode + 0.5) * math.log1p((mode - count) / (count + 1))
    ratio += (trials - mode + 0.5) * math.log1p((count - mode) / (trials - count + 1))
    ratio += (count - mode) * math.log(odds * (trials - count + 1) / (count + 1))
    ratio += _stirling_error(mode) + _stirling_error(trials - mode)
    return bool(level <= ratio - _stirling_error(count) - _stirling_error(trials - count))


@inline
def _stirling_error(k: float) -> float:
    """What Stirling's formula in k + 1 lacks of ln k!."""
    if k < _STIRLING_ERRORS.size:
        return float(_STIRLING_ERRORS[int(k)])
    inverse = 1 / (k + 1)
    return (1 / 12 - (1 / 360 - inverse * inverse / 1260) * inverse * inverse) * inverse
