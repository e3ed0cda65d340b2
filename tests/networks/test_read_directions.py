"""Which way flows, links and demands run."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from networks.read_helpers import links, notes, read
from networks.test_read_side_tables import demand

import epitraffic as et
from epitraffic.routing import topology
from epitraffic.settings.point import Point

ROWS = "A,B,70\nB,A,60\nB,C,30\nC,B,10\nC,A,5\nA,B,30\n"
FLOWS = "origin,destination,trips\n" + ROWS
RECORDS = '[{"from": "A", "to": "B", "weight": 100}, {"from": "B", "to": "A", "weight": 60}]'


@pytest.mark.parametrize("text", [FLOWS, ROWS, "source,target,weight\n" + ROWS, RECORDS])
def test_flows_in_both_directions_keep_their_directions_as_traffic(text):
    network = read(text)
    assert (network.directed, links(network)["A", "B"]) == (False, 160)
    assert network.as_traffic().fingerprint == read(text, directed=True).fingerprint
    assert read(network, directed=True).fingerprint == read(text, directed=True).fingerprint
    assert "each row runs its own way" in notes(network)


@pytest.mark.parametrize(
    ("text", "settings", "journeys"),
    [
        (FLOWS, {}, 205),
        (FLOWS, {"directed": False}, 205),
        (",A,B\nA,0,100\nB,60,0\n", {"directed": False}, 160),
        ("origin,destination\nA,B\nA,B\nB,A\n", {"weight": "count"}, 3),
        (FLOWS, {"merge": "sum"}, 410),
        ("origin,destination,trips\nA,B,100\nB,C,30\n", {}, 260),
    ],
)
def test_journeys_are_as_many_as_listed(text, settings, journeys):
    result = et.theory(read(text, **settings), demand="links", places=True, population=1000, initial_nodes="A")
    assert result.summary["packets"].item() == journeys


def test_lengths_contacts_and_replaced_weights_are_no_flows():
    for network in (
        read("from,to,km\n" + ROWS),
        read("i,j\n1,2\n1,2\n2,1\n", weight="count"),
        replace(read(FLOWS), weights=np.ones(3)),
    ):
        assert network.as_traffic() is network


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("1,2,1,\n2,3,-1,\n", {"12", "32"}),
        ("1,2,0,\n2,3,-1.00E+00,\n", {"12", "21", "32"}),
        ("1,2,1,\n2,3,-1,LINESTRING (1 1)\n", {"12", "23"}),
        ("1,2,1,\n2,1,-1,\n", {"12", "21"}),
        ("1,2,1,\n2,3,1,\n3,4,?,\n", {"12", "23", "34"}),
    ],
)
def test_dir_flag(rows, expected):
    network = read("from_node_id,to_node_id,dir_flag,geometry\n" + rows)
    assert (network.directed, set(map("".join, links(network)))) == (True, expected)
    assert "dir_flag" in notes(network)


def test_the_column_directed_outranks_dir_flag():
    assert set(links(read("from,to,dir_flag,directed\n1,2,-1,1\n2,3,1,1\n"))) == {("1", "2"), ("2", "3")}


def test_demand_listed_one_way_can_run_both_ways():
    text = "?SNDlib native format\nNODES (\n1\n2\n3\n)\nDEMANDS (\n"
    text += "a ( 1 2 ) 1 5 UNLIMITED\nb ( 1 3 ) 1 6 UNLIMITED\nc ( 3 2 ) 1 7 UNLIMITED\n)\n"
    assert demand(text).trips.tolist() == [5, 7, 6]
    assert "--both-ways" in " ".join(demand(text).notes)
    assert demand(text, both_ways=False).notes == ()
    both = demand(text, both_ways=True)
    assert both.destinations.tolist() == [0, 0, 1, 1, 2, 2]
    assert (both.origins.tolist(), both.trips.tolist()) == ([1, 2, 0, 2, 0, 1], [5, 6, 5, 7, 6, 7])
    assert demand(text.replace("3 2", "2 1")).notes == ()
    with pytest.raises(et.InputError, match="both_ways would be ignored"):
        et.theory("ring:n=5", both_ways=True)


@pytest.mark.parametrize("seed", range(5))
def test_a_large_city_keeps_the_nodes_that_reach_each_other(seed, monkeypatch):
    monkeypatch.setattr(topology, "_MOST_NODES_FOR_ALL_PAIRS", 5)
    graph = nx.gnm_random_graph(40, 110, seed, directed=True)
    city = replace(et.load(graph), relays=np.arange(40) >= 8)
    found = topology.prepare_topology(city, None, Point.parse({}))
    kept = set(found.graph.names.tolist())

    def reaches(start, end):
        return nx.has_path(graph.subgraph({start, end, *kept.difference(range(8))}), start, end)

    assert found.demand is None
    assert all(reaches(start, end) for start in kept for end in kept)
    assert found.left_out == {str(node) for node in graph if node not in kept}
    assert not any(reaches(node, max(kept)) and reaches(max(kept), node) for node in graph if node not in kept)
