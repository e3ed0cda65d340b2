"""Where the twin's packets travel: a fixed graph, or agents that move.

Both give a packet its next node, or None if it is dropped.
"""

import math
from dataclasses import replace
from functools import cache
from itertools import pairwise

import networkx as nx
from reference import paths


def draw(rng, chances):
    return rng.choices(list(chances), chances.values())[0]


class FixedGraph:
    def __init__(self, graph, settings, rng):
        self.graph, self.settings, self.rng = graph, settings, rng
        self.nodes = list(graph)
        self.degree = {node: paths.degree(graph, node) for node in graph}.get
        self.hubs = sorted(graph, key=lambda node: -self.degree(node))[: math.ceil(len(graph) / 100)]
        self.routing = settings.routing or "shortest"
        self.paths_to = cache(lambda end: paths.paths_to(graph, end, self.routing, settings.alpha, settings.no_relay))
        self.hops_to = cache(self._hops_to)
        self.changed, self.has_route = cache(self._changed), cache(self._has_route)
        self.cost_left = cache(self._cost_left)

    def _cost_left(self, node, destination):
        if not self.has_route(node, destination):
            return math.inf
        if self.routing not in paths.LEAST_COST:
            return self.hops_to(destination)[node]
        path, alpha = self.paths_to(destination)[node][0], self.settings.alpha
        if self.routing == "degree":
            return round(sum(self.degree(relay) ** alpha for relay in path[1:-1]), 9)
        weights = [self.graph[one][other]["weight"] for one, other in pairwise(path)]
        return round(sum(weight**alpha for weight in weights), 9) if self.routing == "weight" else len(weights)

    def _changed(self, closed, routing):
        """Without some links, and under another routing and alpha."""
        if not closed and not routing:
            return self
        graph = self.graph.copy()
        graph.remove_edges_from(closed)
        return FixedGraph(graph, replace(self.settings, **dict(routing or ())), self.rng)

    def _has_route(self, node, destination):
        if self.settings.demand == "links":
            return self.graph.has_edge(node, destination)
        return any(other in self.hops_to(destination) for other in self.graph[node])

    def scatter(self):
        """Nodes stay where they are."""

    move = scatter

    def plan(self, source, destination):
        """The nodes ahead of a new packet, or None if it chooses them as it goes."""
        if not self.has_route(source, destination):
            return []
        if self.settings.demand == "links":
            return [destination]
        if self.routing == "greedy":
            return list(paths.greedy_path(self.graph, source, destination, self.settings.no_relay)[1:])
        if self.routing in paths.LEAST_COST:
            return list(self.rng.choice(self.paths_to(destination)[source])[1:])
        return None

    def next_node(self, node, packet, queue_lengths, ill):
        if packet.ahead is not None:
            return packet.ahead.pop(0) if packet.ahead else None
        destination, alpha = packet.destination, self.settings.alpha
        neighbours = paths.open_neighbours(self.graph, node, destination, self.settings.no_relay)
        if self.routing not in ("traffic-aware", "cautious"):
            return draw(self.rng, paths.hop_chances(neighbours, self.degree, destination, self.routing, alpha))
        if destination in neighbours:
            return destination
        hops = self.hops_to(destination)
        options = [other for other in neighbours if other in hops]
        burden = queue_lengths.get if self.routing == "traffic-aware" else ill.__contains__
        return self.rng.choice(paths.cheapest(options, lambda v: alpha * hops[v] + (1 - alpha) * burden(v)))

    def _hops_to(self, destination):
        usable = [node for node in self.graph if node == destination or node not in self.settings.no_relay]
        return nx.shortest_path_length(self.graph.subgraph(usable), target=destination)


class Agents:
    hubs = ()

    def __init__(self, settings, rng, n, side, speed, radius):
        self.settings, self.rng = settings, rng
        self.nodes, self.side, self.speed, self.radius = list(range(n)), side, speed, radius
        self.routing, self.alpha = settings.routing or "random", settings.alpha

    def changed(self, closed, routing):
        self.routing, self.alpha = dict(routing).values() if routing else (self.settings.routing, self.settings.alpha)
        self.routing = self.routing or "random"
        return self

    def has_route(self, agent, destination):
        return True

    def scatter(self):
        self.places = [(self.rng.uniform(0, self.side), self.rng.uniform(0, self.side)) for _ in self.nodes]

    def move(self):
        for agent, (x, y) in enumerate(self.places):
            angle = self.rng.uniform(0, math.tau)
            x, y = x + self.speed * math.cos(angle), y + self.speed * math.sin(angle)
            self.places[agent] = (x % self.side, y % self.side)
        self.neighbours = [[] for _ in self.nodes]
        for one, (x, _) in enumerate(self.places):
            for other in range(one):
                far_across = self.radius < abs(x - self.places[other][0]) < self.side - self.radius
                if not far_across and self.distance(one, other) < self.radius:
                    self.neighbours[one].append(other)
                    self.neighbours[other].append(one)

    def distance(self, one, other):
        (x, y), (other_x, other_y) = self.places[one], self.places[other]
        across, along = abs(x - other_x), abs(y - other_y)
        return math.hypot(min(across, self.side - across), min(along, self.side - along))

    def degree(self, agent):
        return len(self.neighbours[agent])

    def plan(self, source, destination):
        return None

    def next_node(self, agent, packet, queue_lengths, ill):
        neighbours, destination = self.neighbours[agent], packet.destination
        if self.routing == "greedy":
            return min(neighbours, key=lambda other: self.distance(other, destination))
        chances = paths.hop_chances(neighbours, self.degree, destination, self.routing, self.alpha)
        return draw(self.rng, chances)
