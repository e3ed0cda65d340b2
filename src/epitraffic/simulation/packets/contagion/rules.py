"""From a declared contagion and the points' values to the arrays that the kernels read."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.guide_table import GuideTable, make_guide_table
from epitraffic.compiled.jit import Array
from epitraffic.routing.topology import Topology
from epitraffic.settings.contagions import RATES, initial_state, rates_of, refuse_large_chances, roles_of
from epitraffic.settings.point import Point
from epitraffic.simulation.packets.contagion.lanes import LANES, Lanes, digits_of, make_lanes, mask_of
from epitraffic.simulation.schedule import Schedule, make_schedule

EXPOSURE, TRANSITION, REINFECTION = range(3)
# Rows of `Disease.kinds`. A carrier is latent or infectious; an exposure can change an open node.
INFECTIOUS, CARRIER, OPEN, CHANGING = range(4)
_MOST_LIVE = 0.8  # beyond this share of live hops, finding each one's first outbreak costs more than thinning saves


class Rules(NamedTuple):
    """The moves between states, in the order in which a node tries them.

    A transition's chance is given that the node took none before it. A reinfection follows the transition that
    makes it possible.
    """

    kind: Array
    source: Array
    target: Array
    chances: Array  # by rule and lane; the last row is all ones
    own_chances: Array  # by rule and node, NaN where the lane's holds; no columns unless nodes have their own mu
    certain: Array
    digits: Array  # of `chances`


class Transmission(NamedTuple):
    """A hop is live if it would transmit in some outbreak, at the highest chance that any hop can have."""

    thinned: bool  # if not, every hop is taken for live, and nothing is known of it
    live_chance: float
    gaps: GuideTable  # the outbreaks before the next one in which a hop is live
    beta: Array  # one row, by lane; where a hop is known to be live, as a share of the highest chance
    seasons: Schedule
    senders: Array  # the infectious states
    factors: Array
    susceptibility: Array  # by node; empty where it is 1
    certain: bool  # a hop transmits wherever it is live
    digits: Array  # of the chances from each infectious state; empty where they differ by receiver or by step


class Disease(NamedTuple):
    lanes: Lanes
    kinds: Array  # by kind and state: the lanes in which the state is of that kind
    initial: int
    rules: Rules
    transmission: Transmission


def make_disease(topology: Topology, points: Sequence[Point], outbreaks: int) -> Disease:
    lanes, by_lane = make_lanes(len(points), outbreaks), [point for point in points for _ in range(outbreaks)]
    contagion, rules = points[0].contagion, _rules(topology, by_lane)
    roles, states = np.array(roles_of(contagion)), np.arange(len(contagion.states))
    kinds = np.zeros((4, len(states)), np.uint64)
    kinds[INFECTIOUS, roles == "infected"] = kinds[CARRIER, np.isin(roles, ["latent", "infected"])] = lanes.every
    for rule, (kind, source) in enumerate(zip(rules.kind, rules.source, strict=True)):
        if kind == TRANSITION:
            own = (rules.own_chances[rule] > 0).any()
            kinds[CHANGING, source] |= lanes.every if own else mask_of(rules.chances[rule] > 0)
        else:
            kinds[OPEN, source if kind == EXPOSURE else rules.source[rule - 1]] = lanes.every
    if points[0].packet_borne:  # infectious packets are made by the nodes on the agenda
        kinds[CHANGING] |= kinds[INFECTIOUS]
    initial = contagion.states.index(initial_state(contagion))
    return Disease(lanes, kinds, initial, rules, _transmission(topology, by_lane, outbreaks))


def _rules(topology: Topology, by_lane: Sequence[Point]) -> Rules:
    point, contagion = by_lane[0], by_lane[0].contagion
    own_mu = topology.by_node("mu", np.nan) if "mu" in rates_of(contagion) else None
    if own_mu is None:
        own_mu = np.zeros(0)
    elif not np.isnan(own_mu).all():
        rates = {name: point.chance(name) for name in RATES} | {"mu": float(np.nanmax(own_mu))}
        refuse_large_chances(contagion, rates, f" at the node '{topology.network.names[np.nanargmax(own_mu)]}'")
    always = np.ones(len(by_lane)), np.full(len(own_mu), np.nan)
    rules = [(EXPOSURE, state, contagion.exposure[state], *always) for state in sorted(contagion.exposure)]
    left: dict[str, tuple[Any, Any]] = dict.fromkeys(contagion.states, (1.0, 1.0))
    for state, following, chance in contagion.transitions:
        in_lanes = np.array([each.chance(chance) for each in by_lane])
        at_nodes = own_mu if chance == "mu" else np.where(np.isnan(own_mu), np.nan, point.chance(chance))
        given = [
            (now / np.maximum(rest, 1e-300)).clip(max=1)
            for now, rest in zip((in_lanes, at_nodes), left[state], strict=True)
        ]
        uses_mu = any(start == state and each == "mu" for start, _, each in contagion.transitions)
        rules.append((TRANSITION, state, following, given[0], given[1] if uses_mu else always[1]))
        left[state] = left[state][0] - in_lanes, left[state][1] - at_nodes
        reinfects = point.reinfection and state in contagion.infectious and state not in contagion.exposure
        if reinfects and following in contagion.exposure:
            rules.append((REINFECTION, following, contagion.exposure[following], *always))
    kind, source, target, in_lanes, at_nodes = zip(*rules, strict=True)
    chances = np.zeros((len(rules) + 1, LANES))
    chances[:, : len(by_lane)] = [*in_lanes, always[0]]
    certain = (np.array(in_lanes) >= 1).all(axis=1) & np.isnan(at_nodes).all(axis=1)
    ends = (np.array([contagion.states.index(state) for state in end]) for end in (source, target))
    return Rules(np.array(kind), next(ends), next(ends), chances, np.array(at_nodes), certain, digits_of(chances))


def _transmission(topology: Topology, by_lane: Sequence[Point], outbreaks: int) -> Transmission:
    point, infectious = by_lane[0], by_lane[0].contagion.infectious
    seasons, beta = make_schedule(point.beta_schedule, point.period), np.zeros((1, LANES))
    beta[0, : len(by_lane)] = [each.beta for each in by_lane]
    factors, own = np.array(list(infectious.values())), topology.by_node("susceptibility", 1.0)
    # The factor 1 that a schedule starts from is never used if it changes at step 0.
    parts = beta[0, : len(by_lane)], seasons.factors[seasons.ends >= 0], factors, np.ones(1) if own is None else own
    lowest, highest = (min(float(np.prod([end(part) for part in parts])), 1.0) for end in (np.min, np.max))
    within = chances_within(highest, outbreaks)
    thinned = outbreaks == 1 or bool(within[-1] < _MOST_LIVE)
    beta /= highest if thinned and highest else 1
    steady = own is None and len(seasons.factors) == 1
    return Transmission(
        thinned=thinned,
        live_chance=float(within[-1]) if thinned else 1.0,
        gaps=make_guide_table(within),
        beta=beta,
        seasons=seasons,
        senders=np.array([point.contagion.states.index(state) for state in infectious]),
        factors=factors,
        susceptibility=np.zeros(0) if own is None else own,
        certain=lowest == highest and (thinned or highest == 1),
        digits=digits_of(factors[: len(factors) * steady, None] * beta),
    )


def chances_within(chance: float, trials: int) -> Array:
    """Of a success in 1, 2, ... trials."""
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(np.arange(1, trials + 1) * np.log1p(-chance)))
