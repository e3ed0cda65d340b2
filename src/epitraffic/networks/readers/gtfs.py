"""GTFS timetables: a link runs from each stop of a trip to the next."""

import io
import zipfile
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.coordinates import add_coordinates
from epitraffic.networks.files.archives import gtfs_members
from epitraffic.networks.files.document import Document
from epitraffic.networks.records import Records, Weights, counted, number_nodes
from epitraffic.networks.tables.cells import numbers, shown, words_of
from epitraffic.networks.tables.header import MOST_TITLE_ROWS
from epitraffic.settings.errors import InputError, suggestion
from epitraffic.settings.read_options import ReadOptions

_NEEDED = ["trip_id", "stop_id", "stop_sequence"]
_TIMES = ["arrival_time", "departure_time"]
_AREAS = ["location_id", "location_group_id"]  # of on-demand service, in place of a stop
_WINDOW, _DISTANCE = "start_pickup_drop_off_window", "shape_dist_traveled"
_AXES = ["stop_lon", "stop_lat"]


def fits(document: Document) -> bool:
    return _header(document, _NEEDED) is not None


def read(document: Document, options: ReadOptions) -> Records:
    files = _unzipped(document) if document.kind == "gtfs" else {"stop_times.txt": document}
    notes, weight = document.notes, "trips" if options.weight == "count" else options.weight
    if weight not in (None, "none", "trips", "minutes"):
        raise InputError(f"GTFS has no weight '{weight}'. {suggestion(weight, ['trips', 'minutes'])}")
    if options.frequencies and weight != "trips":
        raise InputError("frequencies would be ignored: it changes only the counts of --weight trips.")
    if document.kind != "gtfs":
        cure = "Give the whole feed, as a zip file or a folder"
        if options.stations or options.frequencies:
            raise InputError(f"{document.label} alone has no stations or frequencies. {cure}.")
        notes.append(f"Only the timetable was read. {cure}, to join platforms or count frequencies.")
    calls = _calls(files["stop_times.txt"], timed=weight == "minutes")
    stops = _stops(files.get("stops.txt"))
    calls["stop_id"] = _nodes(calls["stop_id"], stops, options.stations, notes)
    trips, visited = calls["trip_id"].to_numpy(), calls["stop_id"].to_numpy()
    hops = np.flatnonzero(trips[:-1] == trips[1:])
    names, sources, targets = number_nodes(visited[hops].tolist(), visited[hops + 1].tolist())
    records = Records("gtfs", names, sources, targets, True, notes=notes)
    if weight == "minutes":
        _add_minutes(records, calls, hops)
    elif weight == "trips":
        counts = _departures(files.get("frequencies.txt"), calls["trip_id"], options.frequencies, notes)
        records.weights = Weights("trips", counts[hops])
    elif weight is None:
        notes.append("No weights were read. To use one of these, name it with --weight: 'trips', 'minutes'.")
    if stops is not None:
        add_coordinates(records, {axis: stops[axis].reindex(names).tolist() for axis in _AXES})
    return records


def _calls(timetable: Document, *, timed: bool) -> Any:
    """The rows of stop_times.txt that call at a stop, in the order of each trip."""
    calls = _columns(timetable, _NEEDED, _AREAS + ([*_TIMES, _WINDOW, _DISTANCE] if timed else []))
    on_demand = (calls["stop_id"] == "") & (calls[_AREAS] != "").any(axis=1)
    if timed:
        on_demand |= (calls[_WINDOW] != "") & (calls[_TIMES] == "").all(axis=1)
    if on_demand.any():
        timetable.notes.append(
            f"Left out {counted(int(on_demand.sum()), 'row')} of on-demand service with no fixed stop or time, "
            f"first {timetable.place(on_demand.idxmax())}."
        )
        calls = calls[~on_demand]
    if (blank := (calls[_NEEDED] == "").any(axis=1)).any():
        raise timetable.error(blank.idxmax(), f"each row needs {', '.join(_NEEDED)}.")
    order = numbers(calls["stop_sequence"].tolist(), "stop_sequence", lambda row: timetable.place(calls.index[row]))
    return calls.assign(stop_sequence=order).sort_values(["trip_id", "stop_sequence"], kind="stable")


def _stops(document: Document | None) -> Any:
    if document is None:
        return None
    return _columns(document, ["stop_id"], [*_AXES, "parent_station"]).drop_duplicates("stop_id").set_index("stop_id")


def _nodes(visited: Any, stops: Any, stations: bool | None, notes: list[str]) -> Any:
    """The stop of each call, or its station."""
    parents = {} if stops is None else stops["parent_station"].to_dict()
    used = {stop: parents[stop] for stop in visited.unique() if parents.get(stop)}
    if stations:
        made = f"Joined {counted(len(used), 'platform')} into {counted(len(set(used.values())), 'station')}."
        notes.append(made if used else "No stop that is served has a parent_station, so none were joined.")
        return visited.map(used).fillna(visited) if used else visited
    shared = [station for station, platforms in Counter(used.values()).items() if platforms > 1]
    if shared and stations is None:
        notes.append(
            f"The platforms of {counted(len(shared), 'station')}, such as {shown(shared[0])}, are separate nodes "
            "with no link for changing between them. To join them, use --stations."
        )
    return visited


def _departures(document: Document | None, trips: Any, wanted: bool | None, notes: list[str]) -> NDArray[np.float64]:
    """How often the trip of each call runs."""
    counts = np.ones(len(trips))
    periods = None
    if document is not None and wanted is not False and len(document.content.strip().splitlines()) > 1:
        periods = _columns(document, ["trip_id"], ["start_time", "end_time", "headway_secs"])
        periods = periods[periods["trip_id"].isin(trips)]
    repeated = 0 if periods is None else periods["trip_id"].nunique()
    if document is None or periods is None or not repeated:
        notes.append("Each trip counts once, on however many days it runs.")
    elif not wanted:
        notes.append(
            f"Each trip counts once, on however many days it runs, and though frequencies.txt repeats "
            f"{counted(repeated, 'trip')}. To count the repeats, use --frequencies."
        )
    else:
        headway = numbers(periods["headway_secs"].tolist(), "headway", lambda row: document.place(periods.index[row]))
        length = _seconds(periods["end_time"]) - _seconds(periods["start_time"])
        for row in np.flatnonzero(~((headway >= 1) & (headway < np.inf) & (length >= 0)))[:1]:
            cause = "each row needs a start_time, a later end_time, and headway_secs of at least 1."
            raise document.error(periods.index[row], cause)
        runs = (
            periods.assign(runs=np.ceil(length / headway).clip(1)).groupby("trip_id")["runs"].sum()
        )  # none at the end
        counts = trips.map(runs).fillna(1).to_numpy(float)
        notes.append(
            f"By frequencies.txt, {counted(repeated, 'trip')} made {counted(int(runs.sum()), 'departure')}. "
            "Each counts once, on however many days it runs."
        )
    return counts


def _add_minutes(records: Records, calls: Any, hops: NDArray[np.int64]) -> None:
    """A link's stated times, if any trip has them; else those interpolated between the timed stops of its trips."""
    arrival, departure = (_seconds(calls[name]) / 60 for name in _TIMES)
    arrival, departure = (np.where(np.isnan(a), b, a) for a, b in ((arrival, departure), (departure, arrival)))
    stated, between = arrival[hops + 1] - departure[hops], _interpolated(calls, arrival, departure)
    guessed = np.where(np.isnan(arrival), between, arrival)[hops + 1]
    guessed -= np.where(np.isnan(departure), between, departure)[hops]
    keys = records.sources * len(records.names) + records.targets
    rank = np.isnan(stated).astype(int) + np.isnan(guessed)
    links, link_of = np.unique(keys, return_inverse=True)
    best = np.full(len(links), 2)
    np.minimum.at(best, link_of, rank)
    kept = rank == best[link_of]
    records.sources, records.targets = records.sources[kept], records.targets[kept]
    records.weights = Weights("minutes", guessed[kept])
    if count := int((best == 1).sum()):
        records.notes.append(
            f"The minutes of {counted(count, 'link')} were interpolated between stops that have times."
        )


def _interpolated(calls: Any, arrival: NDArray[np.float64], departure: NDArray[np.float64]) -> NDArray[np.float64]:
    """The time of each untimed call: by the distance travelled where that rises throughout, else evenly by stops."""
    import pandas as pd

    rows, trips = np.arange(len(calls)), calls["trip_id"].to_numpy()
    before = np.maximum.accumulate(np.where(np.isnan(arrival), 0, rows))
    after = np.minimum.accumulate(np.where(np.isnan(arrival), len(rows) - 1, rows)[::-1])[::-1]
    distance = pd.to_numeric(calls[_DISTANCE], errors="coerce").to_numpy(float)
    with np.errstate(all="ignore"):
        faults = np.append(0, np.cumsum(~(np.diff(distance) > 0) | np.isinf(np.diff(distance))))[: len(rows)]
        by_distance = (distance - distance[before]) / (distance[after] - distance[before])
        share = np.where(faults[before] == faults[after], by_distance, (rows - before) / (after - before))
    times = departure[before] + share * (arrival[after] - departure[before])
    return np.where((trips[before] == trips) & (trips[after] == trips), times, np.nan)


def _unzipped(document: Document) -> dict[str, Document]:
    with zipfile.ZipFile(io.BytesIO(document.content)) as archive:
        return {
            name: Document(f"{document.label}, {name}", archive.read(path), document.encoding, document.notes)
            for name, path in gtfs_members(archive.namelist()).items()
        }


def _header(document: Document, needed: list[str]) -> tuple[int, str, list[str]] | None:
    """The line of the headings, what parts them, and their names. A spreadsheet may have saved the file again."""
    for number, line in enumerate(document.text[: 1 << 16].split("\n")[:MOST_TITLE_ROWS], 1):
        delimiter = max(",;\t|", key=line.count)
        names = ["_".join(words_of(name)) for name in line.split(delimiter)]
        if set(needed) <= set(names):
            return number, delimiter, names
    return None


def _columns(document: Document, needed: list[str], optional: list[str]) -> Any:
    """Those columns as text, by line number. A city's timetable is too long to hold every cell as an object."""
    import pandas as pd

    header, wanted = _header(document, needed), needed + optional
    if header is None:
        raise InputError(f"{document.label} is not a table of GTFS with the columns {', '.join(needed)}.")
    line, delimiter, names = header
    used = sorted(names.index(name) for name in wanted if name in names)
    try:
        frame = pd.read_csv(
            io.BytesIO(document.text.split("\n", line - 1)[-1].encode()),
            sep=delimiter,
            usecols=used,
            index_col=False,
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).set_axis([names[index] for index in used], axis=1)
    except ValueError as error:
        raise InputError(f"{document.label} is not a table of GTFS: {error}") from None
    frame = frame.reindex(columns=wanted, fill_value="").apply(lambda column: column.str.strip())
    frame.index += line + 1
    return frame[(frame != "").any(axis=1)]


def _seconds(times: Any) -> NDArray[np.float64]:
    """Hours pass 24 on a trip that runs past midnight. A spreadsheet may have dropped the seconds."""
    parts = times.str.extract(r"^(\d{1,3}):(\d\d)(?::(\d\d))?$").to_numpy(float)
    return np.asarray(parts[:, :2] @ [3600, 60] + np.nan_to_num(parts[:, 2]))
