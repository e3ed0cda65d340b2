"""From a declared contagion and the points' values to the rules that the kernels read."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epitraffic.compiled.guide_table import GuideTable, make_guide_table
from epitraffic.compiled.jit import Array, Index, inline
from epitraffic.routing.arc_index import NO_ARCS, ArcIndex, arc_between
from epitraffic.routing.topology import Topology
from epitraffic.settings.contagions import initial_state, roles_of
from epitraffic.settings.point import Point
from epitraffic.simulation.lanes import LANES, Lanes, digits_of, make_lanes, mask_of
from epitraffic.simulation.schedule import Schedule, make_schedule, times_factors
from epitraffic.simulation.transitions import own_mu, transitions_of

EXPOSURE, TRANSITION, REINFECTION = range(3)
# Rows of `Rules.kinds`. A carrier is latent or infectious; an exposure can change an open node.
INFECTIOUS, CARRIER, OPEN, CHANGING = range(4)
_MOST_LIVE = 0.8  # beyond this share of live hops, finding each one's first outbreak costs more than thinning saves


class Moves(NamedTuple):
    """The moves between states, in the order in which a node tries them.

    A transition's chance is given that the node took none before it. A reinfection follows the transition that
    makes it possible.
    """

    kind: Array
    source: Array
    target: Array
    chances: Array  # by move and lane; the last row is all ones
    own_chances: Array  # by move and node, NaN where the lane's holds; no columns unless nodes have their own mu
    certain: Array
    timed: Array  # made only at the end of a stay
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
    by_arc: Array  # transmissibility; empty where all links are alike
    arcs: ArcIndex
    certain: bool  # a hop transmits wherever it is live
    capped: bool  # some hop's chance would pass 1
    digits: Array  # of the chances from each infectious state; empty where they differ by receiver, link or step


class Rules(NamedTuple):
    lanes: Lanes
    kinds: Array  # by kind and state: the lanes in which the state is of that kind
    initial: int
    moves: Moves
    transmission: Transmission


def make_rules(topology: Topology, points: Sequence[Point], outbreaks: int, drift: Array | None = None) -> Rules:
    lanes, by_lane = make_lanes(len(points), outbreaks), [point for point in points for _ in range(outbreaks)]
    contagion, moves = points[0].contagion, _moves(topology, by_lane)
    roles, states = np.array(roles_of(contagion)), np.arange(len(contagion.states))
    kinds = np.zeros((4, len(states)), np.uint64)
    kinds[INFECTIOUS, roles == "infected"] = kinds[CARRIER, np.isin(roles, ["latent", "infected"])] = lanes.every
    for move, (kind, source) in enumerate(zip(moves.kind, moves.source, strict=True)):
        if kind == TRANSITION:
            own = (moves.own_chances[move] > 0).any()
            kinds[CHANGING, source] |= lanes.every if own else mask_of(moves.chances[move] > 0)
        else:
            kinds[OPEN, source if kind == EXPOSURE else moves.source[move - 1]] = lanes.every
    if points[0].packet_borne:  # infectious packets are made by the nodes on the agenda
        kinds[CHANGING] |= kinds[INFECTIOUS]
    initial = contagion.states.index(initial_state(contagion))
    return Rules(lanes, kinds, initial, moves, _transmission(topology, by_lane, outbreaks, drift))


def _moves(topology: Topology, by_lane: Sequence[Point]) -> Moves:
    point, contagion = by_lane[0], by_lane[0].contagion
    always = np.ones(len(by_lane)), np.full(len(own_mu(topology, point)), np.nan), False
    moves = [(EXPOSURE, state, contagion.exposure[state], *always) for state in sorted(contagion.exposure)]
    for state, following, in_lanes, at_nodes, timed in transitions_of(topology, by_lane):
        moves.append((TRANSITION, state, following, in_lanes, at_nodes, timed))
        reinfects = point.reinfection and state in contagion.infectious and state not in contagion.exposure
        if reinfects and following in contagion.exposure:
            moves.append((REINFECTION, following, contagion.exposure[following], *always))
    kind, source, target, in_lanes, at_nodes, at_end = zip(*moves, strict=True)
    chances = np.zeros((len(moves) + 1, LANES))
    chances[:, : len(by_lane)] = [*in_lanes, always[0]]
    certain = (np.array(in_lanes) >= 1).all(axis=1) & np.isnan(at_nodes).all(axis=1)
    ends = (np.array([contagion.states.index(state) for state in end]) for end in (source, target))
    return Moves(
        np.array(kind),
        next(ends),
        next(ends),
        chances,
        np.array(at_nodes),
        certain,
        np.array(at_end),
        digits_of(chances),
    )


def _transmission(topology: Topology, by_lane: Sequence[Point], outbreaks: int, drift: Array | None) -> Transmission:
    point, infectious = by_lane[0], by_lane[0].contagion.infectious
    seasons, beta = times_factors(make_schedule(point.beta_schedule, point.period), drift), np.zeros((1, LANES))
    beta[0, : len(by_lane)] = [each.beta for each in by_lane]
    factors, own = np.array(list(infectious.values())), topology.by_node("susceptibility", 1.0)
    by_link = topology.transmissibilities(point)
    if by_link is not None and not np.ptp(by_link):
        factors, by_link = factors * by_link[0], None
    # The factor 1 that a schedule starts from is never used if it changes at step 0.
    parts = (
        beta[0, : len(by_lane)],
        seasons.factors[seasons.ends >= 0],
        factors,
        *(each for each in (own, by_link) if each is not None),
    )
    lowest, highest = (min(float(np.prod([end(part) for part in parts])), 1.0) for end in (np.min, np.max))
    within = chances_within(highest, outbreaks)
    thinned = outbreaks == 1 or bool(within[-1] < _MOST_LIVE)
    beta /= highest if thinned and highest else 1
    steady = own is None and by_link is None and len(seasons.factors) == 1
    return Transmission(
        thinned=thinned,
        live_chance=float(within[-1]) if thinned else 1.0,
        gaps=make_guide_table(within),
        beta=beta,
        seasons=seasons,
        senders=np.array([point.contagion.states.index(state) for state in infectious]),
        factors=factors,
        susceptibility=np.zeros(0) if own is None else own,
        by_arc=np.zeros(0) if by_link is None else by_link[topology.outgoing.link],
        arcs=NO_ARCS if by_link is None else topology.arc_index,
        certain=lowest == highest and (thinned or highest == 1),
        capped=math.prod(float(part.max()) for part in parts) > 1,
        digits=digits_of(factors[: len(factors) * steady, None] * beta),
    )


@inline
def factor_of_hop(transmission: Transmission, sender: Index, receiver: Index) -> float:
    """The receiver's susceptibility times the link's transmissibility."""
    factor = transmission.susceptibility[receiver] if transmission.susceptibility.size else 1.0
    if transmission.by_arc.size:
        factor *= transmission.by_arc[arc_between(transmission.arcs, sender, receiver)]
    return float(factor)


def chances_within(chance: float, trials: int) -> Array:
    """Of a success in 1, 2, ... trials."""
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(np.arange(1, trials + 1) * np.log1p(-chance)))
