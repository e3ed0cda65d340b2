"""When an outbreak was first reported in each place."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks import observed_tables as observed
from epitraffic.networks.case_counts import holds_counts, read_case_counts
from epitraffic.networks.dates import Times, read_cutoff
from epitraffic.networks.network import Network
from epitraffic.networks.node_names import UNKNOWN, NodeNames
from epitraffic.networks.records import counted
from epitraffic.networks.tables.cells import shown
from epitraffic.networks.tables.table import Table
from epitraffic.settings.errors import InputError
from epitraffic.settings.observed_table import ObservedTable
from epitraffic.settings.read_options import ReadOptions

FEWEST_REPORTS = 4  # one more than it takes to fix a start, a speed and the scatter


@dataclass(frozen=True, eq=False)
class Observations:
    """`times` has a value for each node: that of its first report, inf if there is none by `until`, NaN if no row."""

    times: NDArray[np.float64]
    until: float
    unit: str  # as `networks.dates` counts them
    notes: tuple[str, ...] = ()
    period: int = 1  # the time from one count to the next, where the reports come from a table of counts

    @property
    def whole(self) -> bool:
        """Whether times are known only to the unit."""
        return not (self.times[np.isfinite(self.times)] % 1).any()

    @property
    def fingerprint(self) -> str:
        period = f" {self.period}" * (self.period > 1)
        return hashlib.sha256(self.times.tobytes() + f"{self.until} {self.unit}{period}".encode()).hexdigest()


def read_observations(
    options: ObservedTable, reading: ReadOptions, network: Network, least_cases: int | None = None
) -> Observations:
    """In a table of counts, a place's first report is the time by which it had `least_cases`."""
    if options.observed is None:
        raise InputError("trace needs observed: a table with a place and a date or step in each row (--observed FILE).")
    names = NodeNames(network.names)
    table = observed.open_observed(options.observed, reading, names)
    if options.counts or least_cases or holds_counts(table, names):
        found = _from_counts(table, names, options, reading.dates, least_cases or 1)
    else:
        found = _from_first_reports(table, names, options, reading.dates)
    return replace(found, notes=tuple(table.notes))


def _from_first_reports(table: Table, names: NodeNames, options: ObservedTable, dates: str | None) -> Observations:
    if not (found := observed.place_column(table, names)):
        raise observed.no_places(table, names)
    table, places = found
    column = _time_column(table, places, options.observed_column)
    table.check_widths(places + 1)
    nodes = observed.row_nodes(table, places, names)
    if twice := observed.repeated(nodes):
        raise table.error(
            twice[0],
            f"the place {shown(table.row(twice[0])[places])} is listed twice, first in {table.unit} "
            f"{table.lines[twice[1]]}. Keep only its first report.",
        )
    read = observed.column_times(table, column, dates)
    values = _by_day(read)
    reported = values[~np.isnan(values)]
    until = _until(options, read) if options.observed_until else reported.max(initial=-np.inf)
    if later := int((reported > until).sum()):
        table.notes.append(f"Set aside {counted(later, 'report')} later than {options.observed_until}.")
    times = np.full(len(names.names), np.nan)
    times[nodes[nodes != UNKNOWN]] = np.where(values <= until, values, np.inf)[nodes != UNKNOWN]
    _refuse_too_few(times[np.isfinite(times)], read.unit, f"{table.label}, column {shown(table.heading(column))},")
    return Observations(times, float(until), read.unit)


def _from_counts(table: Table, names: NodeNames, options: ObservedTable, dates: str | None, least: int) -> Observations:
    counts = read_case_counts(table, names, column=options.observed_column, dates=dates, counts=options.counts)
    if not counts.by_place:
        raise observed.no_places(table, names)
    listed = ~np.isnan(counts.given).all(axis=0)
    if options.observed_until:
        counts = counts.until(_until(options, Times(counts.times, counts.unit, counts.reading)))
    times = np.where(counts.totals >= least, counts.times[:, None], np.inf).min(axis=0, initial=np.inf)
    _refuse_too_few(times[np.isfinite(times)], counts.unit, table.label)
    table.notes.append(f"A place's first report is the first time by which it had {counted(least, 'case')}.")
    if (at_once := int((times == counts.times[0]).sum())) > 1:
        table.notes.append(
            f"{at_once:,} places had that many when the table begins, so their order is unknown. Give earlier "
            "counts, or a larger --least-cases."
        )
    return Observations(np.where(listed, times, np.nan), float(counts.times[-1]), counts.unit, period=counts.period)


def _time_column(table: Table, places: int, choice: str | None) -> int:
    if choice is not None:
        if (column := observed.chosen_column(table, choice)) == places:
            raise InputError(f"--observed-column names the column of places in {table.label}. Name that of the dates.")
        return column
    free = observed.free_columns(table, [places])
    fitting = observed.time_columns(table, free)
    if len(free) == 1 and (fitting or not observed.heads_counts(table.heading(*free))):
        return next(iter(free))
    column = observed.only_column(table, fitting, "dates or steps")
    table.notes.append(f"Reports were taken from the column {shown(table.heading(column))}.")
    return column


def _by_day(read: Times) -> NDArray[np.float64]:
    """A time of day that all dates share says nothing."""
    parts = read.values[~np.isnan(read.values)] % 1
    return read.values // 1 if read.unit == "day" and len(parts) and np.ptp(parts) < 1e-6 else read.values


def _until(options: ObservedTable, read: Times) -> float:
    return read_cutoff(str(options.observed_until), read, "observed_until")


def _refuse_too_few(times: NDArray[np.float64], unit: str, where: str) -> None:
    if len(times) < FEWEST_REPORTS:
        raise InputError(
            f"Too few observations: {where} has a report for {counted(len(times), 'place')} of the network, "
            f"and trace needs at least {FEWEST_REPORTS}."
        )
    if not np.ptp(times):
        raise InputError(f"{where} has all its reports on the same {unit}, so it shows no speed. Add later reports.")
