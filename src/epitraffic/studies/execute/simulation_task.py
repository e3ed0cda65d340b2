"""Some runs of a job, as a task, and their sum."""

from collections.abc import Sequence
from itertools import pairwise, starmap

import numpy as np

from epitraffic.compiled.jit import Array
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.simulation.packets.simulation import PacketSimulation
from epitraffic.simulation.protocol import Mode
from epitraffic.simulation.shortcuts import shortcuts
from epitraffic.simulation.stepping import watch
from epitraffic.studies.execute.cache import Cache
from epitraffic.studies.plan.jobs import Arrays
from epitraffic.studies.plan.keys import seed_of
from epitraffic.studies.plan.sources import Source

_STEPS_TO_JUDGE_BY = 200
_BYTES_A_TRANSMISSION = 150  # in the pieces, and in the table while it is put together
_BY_RUN = ("measures", "transmissions", "by_run_")  # names of arrays whose rows are kept apart, not summed


def make_runs(
    cache: Cache,
    source: Source,
    points: Sequence[Point],
    runs: range,
    mode: Mode,
    transmissions: bool,
    outbreaks: int = 1,
) -> Arrays:
    """What `Simulation.finish` gives; and, if asked, rows of run, step, lane, sender and receiver."""
    counted = shortcuts(points[0], cache.topology(source, points[0])).counted_runs
    cuts = runs[1:] if source.members else [int(counted)] if runs.start < counted < runs.stop else []
    if cuts:  # runs that are thinned, or have settings of their own, need another simulation
        total = Sum()
        for some in starmap(range, pairwise([runs.start, *cuts, runs.stop])):
            total.add(make_runs(cache, source, points, some, mode, transmissions, outbreaks))
        return total.arrays()
    with cache.simulation(source, points, runs, mode, outbreaks) as simulation:
        if transmissions:
            assert isinstance(simulation, PacketSimulation)
            return {"transmissions": _transmissions(simulation, source)} | simulation.finish()
        if points[0].scenario.policy:
            for _ in watch(simulation):
                cache.threads.check()
        return simulation.finish()


def _transmissions(simulation: PacketSimulation, source: Source) -> Array:
    rows, point, limit = [], simulation.setup.points[0], simulation.setup.memory.memory_limit.limit
    for run, time in watch(simulation):
        if time == 0:
            choice, so_far = np.random.default_rng(seed_of("infectors", source.seed, source.draw, run)), 0
        infections = simulation.infections(choice)
        rows.append(np.column_stack([np.full((len(infections), 2), (run, time), np.int32), infections]))
        so_far += len(infections)
        if point.endemic and time == _STEPS_TO_JUDGE_BY:  # infections will go on at this rate
            refuse_many_transmissions(so_far * point.steps / time, limit)
        refuse_many_transmissions(so_far, limit)
    return np.concatenate(rows)


def refuse_many_transmissions(rows: float, limit: int) -> None:
    if (needed := rows * _BYTES_A_TRANSMISSION) > limit:
        raise InputError(
            f"The table of transmissions would have about {rows:,.0f} rows and need {needed / 1e6:,.0f} MB, past the "
            f"memory limit of {limit / 1e6:,.0f} MB. Take fewer runs, steps or points, or raise --max-memory."
        )


class Sum:
    """The results of a job's first runs, to which later runs are added."""

    def __init__(self, saved: Arrays | None = None) -> None:
        self._sums: Arrays = {}
        self._rows: dict[str, list[Array]] = {}
        self.runs = 0
        if saved:
            self.add(saved)

    def add(self, piece: Arrays) -> None:
        sums = {name: self._sums.get(name, 0) + part for name, part in piece.items() if not name.startswith(_BY_RUN)}
        rows = {name: [*self._rows.get(name, ()), piece[name]] for name in piece if name.startswith(_BY_RUN)}
        # One statement, so that an interrupt cannot leave a piece half added.
        self._sums, self._rows, self.runs = sums, rows, self.runs + len(piece["measures"])

    def arrays(self) -> Arrays:
        self._rows = {name: [np.concatenate(parts)] for name, parts in self._rows.items()}
        return self._sums | {name: parts[0] for name, parts in self._rows.items()}
