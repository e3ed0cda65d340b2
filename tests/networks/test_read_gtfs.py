"""Stations, frequencies and untimed stops of GTFS feeds."""

import io
import zipfile

import pytest
from networks.read_helpers import links, notes, read

from epitraffic.settings.errors import InputError

HEADER = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,shape_dist_traveled,location_id\n"
STOPS = "stop_id,stop_lon,stop_lat,parent_station\na,1,1,\nb1,2,1,B\nb2,2,3,B\nB,2,2,\nc,3,1,\n"
CHANGE = "t,8:00:00,8:00:00,a,1,,\nt,8:04:00,8:04:00,b1,2,,\nu,9:00:00,9:00:00,b2,1,,\nu,9:05:00,9:05:00,c,2,,\n"
PERIODS = "trip_id,start_time,end_time,headway_secs\nt,6:00:00,8:00:00,600\nt,23:00:00,24:05:00,1800\n"


def feed(calls, **files):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in ({"stop_times": HEADER + calls, "stops": STOPS} | files).items():
            archive.writestr(f"{name}.txt", text)
    return content.getvalue()


def test_platforms_are_joined_when_asked():
    apart, joined = read(feed(CHANGE)), read(feed(CHANGE), stations=True)
    assert set(links(apart)) == {("a", "b1"), ("b2", "c")}
    assert "--stations" in notes(apart)
    assert "--stations" not in notes(read(feed(CHANGE), stations=False))
    assert set(links(joined)) == {("a", "B"), ("B", "c")}
    assert joined.coordinates.tolist() == [[1, 1], [2, 2], [3, 1]]


def test_frequencies_are_counted_when_asked():
    content = feed(CHANGE, frequencies=PERIODS)
    once = read(content, weight="trips")
    assert links(once) == {("a", "b1"): 1, ("b2", "c"): 1}
    assert "--frequencies" in notes(once)
    # Every ten minutes from 6:00 to 7:50, and at 23:00, 23:30 and 24:00.
    assert links(read(content, weight="trips", frequencies=True)) == {("a", "b1"): 15, ("b2", "c"): 1}


def test_a_folder_is_read_like_its_zip_file(tmp_path):
    content = feed(CHANGE, frequencies=PERIODS)
    zipfile.ZipFile(io.BytesIO(content)).extractall(tmp_path)
    asked = {"weight": "trips", "frequencies": True, "stations": True}
    assert links(read(tmp_path, **asked)) == {("a", "B"): 15, ("B", "c"): 1}


@pytest.mark.parametrize(
    ("content", "settings", "complaint"),
    [
        (feed(CHANGE), {"frequencies": True}, "only the counts of --weight trips"),
        (HEADER + CHANGE, {"stations": True}, "Give the whole feed"),
        ("a b\n", {"stations": True}, "stations would be ignored"),
        (feed(CHANGE + "u,,,,3,,\n"), {}, "line 6: each row needs"),
        (
            feed(CHANGE, frequencies=PERIODS.replace("1800", "0")),
            {"weight": "trips", "frequencies": True},
            "line 3: each row needs a start_time",
        ),
    ],
    ids=range(5),
)
def test_refusals(content, settings, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content, **settings)


@pytest.mark.parametrize(
    ("calls", "minutes"),
    [
        ("t,7:00:00,8:00:00,a,1,,\nt,,,b1,2,,\nt,8:10:00,9:00:00,c,3,,\n", [5, 5]),
        ("t,8:00:00,8:00:00,a,1,0,\nt,,,b1,2,100,\nt,8:10:00,8:10:00,c,3,500,\n", [2, 8]),
        ("t,,8:00,a,1,,\nt,8:03,,b1,2,,\nt,8:10,,c,3,,\n", [3, 7]),
        ("t,8:00,8:00,a,1,,\nt,,,b1,2,,\nt,8:10,8:10,c,3,,\nu,9:00,9:00,a,1,,\nu,9:07,9:07,b1,2,,\n", [7, 5]),
        ("t,8:00,8:00,a,1,,\nt,,,,2,,area\nt,8:06,8:06,b1,3,,\nt,8:10,8:10,c,4,,\nu,,,,1,,area\n", [6, 4]),
        ("t,8:00,8:00,a,1,,\nt,,,b1,2,,\nu,,,b1,1,,\nu,8:10,8:10,c,2,,\n", [float("nan")] * 2),
    ],
    ids=["evenly", "by distance", "one time", "stated first", "on demand", "never across trips"],
)
def test_minutes_around_stops_without_times(calls, minutes):
    found = links(read(feed(calls), weight="minutes"))
    assert found == pytest.approx(dict(zip([("a", "b1"), ("b1", "c")], minutes, strict=True)), nan_ok=True)
