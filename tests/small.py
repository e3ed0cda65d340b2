"""Small graphs, and the steps that tests of the inner layers share."""

import random

import networkx as nx
import pandas as pd

from epitraffic.api.inputs import open_study
from epitraffic.networks.demand import read_demand
from epitraffic.networks.load import read_network
from epitraffic.routing.topology import prepare_topology
from epitraffic.settings.read_options import ReadOptions


def tangle(size, seed, directed=False, weights=(0.1, 0.15, 0.2, 0.3)):
    """A connected random graph with places, and with weights whose sums tie only up to rounding."""
    rng = random.Random(seed)
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from((node, {"pos": (rng.random(), rng.random())}) for node in range(size))
    if directed:
        nx.add_cycle(graph, rng.sample(range(size), size))
    else:
        graph.add_edges_from((node, rng.randrange(node)) for node in range(1, size))
    graph.add_edges_from(rng.sample(range(size), 2) for _ in range(size if directed else 2 * size // 3))
    for link in graph.edges.values():
        link["weight"] = rng.choice(weights)
    return graph


def places(graph):
    return pd.DataFrame([(node, *place) for node, place in graph.nodes(data="pos")], columns=["node", "x", "y"])


def trips(demand):
    return pd.DataFrame([(*pair, count) for pair, count in demand.items()], columns=["origin", "destination", "trips"])


def topology_and_point(network, demand=None, **settings):
    point = open_study("run", network, settings).cases[0].point
    if isinstance(network, nx.Graph):
        located = all(place for _, place in network.nodes(data="pos"))
        network = read_network(network, ReadOptions(nodes=places(network) if located else None))
    table = None if demand is None else read_demand(trips(demand), network, ReadOptions())
    return prepare_topology(network, table, point), point
