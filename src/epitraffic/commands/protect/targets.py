"""The targets of a saved result. A column of Parquet cannot mix names with pairs, so a folder keeps them as JSON."""

import json
from functools import partial

import pandas as pd

from epitraffic.studies.store.record import Record


def with_target_lists(record: Record) -> Record:
    """The record with each row's `targets` as a list, whether it was computed or read from a folder."""

    def table(name: str) -> pd.DataFrame:
        rows = record.table(name)
        return rows.assign(targets=[each if type(each) is list else json.loads(each) for each in rows["targets"]])

    lists = {name: partial(table, name) for name in ("summary", "budget") if name in record.makers}
    return Record(record.command, record.about, {**record.makers, **lists})


def nodes_in(plan: pd.Series) -> int:
    """How many of its targets are nodes. The first release did not say."""
    return int(plan.get("immunised", len(plan["targets"]) * (plan["action"] == "immunise")))
