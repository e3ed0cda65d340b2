"""The links of a result: which jams first, and which carries the contagion. Loads no plotting."""

from collections.abc import Iterator

import pandas as pd

from epitraffic.figures.labels import label, point_label
from epitraffic.figures.measures import has_values
from epitraffic.figures.numbers import number
from epitraffic.figures.words import Section, Table, text_table
from epitraffic.studies.store.record import Record

MEASURES = ("bandwidth_use", "transmissions", "traffic", "bandwidth", "transmissibility")
_LISTED = 15


def mapped_point(record: Record) -> int:
    return int(record.table("map_nodes")["point"].iloc[0])


def link_rows(record: Record, point: int) -> pd.DataFrame:
    """For one point, on the first draw of the network, with each link's `name`."""
    links = record.table("links")
    rows = links[(links["point"] == point) & (links["network"] == 0)]
    joint = " -> " if record.about["network"]["directed"] else " - "
    return rows.assign(name=rows["source"].map(str) + joint + rows["target"].map(str))


def link_label(measure: str) -> str:
    return "Packets per step" if measure == "traffic" else label(measure)


def of_links(record: Record) -> Iterator[str]:
    if record.table("links").empty:
        return
    rows, where = link_rows(record, point := mapped_point(record)), point_label(record, point)
    at = f" at {where}" * bool(where) + " on the first network drawn" * (record.about["settings"]["networks"] > 1)
    if has_values(rows, "congestion_rate"):
        first = rows[rows["congestion_rate"] <= rows["congestion_rate"].min() * (1 + 1e-9)]
        others = f", with {len(first) - 1:,} more" * (len(first) > 1)
        yield (
            f"By the flows{at}, the first link to jam is {first['name'].iloc[0]}{others}, "
            f"at a rate of {number(first['congestion_rate'].iloc[0], 3)}."
        )
    if has_values(rows, "transmissions") and (total := rows["transmissions"].sum()):
        most = rows.loc[rows["transmissions"].idxmax()]
        share = most["transmissions"] / total
        yield f"In these runs{at}, {most['name']} carried the most infections: {share:.1%} of all."
        if "layer" in rows and rows["layer"].nunique() > 1:
            shares = (rows.groupby("layer")["transmissions"].sum() / total).nlargest(5)
            yield f"By layer, the infections are: {', '.join(f'{name} {share:.0%}' for name, share in shares.items())}."


def link_sections(record: Record) -> Iterator[Section]:
    if not record.table("links").empty:
        yield Section("fullest-links", "The fullest links", [_top_links(record, "bandwidth_use")])
        yield Section("infecting-links", "Links that carry the most infections", [_top_links(record, "transmissions")])


def _top_links(record: Record, measure: str) -> Table | None:
    rows = link_rows(record, point := mapped_point(record))
    if not has_values(rows, measure) or not rows[measure].any():
        return None
    top = rows.sort_values("congestion_rate", kind="stable").nlargest(_LISTED, measure)
    cells = {"Link": top["name"]} | ({"Layer": top["layer"]} if "layer" in top else {})
    for name in dict.fromkeys([measure, "congestion_rate", *MEASURES]):
        if has_values(top, name):
            cells[link_label(name)] = top[name].map(lambda value: number(value, 3))
    where = point_label(record, point)
    return text_table(pd.DataFrame(cells), f"The first {len(top)} of {len(rows):,}{f', at {where}' * bool(where)}.")
