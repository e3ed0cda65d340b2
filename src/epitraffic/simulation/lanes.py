"""Lanes: up to 64 outbreaks on the same traffic, one in each bit of a word of 8, 32 or 64 bits.

Outbreak k of point p has the lane `p * outbreaks + k`. Points may share a draw; a point's outbreaks never do.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.intrinsics import bit_count
from epitraffic.compiled.jit import Array, Index, inline, routine
from epitraffic.compiled.random import Stream, coins, next_bits, start_draws, unit
from epitraffic.compiled.vectors import bits_of, filled, load, load_eight, only, store, vector_sum, vector_width, viewed

LANES = 64
SPARE_WORDS = 32  # after a row's last, for a vector to reach past it
NONE = np.uint64(0)
_EACH_BYTE = np.uint64(0x0101010101010101)


class Lanes(NamedTuple):
    used: int
    outbreaks: int
    every: np.uint64
    first_outbreaks: np.uint64  # the lane of each point's first outbreak
    first_point: np.uint64


def make_lanes(points: int, outbreaks: int) -> Lanes:
    lanes = range(points * outbreaks)
    masks = [True for _ in lanes], [lane % outbreaks == 0 for lane in lanes], [lane < outbreaks for lane in lanes]
    return Lanes(len(lanes), outbreaks, *map(mask_of, masks))


def mask_of(chosen: Iterable[bool]) -> np.uint64:
    return np.uint64(sum(1 << lane for lane, yes in enumerate(chosen) if yes))


def word_for(lanes: int) -> Any:
    """The narrower the word, the more nodes a vector holds; but the contagion is compiled for each."""
    return np.uint8 if lanes <= 8 else np.uint32 if lanes <= 32 else np.uint64


def columns_for(lanes: int) -> int:
    """Of a table that `add_in_lanes` can add to."""
    return 1 if lanes == 1 else -(-lanes // 4) * 4


def digits_of(chances: Array) -> Array:
    """From rows of chances by lane, rows of their 64 binary digits: each a word of the lanes in which it is 1."""
    fractions = np.where(chances < 1, (chances % 1 * 2.0**64).astype(np.uint64), ~NONE)
    digits = np.unpackbits(fractions.astype(">u8")[..., None].view(np.uint8), axis=-1).swapaxes(-1, -2)
    return np.ascontiguousarray(np.packbits(digits, axis=-1, bitorder="little")).view("<u8")[..., 0]


@routine
def keep_by_chance(lanes: Lanes, digits: Array, words: Array, count: int, stream: Stream) -> None:
    """`draw_lanes` for many words at once, where each lane has one chance, given by its `digits_of`.

    Each outbreak in each word has a uniform number of its own, drawn digit by digit until it differs from the chances.
    """
    if lanes.used > lanes.outbreaks:
        _keep_by_chance(lanes, digits, words, count, True, stream)
    else:
        _keep_by_chance(lanes, digits, words, count, False, stream)


@inline
def _keep_by_chance(lanes: Lanes, digits: Array, words: Array, count: int, shared: bool, stream: Stream) -> None:
    """Four digits at a time, which makes the end of the loop easier to predict."""
    draws, none = start_draws(stream), filled(words, 0)
    store(words, count, none)
    for at in range(0, count, vector_width(words)):
        undecided, kept, digit = load(words, at), none, np.uint64(0)
        while bits_of(undecided != 0) and digit < LANES:
            for _ in range(4):
                draws, ones = next_bits(draws, words)
                if shared:
                    ones = (ones & lanes.first_point) * lanes.first_outbreaks
                kept |= undecided & ~ones & digits[digit]
                undecided &= ~(ones ^ digits[digit])
                digit += np.uint64(1)
        store(words, at, kept)


@inline
def draw_lanes(lanes: Lanes, chances: Array, row: int, factor: float, wanted: np.uint64, stream: Stream) -> np.uint64:
    """Those of `wanted` in which an event happens, whose chance is `factor` times a row of `chances`."""
    chosen = NONE
    if lanes.outbreaks < 8:
        for outbreak in range(lanes.outbreaks):
            draw, above = unit(stream) / factor, NONE
            for lane in range(0, lanes.used, 8):
                above |= bits_of(load_eight(chances, row * LANES + lane) > draw) << np.uint64(lane)
            chosen |= above & lanes.first_outbreaks << np.uint64(outbreak)
    else:
        lane = 0
        while lane < lanes.used:  # a range with such a step would cost a division
            chosen |= coins(stream, chances[row, lane] * factor, wanted & lanes.first_point << np.uint64(lane))
            lane += lanes.outbreaks
    return chosen & wanted


@inline
def add_in_lanes(table: Array, row: Index, lanes: np.uint64, amount: Index) -> None:
    """A table of one column takes the sum of all lanes."""
    columns = table.shape[1]
    if columns == 1:
        table[np.uint64(row), 0] += amount * bit_count(lanes)
    else:
        for lane in range(0, columns, 4):
            at = row * columns + lane
            store(table, at, load(table, at) + only(lanes >> np.uint64(lane), filled(table, amount)))


@routine
def count_lanes(words: Array, count: int, lanes: int, totals: Array) -> None:
    """How many of the words have each lane set; those up to the end of their last vector must be 0.

    Each byte of a vector sums one of its bits, for as long as four such sums fit in a byte.
    """
    step, size = vector_width(words), words.itemsize
    for lane in range(8 * size):
        totals[lane] = 0
    for start in range(0, count, 63 * step):
        for bit in range(min(lanes, 8)):
            sums = filled(totals, 0)
            for at in range(start, min(start + 63 * step, count), step):
                sums += viewed(load(words, at), totals) >> bit & _EACH_BYTE
            by_byte = np.uint64(vector_sum(sums))
            for byte in range(8):
                totals[byte % size * 8 + bit] += np.int64(by_byte >> np.uint64(8 * byte) & np.uint64(255))


@routine
def any_of(words: Array, start: int, stop: int) -> np.uint64:
    lanes = NONE
    for i in range(start, min(stop, words.size)):
        lanes |= words[i]
    return lanes
