"""The report: a result as one HTML file."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from epitraffic.commands.protect.words import protection_details
from epitraffic.commands.trace import words as trace
from epitraffic.figures import report_tables
from epitraffic.figures.command_line import STUDY_FILE, command_line_of
from epitraffic.figures.files import checked_path
from epitraffic.figures.labels import label
from epitraffic.figures.measures import (
    best_thresholds,
    has_places,
    has_values,
    main_measure,
    measures_jam,
    queues_can_grow,
)
from epitraffic.figures.pages import image_source, package_text, write_page
from epitraffic.figures.plots import OWN_KINDS, best_kind, kinds_of, plot
from epitraffic.figures.replay import replay_of
from epitraffic.figures.summary_text import brief_table, findings, heading
from epitraffic.settings.text import printable
from epitraffic.studies.store.record import Record

_TITLES = {
    "theory": "What the theory expects",
    "run": "Simulated outbreaks",
    "threshold": "The epidemic threshold",
    "protect": "Ways to protect the network",
    "trace": "Where the outbreak began, and where it goes next",
}
_CAPTIONS = {
    "curves": "The course of the outbreak in time.",
    "sweep": "{} over the sweep.",
    "heatmap": "{} over two of the swept settings.",
    "threshold": "The threshold: the contagion spreads where β is above it.",
    "scan": "The values that were tried, and the threshold that they show.",
    "network": "The network, coloured by the scale beside it. Larger nodes and darker links carry more traffic.",
    "protection": "Each plan against doing nothing.",
    "budget": "What the budget buys: the best plan found for each number of nodes or links.",
    "price": "Gain against price; up and to the left is better. The line follows the links closed, one by one.",
    "arrivals": "When each node is reached, against its effective distance from the start.",
    **trace.CAPTIONS,
}


class Picture(NamedTuple):
    source: str
    caption: str
    wide: bool


class Section(NamedTuple):
    anchor: str
    title: str
    tables: Sequence[report_tables.Table | None]
    otherwise: str = ""  # said where there is no table; without it, the section is left out


def write_report(record: Record, given: Any) -> Path:
    path, replay = checked_path(given, "report", (".html", ".htm")), replay_of(record)
    said = [printable(sentence) for sentence in findings(record)]
    write_page(
        path,
        "report.html",
        script=package_text("replay.js") if replay else "",
        title="The onset of the jam" if measures_jam(record) else _TITLES[record.about["command"]],
        heading=printable(heading(record)),
        findings=sorted(said, key=lambda sentence: "Recommendation:" not in sentence),
        notes=[printable(note) for note in record.about["notes"]],
        pictures=list(_pictures(record)),
        replay=replay,
        sections=[section for section in _sections(record) if any(section.tables) or section.otherwise],
        settings=report_tables.settings_of(record),
        repeat=command_line_of(record),
        study_file=STUDY_FILE,
    )
    return path


def _sections(record: Record) -> Iterator[Section]:
    command = record.about["command"]
    if command == "trace":
        for title, caption, cells in trace.trace_sections(record):
            yield Section(_anchor(title), title, [report_tables.text_table(cells, caption)])
        return
    yield Section("results", "Results", [report_tables.text_table(brief_table(record))])
    if command == "protect":
        for title, cells in protection_details(record).items():
            yield Section(_anchor(title), title, [report_tables.text_table(cells)])
    if command in ("run", "threshold") and not has_places(record):
        none = "No formula predicts this for such a model and traffic."
        yield Section("theory", "Simulation against theory", report_tables.comparisons(record), none)
    if command in ("run", "theory"):
        title = "Places reached first" if has_places(record) else "Nodes most at risk"
        yield Section("risk", title, [report_tables.nodes_at_risk(record)])
        yield Section("drops", "Nodes that drop the most packets", [report_tables.nodes_that_drop(record)])
    yield Section("contagion", "The contagion", report_tables.declarations(record))


def _anchor(title: str) -> str:
    if title.startswith("Targets"):  # links to earlier reports name it so
        return "targets"
    return title.lower().replace(" ", "-")


def _pictures(record: Record) -> Iterator[Picture]:
    for kind, measure, point in _wanted(record):
        subject = label(measure or main_measure(record), record) if kind in ("sweep", "heatmap") else ""
        figure = plot(record, kind, measure=measure, point=point).figure
        yield Picture(image_source(figure), _CAPTIONS[kind].format(subject), figure.bbox.width > 7.5 * figure.dpi)


def _wanted(record: Record) -> list[tuple[str, str | None, int | None]]:
    """The result's own picture first, then those that add to it."""
    summary, command, possible = record.table("summary"), record.about["command"], kinds_of(record)
    kinds = [best_kind(record), "sweep", "curves", "scan", "arrivals", "network", *OWN_KINDS.get(command, ())]
    wanted: list[tuple[str, str | None, int | None]] = [
        (kind, None, len(summary) // 2 if kind == "scan" else None) for kind in dict.fromkeys(kinds) if kind in possible
    ]
    if command == "run" and "sweep" in possible and set(record.about["swept"]) != {"beta"}:
        if "threshold" in possible and best_thresholds(summary)["value"].nunique() > 1:
            wanted.append(("threshold", None, None))
        if summary["jammed"].any() and queues_can_grow(summary):
            wanted.append(("sweep", "order_parameter", None))
        if has_values(summary, "delivered_share") and (summary["delivered_share"] < 1 - 1e-9).any():
            wanted.append(("sweep", "delivered_share", None))
    return wanted
