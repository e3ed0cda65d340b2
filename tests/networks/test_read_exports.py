"""The formats of other fields, and tables whose first reading is the wrong one."""

import io
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from networks.read_helpers import links, notes, read, workbook

from epitraffic.settings import limits
from epitraffic.settings.errors import InputError

SNDLIB = """?SNDlib native format; type: network; version: 1.0
META (
  origin = a survey (2004)
)
NODES (  # <node_id> [(<longitude>, <latitude>)]
  1 ( 18.6 54.2 )
  2 ( 17.9 53.1 )
  3 ( 16.1 54.2 )
)
LINKS (
  L1 ( 1 2 ) 0.00 0.00 5.00 156.00 ( 155.00 156.00 622.00 468.00 )
  L2 ( 3 2 ) 40.00 0.00 7.00 0.00 ( )
)
DEMANDS (
  D1 ( 1 3 ) 1 2.50 UNLIMITED
  D2 ( 3 1 ) 1 5.00 4
  D3 ( 1 1 ) 1 9.00 4
)
ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L1 L2 )
  )
)
"""
SNDLIB_XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0"><networkStructure><nodes coordinatesType="geographical">
<node id="1"><coordinates><x>18.6</x><y>54.2</y></coordinates></node>
<node id="2"><coordinates><x>17.9</x><y>53.1</y></coordinates></node>
<node id="3"><coordinates><x>16.1</x><y>54.2</y></coordinates></node></nodes><links>
<link id="L1"><source>1</source><target>2</target><routingCost>5</routingCost><additionalModules>
<addModule><capacity>155</capacity></addModule><addModule><capacity>622</capacity></addModule></additionalModules></link>
<link id="L2"><source>3</source><target>2</target><preInstalledModule><capacity>40</capacity></preInstalledModule>
<routingCost>7</routingCost></link></links></networkStructure><demands>
<demand id="D1"><source>1</source><target>3</target><demandValue> 2.5 </demandValue></demand>
<demand id="D2"><source>3</source><target>1</target><demandValue>5</demandValue></demand>
<demand id="D3"><source>1</source><target>1</target><demandValue>9</demandValue></demand></demands></network>"""
DOT = """/* a remark { */ strict digraph "x y" { rankdir=LR; node [shape=box]  // another
a [pos="1,2!", label=<<b>A</b>>]; lone
a:n -> "b" + "c" -> {d; e} [weight=2, penwidth=3]
subgraph cluster_0 { edge [weight=5]; d -> e }
e -> -1.5; a -> "b c" [color="x]"] }"""
DIMACS = "c roads\nc\np sp 4 3\nc more\na 1 2 5\na 2 3 4\na 2 3 9\n"
METIS = "% a remark\n4 2 011 2\n7 7 2 5\n7 7 1 5 3 4\n7 7 2 4\n0 0\n"
ROCKETFUEL = (
    "-9 =10.0.0.1 r1\n1 @Alton,+UT + bb\t(2) &1 -> <2> {-9}  =a.net! r0\n2 @T  \t(2) -> <1> <3>  =b.net r0\n"
    "3 @? \t(1) -> <2>  =c.net r0\n4 @T \t(0) ->  =d.net r1\n"
)
STOP_TIMES = (
    "stop_sequence,trip_id,stop_id,arrival_time,departure_time\n10,T,c,24:10:00,24:10:00\n9,T,b,23:58:00,24:00:00\n"
    "1,U,a,,\n1,T,a,23:55:00,23:55:00\n\n2,U,b,,\n"
)


def parquet(**columns):
    return pd.DataFrame(columns).to_parquet()


@pytest.mark.parametrize("text", [SNDLIB, SNDLIB_XML], ids=["native", "xml"])
def test_sndlib(text):
    network = read(text)
    assert (links(network), network.directed) == ({("1", "2"): None, ("2", "3"): None}, False)
    assert (network.geographic, network.coordinates[0].tolist()) == (True, [18.6, 54.2])
    assert read(text, weight="routing_cost").weights.tolist() == [5, 7]
    assert read(text, weight="capacity").weights.tolist() == [0, 40]
    assert read(text, weight="module_capacity").weights[0] == 155
    assert not read(text.replace("53.1", "531")).geographic


def test_dot():
    network = read(DOT)
    assert links(network) == {
        ("a", "bc"): 2,
        ("a", "b c"): 1,
        ("bc", "d"): 2,
        ("bc", "e"): 2,
        ("d", "e"): 5,
        ("e", "-1.5"): 1,
    }
    assert (network.directed, len(network), network.coordinates[0].tolist()) == (True, 7, [1, 2])
    assert links(read("graph{a--b[penwidth=3]}")) == {("a", "b"): None}
    assert links(read("strict graph { a -- b [weight=2]; b -- a }")) == {("a", "b"): 2}


def test_dimacs(tmp_path):
    (tmp_path / "co").write_text("c places\np aux sp co 4\nv 1 -73 41\nv 2 5 6\n")
    network = read(DIMACS, nodes=tmp_path / "co")
    assert (links(network), network.directed, len(network)) == ({("1", "2"): 5, ("2", "3"): 4}, True, 4)
    assert network.coordinates[0].tolist() == [-73, 41]
    for text in ("p edge 3 2\nn 1 7\ne 1 2\ne 3 2", "p col 3 4\ne 1 2\ne 3 2", "p tw 3 2\n1 2\n3 2"):
        assert (set(links(read(text))), read(text).directed) == ({("1", "2"), ("2", "3")}, False)
    assert links(read("p min 2 1\nn 1 4\na 1 2 0 8 3\n", weight="cost")) == {("1", "2"): 3}


def test_metis():
    assert (links(read(METIS)), len(read(METIS))) == ({("1", "2"): 5, ("2", "3"): 4}, 4)
    assert set(links(read("4 2\n3\n\n1 4\n3\n"))) == {("1", "3"), ("3", "4")}
    ring = read("4 4\n2 4\n1 3\n2 4\n1 3\n")  # It has the shape of a list of links.
    assert set(links(ring)) == {("1", "2"), ("2", "3"), ("3", "4"), ("1", "4")}


def test_rocketfuel():
    network = read(ROCKETFUEL)
    assert (set(links(network)), len(network)) == ({("1", "2"), ("2", "3")}, 4)


def test_gtfs():
    with zipfile.ZipFile(feed := io.BytesIO(), "w") as archive:
        archive.writestr("feed/stop_times.txt", "\ufeff" + STOP_TIMES)
        archive.writestr("feed/stops.txt", "stop_id,stop_lat,stop_lon\nb,50,8\nz,0,0\na,51,9\n")
    network = read(feed.getvalue(), weight="trips")
    assert (links(network), network.directed) == ({("a", "b"): 2, ("b", "c"): 1}, True)
    assert (network.geographic, network.coordinates[:2].tolist()) == (True, [[9, 51], [8, 50]])
    assert links(read(STOP_TIMES, weight="minutes")) == {("a", "b"): 3, ("b", "c"): 10}
    saved_again = "Buses\n\n" + STOP_TIMES.replace(",", ";").replace("stop_id", "Stop ID")
    assert read(saved_again).fingerprint == read(STOP_TIMES).fingerprint
    assert ("T", "c") in links(read(STOP_TIMES, source="trip_id", target="stop_id", weight="none"))


def test_parquet(monkeypatch):
    content = parquet(to=[2.0, 3.0], weight=[0.5, 2], **{"from": [1, 2]})
    assert links(read(content, directed=True)) == {("1", "2"): 0.5, ("2", "3"): 2}
    monkeypatch.setattr(limits, "MOST_CELLS", 5)
    with pytest.raises(InputError, match="too large"):
        read(content)


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("1 2 3 4\n2 3\n3\n4\n", {}),
        ("1,2,3,4\n2,1,3\n3,1,2\n4,1\n", {}),
        ("1: 2, 3, 4\n2: 3\n3:\n", {}),
        ("#x.py\n# GMT Mon Jan  1 00:00:00 2024\n# \n1 2 3 4\n2 3\n", {}),
        ("#x.py\n# GMT Mon Jan  1 00:00:00 2024\n# \n1 3\n2 {}\n3 {}\n4 {}\n2 1\n3 {}\n3 0\n", {}),
        ("1 2 4\n3 1 2\n", {"format": "adjlist"}),
    ],
)
def test_adjacency_lists(text, settings):
    assert links(read(text, **settings)) == dict.fromkeys([("1", "2"), ("1", "3"), ("1", "4"), ("2", "3")])


def test_the_adjacency_list_of_a_ring_is_not_a_list_of_weighted_links():
    assert list(links(read("1 2 5\n2 1 3\n3 2 4\n4 3 5\n5 4 1\n")).values()) == [None] * 5


PATH = dict.fromkeys([("1", "2"), ("2", "3"), ("3", "4")])


@pytest.mark.parametrize(
    "text",
    [
        "20 1 2\n40 1 2\n40 2 3\n100 3 4\n",
        "1300000001\t1\t2\tA\tB\n1300000003\t2\t3\tB\tB\n1300000002\t3\t4\tB\tA\n",
        "2024-05-01 08:00:00 1 2\n2024-05-01 08:00:20 2 3\n2024-05-02 09:00:00 3 4\n",
        "when,a,b\n2024-05-01,1,2\n2024-05-01,2,3\n2024-05-02,3,4\n",
        "# stamp,user_a,user_b\n1,1,2\n2,2,3\n3,3,4\n4,3,4\n",
        "1300000020 1 2\n1300000040 2 3\n1300000040 3 4\nn/a 3 4\n1300000060 1 2\n",
        "1|2|-1.0\n2|3|0.0\n3|4|−1\n1|2|0\n",
        "08:00,1,2\n08:05,2,3\n09:00,3,4\n",
        "t,i,j\n1,1,2\n2,2,3\n3,3,4\n",
        "1 2 7\n2 3 8\n1 2 11\n3 4 12\n",
        "source,target,time\n1,2,7\n2,3,8\n1,2,11\n3,4,12\n",
        "# source:topology|BGP\n1|2|-1|bgp\n2|3|0|mlp\n3|4|-1|bgp\n",
        "5 3\n1 2\n2 3\n3 4\n2 1\n3 2\n4 3\n",
        "4\n3\n1 2\n2 3\n3 4\n",
        "4\n1 2\n2 3\n3 4\n",
        "4 4 3\n1 2\n2 3\n3 4\n",
        "(1, 2)\n(2, 3)\n(3, 4)\n",
        "['1', '2'],\n['2', '3'],\n['3', '4']\n",
        "[[1, 2], [2, 3], [3, 4]]",
        "1,2.0\n2,3.0\n3,4.0\n",
        "1.0 2.0\n2.0 3.0\n3.0 4.0\n",
        "".join(f"{a:.18e} {a + 1:.18e}\n" for a in (1, 2, 3)),
        "start_time,end_time,end_station,start_station\nx,y,2,1\nx,y,3,2\nx,y,4,3\n",
        '[{"to_id": 2.0, "from_id": 1}, {"to_id": 3.0, "from_id": 2}, {"to_id": 4.0, "from_id": 3}]',
        '*Vector v\n*Vertices 4\n1\n2\n3\n4\n*Network n\n*Vertices 4\n*Edges :1 "x"\n1 2\n2: 2 3\n*Edgeslist\n3 4',
    ],
)
def test_clocks_codes_counts_and_brackets_are_no_nodes_or_weights(text):
    assert links(read(text)) == PATH


def test_what_only_resembles_those_is_read_as_it_stands():
    assert links(read("10 20 30\n20 30 40\n30 40 50\n40 50 60\n")) == {
        (str(a), str(a + 10)): a + 20 for a in (10, 20, 30, 40)
    }
    assert set(links(read("1300000001 1300000002 1\n1300000002 1300000003 2\n")).values()) == {1, 2}
    assert set(links(read("Room 1,Room 2\nRoom 2,Room 3\n"))) == {("Room 1", "Room 2"), ("Room 2", "Room 3")}
    assert len(links(read("p q 1 2\np r 3 4\nq r 5 6\n"))) == 3
    assert len(links(read("b,a,,\nc,b,new,\nd,b,,\ne,d,new,remote\nf,d,,\ng,f,,\nh,f,,\ni,h,,\n"))) == 8
    assert read("1.0 1.1\n1.1 2.0\n").names.tolist() == ["1.0", "1.1", "2.0"]
    assert links(read("a,b,-1\nb,c,1\n", weight=3)) == {("a", "b"): -1, ("b", "c"): 1}


def test_sorted_lists_with_whole_weights_are_not_taken_for_logs():
    rng = np.random.default_rng(1)
    for seed in range(150):
        tree = nx.barabasi_albert_graph(size := int(rng.choice([8, 20, 100])), 1, seed)
        expected = {(str(a), str(b)): int(rng.integers(1, size)) for a, b in tree.edges}
        assert links(read("".join(f"{a} {b} {weight}\n" for (a, b), weight in expected.items()))) == expected


def test_a_first_line_that_may_count_or_link():
    text = "4 3\n1 2\n2 3\n1 4\n"
    with pytest.raises(InputError, match=r"line 1: .*--header"):
        read(text)
    assert (len(links(read(text, header=True))), len(links(read(text, header=False)))) == (3, 4)
    assert len(links(read("1 3\n1 2\n2 4\n"))) == 3
    assert links(read("3 2\n1 2 0.5\n2 3 4\n")) == {("1", "2"): 0.5, ("2", "3"): 4}


def test_rows_are_counted_on_request():
    assert links(read("20 1 2\n40 2 1\n40 2 3\n100 3 4\n", weight="count")) == {
        ("1", "2"): 2,
        ("2", "3"): 1,
        ("3", "4"): 1,
    }
    routes = "2B,410,AER,2965,KZN,2990,,0,CR2\nS7,\\N,AER,2965,KZN,2990,Y,0,\n2B,410,KZN,2990,TGK,\\N,,0,CR2\n"
    assert links(read(routes, weight="airlines")) == {("AER", "KZN"): 2, ("KZN", "TGK"): 1}
    assert "--weight airlines" in notes(read(routes))


@pytest.mark.parametrize("line", ["{} {} {{'w': 2}}", "{} {} 2", "{},{},2", "{}\t{}\t2", "({}, {}, 2)"])
def test_names_in_brackets(line):
    a, b, c = "(0, 0)", "(0, (1, 2))", "('x', 1)"
    if line.startswith("("):
        b = "(0, 1)"
    assert links(read(f"{line.format(a, b)}\n{line.format(b, c)}\n")) == {(a, b): 2, (b, c): 2}


def test_an_adjacency_list_of_names_in_brackets():
    network = read("(0, 0) (1, 0) (0, 1)\n(0, 1) (1, 1)\n(1, 0) (1, 1)\n(1, 1)\n")
    assert (network.names.tolist(), len(network.sources)) == (["(0, 0)", "(0, 1)", "(1, 0)", "(1, 1)"], 4)


def test_commas_in_names_between_spaces():
    assert links(read("A,+X1 B,+X2 7\nB,+X2 C3 2\n")) == {("A,+X1", "B,+X2"): 7, ("B,+X2", "C3"): 2}


@pytest.mark.parametrize(("column", "one", "both"), [("directed", "TRUE", "false"), ("dir_flag", 1, 0)])
def test_the_directions_of_gmns(column, one, both):
    network = read(f"link_id,to_node_id,from_node_id,{column}\n7,1,2,{one}\n8,2,3,{both}\n")
    assert links(network) == dict.fromkeys([("2", "1"), ("2", "3"), ("3", "2")])


@pytest.mark.parametrize(
    "content",
    [
        "Sum of trips,Column Labels,,,\nRow Labels,b,c,d,Grand Total\na,5,,,5\nb,,3,1,4\nGrand Total,5,3,1,9\n",
        workbook(pivot=[["Sum", "Column Labels"], ["Row Labels", "b", "c", "d"], ["a", 5], ["b", None, 3, 1]]),
        ",a,b,c,d,Total\na,0,5,0,0,5\nb,0,0,3,1,4\nc,0,0,0,0,0\nd,0,0,0,0,0\n",
        ",Total,a,b,c,d\nTotal,9,0,5,3,1\na,5,0,5,0,0\nb,4,0,0,3,1\n",
        "von,a,b,c,d,Σ\na,0,5,0,0,5\nb,0,0,3,1,4\nc,0,0,0,0,0\nd,0,0,0,0,0\nΣ,0,5,3,1,9\n",
        pd.DataFrame({"o": [*"abb"], "d": [*"bcd"], "n": [5, 3, 1]}).pivot_table("n", "o", "d", margins=True),
    ],
    ids=range(6),
)
def test_totals_of_a_pivot_table(content):
    assert links(read(content)) == {("a", "b"): 5, ("b", "c"): 3, ("b", "d"): 1}


def test_a_node_called_all_stays():
    assert len(links(read(",a,b,all\na,0,1,0\nb,1,0,3\nall,0,3,0\n"))) == 2


def test_foreign_elements_are_no_nodes():
    text = """<g:graphml xmlns:g="urn:g" xmlns:x="urn:x"><g:graph><g:node id="a"/><x:node id="p"/>
    <node xmlns="urn:g" id="b"><data key="k"><node id="q"/></data></node><node xmlns="urn:x" id="r"/>
    <x:note><g:node id="s"/></x:note><g:edge source="a" target="b"/><x:edge source="a" target="p"/></g:graph>
    </g:graphml>"""
    assert read(text).names.tolist() == ["a", "b"]


def test_gml_with_names_as_ids():
    text = 'graph [ node [ id "a b" source "x" ] node [ id 7 ] edge [ id "e0" source 7 target "a b" ] ]'
    assert set(links(read(text, directed=True))) == {("7", "a b")}


def test_positions_in_json():
    text = '{"nodes": [{"id": 0, "pos": [0.5, -1]}, {"id": 1}], "edges": [{"source": 0, "target": 1}]}'
    np.testing.assert_equal(read(text).coordinates, [[0.5, -1], [np.nan, np.nan]])


def test_a_two_mode_matrix_joins_its_modes():
    network = read("*Vertices 5 2\n*Matrix\n1 0 0\n0 2 3\n")
    assert (links(network), network.directed) == ({("1", "3"): 1, ("2", "4"): 2, ("2", "5"): 3}, False)


def test_an_empty_cell_of_tntp_shifts_nothing():
    text = "<NUMBER OF LINKS> 2\n~\tinit\tterm\ttime\tb\t;\n\t1\t2\t\t7\t;\n\t2 \t\t3\t4\t8\t;\n"
    assert read(text, weight="b").weights.tolist() == [7, 8]


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("21 1 2\n22 1 2\n25 2 3\n31 3 1\n", {}, "--source and --target"),
        ("[(1, 2), (2, 3)]", {}, "brackets were split"),
        ("[[0, 1, 1], [1, 0, 1], [1, 1, 0]]", {}, "may be a matrix"),
        ('[{"a": 1, "c": 2}]', {}, "--source and --target, from: a, c"),
        (DIMACS.replace("4 3", "4 5"), {}, "cut short"),
        (DIMACS.replace("1 2 5", "1 7 5"), {}, "line 5: '7' is not a node number"),
        ("3 2\n2\n1 3\n", {"format": "metis"}, "line 1: 2 links are declared"),
        ("3 2\n2\n1 3\n1\n", {"format": "metis"}, "line 3: node 2 lists node 3, which does not"),
        ("5 6\n2 3 4\n1 3\n1 2 4 5\n", {}, "--format adjlist or metis"),
        (SNDLIB[: SNDLIB.index("  L2")], {}, "LINKS is never closed"),
        (SNDLIB.replace("( 3 2 )", "( 3 9 )"), {}, "line 12: no node has the id '9'"),
        (DOT[:-1], {}, "line 5: this is not valid DOT"),
        ("graph {" + "{" * 5000, {}, "nesting"),
        (ROCKETFUEL + "5 @T (1)", {}, "line 6"),
        (ROCKETFUEL, {"weight": 3}, "no weights"),
        (STOP_TIMES.replace("2,U", "x,U"), {}, "line 7: the stop_sequence 'x'"),
        (parquet(a=[1], b=[2])[:-9], {}, "damaged Parquet"),
        ("a b", {"format": "parquet"}, "not a Parquet file"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals(content, settings, message):
    with pytest.raises(InputError, match=message):
        read(content, **settings)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("subgraph s {a b} c -> subgraph s {}", {"ca": None, "cb": None}),
        ("subgraph s {a} subgraph s {b} -> c", {"ac": None, "bc": None}),
        ("subgraph s {a} subgraph t {c -> subgraph s {b}}", {"cb": None}),
        ("subgraph s {edge [weight=2]} subgraph s {a -> b} b -> c", {"ab": 2, "bc": 1}),
    ],
)
def test_a_dot_subgraph_is_opened_again_within_its_parent(body, expected):
    network = read(f"strict /* a */ digraph G // b\n{{ {body} }}")
    assert {"".join(ends): weight for ends, weight in links(network).items()} == expected


@pytest.mark.parametrize("node", ["id {0}", "id {1} name {0}"])
def test_gml_numbers_that_no_float_holds(node):
    names = [2**60 + 1, 2**60 + 2]
    nodes = " ".join(f"node [ {node.format(name, at)} ]" for at, name in enumerate(names))
    start, end = (0, 1) if "name" in node else names
    assert list(links(read(f"graph [ {nodes} edge [ source {start} target {end} ] ]"))) == [tuple(map(str, names))]


def test_bytes_in_parquet_are_text():
    assert list(links(read(parquet(source=[b"a"], target=["é".encode()])))) == [("a", "é")]
    latin = parquet(source=[b"a"], target=["é".encode("cp1252")])
    assert list(links(read(latin, encoding="cp1252"))) == [("a", "é")]
    assert list(links(read(latin))) == [("a", "e9")]
    assert "--encoding" in notes(read(latin))
