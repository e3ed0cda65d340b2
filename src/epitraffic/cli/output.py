"""Results as text or JSON on standard output. Users' text is never read as markup."""

import json
import math
import shutil
import textwrap
from collections.abc import Mapping
from typing import Any

import pandas as pd

from epitraffic.figures.words import words_of
from epitraffic.settings.text import for_stdout, printable
from epitraffic.studies.store.record import Record


def json_of(record: Record) -> dict[str, Any]:
    rows, more = record.table("summary").to_dict("records"), words_of(record).more_json(record)
    return {"seed": record.about["seed"], "rows": rows, **more, "notes": record.about["notes"]}


def print_json(data: Mapping[str, Any]) -> None:
    print(json.dumps(_strict(data), allow_nan=False))


def print_facts(facts: Mapping[str, Any]) -> None:
    width = max(map(len, facts))
    for name, value in facts.items():
        if name != "notes" and value is not None:
            shown = ("no", "yes")[value] if isinstance(value, bool) else value
            print(printable(f"{name.replace('_', ' '):<{width}}  {shown}"))
    print_sentences(f"Note: {note}" for note in facts.get("notes", ()))


def print_record(record: Record) -> None:
    words = words_of(record)
    print_sentences([words.heading(record)])
    print()
    print_table(words.table(record))
    print()
    print_sentences(words.findings(record))
    for caption, cells in words.more_tables(record):
        print()
        print_sentences([caption])
        print_table(cells)
    print_sentences(f"Note: {note}" for note in record.about["notes"])


def print_table(cells: pd.DataFrame) -> None:
    """A table of text. A single row is turned on its side."""
    rows = [[for_stdout(printable(str(cell))) for cell in row] for row in [cells.columns, *cells.to_numpy()]]
    if len(cells) == 1:
        rows = [list(pair) for pair in zip(*rows, strict=True)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def print_sentences(sentences: Any) -> None:
    width = min(shutil.get_terminal_size((10_000, 0)).columns, 10_000)
    for sentence in sentences:
        print(textwrap.fill(printable(sentence), width, break_long_words=False, break_on_hyphens=False))


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity: an undefined value is null."""
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is pd.NA:
        return None
    return value if value is None or isinstance(value, str | int) else str(value)
