"""The papers, and which of their figures a user means."""

from collections.abc import Iterable

from epitraffic.papers import meloni2009, pu2015, shao2014, yang2012_mobile, yang2012_outbreak
from epitraffic.papers.figure import Definition, Paper
from epitraffic.settings.errors import InputError, suggestion

PAPERS = {each.PAPER.name: each.PAPER for each in (meloni2009, yang2012_outbreak, yang2012_mobile, shao2014, pu2015)}


def select(names: Iterable[str]) -> list[tuple[Paper, Definition]]:
    """The figures named as PAPER or PAPER:FIGURE, or all of them, each once and in the papers' order."""
    wanted = {key for name in names for key in _meant(name)}
    every = [(paper, figure) for paper in PAPERS.values() for figure in paper.figures.values()]
    return [(paper, figure) for paper, figure in every if not wanted or (paper.name, str(figure.number)) in wanted]


def _meant(name: str) -> list[tuple[str, str]]:
    if not isinstance(name, str):
        raise InputError(f"A paper is named by text, such as 'meloni2009' or 'meloni2009:2', not by {name!r}.")
    paper, colon, number = name.partition(":")
    if paper not in PAPERS:
        raise InputError(f"There is no paper '{paper}'. {suggestion(paper, PAPERS)}")
    figures = PAPERS[paper].figures
    if colon and number not in figures:
        choices = ", ".join(figures)
        raise InputError(f"{paper} has no figure '{number}' to reproduce. Choose from: {choices}.")
    return [(paper, each) for each in ([number] if colon else figures)]
