"""The targets of a saved result. A column of Parquet cannot mix names with pairs, so a folder keeps them as text."""

import ast
from typing import Any

from epitraffic.studies.record import Record


def with_target_lists(record: Record) -> Record:
    """The record with each row's `targets` as a list, whether it was computed or read from a folder."""
    if "targets" not in (summary := record.table("summary")) or all(type(t) is list for t in summary["targets"]):
        return record
    summary = summary.assign(targets=summary["targets"].map(_listed))
    return Record(record.about, {**record.makers, "summary": lambda: summary})


def _listed(targets: Any) -> list[Any]:
    try:
        return list(ast.literal_eval(targets) if isinstance(targets, str) else targets)
    except (ValueError, SyntaxError):  # names that are objects, such as dates, can only come back as text
        return [[targets]] if targets.startswith("[[") else [targets]
