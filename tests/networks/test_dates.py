from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from epitraffic.networks.dates import date_text, read_times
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
