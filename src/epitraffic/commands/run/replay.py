"""One outbreak, step by step, on the nodes that the map shows."""

from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd

from epitraffic.commands.run.outbreaks import Outbreaks
from epitraffic.compiled.jit import Array
from epitraffic.settings.contagions import ROLES, roles_of
from epitraffic.simulation.packets.simulation import PacketSimulation
from epitraffic.simulation.packets.traffic.torus import SIDE
from epitraffic.simulation.places.simulation import PlaceSimulation
from epitraffic.simulation.protocol import Simulation
from epitraffic.simulation.stepping import immune_label, watch
from epitraffic.studies.plan.jobs import lanes_of

MOST_FRAMES = 200
_MOST_ROWS = 1_000_000


def replay_table(outbreaks: Outbreaks, case: int, map_nodes: pd.DataFrame) -> pd.DataFrame:
    """A row for each frame and row of `map_nodes`, of a typical run among those that spread."""
    (job, arrays, position), cache, frames = outbreaks.pieces[case][0], outbreaks.experiment.cache, []
    point = job.points[position]
    reach = (
        outbreaks.measures(case, ["places_reached"] if point.places else ["peak", "final_size"])[0].sum(axis=2).ravel()
    )
    ranked = np.argsort(reach, kind="stable")
    spreading = ranked[reach[ranked] >= reach.max() / 2]
    run, outbreak = divmod(int(spreading[len(spreading) // 2]), job.outbreaks)
    shown = cache.topology(job.source, point).positions(map(str, map_nodes["node"].tolist()), "map")
    times = _even_times(arrays["by_run_infected"][run]) if point.places else _early_times(point.steps, len(shown))
    with cache.simulation(job.source, job.points, range(run, run + 1), "brief", job.outbreaks) as simulation:
        for _, time in watch(simulation):
            if time in times or (simulation.is_over and not point.places):
                frame = _frame(simulation, lanes_of(job, position).start + outbreak)
                frames.append({"step": np.full(len(shown), time, np.int32)} | {key: frame[key][shown] for key in frame})
            if simulation.is_over:
                break
    table = pd.DataFrame({name: np.concatenate([frame[name] for frame in frames]) for name in frames[0]})
    states = point.contagion.states
    table["state"] = pd.Categorical.from_codes(
        table["state"], ROLES if point.places else [*states, immune_label(states)]
    )
    table.insert(1, "row", np.tile(np.arange(len(shown), dtype=np.int32), len(frames)))
    return table.assign(point=case, run=run, outbreak=outbreak)


def _early_times(steps: int, nodes: int) -> Container[int]:
    """Every step at first, where the most happens, and then ever fewer."""
    if steps <= (most := min(MOST_FRAMES, _MOST_ROWS // nodes)):
        return range(steps + 1)
    return set(np.geomspace(most // 2, most // 2 + steps, most).round() - most // 2) | {0, steps}


def _even_times(infected: Array) -> Container[int]:
    last = min(len(infected) - 1, infected.nonzero()[0][-1] + 1)
    return set(np.linspace(0, last, MOST_FRAMES + 1).round())


def _frame(simulation: Simulation, lane: int) -> dict[str, Any]:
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
