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
    def reader(observed, network=TOWNS, dates=None, **options):
        if isinstance(observed, str):
            (path := tmp_path / "seen.csv").write_text(observed)
            observed = path
        options = TraceOptions.parse({"observed": observed, **options})
        return read_observations(options, ReadOptions(dates=dates), network, options.least_cases)

    return reader


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "place,date\n" + ROWS,
        "place,date\nRome,\nOslo,2020-01-21\n" + ROWS,
        "Reports so far\n\nOrt;Datum\n" + ROWS.replace(",", ";"),
        "place,date\n" + ROWS.replace("Elm,", "Elm").replace("Bay", " BAY"),
        "place,date\n" + ROWS + "Total,4\n",
        "shire,seat,date\n" + "".join(f"S{count},{row}\n" for count, row in enumerate(ROWS.split())),
        "place,year,month,day\n" + ROWS.replace("-", ",").replace("Elm,", "Elm,,,"),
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


@pytest.mark.parametrize(
    "text",
    [
        "place,week,cases\nAsh,2024-W51,1\nBay,2024-W52,8\nCove,2025-W01,4\nDale,2025-W03,2\n",
        "place,reported_cases,epiweek\nAsh,1,202451\nBay,8,202452\nCove,4,202501\nDale,2,202503\n",
        "place,year,week,n\nAsh,2024,51,1\nBay,2024,52,8\nCove,2025,1,4\nDale,2025,3,2\n",
    ],
)
def test_weeks_beside_counts(read, text):
    seen = read(text, observed_until="2025-W04")
    assert (seen.unit, (seen.until - seen.times[:4]).tolist()) == ("week", [5, 4, 3, 1])


def test_codes_that_lost_their_leading_zeros(read):
    counties = et.load(nx.path_graph(["01001", "06037", "08031", "17031"]))
    seen = read("fips,step\n6037,2\n1001,1\n8031,3\n17031,5\n", counties)
    assert seen.times.tolist() == [1, 2, 3, 5]
    assert "leading zeros" in seen.notes[0]


def test_first_reports_from_counts(read):
    text = "place,0,7,14,21\nAsh,1,4,0,9\nBay,0,2,,3\nCove,,0,5,1\nDale,0,1,-1,6\nElm,0,0,0,0\n"
    np.testing.assert_array_equal(read(text).times, [0, 7, 14, 21, np.inf, np.nan])
    np.testing.assert_array_equal(read(text, least_cases=5).times, [7, 21, 14, 21, np.inf, np.nan])
    before_the_correction = read(text.replace("Cove,,0", "Cove,,1"), observed_until=10)
    np.testing.assert_array_equal(before_the_correction.times, [0, 7, 7, 7, np.inf, np.nan])
    assert (before_the_correction.until, before_the_correction.period) == (7, 7)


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
        ("place,date\nFen,unknown\n" + ROWS, {}, "line 2: 'unknown' is not a date"),
        ("Fen,no date\n" + ROWS, {}, "line 1: 'no date' is not a date"),
        ("place,date\nFenn,24 March\n" + ROWS, {}, "line 2: '24 March' is not a date"),
        ("place,week,cases\nAsh,W1,5\nBay,W2,1\nCove,W3,2\nDale,W4,9\n", {}, "line 2: 'W1' is not a date"),
        ("Ort,Woche,Fälle\nAsh,KW1,5\nBay,KW2,1\nCove,KW3,2\nDale,KW4,9\n", {}, "'KW1' is not a date|ambiguous"),
        ("place,cases\nAsh,5\nBay,1\nCove,2\nDale,9\n", {}, "no column of dates or steps"),
        ("place,week\nAsh,51\nBay,52\nCove,1\nDale,2\n", {}, "run into a new year"),
        ("place,date,cases\n" + ROWS.replace("\n", ",3\n") + "Ash,2020-01-30,1\n", {}, "'Ash' is listed twice"),
        ("Ash,1\nBay,2\nCove,3\nDale,4\n", {"dates": "day-first"}, "is a number, where a date is expected"),
    ],
)
def test_refusals(read, observed, options, cause):
    with pytest.raises(et.InputError, match=cause):
        read(observed, **options)
