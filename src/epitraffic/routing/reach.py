"""Which destinations each node has a route to."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from epitraffic.compiled.jit import Array, Index, inline
from epitraffic.networks.network import Network
from epitraffic.routing.hierarchy.order import arc_ends, split_nodes
from epitraffic.routing.packets import first_not_below


class Reach(NamedTuple):
    """Nodes that all reach each other form a component. Where links run both ways, no other is within reach."""

    leaving: Array  # by node: its component
    entering: Array  # by destination: the column of its component
    found: Array  # by component, a bit for each column that it reaches; empty where it reaches only its own
    links: Array  # where packets make one hop: each open arc's start above its end, sorted, and then one of no nodes
    complete: bool


ALL_IN_REACH = Reach(
    np.zeros(0, np.uint32), np.zeros(0, np.uint32), np.zeros((0, 0), np.uint8), np.zeros(0, np.int64), True
)


def find_reach(network: Network, destinations: Array, *, one_hop: bool = False) -> Reach:
    (leaving, entering), (starts, ends) = split_nodes(network), arc_ends(network)
    none = ALL_IN_REACH._replace(complete=False)
    if one_hop:
        return none._replace(links=np.append(np.sort(starts << 32 | ends), 2**63 - 1))
    size = int(entering.max()) + 1
    links = csr_array((np.ones(len(starts), bool), (leaving[starts], entering[ends])), (size, size))
    count, component = connected_components(links, connection="strong")
    leaving, entering = component[leaving].astype(np.uint32), component[entering].astype(np.uint32)
    across = leaving[starts] != entering[ends]
    if not across.any():
        return none._replace(leaving=leaving, entering=entering, complete=count == 1)
    wanted, column = np.unique(entering[destinations]), np.zeros(count, np.uint32)
    column[wanted] = np.arange(len(wanted))
    found = np.zeros((count, len(wanted) // 8 + 1), np.uint8)
    found[wanted, column[wanted] // 8] = 1 << column[wanted] % 8
    _pass_back(found, leaving[starts[across]], entering[ends[across]])
    return none._replace(leaving=leaving, entering=column[entering], found=found)


def have_routes(reach: Reach, origins: Array, destinations: Array) -> Array:
    """`reaches` for arrays of pairs, where routes may have many hops."""
    own, column = reach.leaving[origins], reach.entering[destinations]
    return np.asarray(reach.found[own, column // 8] >> column % 8 & 1 > 0 if reach.found.size else own == column)


@inline
def reaches(reach: Reach, node: Index, destination: Index) -> bool:
    if reach.links.size:
        link = np.int64(node) << 32 | np.int64(destination)
        return bool(reach.links[first_not_below(reach.links, 0, reach.links.size, link)] == link)
    own, column = reach.leaving[node], reach.entering[destination]
    return bool(reach.found[own, column // 8] >> column % 8 & 1) if reach.found.size else bool(own == column)


def _pass_back(found: Array, starts: Array, ends: Array) -> None:
    """Give each component what those after it reach. Each round takes those that wait for no other."""
    into = csr_array((np.ones(len(starts), bool), (ends, starts)), (len(found),) * 2)
    waits_for = np.bincount(into.indices, minlength=len(found))
    done = np.flatnonzero(waits_for == 0)
    while len(done):
        later, earlier = into[done].nonzero()
        np.bitwise_or.at(found, earlier, found[done[later]])
        np.subtract.at(waits_for, earlier, 1)
        done = np.unique(earlier[waits_for[earlier] == 0])
