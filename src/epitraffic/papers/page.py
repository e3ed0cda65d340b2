"""The page that shows figures, claims and verdicts."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from epitraffic.papers.catalogue import PAPERS
from epitraffic.papers.figure import Definition, Paper
from epitraffic.papers.verdicts import VERDICTS
from epitraffic.settings.version import VERSION

PAGE = "index.html"


def name_of(paper: Paper, figure: Definition) -> str:
    return f"{paper.name}-{figure.number}"


def render_page(figures: Mapping[str, Any], seed: int, quick: bool) -> str:
    papers = []
    for paper in PAPERS.values():
        named = {name_of(paper, each): each for each in paper.figures.values()}
        own = [figures[name] | {"name": name, "definition": each} for name, each in named.items() if name in figures]
        if own:
            counts = count_verdicts(row for figure in own for row in figure["rows"])
            papers.append({"name": paper.name, "citation": paper.citation, "figures": own, "counts": counts})
    pages = Environment(loader=PackageLoader("epitraffic.papers"), autoescape=True, undefined=StrictUndefined)
    pages.filters["with_error"] = with_error
    return pages.get_template(PAGE).render(papers=papers, seed=seed, quick=quick, verdicts=VERDICTS, version=VERSION)


def count_verdicts(rows: Iterable[Mapping[str, Any]]) -> dict[str, int]:
    counts = Counter(row["verdict"] for row in rows)
    return {verdict: counts[verdict] for verdict in VERDICTS}


def with_error(measured: Mapping[str, Any]) -> str:
    """A value to the second digit of its error, and to four digits at most."""
    value, se = measured["value"], measured["se"]
    if value is None:
        return "undefined"
    if not se or se < 1e-4 * abs(value):
        return f"{value:.3g}"
    digits = max(0, 1 - math.floor(math.log10(se)))
    return f"{value:.{digits}f} ± {se:.{digits}f}"
