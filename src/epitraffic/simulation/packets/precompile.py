"""On a first run, a second process compiles the contagion while this one compiles the routes and the traffic."""

import gc
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

from epitraffic.compiled.calls import bind
from epitraffic.compiled.disk_cache import awaits_compiling
from epitraffic.compiled.references import Reference
from epitraffic.networks.network import MobileNetwork
from epitraffic.routing.topology import Topology
from epitraffic.settings.point import Point
from epitraffic.simulation.packets.contagion.step import new_spread, spread
from epitraffic.simulation.packets.measures import Totals, new_measures

_started: list[subprocess.Popen[bytes]] = []
_PATIENCE = 120


def start(lanes: int) -> None:
    """For words that hold so many lanes."""
    if not _started and not spread.signatures and awaits_compiling(spread):
        folders = [str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])]
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        with suppress(OSError):
            command = [sys.executable, "-P", "-m", __name__, str(lanes)]
            variables = {"PYTHONPATH": os.pathsep.join(folders)}
            _started.append(subprocess.Popen(command, env=os.environ | variables, **quiet))  # type: ignore[call-overload]


def wait() -> None:
    """Should the other process fail, this one finds nothing in the cache, and compiles as usual."""
    for process in _started:
        with suppress(subprocess.TimeoutExpired):
            process.wait(_PATIENCE)


def _compile(lanes: int) -> None:
    """The kernel's types depend on the lanes alone, so the smallest study will do."""
    topology, points = Topology(MobileNetwork(2, 1, 1, 1)), [Point.parse({"initial": 1})]
    totals = Totals(new_measures(1, 1), *(np.zeros((0,) * axes, np.int64) for axes in (3, 1, 1, 1, 2, 2, 2)))
    bind(spread, Reference(new_spread(topology, points, lanes, totals, 0)))


if __name__ == "__main__":
    gc.disable()
    _compile(int(sys.argv[1]))
