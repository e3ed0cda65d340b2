from datetime import date

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import epitraffic as et
from epitraffic.commands.trace.declaration import TraceOptions
from epitraffic.networks.observations import read_observations
from epitraffic.settings.read_options import ReadOptions

TOWNS = et.load(nx.path_graph(["Ash", "Bay", "Cove", "Dale", "Elm", "Fen"]))
ROWS = "Bay,2020-01-20\nAsh,2020-01-22\nCove,2020-01-23\nDale,2020-01-28\nElm,\n"
TIMES = [43852, 43850, 43853, 43858, np.inf, np.nan]


@pytest.fixture
def read(tmp_path):
    def reader(observed, network=TOWNS, **options):
        if isinstance(observed, str):
            (path := tmp_path / "seen.csv").write_text(observed)
            observed = path
        options = TraceOptions.parse({"observed": observed, **options})
        return read_observations(options, ReadOptions(), network, frozenset())

    return reader


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "place,date\n" + ROWS,
        "place,date\nRome,\nOslo,2020-01-21\n" + ROWS,
        "Reports so far\n\nOrt;Datum\n" + ROWS.replace(",", ";"),
        "place,date\n" + ROWS.replace("Elm,", "Elm").replace("Bay", " BAY"),
        "cases,town,seen\n" + "".join(f"{count},{row}\n" for count, row in enumerate(ROWS.split())),
    ],
)
def test_an_empty_date_is_not_reached_and_no_row_is_unobserved(read, text):
    seen = read(text)
    np.testing.assert_array_equal(seen.times, TIMES)
    assert (seen.until, seen.unit) == (43858, "day")


@pytest.mark.parametrize("mark", ",;\t")
def test_most_dates_may_be_empty(read, mark):
    line = et.load(nx.path_graph([f"Town {number}" for number in range(20)]))
    text = "".join(f"Town {number}{mark}{number if number < 4 else ''}\n" for number in range(20))
    assert read(f"place{mark}step\n{text}", line).times.tolist() == [0, 1, 2, 3] + [np.inf] * 16


def test_python_objects(read):
    series = pd.Series(pd.to_datetime([row[-10:] if "-" in row else None for row in ROWS.split()]))
    series.index = [row.split(",")[0] for row in ROWS.split()]
    for observed in (series, series.to_dict(), series.to_frame("date"), series.reset_index()):
        np.testing.assert_array_equal(read(observed).times, TIMES)
    np.testing.assert_array_equal(read(series.reset_index(), observed_column=2).times, TIMES)


def test_numbered_places_are_not_taken_for_steps_or_row_numbers(read):
    line, frame = et.load(nx.path_graph(5)), pd.DataFrame({"step": [0, 1, 2, 3, 4], "node": [3, 4, 2, 1, 0]})
    for observed in (frame, frame.to_csv(), frame[["node", "step"]].to_csv(index=False, header=False)):
        assert read(observed, line).times.tolist() == [4, 3, 2, 0, 1]


def test_two_columns_of_dates_need_a_choice(read):
    text = "place,first,tenth\n" + "".join(
        f"{row.split(',')[0]},2020-01-01,{row.split(',')[1]}\n" for row in ROWS.split()
    )
    with pytest.raises(et.InputError, match=r"ambiguous: the columns 'first', 'tenth'.*--observed-column"):
        read(text)
    np.testing.assert_array_equal(read(text, observed_column="tenth").times, TIMES)


def test_reports_after_the_last_date_count_as_not_reached(read):
    for until in ("29 Jan 2020", date(2020, 1, 29)):
        seen = read(ROWS + "Fen,2020-02-10\n", observed_until=until)
        assert (seen.times[-1], seen.until) == (np.inf, 43859)


def test_an_unknown_place_is_named(read):
    assert "'Fenn' (line 6; did you mean 'Fen'?)" in read(ROWS + "Fenn,2020-01-30\n").notes[-1]


@pytest.mark.parametrize(
    ("observed", "options", "cause"),
    [
        (None, {}, "trace needs observed"),
        ("place,date\n", {}, "needs a place and a date"),
        ("place,step\nAsh,1\nBay,2\nCove,3\nDale,\n", {}, "Too few observations.* 3 places .* at least 4"),
        ("place,step\nAsh,\nBay,\n", {}, "Too few observations.* 0 places"),
        ("Ash,1\nBay,1\nCove,1\nDale,1\n", {}, "all its reports on the same step"),
        (ROWS + "Ash,2020-01-30\n", {}, "line 6: the place 'Ash' is listed twice, first in line 2"),
        ("place,step\nRome,1\nOslo,2\n", {}, "line 2: the network has no place 'Rome'"),
        ("place,step\nAsh,1\nRome,1\nOslo,2\n", {}, "2 of the places are not in the network: 'Rome'"),
        ("place,date\n" + ROWS, {"observed_column": "dates "}, "no column .* Did you mean 'date'"),
        (ROWS, {"observed_until": "12"}, "observed_until cannot be '12'"),
        ("Ash,1\nBay,2\nCove,3\nDale,4\n", {"dates": "day-first"}, "is a number, where a date is expected"),
    ],
)
def test_refusals(read, observed, options, cause):
    with pytest.raises(et.InputError, match=cause):
        read(observed, **options)
