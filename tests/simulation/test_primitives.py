"""The machine-level helpers against plain NumPy."""

import operator
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features
from scipy.stats import binomtest, chisquare

from epitraffic.compiled import vectors
from epitraffic.compiled.compaction import SPARE, among, store_chosen
from epitraffic.compiled.intrinsics import bit_count
from epitraffic.compiled.jit import kernel
from epitraffic.compiled.random import bits, fill_bits, new_stream, next_below, pick, start_draws
from epitraffic.compiled.references import Reference
from epitraffic.compiled.vectors import filled, load, load_eight, store
from epitraffic.simulation.lanes import count_lanes, digits_of, keep_by_chance, make_lanes
from epitraffic.simulation.packets.contagion.states import LiveHops


def any_numbers(kind, count, seed=1):
    return np.random.default_rng(seed).integers(np.iinfo(kind).min, np.iinfo(kind).max, count, kind, endpoint=True)


def lanes_of(words):
    return np.unpackbits(words[:, None].view(np.uint8), axis=1, bitorder="little")


@pytest.mark.parametrize("kind", [np.uint8, np.int32, np.uint32])
def test_vectors_reckon_as_numpy_does(kind):
    def reckoned(a, b):
        return (a + b) * 3 - (a >> 2 ^ b << 5) & ~(a | 9) | (1 << (b & 7))

    compiled = numba.njit(reckoned)

    @kernel
    def reckon(left, right):
        a, b = load(left, 0), load(right, 0)
        store(left, 0, compiled(a, b))
        return vectors.bits_of(a < b), vectors.bits_of(a >= b), vectors.bits_of(a == b)

    a, b = (any_numbers(kind, 32 // np.dtype(kind).itemsize, seed) for seed in (1, 2))
    b[3] = a[3]
    for found, compare in zip(reckon(ours := a.copy(), b), (operator.lt, operator.ge, operator.eq), strict=True):
        assert found == sum(1 << int(lane) for lane in np.flatnonzero(compare(a, b)))
    assert ours.tolist() == reckoned(a, b).tolist()


@pytest.mark.parametrize("kind", [np.uint32, np.uint64])
def test_compaction_keeps_the_flagged_in_order_and_stays_inside(kind):
    @kernel
    def compact(flags, count, values):
        kept = 0
        for at in range(0, count, 8):
            chosen = among(load_eight(flags, at) != 0, count - at)
            store_chosen(values, kept, load_eight(values, at), chosen)
            kept += bit_count(chosen)
        return kept

    for count in (0, 5, 16, 47, 30_000):
        flags, values = any_numbers(np.uint8, count + SPARE) & 1, any_numbers(kind, count + 20)
        kept = compact(flags, count, ours := values.copy())
        assert ours[:kept].tolist() == values[:count][flags[:count] > 0].tolist()
        assert ours[count + SPARE :].tolist() == values[count + SPARE :].tolist()


def test_vector_draws_are_numpys_sfc64_seeded_from_the_stream():
    stream, next_word, ours = new_stream(1), kernel(lambda stream: bits(stream)), np.zeros(800, np.uint32)
    seeds = np.array([next_word(stream) for _ in range(12)] + [1] * 4, np.uint64).reshape(4, 4)
    kernel(lambda stream, target: fill_bits(stream, target, target.size))(used := new_stream(1), ours)
    assert used == stream
    for lane in range(4):
        theirs = np.random.SFC64()
        theirs.state = theirs.state | {"state": {"state": seeds[:, lane]}}
        assert ours.view(np.uint64)[lane::4].tolist() == theirs.random_raw(100).tolist()


def test_a_number_below_a_count_is_uniform_where_32_bits_are_too_few():
    @kernel
    def fill(stream, target, count):
        draws = start_draws(stream)
        for at in range(0, target.size, 8):
            draws, drawn = next_below(draws, target, filled(target, count))
            store(target, at, drawn)

    # With 32 bits alone, the multiples of 3 would come up twice as often as the rest.
    fill(new_stream(1), drawn := np.zeros(80_000, np.uint32), 3 * 2**30)
    assert chisquare(np.bincount(drawn % 3 * 3 + (drawn >> 30))).pvalue > 1e-4
    assert drawn.max() < 3 * 2**30


@pytest.mark.parametrize(("word", "points", "outbreaks"), [(np.uint8, 4, 2), (np.uint32, 32, 1), (np.uint64, 4, 16)])
def test_each_lane_is_kept_with_its_chance_and_points_share_their_draws(word, points, outbreaks):
    count, chances = 200_001, np.zeros(64)
    chances[: points * outbreaks] = np.repeat([0, *np.geomspace(0.003, 1, points - 1)], outbreaks)
    words, keep = any_numbers(word, count + 32) | word(2**outbreaks - 1), kernel(lambda *given: keep_by_chance(*given))
    wanted = lanes_of(words[:count])
    keep(make_lanes(points, outbreaks), digits_of(chances), words, count, new_stream(1))
    kept = lanes_of(words[:count])
    assert (kept <= wanted).all()
    for lane in range(points * outbreaks):
        assert binomtest(int(kept[:, lane].sum()), int(wanted[:, lane].sum()), chances[lane]).pvalue > 1e-5
    assert (kept[:, :-outbreaks] & wanted[:, outbreaks:] <= kept[:, outbreaks:]).all()
    likely = kept[:, -2 * outbreaks : -outbreaks]
    pairs = np.corrcoef(np.hstack([likely[1:], likely[:-1]]).T)
    assert np.abs(pairs - np.eye(2 * outbreaks)).max() < 4.5 / np.sqrt(count)


def test_compaction_and_the_closest_neighbour_are_right_on_an_older_processor():
    features = get_host_cpu_features().flatten().replace("+avx", "-avx")
    tests = [__file__, Path(__file__).with_name("test_bookkeeping.py"), "-k", "keeps_the_flagged or a_greedy_agent"]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests]
    done = subprocess.run(command, env=os.environ | {"NUMBA_CPU_FEATURES": features}, capture_output=True, text=True)
    assert "8 passed" in done.stdout, done.stdout + done.stderr


def test_a_reference_has_the_type_of_its_own_tuple():
    square = np.zeros((4, 4))
    arrays = [square, square.T, square[:, ::2], square[0], square.astype(np.uint32), np.broadcast_to(square, (4, 4))]
    for field in [*arrays, 1, 1.0, True, np.uint64(1)] * 2:
        hops = LiveHops(square, field, square)
        assert Reference(hops).kind.target == numba.typeof(hops)


@pytest.mark.parametrize("word", [np.uint8, np.uint32, np.uint64])
def test_lanes_are_counted_past_what_a_byte_holds(word):
    words, totals = np.append(any_numbers(word, 9001) | word(9), np.zeros(32, word)), np.ones(64, int)
    kernel(lambda words, totals: count_lanes(words, 9001, 8 * words.itemsize, totals))(words, totals)
    assert totals[: 8 * words.itemsize].tolist() == lanes_of(words).sum(axis=0).tolist()


def test_each_slot_is_picked_with_its_chance():
    call, picked = kernel(lambda *given: pick(*given)), np.zeros((count := 3_000_037) + SPARE, np.uint32)
    for chance in (0, 0.001, 0.019, 0.021, 1 / 3, 0.5, 0.999, 1):
        found = picked[: call(new_stream(1), count, float(chance), picked)].astype(int)
        assert (np.diff(found, prepend=-1, append=count) > 0).all()
        assert binomtest(len(found), count, chance).pvalue > 1e-4
        assert binomtest(int(np.sum(np.diff(found) == 1)), max(len(found) - 1, 1), chance).pvalue > 1e-4
