"""The nodes to immunise. They still relay, so the flows stay as they are."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from epitraffic.commands.protect.local_search import LocalSearch, Targets
from epitraffic.commands.protect.removal import Removals
from epitraffic.commands.protect.scores import TIE, Scorer, contacts_at, shuffled
from epitraffic.compiled.jit import Array
from epitraffic.routing.topology import Topology
from epitraffic.settings.point import Point
from epitraffic.simulation.rankings import highest_first
from epitraffic.studies.execute.cache import Cache
from epitraffic.studies.plan.jobs import Arrays
from epitraffic.studies.plan.sources import Source

# Eigenvalues that one more node may take, and the swaps from one start: fewer on large networks.
_MOST_CHECKS, _FEWEST_CHECKS, _ENTRIES_TO_CHECK = 300, 16, 3_000_000
_MOST_SWAP_TRIALS, _ENTRIES_TO_SWAP = 60, 300_000
_THOROUGH_UP_TO = 20  # nodes; each later one matters less, and gets fewer checks
_BUDGETS_A_TASK, _QUICK_ROUNDS = 20, 12


def ranked_nodes(scorer: Scorer, point: Point) -> dict[str, Targets]:
    """Every node that may be immunised, in the order of each simple strategy."""
    [orders] = scorer.run("Ranking nodes", _rank_nodes, [point])
    return {strategy: tuple(order.tolist()) for strategy, order in orders.items()}


def spectral_nodes(scorer: Scorer, point: Point, budget: int) -> Targets:
    """Each budget's set grows from the one before, and is the same whatever is asked for later."""
    sets = scorer.node_sets.setdefault(scorer.key(point), [np.zeros(0, np.int32)])
    while (missing := budget + 1 - len(sets)) > 0:
        [found] = scorer.run("Choosing nodes", _grow_sets, [point], sets[-1].tolist(), min(missing, _BUDGETS_A_TASK))
        sets += [row[row >= 0] for row in found["sets"]]
    return tuple(sets[budget].tolist())


def with_immune(topology: Topology, point: Point, nodes: Targets) -> Point:
    """The nodes stand sorted, so that plans with the same nodes are the same point."""
    return point.model_copy(update={"immune": (*point.immune, *map(str, topology.graph.names[sorted(nodes)].tolist()))})


def with_quick_choice(cache: Cache, source: Source, point: Point, budget: int) -> Point:
    """The point with nodes immunised by their shares of Λ alone, which is good enough to compare routings."""
    search, chosen = _search_at(cache, source, point), Targets()
    for batch in np.array_split(range(budget), min(budget, _QUICK_ROUNDS)):
        chosen += search.candidates(chosen, len(batch))
    return with_immune(cache.topology(source, point), point, chosen)


class NodeSearch(LocalSearch):
    def __init__(self, matrix: Any, rankings: dict[str, Targets]) -> None:
        entries = max(1, matrix.nnz)
        super().__init__(rankings, min(_ENTRIES_TO_SWAP // entries, _MOST_SWAP_TRIALS))
        self._removals, self._eligible = Removals(matrix), np.array(rankings["flow"], int)
        self._checks = int(np.clip(_ENTRIES_TO_CHECK // entries, _FEWEST_CHECKS, _MOST_CHECKS))
        self._known: dict[frozenset[int], float] = {}

    def eigenvalues(self, sets: Sequence[Targets]) -> list[float]:
        for nodes in map(frozenset, sets):
            if nodes not in self._known:
                self._known[nodes] = self._removals.eigenvalue(nodes)
        return [self._known[frozenset(nodes)] for nodes in sets]

    def candidates(self, chosen: Targets, most: int) -> Targets:
        _, left, right = self._removals.eigenvectors(chosen)
        others = self._others(chosen)
        return tuple(others[highest_first((left * right)[others])[:most]].tolist())

    def extended(self, chosen: Targets) -> Targets:
        checks = int(self._checks * (_THOROUGH_UP_TO / max(len(chosen), _THOROUGH_UP_TO)) ** 2)
        return (*chosen, _best_node(self._removals, chosen, self._others(chosen), checks))

    def _others(self, chosen: Targets) -> Array:
        return np.asarray(self._eligible[~np.isin(self._eligible, chosen)])


def _rank_nodes(cache: Cache, source: Source, point: Point) -> Arrays:
    topology, contacts = cache.topology(source, point), contacts_at(cache, source, point)
    eligible = topology.open_nodes(point)
    eligible[topology.positions(point.initial_nodes, "initial_nodes")] = False
    orders = {
        "random": shuffled(source, "nodes", len(topology)),
        "degree": highest_first(topology.graph.degrees),
        "flow": highest_first(contacts.flows.matrix.sum(axis=0)),
    }
    return {strategy: order[eligible[order]] for strategy, order in orders.items()}


def _search_at(cache: Cache, source: Source, point: Point) -> NodeSearch:
    rankings = {strategy: tuple(order.tolist()) for strategy, order in _rank_nodes(cache, source, point).items()}
    return NodeSearch(contacts_at(cache, source, point).matrix, rankings)


def _grow_sets(cache: Cache, source: Source, point: Point, start: list[int], count: int) -> Arrays:
    """The sets for the next `count` budgets, a row each, filled up with -1."""
    search, chosen = _search_at(cache, source, point), tuple(start)
    sets = np.full((count, len(start) + count), -1, np.int32)
    for row in sets:
        cache.threads.check()
        chosen = search.next_set(chosen, len(chosen) + 1)
        row[: len(chosen)] = chosen
    return {"sets": sets}


def _best_node(removals: Removals, chosen: Targets, candidates: Array, checks: int) -> int:
    """Branch and bound, exact unless the checks run out. Removing a group lowers Λ at least as much as removing any
    one member, so a group that does not beat the best node so far is ruled out by a single eigenvalue.
    """
    value, left, right = removals.eigenvectors(chosen)
    if not value:
        return int(candidates[0])
    shares = left * right / (np.sum(left * right) or 1)  # to first order, the share of Λ that a node takes away
    order = candidates[highest_first(shares[candidates])]
    best, rest = int(order[0]), order[1:]
    lowest = removals.eigenvalue([*chosen, best])
    # The Rayleigh quotient of the eigenvector without a node bounds Λ from below, if F is symmetric.
    floors = value * (1 - 2 * shares) / (1 - shares) if removals.is_symmetric else np.zeros(len(shares))
    rest = rest[floors[rest] < lowest * (1 - TIE)]
    waiting = _groups(rest, shares[rest], 0.8 * shares[best])[::-1]
    while waiting and checks:
        group = waiting.pop()
        if not (group := group[floors[group] < lowest * (1 - TIE)]).size:
            continue
        remaining, checks = removals.eigenvalue([*chosen, *group.tolist()]), checks - 1
        if remaining >= lowest * (1 - TIE):
            continue
        if len(group) == 1:
            best, lowest = int(group[0]), remaining
        else:
            waiting += np.array_split(group, 2)[::-1]
    return best


def _groups(nodes: Array, shares: Array, most: float) -> list[Array]:
    """Runs of nodes whose shares add up to `most` or less; a node with more stands alone."""
    groups, totals, start = [], np.cumsum(shares), 0
    while start < len(nodes):
        stop = max(start + 1, int(np.searchsorted(totals, totals[start] - shares[start] + most, "right")))
        groups.append(nodes[start:stop])
        start = stop
    return groups
