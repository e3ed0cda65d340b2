"""One outbreak, step by step, on the nodes that the map shows; with scenarios, the same one under each."""

from collections.abc import Container, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epitraffic.commands.run.outbreaks import Outbreaks
from epitraffic.compiled.jit import Array
from epitraffic.figures.marks import MARKS
from epitraffic.routing.topology import Topology
from epitraffic.settings.contagions import ROLES, roles_of
from epitraffic.simulation.packets.simulation import PacketSimulation
from epitraffic.simulation.packets.traffic.torus import SIDE
from epitraffic.simulation.places.simulation import PlaceSimulation
from epitraffic.simulation.protocol import Simulation
from epitraffic.simulation.stepping import closed_links, immune_label, nodes_under, watch
from epitraffic.studies.plan.jobs import lanes_of
from epitraffic.studies.store.record import Tables

MOST_FRAMES = 200
_MOST_ROWS = 1_000_000
_MOST_SCENARIOS = 8


class Replay:
    """Of a typical run among those that spread, in the first of its cases."""

    def __init__(self, outbreaks: Outbreaks) -> None:
        self._outbreaks, telling = outbreaks, outbreaks.telling_case()
        self._cases = _one_of_each_scenario(outbreaks, telling)
        acted = [case for case in self._cases if outbreaks.cases[case].point.scenario]
        self._mapped = outbreaks.map_tables(acted[0] if acted and telling not in acted else telling)
        self._acted = bool(acted)

    def tables(self) -> Tables:
        """`replay` has a row for each frame and row of `map_nodes`, and says what acts on it in the step to come.
        `replay_links` has a row for each time that a link between such rows is closed, from `start` until `stop`.
        """
        links = (
            {"replay_links": lambda: self._played[1]}
            if any(point.scenario for _, point in self._outbreaks.cases)
            else {}
        )
        return {"replay": lambda: self._played[0], **links, **self._mapped}

    @cached_property
    def _played(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        names, (run, outbreak) = [*map(str, self._mapped["map_nodes"]()["node"].tolist())], self._typical_outbreak()
        nodes, links = zip(*(self._play(case, names, run, outbreak) for case in self._cases), strict=True)
        table = pd.concat(nodes, ignore_index=True).assign(run=run, outbreak=outbreak)
        unused = [mark.column for mark in MARKS.values() if mark.column in table and not table[mark.column].any()]
        return table.drop(columns=unused), pd.concat(links, ignore_index=True)

    def _typical_outbreak(self) -> tuple[int, int]:
        outbreaks, case = self._outbreaks, self._cases[0]
        measures = ["places_reached"] if outbreaks.cases[case].point.places else ["peak", "final_size"]
        reach = outbreaks.measures(case, measures)[0].sum(axis=2).ravel()
        ranked = np.argsort(reach, kind="stable")
        spreading = ranked[reach[ranked] >= reach.max() / 2]
        return divmod(int(spreading[len(spreading) // 2]), outbreaks.sample_size(case)[1])

    def _play(self, case: int, names: Sequence[str], run: int, outbreak: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        (job, arrays, position), cache = self._outbreaks.pieces[case][0], self._outbreaks.experiment.cache
        point, lane = job.points[position], lanes_of(job, position).start + outbreak
        topology = cache.topology(job.source, point)
        shown, rows = topology.positions(names, "map"), len(names) * len(self._cases)
        times = _even_times(arrays["by_run_infected"][run]) if point.places else _early_times(point.steps, rows)
        steps: list[int] = []
        frames: list[dict[str, Array]] = []
        closed: list[Array] = []
        with cache.simulation(job.source, job.points, range(run, run + 1), "brief", job.outbreaks) as simulation:
            for _, time in watch(simulation):
                if is_frame := time in times or simulation.is_over:
                    steps.append(time)
                    frames.append({key: cells[shown] for key, cells in _states(simulation, lane).items()})
                    closed.append(np.empty(0, int))
                # A step's switches are known once it is made. The last frame keeps those of the step before it.
                for at in (at for at in range(len(steps))[-2:] if self._acted and steps[at] >= time - 1):
                    frames[at] |= {MARKS[key].column: on[shown] for key, on in nodes_under(simulation, lane).items()}
                    closed[at] = closed_links(simulation)
                if is_frame and simulation.is_over:
                    break
        table = pd.DataFrame({name: np.concatenate([frame[name] for frame in frames]) for name in frames[0]})
        states = ROLES if point.places else [*point.contagion.states, immune_label(point.contagion.states)]
        table["state"] = pd.Categorical.from_codes(table["state"], states)
        table.insert(0, "step", np.repeat(np.array(steps, np.int32), len(shown)))
        table.insert(1, "row", np.tile(np.arange(len(shown), dtype=np.int32), len(frames)))
        spans = np.concatenate([np.empty((0, 4), int), *_spans(topology, shown, steps, closed)])
        return table.assign(point=case), pd.DataFrame(spans, columns=["source", "target", "start", "stop"]).assign(
            point=case
        )


def _one_of_each_scenario(outbreaks: Outbreaks, telling: int) -> list[int]:
    """Among the cases that are compared with the same one as `telling`. Of a scenario's sweep, the middle one."""
    summary = outbreaks.summary
    if "compared_with" not in summary:
        return [telling]
    alike = summary[summary["compared_with"] == summary.at[telling, "compared_with"]]
    groups = [own.index for _, own in alike.groupby("scenario", sort=False)]
    cases = [telling if telling in own else int(own[len(own) // 2]) for own in groups]
    return sorted({*cases[:_MOST_SCENARIOS], telling})


def _early_times(steps: int, rows: int) -> Container[int]:
    """Every step at first, where the most happens, and then ever fewer."""
    if steps <= (most := min(MOST_FRAMES, max(40, _MOST_ROWS // rows))):
        return range(steps + 1)
    return set(np.geomspace(most // 2, most // 2 + steps, most).round() - most // 2) | {0, steps}


def _even_times(infected: Array) -> Container[int]:
    last = min(len(infected) - 1, infected.nonzero()[0][-1] + 1)
    return set(np.linspace(0, last, MOST_FRAMES + 1).round())


def _states(simulation: Simulation, lane: int) -> dict[str, Any]:
    """A place is susceptible until it is reached. Then it is infected while anyone in it is infectious, else latent
    while anyone is latent, and else recovered.
    """
    present = simulation.people(lane) > 0
    if isinstance(simulation, PlaceSimulation):
        roles = np.array(roles_of(simulation.setup.points[0].contagion))
        found = {ROLES[0]: simulation.outbreak.first_infection < 0}
        found |= {role: present[roles == role].any(axis=0) for role in ("infected", "latent")}
        return {"state": np.select(list(found.values()), list(map(ROLES.index, found)), ROLES.index("recovered"))}
    frame = {"state": np.select(list(present), range(len(present)), len(present))}
    if isinstance(simulation, PacketSimulation) and simulation.agents:
        frame |= {axis: (getattr(simulation.agents, axis) / SIDE).astype(np.float32) for axis in "xy"}
    return frame


def _spans(topology: Topology, shown: Array, steps: Sequence[int], closed: Sequence[Array]) -> Iterator[Array]:
    """Rows of source, target, start and stop, from the links that are closed in each frame."""
    if not any(map(len, closed)):
        return
    row = np.full(len(topology), -1)
    row[shown] = np.arange(len(shown))
    ends = row[np.column_stack([topology.graph.sources, topology.graph.targets])]
    since, before = np.zeros(len(ends), int), closed[0][:0]
    for step, now in zip([*steps, steps[-1] + 1], [*closed, before], strict=True):
        opened = np.setdiff1d(before, now, assume_unique=True)
        spans = np.column_stack([ends[opened], since[opened], np.full(len(opened), step)])
        yield spans[(spans >= 0).all(axis=1)]
        since[np.setdiff1d(now, before, assume_unique=True)], before = step, now
