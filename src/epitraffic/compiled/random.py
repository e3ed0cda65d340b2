"""Random numbers inside kernels.

A stream is SplitMix64 (Steele, Lea and Flood), whose whole state is one word. A loop that wants many draws seeds four
of Doty-Humphrey's SFC64 from it, side by side in vectors: they take no product, and give 32 bits in a cycle or less.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitraffic.compiled.compaction import among, list_chosen
from epitraffic.compiled.intrinsics import high_product
from epitraffic.compiled.jit import Array, inline, routine
from epitraffic.compiled.vectors import bits_of, counting, filled, store, upper_product, viewed, where

Stream = NDArray[np.uint64]
Draws = tuple[Any, Any, Any, Any]  # SFC64's three words and its counter
_STRIDE = np.uint64(0x9E3779B97F4A7C15)


def new_stream(seed: int) -> Stream:
    return np.asarray(np.random.SeedSequence(seed).generate_state(1, np.uint64), np.uint64)


@inline
def scrambled(word: Any) -> Any:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inline
def restart(stream: Stream, key: np.uint64, run: int) -> None:
    """Move to the position that belongs to one run, whatever was drawn before."""
    stream[0] = scrambled(key + np.uint64(run) * _STRIDE)


@inline
def bits(stream: Stream) -> np.uint64:
    stream[0] += _STRIDE
    return np.uint64(scrambled(stream[0]))


@inline
def unit(stream: Stream) -> float:
    """Uniform on [0, 1)."""
    return float(np.int64(bits(stream) >> np.uint64(11)) * 2.0**-53)


@inline
def below(stream: Stream, count: int) -> np.int64:
    return np.int64(high_product(bits(stream), np.uint64(count)))


@inline
def rounded(stream: Stream, mean: float) -> int:
    """The whole part of `mean`, and one more with the chance of its fraction."""
    whole = int(mean)
    return whole + int(unit(stream) < mean - whole)


@inline
def start_draws(stream: Stream) -> Draws:
    positions = counting(np.uint64(1)) * _STRIDE + stream[0]
    stream[0] += np.uint64(12) * _STRIDE
    step = np.uint64(4) * _STRIDE
    return scrambled(positions), scrambled(positions + step), scrambled(positions + step + step), filled(stream, 1)


@inline
def next_bits(draws: Draws, like: Array) -> tuple[Draws, Any]:
    """The next state, and 256 random bits as a vector of an array's type."""
    a, b, c, counter = draws
    drawn = a + b + counter
    return (b ^ b >> 11, c + (c << 3), (c << 24 | c >> 40) + drawn, counter + 1), viewed(drawn, like)


@inline
def next_below(draws: Draws, like: Array, counts: Any) -> tuple[Draws, Any]:
    """A uniform 32-bit number below each count. Where 32 bits leave it open, 32 more decide."""
    draws, drawn = next_bits(draws, like)
    whole, rest = upper_product(drawn, counts), drawn * counts
    if bits_of(rest > ~counts):
        draws, drawn = next_bits(draws, like)
        whole = where(upper_product(drawn, counts) > ~rest, whole + 1, whole)
    return draws, whole


@inline
def fill_bits(stream: Stream, target: Array, count: int) -> None:
    """Of 32-bit numbers."""
    draws = start_draws(stream)
    for at in range(0, count, 8):
        draws, drawn = next_bits(draws, target)
        store(target, at, drawn)


@inline
def bound_for(stream: Stream, chance: float) -> np.uint32:
    """31 random bits lie below it with a chance. It is rounded at random, so that a small chance has no bias."""
    return np.uint32(rounded(stream, chance * 2.0**31))


@inline
def trials_to_success(stream: Stream, scale: float) -> int:
    """The failed trials before the next success, or more than any batch holds. `scale` is 1 / ln(1 - p)."""
    return int(min(math.log(1.0 - unit(stream)) * scale, 2.0**52))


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
    found = np.int64(0)
    if chance > 0.02:  # a draw for all is then cheaper than a logarithm for each that is picked
        draws, bound = start_draws(stream), bound_for(stream, chance)
        for at in range(0, count, 8):
            draws, drawn = next_bits(draws, picked)
            found = list_chosen(picked, found, at, among(drawn >> 1 < bound, count - at))
    else:
        scale = 1 / math.log1p(-max(chance, 1e-300))
        i = trials_to_success(stream, scale)
        while i < count:
            picked[found] = i
            found, i = found + 1, i + 1 + trials_to_success(stream, scale)
    return int(found)
