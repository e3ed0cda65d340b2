"""What pictures of the network need: `map_nodes`, and `map_links`, whose ends are rows of `map_nodes`."""

import numpy as np
import pandas as pd

from epitraffic.analysis.theory import Theory
from epitraffic.compiled.jit import Array
from epitraffic.networks.network import MobileNetwork
from epitraffic.routing.topology import Topology
from epitraffic.studies.store.record import Tables

# Past these the busiest are kept. More nodes than this would be less than a few pixels apart.
MOST_NODES, MOST_LINKS, MOST_AGENTS = 25_000, 200_000, 500


def map_tables(theory: Theory, case: int) -> Tables:
    """For the first draw of one case."""
    return {
        "map_nodes": lambda: _node_table(theory.topology(case, 0), shown_nodes(theory, case), case),
        "map_links": lambda: _link_table(theory.topology(case, 0), shown_nodes(theory, case), _by_link(theory, case)),
    }


def network_tables(topology: Topology, by_node: Array, by_link: Array, point: int = 0) -> Tables:
    """The same tables from given traffic, in any unit."""
    return {
        "map_nodes": lambda: _node_table(topology, _busiest(by_node, MOST_NODES), point),
        "map_links": lambda: _link_table(topology, _busiest(by_node, MOST_NODES), by_link),
    }


def shown_nodes(theory: Theory, case: int) -> Array:
    topology = theory.topology(case, 0)
    if isinstance(topology.network, MobileNetwork):
        return np.arange(min(len(topology), MOST_AGENTS))
    return _busiest(theory.pieces[case][0][1].get("received", topology.graph.degrees), MOST_NODES)


def _busiest(traffic: Array, most: int) -> Array:
    return np.sort(np.argsort(-traffic, kind="stable")[:most])


def _by_link(theory: Theory, case: int) -> Array | None:
    """Crossings for one packet, where the flows are known."""
    (job, arrays, lane), network = theory.pieces[case][0], theory.topology(case, 0).network
    if isinstance(network, MobileNetwork) or "received" not in arrays:
        return None
    if not (flows := theory.experiment.cache.flows(job.source, job.points[lane], job.aside)):
        return None
    both_ways = flows.matrix if network.directed else flows.matrix + flows.matrix.T
    return np.asarray(both_ways[network.sources, network.targets])


def _node_table(topology: Topology, shown: Array, point: int) -> pd.DataFrame:
    known = None if isinstance(topology.network, MobileNetwork) else topology.graph.coordinates
    x, y = np.full((2, len(shown)), np.nan) if known is None else known[shown].T
    places = {"x": x, "y": y, "geographic": known is not None and topology.graph.geographic}
    table = pd.DataFrame({"point": point, "node": topology.network.names[shown], **places})
    labels = None if isinstance(topology.network, MobileNetwork) else topology.graph.labels
    return table if labels is None else table.assign(label=labels[shown])


def _link_table(topology: Topology, shown: Array, traffic: Array | None) -> pd.DataFrame:
    if isinstance(network := topology.network, MobileNetwork):
        return pd.DataFrame({"source": [], "target": []}, dtype=np.int32)
    row = np.full(len(network), -1, np.int32)
    row[shown] = np.arange(len(shown))
    table = pd.DataFrame({"source": row[network.sources], "target": row[network.targets]})
    if traffic is not None:
        table["traffic"] = traffic.astype(np.float32)
    kept = np.flatnonzero((table["source"] >= 0) & (table["target"] >= 0))
    rank = network.degrees[network.sources] * network.degrees[network.targets] if traffic is None else traffic
    return table.iloc[kept[_busiest(rank[kept], MOST_LINKS)]].reset_index(drop=True)
