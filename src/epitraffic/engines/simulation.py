"""Some runs of up to 64 points that share their traffic."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from epitraffic.compiled.jit import Array, counters
from epitraffic.compiled.threads import Crew
from epitraffic.engines import loop
from epitraffic.engines.agents import new_agents
from epitraffic.engines.contagion import Histories
from epitraffic.engines.measures import FIRST_GROUP, GROUPS, MEASURES, Tally
from epitraffic.engines.memory import Share
from epitraffic.engines.outbreak import make_origins, new_epidemic
from epitraffic.engines.restarts import new_restarts
from epitraffic.engines.room import enlarge, is_thinned, new_traffic
from epitraffic.networks.network import Swarm
from epitraffic.routing.ground import Ground
from epitraffic.routing.routes import Routes
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point

# detail: with series, nodes and traffic measures. brief: each run's contagion measures alone.
Mode = Literal["detail", "brief", "quasi-stationary"]


class Simulation:
    """Run k draws from a stream that depends on `key` and k alone."""

    def __init__(
        self,
        ground: Ground,
        routes: Routes,
        points: Sequence[Point],
        runs: range,
        *,
        key: int,
        mode: Mode,
        memory: Share,
        crew: Crew,
    ) -> None:
        point, network = points[0], ground.network
        self._memory, self._crew = memory, crew
        self.tally = _new_tally(ground, points, len(runs), mode == "detail", memory)
        self.router = new_agents(network, point) if isinstance(network, Swarm) else routes.new_router()
        degrees = self.router.degrees if isinstance(network, Swarm) else network.degrees
        self.epidemic = new_epidemic(points, degrees, Histories(*self.tally[-3:]))
        self.traffic = new_traffic(ground, routes, point, self.epidemic.disease.live_chance, self.tally)
        self.course = loop.Course(
            key=np.uint64(key),
            first_run=runs.start,
            warmup=point.warmup,
            steps=point.steps,
            origins=make_origins(ground, point),
            restarts=new_restarts(len(ground), wanted=mode == "quasi-stationary", immunity=point.model == "sirs"),
            measures=self.tally.measures,
            series=self.tally.series,
            stream=np.zeros(1, np.uint64),
            stop=crew.stop,
            now=counters("run", "step", "started", "resting"),
        )

    def finish(self) -> Tally:
        while self._go_on(watched=False):
            pass
        return self.tally

    def watch(self) -> Iterator[tuple[int, int]]:
        """Yield the run and the time, from 0, whenever the states are ready to be looked at."""
        while self._go_on(watched=True):
            yield self.course.first_run + int(self.course.now.run), int(self.course.now.step)

    def infections(self, choice: np.random.Generator) -> Array:
        """Rows of lane, sender and receiver for the last step. Of several hops that transmit, one is drawn."""
        hops, count = self.traffic.hops, self.epidemic.now.hits if self.course.now.step else 0
        order = choice.permutation(count)
        senders, receivers = hops.sender[order], hops.receiver[order]
        caught = hops.carried[order] & self.epidemic.nodes.caught[receivers]
        hit, lane = np.nonzero(np.unpackbits(caught.astype("<u8").view(np.uint8), bitorder="little").reshape(-1, 64))
        _, first = np.unique(lane * len(self.epidemic.degrees) + receivers[hit], return_index=True)
        return np.column_stack([lane[first], senders[hit[first]], receivers[hit[first]]]).astype(np.int32)

    def _go_on(self, watched: bool) -> bool:
        while (
            status := loop.simulate(self.course, self.traffic, self.router, self.epidemic, watched)
        ) == loop.NEEDS_ROOM:
            enlarge(self.traffic, int(self.course.now.step), self._memory)
        self._crew.check()
        return status != loop.DONE


def _new_tally(ground: Ground, points: Sequence[Point], runs: int, detail: bool, memory: Share) -> Tally:
    lanes, times, nodes = len(points), (points[0].steps + 1) * detail, len(ground) * detail
    counted = not is_thinned(ground, points[0])
    shapes = [
        (times, FIRST_GROUP + GROUPS, lanes),
        (times * counted,),
        (nodes * counted,),
        *[(nodes, lanes)] * 3,
    ]
    if not memory.claim(needed := sum(8 * math.prod(shape) for shape in shapes)):
        raise InputError(
            f"The series and node tables need {needed / 1e6:,.0f} MB for each worker, which would pass {memory}. "
            "Take fewer steps, values or workers, or raise --max-memory."
        )
    return Tally(np.empty((runs, len(MEASURES), lanes)), *(np.zeros(shape, np.int64) for shape in shapes))
