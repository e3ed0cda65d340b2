"""How the names in a table find their nodes."""

import numpy as np
import pandas as pd
import pytest
from networks.read_helpers import links, notes, read, with_file
from networks.test_read_side_tables import demand, using, with_nodes

import epitraffic as et
from epitraffic.settings.errors import InputError

COUNTIES = read("01001 06037\n06037 17031\n")
NUMBERED = read("1 2\n2 3\n")
TOWNS = read("Ayr Bath\nBath Cork\n")


@pytest.mark.parametrize(
    ("network", "table", "said"),
    [
        (COUNTIES, "fips,population\n6037,20\n1001,10\n17031,30\n", "Matched 2 names"),
        (COUNTIES, "fips,population\n6037.0,20\n1001.0,10\n17031.0,30\n", "leading zeros"),
        (read("1001 6037\n6037 17031\n"), "fips,population\n06037,20\n01001,10\n17031,30\n", "'06037' to '6037'"),
        (TOWNS, "town,population\nBATH,20\nayr,10\nCork,30\n", "letter case"),
        (COUNTIES, "state,area,population\nCA,06037,20\nAL,01001,10\nIL,17031,30\n", "from the column 'area'"),
        (COUNTIES, "name,population,area\nLA,20,6037\nAutauga,10,1001\nCook,30,17031\n", "from the column 'area'"),
        (TOWNS, "shire,seat,population\nAvon,Bath,20\nAyrshire,Ayr,10\nBath,Cork,30\n", "from the column 'seat'"),
        (NUMBERED, "town,rank,taz,population\nB,1,2,20\nA,2,1,10\nC,3,3,30\n", "from the column 'taz'"),
        (NUMBERED, "id,lanes,population\n2,1,20\n1,2,10\n3,3,30\n", "'lanes'. It can give"),
        (TOWNS, "town,population\nAyr,10\nBath,20\nCork,30\nTotal:,60\n", "line 5 was taken for a row of totals"),
        (TOWNS, "shire,town,population\nA,Ayr,10\nB,Bath,20\nC,Cork,30\nTotal,,60\n", "row of totals"),
        (read("ALL BRU\nBRU SUM\n"), "iata,population\nALL,10\nBRU,20\nSUM,30\nAll,60\n", "line 5 was taken"),
        (NUMBERED, "id,population\n1,10\n2,20\n3,30\n003,99\n", "Skipped 1 row"),
    ],
)
def test_rows_find_their_nodes(network, table, said):
    found = with_nodes(table, network)
    assert found.node_values["population"].tolist() == [10, 20, 30]
    assert said in notes(found)


def test_a_code_that_fits_two_nodes_names_neither():
    network = read("07 007\n007 8\n")
    found = with_nodes("id,population\n7,10\n8,20\n", network)
    assert np.isnan(found.node_values["population"]).tolist() == [True, True, False]
    with pytest.raises(InputError, match=r"no node '7'\. It could be '007' or '07'"):
        demand("origin,destination,trips\n7,8,1\n", network)


def test_two_columns_that_may_name_the_nodes_are_refused():
    with pytest.raises(InputError, match="'seat' and 'twin' may each name the nodes"):
        with_nodes("shire,seat,twin,population\nA,Ayr,Bath,1\nB,Bath,Cork,2\nC,Cork,Ayr,3\n", TOWNS)


@pytest.mark.parametrize(
    "table",
    [
        "origin,destination,trips\n1001,6037,5\n17031,1001,7\n",
        "1001,6037,5\n17031,1001,7\nTotal,,12\n",
        ",1001,6037,17031\n1001,0,5,0\n6037,0,0,0\n17031,7,0,0\n",
    ],
)
def test_demand_that_lost_its_leading_zeros(table):
    found = demand(table, COUNTIES)
    assert (found.origins.tolist(), found.destinations.tolist(), found.trips.tolist()) == ([2, 0], [0, 1], [7, 5])
    assert "leading zeros" in " ".join(found.notes)


FLOWS = "origin,destination,trips\nAyr,Bath,5\nAyr,Cork,7\nBath,Ayr,3\n"


@pytest.mark.parametrize(
    "rows",
    [
        "Total,,15",
        ",Grand total,99",
        "Total,Total,15",
        ",,15",
        "Ayr Total,,12\nBath Total,,3",
        "Ayr,Total,12\nBath,Total,3\nAll,All,15",
    ],
)
def test_rows_of_totals_are_no_flows(rows):
    network = read(FLOWS + rows, directed=True)
    assert links(network) == {("Ayr", "Bath"): 5, ("Ayr", "Cork"): 7, ("Bath", "Ayr"): 3}
    assert len(network) == 3
    assert "line 5 was taken for a row of totals" in notes(network)
    assert demand(FLOWS + rows, TOWNS).trips.tolist() == [3, 5, 7]


def test_rows_that_do_not_add_up_are_not_totals():
    assert links(read(FLOWS + "Ayr,ALL,9\n", directed=True))["Ayr", "ALL"] == 9
    assert links(read(FLOWS + "total,sum,9\n", directed=True))["total", "sum"] == 9
    assert "totals" not in notes(with_nodes("iata,population\nAyr,1\nALL,2\nBath,3\n", TOWNS))
    with pytest.raises(InputError, match="line 5: the source is missing"):
        read(FLOWS + ",,9\n")


@pytest.mark.parametrize(
    "text",
    [
        "origin,destination,trips\n01001,6037,5\n06037,17031,7\n17031,1001,9\n",
        ",01001,06037,17031\n1001,0,5,0\n6037,0,0,7\n17031,9,0,0\n",
        ",1001,6037,17031\n01001,0,5,0\n06037,0,0,7\n17031,9,0,0\n",
    ],
)
def test_a_network_with_zeros_lost_on_one_side(text):
    network = read(text, directed=True)
    assert links(network) == {("01001", "06037"): 5, ("06037", "17031"): 7, ("17031", "01001"): 9}
    assert "leading zeros" in notes(network)


@pytest.mark.parametrize(
    ("text", "said"),
    [("007 7\n7 8\n", "look alike"), ("Belém Natal\nNatal Belem\n", "look alike"), ("1.2E+17 5\n5 6\n", "rounded")],
)
def test_doubtful_names_are_kept_with_a_note(text, said):
    assert len(read(text)) == 3
    assert said in notes(read(text))


@pytest.mark.parametrize("text", ["{} b\nb {}\n", "graph {{ {} -- b -- {} }}"])
def test_a_name_in_two_unicode_forms_is_one_node(text):
    assert read(text.format("Belém", "Bele\u0301m")).names.tolist() == ["Belém", "b"]


def test_garbled_names_suggest_an_encoding_that_cures_them():
    network = "Maringá Goiânia\nGoiânia Natal\n"
    table = "town,population\nMaringá,10\nGoiânia,20\nNatal,30\n".encode("mac_roman")
    assert "--encoding (mac_roman would fit)" in notes(with_nodes(table, read(network)))
    cured = with_file(table, lambda path: read(network, nodes=path, encoding="mac_roman"))
    assert cured.node_values["population"].tolist() == [10, 20, 30]
    with pytest.raises(InputError, match=r"'Maringá' has no population.*--encoding"):
        et.theory(with_nodes(table, read(network)), places=True, initial_nodes="Natal")
    with pytest.raises(InputError, match=r"--encoding \(mac_roman"):
        et.theory(read(network.encode("mac_roman")), immune="Maringá")
    with pytest.raises(InputError, match="may be 'Goiânia' in another code page"):
        demand("origin,destination,trips\nNatal,GoiÃ¢nia,5\n", read(network))


@pytest.mark.parametrize("choice", ["Pop 2020", "pop2020", 3])
def test_the_column_of_populations_can_be_named(choice):
    frame = pd.DataFrame({"town": ["Ayr", "Bath", "Cork"], "population": [1, 2, 3], "Pop 2020": [10, 20, 30]})
    for source in (frame, "Census\n" + frame.to_csv(index=False)):
        found = using(source, lambda table: read(TOWNS, nodes=table, population_column=choice))
        assert found.node_values["population"].tolist() == [10, 20, 30]
    with pytest.raises(InputError, match="use --population-column"):
        with_nodes(frame.drop(columns="population"), TOWNS)
    with pytest.raises(InputError, match="population_column would be ignored"):
        read(TOWNS, population_column=choice)
