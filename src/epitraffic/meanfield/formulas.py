"""What the theory says of one point."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from epitraffic.compiled.jit import Array
from epitraffic.compiled.threads import Threads
from epitraffic.meanfield.contacts import Contacts, Estimate
from epitraffic.meanfield.corrected import Spread, corrected_threshold
from epitraffic.meanfield.endemic import endemic_hmf, endemic_nodes
from epitraffic.meanfield.infectious_period import (
    infectious_time,
    recovery_chances,
    simple_form,
    susceptibilities,
    transmission_chances,
)
from epitraffic.routing.consecutive_hops import Hops
from epitraffic.routing.topology import UNLIMITED, Topology
from epitraffic.settings.point import Point

WITH_ERRORS = (
    *("travel_time", "travel_cost", "load_spread", "congestion_rate"),
    *("threshold_hmf", "threshold_spectral", "threshold_corrected", "outbreak_time"),
)
HopsAt = Callable[[float], Hops]  # from the travel time
_MOST_NODES_TO_CORRECT = 100_000
_MOST_NOISE = 0.05  # the corrected threshold has no jackknife to remove it
_UNDEFINED = Estimate(math.nan, math.nan)


def formulas(contacts: Contacts, topology: Topology, point: Point, hops: HopsAt | None) -> dict[str, Estimate]:
    """Those of `WITH_ERRORS` that apply and do not depend on β. `hops` is None where paths are not fixed."""
    packets, time = point.packets_a_step(len(topology)), infectious_time(topology, point)
    estimates = {
        "travel_time": contacts.travel_time,
        "travel_cost": contacts.travel_cost(topology),
        "load_spread": contacts.of_sendings(lambda sent: packets * sent.std()),
    }
    if loads := list(_highest_loads(contacts, topology, point)):
        estimates["congestion_rate"] = _inverse(len(topology), max(loads))
    if not math.isnan(time):
        estimates["threshold_hmf"] = _inverse(packets * time, contacts.growth_hmf)
        estimates["threshold_spectral"] = spectral = _inverse(packets * time, contacts.growth_spectral)
        estimates["threshold_corrected"] = _corrected(contacts, topology, point, hops, spectral)
    return estimates


def _highest_loads(contacts: Contacts, topology: Topology, point: Point) -> Iterator[Estimate]:
    """The share of its limit that one packet a step takes of the fullest node, and of the fullest link."""
    if (capacities := topology.capacities(point)) is not None:
        limits = np.where(capacities == UNLIMITED, np.inf, capacities)
        yield contacts.of_sendings(lambda sent: (sent / limits).max())
    if (bandwidths := topology.bandwidths(point)) is not None:
        yield contacts.estimate(topology.by_arc(1 / bandwidths).multiply, lambda use: use.max())


def outbreak_time(contacts: Contacts, point: Point) -> Estimate:
    """That of SI, which needs one factor for all infectious states."""
    factor, *others = set(point.contagion.infectious.values())
    return (
        _UNDEFINED
        if others
        else _inverse(point.beta * factor * point.packets_a_step(len(contacts)), contacts.growth_si)
    )


def endemic_state(
    contacts: Contacts, topology: Topology, point: Point, threshold: float, threads: Threads
) -> dict[str, Array]:
    """Each node's chance of being infected in the long run, by each theory of SIS. `threshold` is the spectral one."""
    force = point.packets_a_step(len(topology)) * transmission_chances(topology, point, point.beta)
    mu, received = recovery_chances(topology, point), contacts.betweenness
    spreads = point.beta > threshold
    return {
        "prevalence_hmf": endemic_hmf(force * received, received / (received.sum() or 1), mu),
        "prevalence_nodes": endemic_nodes(contacts, force, mu, point.reinfection, threads) if spreads else 0 * mu,
    }


def _corrected(
    contacts: Contacts, topology: Topology, point: Point, hops: HopsAt | None, spectral: Estimate
) -> Estimate:
    if simple_form(point) != "sis" or not hops:
        return _UNDEFINED
    if not 0 < spectral.value < math.inf:
        return spectral
    if len(topology) > _MOST_NODES_TO_CORRECT or contacts.noise > _MOST_NOISE:
        return _UNDEFINED
    traffic = point.packets_a_step(len(topology)) * contacts.flows.matrix
    recovery, catches = recovery_chances(topology, point), susceptibilities(topology, point) > 0
    recovery[~catches] = recovery[catches].max()  # so that a node which is never infected cannot lead the growth
    spread = Spread(
        traffic,
        None if point.over_links else hops(contacts.travel_time.value),
        recovery,
        point.reinfection,
        contacts.passing,
    )
    value = corrected_threshold(spread, partial(transmission_chances, topology, point), 1.2 * spectral.value)
    return Estimate(value, value * spectral.error / spectral.value if value < math.inf else math.nan)


def _inverse(factor: float, growth: Estimate) -> Estimate:
    """1 / (factor · growth)."""
    if not (growth.value > 0 and (product := float(factor) * growth.value)):
        return Estimate(math.inf, math.nan)
    return Estimate(1 / product, growth.error / growth.value / product)
