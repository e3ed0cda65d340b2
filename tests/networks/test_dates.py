from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from epitraffic.networks.dates import date_text, read_times, time_text
from epitraffic.settings.errors import InputError


def read(cells, reading=None):
    return read_times(cells, lambda row: f"line {row + 1}", reading)


def dates(cells, reading=None):
    times = read(cells, reading)
    assert times.unit == "day"
    return [None if np.isnan(day) else date_text(day // 1) for day in times.values]


@pytest.mark.parametrize(
    "cells",
    [
        ["2020-01-20", "2020-02-03"],
        ["2020/1/20", "2020.02.03"],
        ["20200120", "20200203"],
        ["20/01/2020", "03/02/2020"],
        ["1/20/2020", "2/3/2020"],
        ["20.1.2020", "3.2.2020"],
        ["1/20/20", "2/3/20"],
        ["20 January 2020", "3rd of Feb. 2020"],
        ["Monday, January 20th, 2020", "Feb 3, 2020"],
        ["20-Jan-20", "03FEB2020"],
        ["2020年1月20日", "2020年2月3日"],
        ["43850", "43864.0"],
        ["43850", "2020-02-03"],
        ["2020-01-20T00:00:00+08:00", "2020-02-03 23:59:00+08:00"],
        ["1/20/2020 12:00 AM", "2/3/2020 11:30 pm"],
        [date(2020, 1, 20), datetime(2020, 2, 3)],
        [pd.Timestamp("2020-01-20"), np.datetime64("2020-02-03", "ns")],
    ],
)
def test_spellings(cells):
    assert dates([*cells, "", "NA", "-"]) == ["2020-01-20", "2020-02-03", None, None, None]


@pytest.mark.parametrize(
    ("cells", "reading", "last"),
    [
        (["01/02/2020", "03/02/2020"], "day-first", "2020-02-03"),
        (["01/02/2020", "03/02/2020"], "month-first", "2020-03-02"),
        (["20-01-21", "20-02-13"], "year-first", "2020-02-13"),
    ],
)
def test_an_open_order_is_refused_until_it_is_named(cells, reading, last):
    with pytest.raises(InputError, match=f"line 1: the date .* is ambiguous.*--dates {reading}"):
        read(cells)
    assert dates(cells, reading)[-1] == last


def test_steps():
    assert read(["3", "-1.5", 12]).unit == "step"
    assert read(["3", "-1.5", 12]).values.tolist() == [3, -1.5, 12]
    assert read(["43850", "43851"], "steps").unit == "step"


def test_times_of_day_in_different_zones():
    first, second = read(["2020-01-20T06:00Z", "2020-01-20T20:00+08:00"]).values
    assert (first, second - first) == pytest.approx((43850.25, 0.25))


@pytest.mark.parametrize(
    ("cells", "reading", "cause"),
    [
        (["20/01/2020", "01/21/2020"], None, "line 2: '01/21/2020' is written month-first, but '20/01/2020'"),
        (["2020-01-20", "2020-02-30"], None, "line 2: '2020-02-30' is not a date"),
        (["20 Jan"], None, "a day, a month and a year"),
        (["2020-01-20", "soon"], None, "line 2: 'soon'"),
        (["2020-01-20", "7"], None, "line 2: '7' is a number"),
        (["20/01/2020"], "month-first", "no date when it is read month-first"),
        (["2020-01-20"], "steps", "not a number of steps"),
        (["1", "inf"], None, "line 2: 'inf' is too large"),
    ],
)
def test_refusals(cells, reading, cause):
    with pytest.raises(InputError, match=cause):
        read(cells, reading)


@pytest.mark.parametrize(
    ("cells", "reading", "unit", "apart", "last"),
    [
        (["202452", "202501"], None, "week", 1, "2025-W01"),
        ([202052.0, 202101.0], None, "week", 2, "2021-W01"),
        (["2024-W52", "2025W1"], None, "week", 1, "2025-W01"),
        (["KW 52/2024", "week 2 of 2025"], None, "week", 2, "2025-W02"),
        (["2024-52", "2025-01"], None, "week", 1, "2025-W01"),
        (["202553", "202601"], None, "MMWR week", 1, "2026-W01"),
        (["201452", "201501"], "mmwr-weeks", "MMWR week", 2, "2015-W01"),
        (["201452", "201501"], None, "week", 1, "2015-W01"),
        (["202412", "202501"], "months", "month", 1, "2025-01"),
        (["Nov 2024", "January 2025"], None, "month", 2, "2025-01"),
        (["2024-W52-7", "2025-W01-2"], None, "day", 2, "2024-12-31"),
    ],
)
def test_weeks_and_months_run_on_through_the_new_year(cells, reading, unit, apart, last):
    times = read([*cells, ""], reading)
    assert (times.unit, times.values[1] - times.values[0]) == (unit, apart)
    assert time_text(times.values[1], unit) == last


def test_iso_weeks_are_those_of_the_standard_library():
    texts = [f"{monday:%G-W%V}" for monday in pd.date_range("1998-01-05", "2033-01-01", freq="7D")]
    values = read(texts).values
    assert set(np.diff(values)) == {1}
    assert [time_text(value, "week") for value in values] == texts


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["24.03", "30.03", "01.04"], "'24.03' looks like a day and a month with no year"),
        ([24.09, 3.1, 17.1], "no year"),
        (["24.3", "30.3", "1.4"], "no year"),
        (["3.24", "3.30", "4.01"], "no year"),
        (["250324", "250401"], "looks like a date"),
        (["24032025", "1042025"], "looks like a date"),
        (["2024.52", "2025.01"], "looks like a date"),
        (["202412", "202501"], "may be a year with its week or with its month"),
        (["202451", "202452", "202460"], "line 3: '202460' is no week"),
    ],
)
def test_dates_in_disguise_are_steps_only_on_request(cells, cause):
    with pytest.raises(InputError, match=cause):
        read(cells)
    assert read(cells, "steps").values.tolist() == list(map(float, cells))


@pytest.mark.parametrize(
    "cells", [["2.5", "7.5", "9.5"], ["1.25", "3.75", "8.50"], ["1.2", "4.7", "9.1"], ["2019", "2020"]]
)
def test_fractions_of_steps_stay_steps(cells):
    assert read(cells).values.tolist() == list(map(float, cells))
