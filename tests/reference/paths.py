"""Routes and link flows on a small networkx graph, found the slow and obvious way."""

import math
from collections import defaultdict
from itertools import pairwise, permutations

import networkx as nx
import numpy as np

LEAST_COST = ("shortest", "degree", "log-degree", "weight")
TIE = 1e-11


def degree(graph, node):
    return len(set(nx.all_neighbors(graph, node)))


def cheapest(options, cost):
    """The options that tie for the least cost, in their given order."""
    costs = [cost(option) for option in options]
    least = min(costs, default=0)
    return [option for option, own in zip(options, costs, strict=True) if own - least <= TIE * abs(least)]


def open_neighbours(graph, node, destination, no_relay=()):
    return [other for other in graph[node] if other == destination or other not in no_relay]


def link_cost(graph, start, end, destination, routing, alpha):
    """A relay's cost is charged to the link that enters it."""
    if routing == "shortest":
        return 1
    if routing == "weight":
        weight = graph[start][end].get("weight", 1)
        if not weight >= 0 or (weight == 0 and alpha < 0):
            raise ValueError(f"the link {start}-{end} has no valid cost")
        return weight**alpha
    k = degree(graph, end)
    if end == destination or k == 1:  # a node with one neighbour relays nothing
        return 0
    return {"degree": k, "log-degree": math.log(k)}[routing] ** alpha


def paths_to(graph, destination, routing="shortest", alpha=0, no_relay=()):
    """For each source that has a route, all its least-cost paths, as tuples of nodes."""
    costed = nx.DiGraph()
    costed.add_nodes_from(graph)
    for start in graph:
        for end in open_neighbours(graph, start, destination, no_relay):
            costed.add_edge(start, end, cost=link_cost(graph, start, end, destination, routing, alpha))
    still_to_pay = nx.shortest_path_length(costed, target=destination, weight="cost")

    def simple_paths(path, budget):
        """Every simple path on from `path`, but for those that are far from a tie."""
        if path[-1] == destination:
            yield path
            return
        for node, link in costed[path[-1]].items():
            if node not in path and link["cost"] + still_to_pay.get(node, math.inf) <= budget:
                yield from simple_paths((*path, node), budget - link["cost"])

    def costs(path):
        return [costed[start][end]["cost"] for start, end in pairwise(path)]

    def best(source):
        paths = list(simple_paths((source,), still_to_pay[source] * (1 + 1e-6)))
        paths = cheapest(paths, lambda path: math.fsum(costs(path)))
        return cheapest(paths, lambda path: costs(path).count(0))

    return {source: best(source) for source in still_to_pay if source != destination}


def least_cost_paths(graph, source, destination, routing="shortest", alpha=0, no_relay=()):
    return paths_to(graph, destination, routing, alpha, no_relay).get(source, [])


def greedy_path(graph, source, destination, no_relay=()):
    """The nodes that a packet visits. If the last is not the destination, the packet is dropped there."""
    goal, order, path = graph.nodes[destination]["pos"], list(graph), [source]
    while path[-1] != destination:
        options = sorted(open_neighbours(graph, path[-1], destination, no_relay), key=order.index)
        nearest = cheapest(options, lambda node: math.dist(graph.nodes[node]["pos"], goal))
        if destination in nearest:
            return (*path, destination)
        if not nearest or nearest[0] in path:
            break
        path.append(nearest[0])
    return tuple(path)


def hop_chances(neighbours, degree_of, destination, routing, alpha):
    """Where `local`, `random` or `walk` routing sends a packet next."""
    if routing != "walk" and destination in neighbours:
        return {destination: 1.0}
    exponent = {"local": alpha, "random": 0, "walk": 0}[routing]
    return _normalised({node: degree_of(node) ** exponent for node in neighbours})


def pair_chances(graph, demand=None):
    """The chance of each (source, destination) for one packet."""
    if demand is None:
        demand = dict.fromkeys(permutations(graph, 2), 1)
    elif demand == "links":
        demand = {(u, v): graph[u][v].get("weight", 1) for u in graph for v in graph[u]}
    return _normalised({(u, v): trips for (u, v), trips in demand.items() if u != v and trips > 0})


def path_chances(graph, routing="shortest", alpha=0, demand=None, no_relay=()):
    """The chance of each whole path for one packet, under least-cost or greedy routing."""
    pairs = pair_chances(graph, demand)
    if demand == "links":
        return pairs
    chances, routes = defaultdict(float), {}
    for (source, destination), chance in pairs.items():
        if routing == "greedy":
            chances[greedy_path(graph, source, destination, no_relay)] += chance
            continue
        if destination not in routes:
            routes[destination] = paths_to(graph, destination, routing, alpha, no_relay)
        if source not in routes[destination]:
            raise ValueError(f"no route from {source} to {destination}")
        for path in routes[destination][source]:
            chances[path] += chance / len(routes[destination][source])
    return dict(chances)


def flows(graph, routing="shortest", alpha=0, demand=None, no_relay=()):
    """The expected number of times that one packet crosses each link, with both directions of every link."""
    crossings = {(u, v): 0.0 for u in graph for v in graph[u]}
    if routing in (*LEAST_COST, "greedy") or demand == "links":
        for path, chance in path_chances(graph, routing, alpha, demand, no_relay).items():
            for link in pairwise(path):
                crossings[link] += chance
        return crossings
    pairs, index = pair_chances(graph, demand), {node: i for i, node in enumerate(graph)}
    for destination in dict.fromkeys(end for _, end in pairs):
        moves = np.zeros((len(graph), len(graph)))
        for u in graph:
            neighbours = [] if u == destination else open_neighbours(graph, u, destination, no_relay)
            chances = hop_chances(neighbours, lambda node: degree(graph, node), destination, routing, alpha)
            for v, chance in chances.items():
                moves[index[u], index[v]] = chance
        starts = [pairs.get((source, destination), 0) for source in graph]
        visits = np.linalg.solve(np.eye(len(graph)) - moves.T, starts)
        for u, v in crossings:
            crossings[u, v] += float(visits[index[u]] * moves[index[u], index[v]])
    return crossings


def _normalised(weights):
    total = sum(weights.values())
    return {key: weight / total for key, weight in weights.items()}
