"""One outbreak, step by step, on the nodes that the map shows."""

import numpy as np
import pandas as pd

from epitraffic.analysis.map_tables import shown_nodes
from epitraffic.commands.run.outbreaks import Outbreaks
from epitraffic.networks.network import MobileNetwork
from epitraffic.simulation.packets.measures import FINAL_SIZE, PEAK
from epitraffic.simulation.packets.traffic.torus import SIDE
from epitraffic.studies.plan.jobs import lanes_of

MOST_FRAMES = 200
_MOST_ROWS = 1_000_000


def telling_case(outbreaks: Outbreaks) -> int:
    """The middle one of the cases in which the contagion takes off, or else the one that spreads most."""
    summary = outbreaks.summary
    spreading = summary.index[(summary["final_size"] > 0.02) & (summary["final_size"] > 2 / summary["nodes"])]
    ranked = summary.loc[spreading, "final_size"].sort_values(kind="stable").index
    return int(ranked[len(ranked) // 2] if len(ranked) else summary["peak"].idxmax())


def replay_table(outbreaks: Outbreaks, case: int) -> pd.DataFrame:
    """A row for each frame and row of `map_nodes`, of a typical run among those that spread."""
    job, arrays, position = outbreaks.pieces[case][0]
    lanes = lanes_of(job, position)
    reach = (arrays["measures"][:, PEAK, lanes] + arrays["measures"][:, FINAL_SIZE, lanes]).ravel()
    ranked = np.argsort(reach, kind="stable")
    spreading = ranked[reach[ranked] >= reach.max() / 2]
    run, outbreak = divmod(int(spreading[len(spreading) // 2]), job.outbreaks)
    shown, bit, point = (
        shown_nodes(outbreaks.theory, case),
        np.uint64(1 << lanes.start + outbreak),
        job.points[position],
    )
    # Every step at first, where the most happens, and then ever fewer.
    most = min(MOST_FRAMES, _MOST_ROWS // len(shown))
    times = set(np.geomspace(most // 2, most // 2 + point.steps, most).round() - most // 2) | {0, point.steps}
    frames, mobile = [], isinstance(outbreaks.theory.topology(case, 0).network, MobileNetwork)
    cache = outbreaks.experiment.cache
    with cache.simulation(job.source, job.points, range(run, run + 1), "brief", job.outbreaks) as simulation:
        for _, time in simulation.watch():
            if time not in times and point.steps > most and not simulation.now.resting:
                continue
            states = list(simulation.epidemic.nodes.states[:, shown] & bit > 0)
            frame = {
                "step": np.full(len(shown), time, np.int32),
                "state": np.select(states, range(len(states)), len(states)),
            }
            for axis in "xy" if mobile else "":
                frame[axis] = (getattr(simulation.router, axis)[shown] / SIDE).astype(np.float32)
            frames.append(frame)
            if simulation.now.resting:
                break
    table = pd.DataFrame({name: np.concatenate([frame[name] for frame in frames]) for name in frames[0]})
    names, immune = point.contagion.states, "immune"
    while immune in names:
        immune += " (given)"
    table["state"] = pd.Categorical.from_codes(table["state"], [*names, immune])
    table.insert(1, "row", np.tile(np.arange(len(shown), dtype=np.int32), len(frames)))
    return table.assign(point=case, run=run, outbreak=outbreak)
