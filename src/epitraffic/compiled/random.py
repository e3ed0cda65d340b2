"""Random numbers inside kernels: SplitMix64 (Steele, Lea and Flood), whose whole state is one word."""

import math

import numpy as np
from numpy.typing import NDArray

from epitraffic.compiled.intrinsics import high_product, lowest_bit
from epitraffic.compiled.jit import Array, inline, routine

Stream = NDArray[np.uint64]
_STRIDE = np.uint64(0x9E3779B97F4A7C15)


def new_stream(seed: int) -> Stream:
    return np.asarray(np.random.SeedSequence(seed).generate_state(1, np.uint64), np.uint64)


@inline
def scrambled(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inline
def restart(stream: Stream, key: np.uint64, run: int) -> None:
    """Move to the place that belongs to one run, whatever was drawn before."""
    stream[0] = scrambled(key + np.uint64(run) * _STRIDE)


@inline
def bits(stream: Stream) -> np.uint64:
    stream[0] += _STRIDE
    return scrambled(stream[0])


@inline
def unit(stream: Stream) -> float:
    """Uniform on [0, 1)."""
    return float(np.int64(bits(stream) >> np.uint64(11)) * 2.0**-53)


@inline
def reserve(stream: Stream, count: int) -> np.uint64:
    """Set aside `count` draws for `unit_at`, with which a loop can make many at once."""
    start = stream[0] + _STRIDE
    stream[0] += np.uint64(count) * _STRIDE
    return np.uint64(start)


@inline
def bits_at(reserved: np.uint64, index: int) -> np.uint64:
    return scrambled(reserved + np.uint64(index) * _STRIDE)


@inline
def unit_at(reserved: np.uint64, index: int) -> float:
    return float(np.int64(bits_at(reserved, index) >> np.uint64(11)) * 2.0**-53)


@inline
def below(stream: Stream, count: int) -> np.int64:
    return np.int64(high_product(bits(stream), np.uint64(count)))


@inline
def rounded(stream: Stream, mean: float) -> int:
    """The whole part of `mean`, and one more with the chance of its fraction."""
    whole = int(mean)
    return whole + int(unit(stream) < mean - whole)


@inline
def _gap(stream: Stream, scale: float) -> int:
    """The number of failed trials before the next success, or more than any batch holds."""
    return int(min(math.log(1.0 - unit(stream)) * scale, 2.0**32))


@inline
def coins(stream: Stream, chance: float, wanted: np.uint64) -> np.uint64:
    """Keep each bit of `wanted` with `chance`, independently.

    Each bit has a uniform number of its own, drawn digit by digit until it differs from the chance.
    """
    if chance >= 1:
        return wanted
    digits, kept = np.uint64(chance * 2.0**64), np.uint64(0)
    while wanted and digits:
        ones, digit = bits(stream), np.uint64(np.int64(digits) >> 63)
        kept |= wanted & digit & ~ones
        wanted &= ~(ones ^ digit)
        digits <<= np.uint64(1)
    return kept


@routine
def pick(stream: Stream, count: int, chance: float, picked: Array) -> int:
    """List each of `range(count)` with `chance`, and return how many."""
    found = np.uint64(0)
    if chance > 0.02:  # coins for all are then cheaper than a logarithm for each that is picked
        for start in range(0, count, 64):
            chosen = coins(stream, chance, ~np.uint64(0) >> np.uint64(max(start + 64 - count, 0)))
            while chosen:
                picked[found] = start + lowest_bit(chosen)
                found, chosen = found + np.uint64(1), chosen & (chosen - np.uint64(1))
    else:
        scale = 1 / math.log1p(-max(chance, 1e-300))
        i = _gap(stream, scale)
        while i < count:
            picked[found] = i
            found, i = found + np.uint64(1), i + 1 + _gap(stream, scale)
    return int(np.int64(found))
