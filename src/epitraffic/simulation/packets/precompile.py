"""On a first run, a second process compiles the contagion while this one compiles the routes and the traffic."""

import gc
import logging
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np

from epitraffic.compiled.calls import bind
from epitraffic.compiled.disk_cache import awaits_compiling
from epitraffic.compiled.references import Reference
from epitraffic.networks.network import MobileNetwork
from epitraffic.routing.topology import Topology
from epitraffic.settings.point import Point
from epitraffic.simulation.measures import new_measures
from epitraffic.simulation.members import Start
from epitraffic.simulation.packets.contagion.step import new_contagion_step, step_contagion
from epitraffic.simulation.packets.recording import Totals

_started: list[subprocess.Popen[bytes]] = []
_PATIENCE = 120
_WAITING = threading.Lock()


def start(lanes: int) -> None:
    """For words that hold so many lanes."""
    if not _started and not step_contagion.signatures and awaits_compiling(step_contagion):
        folders = [str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])]
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        with suppress(OSError):
            command = [sys.executable, "-P", "-m", __name__, str(lanes)]
            variables = {"PYTHONPATH": os.pathsep.join(folders)}
            _started.append(subprocess.Popen(command, env=os.environ | variables, **streams))  # type: ignore[call-overload]


def wait() -> None:
    """Should the other process fail, this one says so, finds nothing in the cache, and compiles as usual."""
    with _WAITING, suppress(subprocess.TimeoutExpired):
        for process in (process for process in _started if process.returncode is None):
            complaint = process.communicate(timeout=_PATIENCE)[1].decode(errors="replace").strip().rpartition("\n")[2]
            if process.returncode:
                logging.getLogger("epitraffic").warning("Compiling in a second process failed. %s", complaint)


def stand_in(lanes: int) -> Reference:
    """The kernel's types depend on the lanes alone, so the smallest study will do."""
    topology, points = Topology(MobileNetwork(2, 1, 1, 1)), [Point.parse({"initial": 1})]
    totals = Totals(new_measures(1, 1), *(np.zeros((0,) * axes, np.int64) for axes in (3, 1, 1, 1, 1, 2, 2, 2, 2)))
    return Reference(new_contagion_step(topology, points, lanes, totals, 0, Start()))


if __name__ == "__main__":
    gc.disable()
    bind(step_contagion, stand_in(int(sys.argv[1])))
