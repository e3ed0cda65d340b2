"""The page that shows figures, claims and verdicts."""

import base64
from typing import Any

from epitraffic.figures.pages import write_page
from epitraffic.papers.catalogue import PAPERS
from epitraffic.papers.figure import Definition, Paper
from epitraffic.papers.folder import Folder
from epitraffic.papers.verdicts import VERDICTS
from epitraffic.papers.words import count_verdicts, with_error

PAGE = "index.html"


def name_of(paper: Paper, figure: Definition) -> str:
    return f"{paper.name}-{figure.number}"


def write_index(folder: Folder) -> None:
    """Every figure that the folder holds, with its picture inside the page, so that the one file can be sent on."""
    papers = []
    for paper in PAPERS.values():
        figures = [
            _shown(folder, paper, each) for each in paper.figures.values() if name_of(paper, each) in folder.figures
        ]
        if figures:
            counts = count_verdicts(row for figure in figures for row in figure["rows"])
            papers.append({"name": paper.name, "citation": paper.citation, "figures": figures, "counts": counts})
    write_page(
        folder.path / PAGE,
        PAGE,
        package=__package__,
        title="The papers, reproduced" + " (quick size)" * folder.quick,
        papers=papers,
        seed=folder.seed,
        quick=folder.quick,
        verdicts=VERDICTS,
        with_error=with_error,
    )


def _shown(folder: Folder, paper: Paper, definition: Definition) -> dict[str, Any]:
    name = name_of(paper, definition)
    picture = folder.path / f"{name}.png"
    source = f"data:image/png;base64,{base64.b64encode(picture.read_bytes()).decode()}" if picture.is_file() else None
    record = folder.figures[name]
    cuts = dict.fromkeys(
        f"{each['value']} {each['name']}, where the paper has {each['paper_value']}"
        for study in record["studies"]
        for each in study["parameters"]
        if each["origin"] == "cut"
    )
    return {**record, "name": name, "definition": definition, "source": source, "cuts": list(cuts)}
