"""One outbreak among places, step by step."""

import numpy as np
import pandas as pd

from epitraffic.commands.run.places.outbreaks import PlaceOutbreaks
from epitraffic.commands.run.replay import MOST_FRAMES
from epitraffic.settings.contagions import ROLES, roles_of
from epitraffic.simulation.places.simulation import MEASURES
from epitraffic.studies.execute.places_task import place_simulation


def replay_table(outbreaks: PlaceOutbreaks, case: int, map_nodes: pd.DataFrame) -> pd.DataFrame:
    """A row for each frame and row of `map_nodes`, of a typical run among those that spread.

    A place is susceptible until it is reached. Then it is infected while anyone in it is infectious, else latent
    while anyone is latent, and else recovered.
    """
    (job, arrays, _), topology = outbreaks.pieces[case][0], outbreaks.journeys.topology(case, 0)
    (point,), reach = job.points, arrays["measures"][:, MEASURES.index("places_reached")]
    ranked = np.argsort(reach, kind="stable")
    spreading = ranked[reach[ranked] >= reach.max() / 2]
    run = int(spreading[len(spreading) // 2])
    shown = topology.positions(map(str, map_nodes["node"].tolist()), "map")
    carriers = arrays["by_run_infected"][run].nonzero()[0]
    times = np.unique(np.linspace(0, min(point.steps, carriers[-1] + 1), MOST_FRAMES + 1).round().astype(int))
    simulation = place_simulation(outbreaks.journeys.experiment.cache, job.source, point)
    simulation.start(run)
    outbreak, roles, frames = simulation.outbreak, np.array(roles_of(point.contagion)), []
    for time in times.tolist():
        simulation.advance_to(time)
        present = {role: outbreak.people[roles == role].any(axis=0) for role in ("infected", "latent")}
        found = {ROLES[0]: outbreak.first_infection < 0} | present
        frames.append(np.select(list(found.values()), list(map(ROLES.index, found)), ROLES.index("recovered"))[shown])
    return pd.DataFrame(
        {
            "step": np.repeat(times, len(shown)),
            "row": np.tile(np.arange(len(shown)), len(times)),
            "state": pd.Categorical.from_codes(np.concatenate(frames), ROLES),
            "point": case,
            "run": run,
        }
    )
