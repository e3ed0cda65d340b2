"""The machine-level helpers against plain NumPy."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features
from scipy.stats import binomtest

from epitraffic.compiled.compaction import compact
from epitraffic.compiled.jit import kernel
from epitraffic.compiled.random import new_stream, pick
from epitraffic.compiled.references import Reference
from epitraffic.engines.epidemic import LiveHops
from epitraffic.engines.lanes import count_lanes


@pytest.mark.parametrize("kind", [np.uint32, np.uint64])
def test_compaction_keeps_the_flagged_in_order_and_stays_inside(kind):
    random, call = np.random.default_rng(1), kernel(lambda flags, count, values: compact(flags, count, values, values))
    for count in (0, 5, 16, 47, 30_000):
        flags, values = (
            random.integers(2, size=count, dtype=np.uint8),
            random.integers(np.iinfo(kind).max, size=count + 20, dtype=kind),
        )
        kept = call(flags, count, ours := values.copy())
        assert ours[:kept].tolist() == values[:count][flags > 0].tolist()
        assert ours[count:].tolist() == values[count:].tolist()


@pytest.mark.parametrize("lacking", ["avx512", "avx"])
def test_compaction_and_the_closest_neighbour_are_right_on_an_older_processor(lacking):
    features = get_host_cpu_features().flatten().replace(f"+{lacking}", f"-{lacking}")
    tests = [__file__, Path(__file__).with_name("test_bookkeeping.py"), "-k", "keeps_the_flagged or a_greedy_agent"]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests]
    done = subprocess.run(command, env=os.environ | {"NUMBA_CPU_FEATURES": features}, capture_output=True, text=True)
    assert "7 passed" in done.stdout, done.stdout + done.stderr


def test_a_reference_has_the_type_of_its_own_tuple():
    square = np.zeros((4, 4))
    arrays = [square, square.T, square[:, ::2], square[0], square.astype(np.uint32), np.broadcast_to(square, (4, 4))]
    for field in [*arrays, 1, 1.0, True, np.uint64(1)] * 2:
        hops = LiveHops(square, field, square)
        assert Reference(hops).kind.target == numba.typeof(hops)


def test_lanes_are_counted_past_what_a_byte_holds():
    words, totals = (
        np.random.default_rng(1).integers(2**64, size=1000, dtype=np.uint64) | np.uint64(9),
        np.ones(64, int),
    )
    kernel(lambda words, totals: count_lanes(words, words.size, 64, totals))(words, totals)
    assert totals.tolist() == (words[:, None] >> np.arange(64, dtype=np.uint64) & 1).sum(axis=0).tolist()


def test_each_slot_is_picked_with_its_chance():
    call, picked = kernel(lambda *given: pick(*given)), np.zeros(count := 3_000_037, np.uint32)
    for chance in (0, 0.001, 0.019, 0.021, 1 / 3, 0.5, 0.999, 1):
        found = picked[: call(new_stream(1), count, float(chance), picked)].astype(int)
        assert (np.diff(found, prepend=-1, append=count) > 0).all()
        assert binomtest(len(found), count, chance).pvalue > 1e-4
        assert binomtest(int(np.sum(np.diff(found) == 1)), max(len(found) - 1, 1), chance).pvalue > 1e-4
