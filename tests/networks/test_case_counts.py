"""One set of counts, in every shape."""

import numpy as np
import pandas as pd
import pytest

from epitraffic.networks.case_counts import holds_counts, read_case_counts
from epitraffic.networks.dates import time_text
from epitraffic.networks.node_names import NodeNames
from epitraffic.networks.observed_tables import open_observed
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions

TOWNS = ["Ash", "Bay", "Cove", "Dale"]
DAYS = pd.date_range("2025-03-28", periods=5).strftime("%Y-%m-%d")
NEW = pd.DataFrame([[1, 0, 0], [5, 2, 0], [3, 0, 0], [9, 4, 1], [2, 1, 0]], DAYS.rename("date"), TOWNS[:3])
NEW = NEW.rename_axis(columns="place")
LONG = NEW.stack().rename("cases").reset_index()


@pytest.fixture
def read(tmp_path):
    def reader(source, places=TOWNS, **settings):
        if isinstance(source, str):
            (path := tmp_path / "cases.csv").write_text(source)
            source = path
        table = open_observed(source, ReadOptions(), names := NodeNames(places))
        counts = read_case_counts(table, names, **settings)
        assert holds_counts(table, names) == counts.by_place
        return counts, " ".join(table.notes)

    return reader


SHAPES = {
    "a row for each day": NEW.to_csv(),
    "a row for each place": NEW.T.to_csv(),
    "dates last": NEW.reset_index().iloc[:, [1, 2, 3, 0]].to_csv(index=False),
    "long": LONG.to_csv(index=False),
    "frames": NEW,
    "turned frame of timestamps": NEW.set_axis(pd.to_datetime(DAYS)).T,
    "long frame": LONG,
    "empty corner": NEW.rename_axis(None).to_csv(),
    "empty corner, turned": NEW.T.rename_axis(None).to_csv(),
    "title and totals": "Cases by town\n\n" + NEW.T.assign(Total=NEW.sum()).to_csv() + "Total,1,7,3,14,3,28\n",
    "totals, turned": NEW.assign(Total=NEW.sum(axis=1)).to_csv(sep=";") + "Total;20;7;1;28\n",
    "as Johns Hopkins": NEW.T.set_axis(["3/28/25", "3/29/25", "3/30/25", "3/31/25", "4/1/25"], axis=1)
    .assign(Lat=52.5)
    .iloc[:, [5, 0, 1, 2, 3, 4]]
    .to_csv(),
    "as R writes": NEW.T.rename(columns=lambda day: "X" + day.replace("-", ".")).to_csv(),
    "long, backwards, with more": LONG.assign(population=900, fips=1001).iloc[::-1].to_csv(),
    "long with no header": LONG.to_csv(index=False, header=False),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(read, shape):
    counts, notes = read(SHAPES[shape])
    np.testing.assert_array_equal(counts.new, NEW.assign(Dale=np.nan))
    assert [time_text(time, counts.unit) for time in counts.times] == list(DAYS)
    assert "read as new cases every day" in notes


@pytest.mark.parametrize("turned", [False, True])
def test_numbered_places_and_steps(read, turned):
    table = NEW.set_axis([3, 1, 2], axis=1).set_axis(range(1, 6)).rename_axis(index="step", columns="node")
    for source in ((table.T if turned else table).to_csv(), table.stack().rename("cases").to_csv()):
        np.testing.assert_array_equal(read(source, [1, 2, 3])[0].new, NEW.iloc[:, [1, 2, 0]])


def test_cumulative_counts_are_told_from_new_ones(read):
    counts, notes = read(NEW.cumsum())
    np.testing.assert_array_equal(counts.new[:, :3], NEW.where(NEW.cumsum().ne(1) | (NEW.index > DAYS[0])[:, None]))
    np.testing.assert_array_equal(counts.totals[:, :3], NEW.cumsum())
    assert "read as cumulative. If they are new cases, use --counts new" in notes
    np.testing.assert_array_equal(read(NEW.cumsum(), counts="new")[0].new[:, :3], NEW.cumsum())


def test_a_missing_day_is_no_zero(read):
    counts, notes = read(LONG.drop([3, 4, 5, 7]))
    np.testing.assert_array_equal(counts.new[:, 1], [0, np.nan, np.nan, 4, 1])
    assert "4 gaps" in notes
    counts, _ = read(NEW.cumsum().drop(DAYS[2]))
    np.testing.assert_array_equal(counts.new[:, 1], [0, 2, np.nan, np.nan, 1])
    np.testing.assert_array_equal(counts.totals[:, 1], [0, 2, np.nan, 6, 7])


def test_a_correction_takes_back_earlier_cases_once_it_is_known(read):
    counts, notes = read("date,cases\n2025-03-03,4\n2025-03-10,3\n2025-03-17,-5\n2025-03-31,6\n")
    assert (counts.by_place, counts.period) == (False, 7)
    np.testing.assert_array_equal(counts.new[:, 0], [4, 3, -5, np.nan, 6])
    np.testing.assert_array_equal(counts.totals[:, 0], [2, 2, 2, np.nan, 8])
    np.testing.assert_array_equal(counts.until(counts.times[1]).totals[:, 0], [4, 7])
    assert "every 7 days" in notes
    assert "1 correction" in notes


@pytest.mark.parametrize(
    "weeks", [["2024-W51", "2024-W52", "2025-W01", "2025-W02", "2025-W03"], [202451, 202452, 202501, 202502, 202503]]
)
def test_weeks(read, weeks):
    table = NEW.set_axis(weeks).rename_axis("week")
    for source in (table.to_csv(), table.T.to_csv(), table.stack().rename("cases").to_csv()):
        counts, _ = read(source)
        np.testing.assert_array_equal(counts.new[:, :3], NEW)
        assert time_text(counts.times[2], counts.unit) == "2025-W01"


@pytest.mark.parametrize("shape", [lambda table: table, lambda table: table.T, lambda table: table.stack().rename("n")])
def test_an_unknown_name_is_listed_once_with_the_nearest(read, shape):
    _, notes = read(shape(NEW.assign(Dalle=0)).to_csv())
    assert notes.count("'Dalle'") == 1
    assert "did you mean 'Dale'?" in notes


@pytest.mark.parametrize(
    ("source", "settings", "cause"),
    [
        (LONG.iloc[[*range(15), 4]].to_csv(index=False), {}, r"line 17.* for 2025-03-29 already \(.*line 6"),
        (NEW.T.to_csv().replace(",9,", ",<10,"), {}, "line 2, column '2025-03-31': the count '<10' is not a number"),
        (NEW.T.to_csv().replace("03-30", "03-32"), {}, "the heading '2025-03-32' stands among times"),
        (NEW.T.to_csv().replace("04-01", "04-31"), {}, "the heading '2025-04-31' stands among times"),
        (NEW.to_csv().replace("2025-03-30", ""), {}, "line 4, column 'Ash': this count needs a date"),
        (LONG.assign(deaths=0), {}, "'cases', 'deaths' may each hold the counts.*--observed-column"),
        (-NEW, {"counts": "cumulative"}, "cannot be below 0"),
        (NEW, {"column": "Ash"}, "observed_column would be ignored"),
    ],
)
def test_refusals(read, source, settings, cause):
    with pytest.raises(InputError, match=cause):
        read(source, **settings)


def test_real_tables(read, data):
    for file, turned in (("china_cases.csv", False), ("england_cases.csv", True)):
        table = pd.read_csv(data / "outbreaks" / file, index_col=0)
        table = table.T if turned else table
        np.testing.assert_array_equal(read(data / "outbreaks" / file, table.columns)[0].new, table)


SUMS = pd.DataFrame({"step": range(1, 6), "cases": [2, 5, 3, 9, 1]})


@pytest.mark.parametrize(
    "source", [SUMS, SUMS.to_csv(), SUMS.to_csv(index=False, header=False), SUMS.set_index("step")]
)
def test_numbers_of_rows_and_steps_are_not_taken_for_numbered_nodes(read, source):
    counts, _ = read(source, list(range(50)))
    assert (counts.by_place, counts.times.tolist(), counts.new.ravel().tolist()) == (
        False,
        [1, 2, 3, 4, 5],
        [2, 5, 3, 9, 1],
    )


@pytest.mark.parametrize("source", [NEW[["Ash", "Bay"]], NEW[["Ash", "Bay"]].to_csv()])
def test_two_places_side_by_side(read, source):
    np.testing.assert_array_equal(read(source)[0].new[:, :2], NEW[["Ash", "Bay"]])
