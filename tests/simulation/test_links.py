"""Bandwidth, transmissibility and layers, from the file to the tables. The twin tests their dynamics."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import epitraffic as et

SMALL = {"seed": 1, "workers": 1}


def line(**columns):
    return pd.DataFrame({"source": list("abc"), "target": list("bcd"), **columns})


def by_link(result):
    return result.links.set_index(result.links["source"] + result.links["target"])


def test_the_first_link_to_jam_sets_the_congestion_rate():
    """Of the 12 pairs, 3 cross an outer link one way and 4 the middle one."""
    result = et.theory(line(lanes=[3, 8, 6]), bandwidth="lanes", bandwidth_factor=0.5, rate=1)
    assert result.summary["congestion_rate"].item() == pytest.approx(1.5)
    assert by_link(result)["congestion_rate"].to_dict() == pytest.approx({"ab": 1.5, "bc": 3, "cd": 3})
    assert by_link(result)["bandwidth_use"].to_dict() == pytest.approx({"ab": 2 / 3, "bc": 1 / 3, "cd": 1 / 3})
    with_nodes = et.theory(line(lanes=[3, 8, 6]), bandwidth="lanes", capacity=1)
    assert with_nodes.summary["congestion_rate"].item() == pytest.approx(12 / (4 * 7))


def test_a_jammed_link_carries_its_bandwidth_and_no_more():
    links = by_link(et.run(line(), bandwidth=1.5, rate=4, beta=0.1, steps=400, runs=20, **SMALL))
    assert links["bandwidth_use"].to_numpy() == pytest.approx(1, abs=0.02)


def test_the_measured_jam_is_that_of_the_links():
    row = et.threshold(line(lanes=[3, 8, 6]), bandwidth="lanes", method="jam", **SMALL).summary.iloc[0]
    assert row["threshold"] == pytest.approx(3, rel=0.1)


def test_no_infection_crosses_a_link_that_does_not_transmit():
    settings = {"model": "si", "beta": 0.5, "initial_nodes": ["a"], "steps": 200, "runs": 8}
    result = et.run(line(risk=[1, 0.5, 0]), transmissibility="risk", **settings, **SMALL)
    assert result.summary["final_size"].item() == 0.75
    assert by_link(result)["transmissions"].to_dict() == pytest.approx({"ab": 1, "bc": 1, "cd": 0})


def test_a_uniform_transmissibility_scales_the_thresholds():
    plain, halved = (
        et.theory("ba:n=60,m=2", seed=1, **more).summary.iloc[0] for more in ({}, {"transmissibility": 0.5})
    )
    for name in ("threshold_hmf", "threshold_spectral", "threshold_corrected"):
        assert halved[name] == pytest.approx(2 * plain[name], rel=1e-3)


def test_protect_closes_the_link_that_transmits():
    graph = nx.cycle_graph(8)
    nx.set_edge_attributes(graph, {link: 1 if link == (2, 3) else 0.01 for link in graph.edges}, "risk")
    rows = et.protect(graph, transmissibility="risk", close=1, **SMALL).summary
    assert {"2", "3"} <= set(str(rows.loc[rows["recommended"], "targets"].item()))


ROADS = pd.DataFrame(
    [("a", "b", 1, "road"), ("b", "c", 1, "road"), ("a", "c", 3, "road"), ("a", "c", 3, "rail")],
    columns=["source", "target", "length", "mode"],
)


@pytest.mark.parametrize(("cost", "layer", "direct"), [(0.5, "rail", 1), (0.9, "rail", 0), (2, "road", 0)])
def test_a_layer_takes_the_traffic_where_it_is_cheaper(cost, layer, direct):
    layers = {"rail": {"cost": cost, "bandwidth": 7, "transmissibility": 0.25}}
    link = by_link(et.theory(ROADS, weight="length", routing="weight", layer="mode", layers=layers)).loc["ac"]
    assert (link["layer"], link["traffic"]) == (layer, pytest.approx(direct))
    assert np.array_equal(
        link[["bandwidth", "transmissibility"]].to_numpy(float),
        [7, 0.25] if layer == "rail" else [np.nan, 1],
        equal_nan=True,
    )


def test_parallel_links_add_their_bandwidths():
    result = et.theory(ROADS, bandwidth="length")
    assert by_link(result).at["ac", "bandwidth"] == 6
    assert "the sum of their bandwidths" in str(result)


GRAPHS = {
    "links.tntp": "<NUMBER OF NODES> 2\n<END OF METADATA>\n~ init_node term_node capacity ;\n1 2 9 ;\n2 1 9 ;",
    "links.gml": "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 capacity 9 ] ]",
    "link.csv": "link_id,from_node_id,to_node_id,directed,capacity\n1,1,2,false,9",
    "links.dot": "graph { 1 -- 2 [capacity=9] }",
    "links.json": '{"nodes": [{"id": 1}, {"id": 2}], "links": [{"source": 1, "target": 2, "capacity": 9}]}',
    "links.graphml": "".join(nx.generate_graphml(nx.Graph([(1, 2, {"capacity": 9})]))),
    "links.gexf": "".join(nx.generate_gexf(nx.Graph([(1, 2, {"capacity": 9})]))),
    "sndlib.txt": "?SNDlib native format; type: network; version: 1.0\nNODES (\n a ( 0 0 )\n b ( 1 1 )\n)\n"
    "LINKS (\n L1 ( a b ) 9.00 0.00 0.00 0.00 ( )\n)\n",
}


@pytest.mark.parametrize("name", GRAPHS)
def test_every_format_gives_its_link_attributes(name, tmp_path):
    (tmp_path / name).write_text(GRAPHS[name])
    assert set(et.theory(tmp_path / name, bandwidth="capacity", bandwidth_factor=2).links["bandwidth"]) == {18}


@pytest.mark.parametrize("cell", [-1, None, "wide", 0])
def test_a_bandwidth_that_cannot_be_used_names_its_link(cell):
    with pytest.raises(et.InputError, match="link 'b' - 'c'"):
        et.theory(line(lanes=[1, cell, 2]), bandwidth="lanes")


def test_a_default_stands_in_for_a_missing_bandwidth():
    result = et.theory(line(lanes=[1, None, 2]), bandwidth="lanes", bandwidth_default=5)
    assert by_link(result)["bandwidth"].to_dict() == {"ab": 1, "bc": 5, "cd": 2}


@pytest.mark.parametrize(
    ("network", "settings", "message"),
    [
        (ROADS, {"bandwidth": "lenght"}, "no column of the links.*length"),
        (ROADS, {"bandwidth": -2}, "bandwidth must be a number above 0"),
        (ROADS, {"bandwidth_factor": 2}, "there is no bandwidth"),
        (ROADS, {"layers": {"rail": {"cost": 2}}}, "name it with layer"),
        (ROADS, {"layer": "mode", "layers": {"rails": {"cost": 2}}}, "no link has.*rail"),
        (ROADS, {"layer": "mode", "layers": "rail:cost=2", "routing": "degree"}, "no costs of links"),
        (ROADS, {"bandwidth": 1, "places": True, "population": 100}, "bandwidth would be ignored"),
        ("mobile:n=20,side=3", {"bandwidth": 1}, "no fixed links"),
        ("mobile:n=20,side=3", {"queue": "nearest", "capacity": 1}, "needs routes"),
    ],
)
def test_what_cannot_apply_is_refused(network, settings, message):
    with pytest.raises(et.InputError, match=message):
        et.run(network, **settings)
