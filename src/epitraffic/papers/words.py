"""Verdicts and their numbers as text."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from epitraffic.papers.verdicts import VERDICTS


def report_lines(rows: Sequence[Mapping[str, Any]], seed: int, quick: bool, page: Path) -> Iterator[str]:
    places = [f"{row['paper']}:{row['figure']}" for row in rows]
    width = max(map(len, places))
    for place, row in zip(places, rows, strict=True):
        cure = f". {row['reason']}" if row["verdict"] == "skipped" else ""
        yield f"{place:<{width}}  {row['verdict']:<12}  {row['claim']}{cure}"
    counts = ", ".join(f"{verdict}: {count}" for verdict, count in count_verdicts(rows).items() if count)
    yield ""
    yield f"{counts.capitalize()}. Seed {seed}."
    if quick:
        yield "This is the quick size, a preview. Only the full size tests the papers."
    yield f"Pictures, numbers and reasons are in {page}"


def count_verdicts(rows: Iterable[Mapping[str, Any]]) -> dict[str, int]:
    counts = Counter(row["verdict"] for row in rows)
    return {verdict: counts[verdict] for verdict in VERDICTS}


def with_error(measured: Mapping[str, Any]) -> str:
    """A value to the second digit of its error, or to three digits if it is as good as exact."""
    value, se = measured["value"], measured["se"]
    if value is None:
        return "undefined"
    if not se or se < 1e-4 * abs(value):
        return f"{value:.3g}"
    digits = max(0, 1 - math.floor(math.log10(se)))
    return f"{value:.{digits}f} ± {se:.{digits}f}"
