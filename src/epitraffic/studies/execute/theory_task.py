"""The theory for the points of one job, as a task."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.sparse import eye_array

from epitraffic.meanfield.contacts import Contacts, Estimate, contacts_of
from epitraffic.meanfield.formulas import WITH_ERRORS, endemic_state, formulas, outbreak_time
from epitraffic.meanfield.infectious_period import infectious_time, simple_form
from epitraffic.networks.network import MobileNetwork
from epitraffic.routing.consecutive_hops import SAMPLED_PACKETS, Hops, sample_hops
from epitraffic.routing.flows import Flows
from epitraffic.settings.point import Point
from epitraffic.simulation import measures
from epitraffic.simulation.packets.contagion.origins import make_origins
from epitraffic.simulation.places.effective_distance import effective_distance
from epitraffic.simulation.protocol import Mode
from epitraffic.studies.execute.cache import Cache
from epitraffic.studies.plan.jobs import Arrays, route_settings
from epitraffic.studies.plan.sources import Source

COLUMNS = (
    *("nodes", "nodes_left_out", "rate", "packets", "sampled", "unrouted_share", "delivered_share"),
    *(column for name in WITH_ERRORS for column in (name, f"{name}_se")),
    *("threshold_jammed", "prevalence_hmf", "prevalence_nodes"),
)


def compute_theory(cache: Cache, source: Source, points: Sequence[Point], mode: Mode, aside: bool = False) -> Arrays:
    """`values`, by point and `COLUMNS`. In detail also the endemic state, and by node what curves need."""
    topology, detail = cache.topology(source, points[0]), mode == "detail"
    contacts = contacts_at(cache, source, points[0], aside)
    rows, endemic = [], np.full((len(points), len(topology) * detail), np.nan, np.float32)
    without_beta: dict[Point, tuple[Contacts | None, dict[str, float]]] = {}
    for lane, point in enumerate(points):
        make_origins(topology, point)
        if (key := point.model_copy(update={"beta": 0.0})) not in without_beta:
            # Only where nodes have their own μ do a job's points differ in their contacts.
            own = contacts if topology.by_node("mu", 0) is None else contacts_at(cache, source, point, aside)
            without_beta[key] = own, _row_without_beta(cache, source, point, own)
        own, row = without_beta[key]
        if own and "threshold_spectral" in row:
            row = row | _columns({"outbreak_time": outbreak_time(own, point)})
        if own and detail and simple_form(point) == "sis":
            states = endemic_state(own, topology, point, row["threshold_spectral"], cache.threads)
            row = row | {name: float(chances.mean()) for name, chances in states.items()}
            endemic[lane] = states["prevalence_nodes"]
        rows.append([row.get(column, math.nan) for column in COLUMNS])
    arrays = {"values": np.array(rows, float)}
    if contacts and detail:
        received = contacts.flows.matrix.sum(axis=0)
        arrays |= {"received": received, "betweenness": contacts.betweenness, "endemic": endemic}
    if detail and points[0].initial_nodes and not isinstance(topology.network, MobileNetwork):
        starts = topology.positions(points[0].initial_nodes, "initial_nodes")
        arrays["effective_distance"] = effective_distance(topology, starts, contacts and contacts.flows.matrix)
    return arrays


def contacts_at(cache: Cache, source: Source, point: Point, aside: bool = False) -> Contacts | None:
    """None where there are no flows."""
    topology = cache.topology(source, point)
    mobile = isinstance(topology.network, MobileNetwork)
    flows = _agent_flows(cache, source, point) if mobile else cache.flows(source, point, aside)
    return contacts_of(flows, topology, point) if flows else None


def _row_without_beta(cache: Cache, source: Source, point: Point, contacts: Contacts | None) -> dict[str, float]:
    topology = cache.topology(source, point)
    mobile = isinstance(topology.network, MobileNetwork)
    size, packets = len(topology), point.packets_a_step(len(topology))
    row = {"nodes": size, "nodes_left_out": len(topology.left_out), "rate": packets / size, "packets": packets}
    row |= {"unrouted_share": topology.unrouted_share}
    if contacts:
        row |= {"sampled": bool(contacts.flows.parts), "delivered_share": contacts.flows.delivered_share}
        hops = None if mobile or point.router.kind == "next-hop" else partial(_hops, cache, source, point)
        row |= _columns(formulas(contacts, topology, point, hops))
    if mobile and point.capacity:
        time = infectious_time(topology, point)
        row["threshold_jammed"] = 1 / (point.capacity * time) if time else math.inf
    return row


def _hops(cache: Cache, source: Source, point: Point, travel_time: float) -> Hops:
    return cache.once(
        ("hops", source.key, *route_settings(point), point.flows),
        lambda: sample_hops(
            cache.topology(source, point), cache.routes(source, point, packets=SAMPLED_PACKETS), travel_time
        ),
        lambda hops: sum(part.nbytes for part in hops),
    )


def _columns(estimates: dict[str, Estimate]) -> dict[str, float]:
    return {name + end: each[at] for name, each in estimates.items() for at, end in enumerate(("", "_se"))}


def _agent_flows(cache: Cache, source: Source, point: Point) -> Flows | None:
    """Agents are all alike and mix well, so each one's contacts might as well be with itself: F = ⟨T⟩/N."""
    if source.demand is not None or point.immune:
        return None
    key = ("travel", source.key, *route_settings(point))
    times = cache.once(key, lambda: _free_travel_times(cache, source, point), len)
    each = eye_array(size := len(cache.topology(source, point)), format="csr") / size
    return Flows(each * np.mean(times), parts=tuple(each * time for time in times)) if times else None


def _free_travel_times(cache: Cache, source: Source, point: Point) -> list[float]:
    """From a few runs with no capacity limit, long enough to be steady. Empty if packets do not arrive."""

    def measured(warmup: int, runs: range) -> list[float]:
        traffic = {"routing": point.routing, "alpha": point.alpha, "packets": 30_000 / warmup}
        probe = Point.parse(traffic | {"warmup": warmup, "steps": warmup // 2, "initial": 1, "beta": 0})
        with cache.simulation(source, [probe], runs, "summary") as simulation:
            results = simulation.finish()["measures"][:, :, 0]
        steady = results[:, measures.ORDER_PARAMETER] < 0.05
        return list(np.where(steady, results[:, measures.TRAVEL_TIME], np.inf))

    for warmup in (48, 256, 1024, 4096, 16384):
        if 6 * (first := measured(warmup, range(1)))[0] <= warmup:
            return [time for time in first + measured(warmup, range(1, 4)) if time < np.inf]
    return []
