"""What a command says of its result, in the terminal, notebooks and the report. Loads no plotting."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from pkgutil import resolve_name
from typing import Any, NamedTuple

import pandas as pd

from epitraffic.figures.measures import has_places
from epitraffic.figures.numbers import number, with_error
from epitraffic.settings.text import printable
from epitraffic.studies.store.record import Record

_MOST_ROWS = 300
_IN_HEADING = ("routing", "alpha", "demand", "rate", "packets", "capacity", "eta", "bandwidth", "buffer", "beta", "mu")


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    caption: str


def text_table(cells: pd.DataFrame, caption: str = "") -> Table:
    rows = [[printable(str(cell)) for cell in row] for row in cells.head(_MOST_ROWS).to_numpy(object)]
    if len(cells) > _MOST_ROWS:
        caption += f" The first {_MOST_ROWS} of {len(cells):,} rows; the result's own tables have them all."
    return Table([printable(str(name)) for name in cells.columns], rows, printable(caption.strip()))


class Section(NamedTuple):
    """Of the report."""

    anchor: str
    title: str
    tables: Sequence[Table | None]
    otherwise: str = ""  # said where there is no table; without it, the section is left out


def section(title: str, cells: pd.DataFrame, caption: str = "", anchor: str = "") -> Section:
    return Section(anchor or title.lower().replace(" ", "-"), title, [text_table(cells, caption)])


def study_heading(record: Record) -> str:
    """The network, the main settings that are not swept, and the seed."""
    about, network, settings = record.about, record.about["network"], record.about["settings"]
    summary = record.table("summary")
    size = f"{network['nodes']:,} {'agents' if network['mobile'] else 'places' if has_places(record) else 'nodes'}"
    size += f", {network['links']:,} links" if "links" in network else ""
    parameters = network.get("parameters", {})
    if any(isinstance(value, list) for value in parameters.values()) or settings["networks"] > 1:
        where = f"{network['generator']} networks" + f", {settings['networks']} of each" * (settings["networks"] > 1)
    else:
        where = f"{network['label']} ({size})"
    unused = {*about["swept"], *({"beta"} - set(summary)), *words_of(record).idle_settings(record)}
    fixed = [f"model {summary['model'].iloc[0]}"] if "model" not in unused else []
    fixed += [
        f"{name} {number(settings[name])}"
        for name in _IN_HEADING
        if settings.get(name) is not None and name not in unused
    ]
    if "runs" in summary:
        runs = _count(summary["runs"] // settings["networks"], "run")
        runs += f" of {_count(summary['steps'], 'step')}" * ("steps" not in about["swept"])
        several = "outbreaks" in summary and (summary["outbreaks"] > 1).any()
        fixed.append(f"{runs}, {_count(summary['outbreaks'], 'outbreak')} in each" if several else runs)
    return f"{where}: {', '.join(fixed)}; seed {about['seed']}"


def _count(values: pd.Series, noun: str) -> str:
    least, most = int(values.min()), int(values.max())
    return f"{least:,} to " * (least < most) + f"{most:,} {noun}{'s' * (most > 1)}"


def left_out(record: Record) -> Iterator[str]:
    summary, network = record.table("summary"), record.about["network"]
    if "generator" not in network and (nodes := summary["nodes_left_out"].max()):
        yield f"{network['label']}: {nodes:.0f} nodes outside the largest component are left out."
    if share := summary["unrouted_share"].max():
        yield f"{network['label']}: {100 * share:.3g}% of the demand has no route, and is left out."


class Words(NamedTuple):
    """Each part reads only the record, which an earlier version may have saved."""

    title: Callable[[Record], str]  # of the report
    table: Callable[[Record], pd.DataFrame]  # short, with cells of text
    findings: Callable[[Record], list[str]]  # sentences
    sections: Callable[[Record], Iterable[Section]]
    heading: Callable[[Record], str] = study_heading
    more_tables: Callable[[Record], list[tuple[str, pd.DataFrame]]] = lambda _: []  # short, with their captions
    more_json: Callable[[Record], dict[str, Any]] = lambda _: {}  # beside the seed, the rows and the notes
    idle_settings: Callable[[Record], Iterable[str]] = lambda _: ()  # they have a default, but no effect
    warnings: Callable[[Record], Iterable[str]] = left_out  # logged, since a script may never read the notes


def words_of(record: Record) -> Words:
    words: Words = resolve_name(record.command.words)
    return words


def brief_table(record: Record, measures: Iterable[str], even_empty: Sequence[str] = ()) -> pd.DataFrame:
    """The swept settings and those of the measures that have a value; also the share delivered, if any is lost."""
    summary = record.table("summary")
    drops = "delivered_share" in summary and (summary["delivered_share"] < 1 - 1e-9).any()
    cells = {name: summary[name].map(number) for name in record.about["swept"]}
    for name in dict.fromkeys([*measures, *["delivered_share"] * bool(drops)]):
        if name in summary and (summary[name].notna().any() or name in even_empty):
            errors = summary.get(f"{name}_se", [math.nan] * len(summary))
            cells[name] = [with_error(float(value), error) for value, error in zip(summary[name], errors, strict=True)]
    return pd.DataFrame(cells)
