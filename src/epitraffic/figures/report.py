"""The report: a result as one HTML file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from epitraffic.figures import report_tables
from epitraffic.figures.command_line import STUDY_FILE, command_line_of
from epitraffic.figures.files import checked_path
from epitraffic.figures.labels import label
from epitraffic.figures.pages import image_source, package_text, write_page
from epitraffic.figures.plots import View, kinds_of, plot, plots_of
from epitraffic.figures.replay import replay_of
from epitraffic.figures.words import Section, words_of
from epitraffic.settings.text import printable
from epitraffic.studies.store.record import Record


class Picture(NamedTuple):
    source: str
    caption: str
    wide: bool


def write_report(record: Record, given: Any) -> Path:
    path, replay = checked_path(given, "report", (".html", ".htm")), replay_of(record)
    words = words_of(record)
    said = [printable(sentence) for sentence in words.findings(record)]
    sections = [*words.sections(record), Section("contagion", "The contagion", report_tables.declarations(record))]
    write_page(
        path,
        "report.html",
        script=package_text("replay.js") if replay else "",
        title=words.title(record),
        heading=printable(words.heading(record)),
        findings=sorted(said, key=lambda sentence: "Recommendation:" not in sentence),
        notes=[printable(note) for note in record.about["notes"]],
        pictures=list(_pictures(record)),
        replay=replay,
        sections=[section for section in sections if any(section.tables) or section.otherwise],
        settings=report_tables.settings_of(record),
        repeat=command_line_of(record),
        study_file=STUDY_FILE,
    )
    return path


def _pictures(record: Record) -> Iterator[Picture]:
    plots, possible = plots_of(record), kinds_of(record)
    for kind, measure, point in plots.in_report(record) if plots.in_report else map(View, possible):
        if kind in possible:
            subject = label(measure or plots.kinds[kind].main_measure(record) or "", record)
            figure = plot(record, kind, measure=measure, point=point).figure
            wide = figure.bbox.width > 7.5 * figure.dpi
            yield Picture(image_source(figure), plots.kinds[kind].caption.format(subject), wide)
