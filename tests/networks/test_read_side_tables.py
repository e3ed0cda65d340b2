"""Tables of nodes and of demand."""

import gzip

import numpy as np
import pandas as pd
import pytest
from networks.read_helpers import notes, read, with_file, workbook
from networks.test_read_exports import SNDLIB, SNDLIB_XML

import epitraffic as et
from epitraffic.networks.demand import read_demand
from epitraffic.networks.description import describe_source
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions

ROADS = read("1 2\n2 3\n")
TRIPS = "<NUMBER OF ZONES> 3\n<TOTAL OD FLOW> 16.5\n~ a remark\n"
TRIPS += "Origin 1\n1 : 9; 2 : 0; 3 : 2.5;\nOrigin 3\n1 : 5;\n"
LONG = pd.DataFrame({"origin": [1, 1, 3], "destination": [1, 3, 1], "trips": [9, 2.5, 5]})


def using(source, use):
    return with_file(source, use) if isinstance(source, str | bytes) else use(source)


def demand(source, network=ROADS, **settings):
    return using(source, lambda table: read_demand(table, network, ReadOptions(**settings)))


def with_nodes(source, network=ROADS):
    return using(source, lambda table: read(network, nodes=table))


@pytest.mark.parametrize(
    "source",
    [
        TRIPS,
        gzip.compress(TRIPS.encode("utf-16")),
        "1 1 9\n1 3 2.5\n3 1 5\n2 1 0\n",
        "1 1 9\n1 3 2.5\n3 1 5\n",
        "Survey\n\nTrips;TO;From;km\n9;1;1;0\n2;3;1;4\n0,5;3;1;4\n5;1;3;4\n",
        ",1,2,3\n1,9,0,2.5\n2,0,0,0\n3,5,,0\n",
        "origin\t3\t1\n1\t2.5\t9\n3\t0\t5\n",
        workbook(nodes=[["id", "x"]], demand=[[None, 1, 3], [1, 9, 2.5], [3, 5, None]]),
        SNDLIB,
        SNDLIB_XML,
        LONG.to_parquet(),
        "d_zone_id,o_zone_id,volume\n1,1,9\n3,1,2.5\n1,3,5\n2,1,\n",
        "w_geocode,h_geocode,S000,SA01,createdate\n1,1,9,1,20240101\n3,1,2.5,1,20240101\n1,3,5,1,20240101\n",
        "geo_code1,geo_code2,all,from_home,bus\n1,1,9,0,1\n1,3,2.5,0,1\n3,1,5,0,1\n",
        "dest_name,origin_name,dest_id,origin_id,year,n\nA,A,1.0,1,2020,9\nC,A,3.0,1,2020,2.5\nA,C,1.0,3,2020,5\n",
        "workplace,residence,people\n1,1,9\n3,1,2.5\n1,3,5\n",
        "from,1,3,Total\n1,9,2.5,11.5\n3,5,0,5\nTotal,14,2.5,16.5\n",
        "from,1,3,Total\n1,9,2.5,11.5\n3,5,0,5\n",
        "from,1,3\n1,9,2.5\n3,5,0\nTotal,14,2.5\n",
        LONG,
        LONG.set_index(["origin", "destination"]),
        LONG.pivot(index="origin", columns="destination", values="trips"),
        pd.DataFrame([[9, 2.5], [5, 0]], index=[1, 3], columns=[1, 3]),
    ],
    ids=range(23),
)
def test_ways_to_write_one_demand(source):
    found = demand(source)
    assert (found.origins.tolist(), found.destinations.tolist(), found.trips.tolist()) == (
        [2, 0],
        [0, 2],
        [5, 2.5],
    )
    assert (found.origins.dtype, found.destinations.dtype, found.trips.dtype) == (
        np.int32,
        np.int32,
        np.float64,
    )
    assert "Left out 9 trips from a node to itself." in found.notes


def test_a_matrix_whose_origins_are_no_destinations():
    found = demand("from,b,c\na,1,2\n", read("a b\nb c"))
    assert (found.destinations.tolist(), found.trips.tolist()) == ([1, 2], [1, 2])


def test_the_column_of_trips_can_be_chosen():
    text = "from,to,all,bus\n1,2,7,3\n1,2,1,1\n"
    assert [demand(text, trips=choice).trips.item() for choice in (None, "bus", 4, "count")] == [8, 4, 4, 2]


def test_the_trips_of_zones_go_to_their_centroids_or_are_shared():
    nodes = "zone_id,node_id,node_type\n2.0,1,\n2.0,2,\n1.0,3,\n1.0,4,centroid\n,5,\n"
    network = with_nodes(nodes, read("1 2\n2 3\n3 4\n4 5\n"))
    found = demand("o_zone_id,d_zone_id,volume\n1,2,6\n2,2,5\n2,1,1\n7,1,0\n", network)
    pairs = zip(network.names[found.origins], network.names[found.destinations], strict=True)
    expected = {("4", "1"): 3, ("4", "2"): 3, ("1", "4"): 0.5, ("2", "4"): 0.5}
    assert dict(zip(pairs, found.trips, strict=True)) == expected
    with pytest.raises(InputError, match="line 2: the network has no node in the zone '5'"):
        demand("o_zone_id,d_zone_id,volume\n1,5,6\n", network)


def test_accents_match_however_they_are_stored():
    assert demand("Zu\u0308rich,Bern,1", read("Z\u00fcrich Bern")).origins.tolist() == [0]


def test_a_trip_table_is_described():
    assert with_file(TRIPS, lambda path: describe_source(path, ReadOptions())) == {
        "format": "tntp", "zones": 3, "total_demand": 16.5, "positive_pairs_between_zones": 2,
        "within_zone_demand": 9, "notes": [],
    }  # fmt: skip


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("1,2,1\n1,9,1\n", "line 2: the network has no node '9'"),
        ("1,2,1\n2,1,-1\n", "line 2: the number of trips is -1"),
        ("1,2,1\n2,1,\n", "line 2: .* missing"),
        (",1,2\n1,0,NaN\n2,1,0\n", "line 2, column '2': .* undefined"),
        ("1,2,0\n1,1,4\n", "no trips"),
        ("from,to\n1,2\n", "needs the columns"),
        ("from,to,cars,buses\n1,2,3,4\n", "needs the columns.*--trips, from: 'cars', 'buses'"),
        (TRIPS[:-8], "line 2: .*cut short"),
        (TRIPS.replace("3 : 2.5", "3 2.5"), "line 5: '3 2.5' is not 'destination : trips'"),
        ("<NUMBER OF LINKS> 1\n1 2 ;", "not a trip table"),
        (LONG.assign(trips=[1, np.nan, 1]), "row 1: .* missing"),
        ({}, "path of a file or a DataFrame"),
    ],
    ids=range(12),
)
def test_bad_demand(source, message):
    with pytest.raises(InputError, match=message):
        demand(source)


@pytest.mark.parametrize(
    "source",
    [
        "Node\tX\tY\t;\n1\t0.5\t1\t;\n2\t2\t3\t;\n3\t4\t5\t;\n",
        "node x y ;\n1 0.5 1;\n2 2 3;\n3 4 5;\n",
        "Node \tX \tY \t;\n1  \t0.5 \t \t1 \t \t; \n2  \t2 \t \t3 \t \t; \n3  \t4 \t \t5 \t \t; \n",
        "stop_id,x,y\n1.0,0.5,1\n2.0,2,3\n3.0,4,5\n",
        "1 0.5 1\n2 2 3\n3 4 5\n",
        "Sites\n;Y;X;Label;ID\n1;5;4;c;3\n2;3;2;b;2\n3;1;0,5;a;1\n4;0;0;d;8\n",
        workbook(edges=[[1, 2]], nodes=[["site", "x", "y"], [1, 0.5, 1], [2, 2, 3], [3, 4, 5]]),
        pd.DataFrame({"x": [4, 2, 0.5], "y": [5, 3, 1]}, index=[3, 2, 1]),
    ],
    ids=range(8),
)
def test_ways_to_write_coordinates(source):
    network = with_nodes(source)
    assert (network.coordinates.tolist(), network.geographic) == ([[0.5, 1], [2, 3], [4, 5]], False)


def test_degrees_capacities_and_gaps():
    network = with_nodes("name,lat,lon,Capacity\n1,50,8,3\n2,,,7.0\n")
    assert (network.geographic, network.coordinates[0].tolist()) == (True, [8, 50])
    np.testing.assert_array_equal(network.capacities, [3, 7, np.nan])
    assert "no capacity for 1 node." in notes(network)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("node,capacity\n1,2\n2,0\n", "line 3: a capacity must be a whole number of at least 1"),
        ("node,capacity\n1,2.5\n", "line 2: a capacity"),
        ("node,capacity\n1,2\n1,3\n", "line 3: the node '1' is listed twice"),
        ("node,mu\n1,1\n2,1.01\n", "line 3: a mu must be from 0 to 1, not '1.01'"),
        ("node,mu\n1,-0.1\n", "line 2: a mu"),
        ("node,mu\n1,fast\n", "line 2: the mu 'fast' is not a number"),
        ("node,susceptibility\n1,inf\n", "line 2: a susceptibility must be finite"),
        (pd.DataFrame({"node": [1, 2], "susceptibility": [3, -1]}), "row 1: a susceptibility"),
        ("node,buffer\n1,0\n", "line 2: a buffer must be a whole number of at least 1"),
        ("node,buffer\n1,1.5\n", "line 2: a buffer"),
        ("node,capacity\nx,2\n", "names no node"),
        ("node,colour\n1,red\n", "adds nothing"),
        ("node,lon,lat\n1,50,120\n", "line 2: .* not a longitude and a latitude"),
    ],
)
def test_bad_node_tables(source, message):
    with pytest.raises(InputError, match=message):
        with_nodes(source)


@pytest.mark.parametrize(
    "source",
    [
        "Population\n\nnode,μ,Susceptibility,buffer,population,colour\n3,1,,4,0,red\n1,0,2.5,,-5,blue\n",
        pd.DataFrame(
            {"mu": [1, 0], "susceptibility": [None, 2.5], "buffer": [4, None], "population": [0, -5], "colour": "red"},
            index=[3, 1],
        ),
    ],
    ids=["file", "frame"],
)
def test_values_by_node(source):
    network, gap = with_nodes(source), np.nan
    np.testing.assert_equal(
        network.node_values,
        {"mu": [0, gap, 1], "susceptibility": [2.5, gap, gap], "buffer": [gap, gap, 4], "population": [-5, gap, 0]},
    )
    assert ": 'colour'. It can give" in notes(network)


def test_an_unreadable_population_does_not_refuse_the_table():
    network = with_nodes('node,capacity,population\n1,2,about 500\n2,2,"1,200,000"\n3,2\n')
    np.testing.assert_equal(network.node_values["population"], [np.nan, 1_200_000, np.nan])
    assert "line 2: the population 'about 500' is not a number" in notes(network)


@pytest.mark.parametrize("mark", [",", ";", "\t"])
def test_a_column_of_mostly_empty_cells_is_found(tmp_path, mark):
    (path := tmp_path / "nodes.csv").write_text("node,mu\n1,\n2,0.5\n3,\n4,\n5,\n".replace(",", mark))
    np.testing.assert_array_equal(et.load("ring:n=6", nodes=path).node_values["mu"][1:4], [np.nan, 0.5, np.nan])


@pytest.mark.parametrize(("head", "end"), [("", " ;"), ("", ";"), (" ;", ""), ("", "\t;")])
def test_semicolons_end_only_some_lines_of_a_tntp_node_file(head, end):
    text = f"Node X Y{head}\n" + "".join(f"{node} {node}.5 7{end}\n" for node in (1, 2, 3))
    assert with_nodes(text).coordinates.tolist() == [[1.5, 7], [2.5, 7], [3.5, 7]]


def test_other_columns_settle_the_decimal_mark_but_not_that_of_counts():
    found = with_nodes("node;x;y;population\n1;0.415;53.209;12.345\n2;1.470;51.982;1.200\n3;2.100;50.113;900\n")
    assert found.coordinates[:, 1].tolist() == [53.209, 51.982, 50.113]
    assert "taken to be a point" in notes(found)
    assert "population" not in found.node_values
