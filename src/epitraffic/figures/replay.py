"""One outbreak, step by step, as the data that the report's script draws."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epitraffic.figures.coastline import CREDIT
from epitraffic.figures.labels import point_label
from epitraffic.figures.maps import link_styles, node_radii
from epitraffic.figures.marks import CLOSED, MARKS
from epitraffic.figures.measures import contagion_at, has_places, node_rows
from epitraffic.figures.network_layout import MOST_LINKS, Layout, layout_of, segments_of, shown_rows
from epitraffic.figures.style import MAP_COLOURS, STATE_COLOURS, state_colours
from epitraffic.settings.contagions import roles_of
from epitraffic.settings.text import printable
from epitraffic.studies.store.record import Record

_GRID = 20_000  # the frame's longer side, so that positions can be whole numbers
_MOST_CLOSURES = 4 * MOST_LINKS


class Replay(NamedTuple):
    data: dict[str, Any]
    caption: str
    choices: list[tuple[int, str]]  # the points that can be played, with their labels


def replay_of(record: Record) -> Replay | None:
    """The data are those of the mapped point. Those under `others` replace them for another point."""
    if (table := record.table("replay")).empty:
        return None
    layout, mobile = layout_of(record), record.about["network"]["mobile"]
    states, codes = _states(record, table["state"], layout.point)
    marks = [mark for mark in MARKS.values() if mark.column in table]
    bits = sum(table[mark.column].to_numpy(np.uint8) << at for at, mark in enumerate(marks))
    letters = table.assign(state=codes, under=np.uint8(bits + ord("A")))
    played = {point: _played(record, point, rows, bool(marks)) for point, rows in letters.groupby("point")}
    choices = [(point, printable(point_label(record, point))) for point in played]
    widths, opacities = link_styles(layout)
    data = {
        "names": [printable(name) for name in layout.names],
        "radii": node_radii(shown_rows(record, layout.point)).round(1).tolist(),
        "extent": _on_grid(layout, layout.frame[1]),
        **({} if mobile else {"positions": [_on_grid(layout, layout.positions)]}),
        "links": _on_grid(layout, layout.segments),
        "widths": widths.round(2).tolist(),
        "opacities": opacities.round(2).tolist(),
        "land": [_on_grid(layout, ring) for ring in layout.land],
        "colours": MAP_COLOURS | {"closed": CLOSED},
        "states": states,
        "marks": [{"name": mark.column, "colour": mark.colour, "path": mark.path} for mark in marks],
        "closes": not record.table("replay_links").empty,
        "mobile": mobile,
        "point": layout.point,
        **played.pop(layout.point),
        "others": played,
    }
    return Replay(data, _caption(record, table, len(choices) > 1), choices)


def _on_grid(layout: Layout, points: Any) -> list[int]:
    scaled = (points - layout.frame[0]) * _GRID / np.ptp(layout.frame, axis=0).max()
    return list(scaled.round().astype(int).ravel().tolist())


def _played(record: Record, point: int, rows: pd.DataFrame, marked: bool) -> dict[str, Any]:
    """`frames` and `under` have a text for each frame, with a letter for each node."""
    layout, links = layout_of(record), record.table("replay_links")
    count = len(layout.names)
    steps = rows["step"].iloc[::count].tolist()

    def texts(column: str) -> list[str]:
        return [frame.tobytes().decode() for frame in rows[column].to_numpy().reshape(-1, count)]

    played: dict[str, Any] = {"steps": steps, "frames": texts("state"), "under": texts("under") if marked else []}
    if record.about["network"]["mobile"]:
        played["positions"] = [
            _on_grid(layout, each) for each in rows[["x", "y"]].to_numpy(float).reshape(-1, count, 2)
        ]
    if not links.empty:
        links = links[links["point"] == point]
        drawn = links.iloc[:: len(links) // _MOST_CLOSURES + 1]
        segments, which = segments_of(layout, drawn[["source", "target"]].to_numpy())
        played["closed"] = {
            "links": _on_grid(layout, segments),
            "spans": drawn[["start", "stop"]].to_numpy()[which].tolist(),
            "counts": [int(((links["start"] <= step) & (step < links["stop"])).sum()) for step in steps],
        }
    return played


def _states(record: Record, column: pd.Series, point: int) -> tuple[list[dict[str, str]], Any]:
    """The legend, and each row's state as a letter. A state that the contagion does not declare is `immune`."""
    contagion, column = contagion_at(record, point), column.astype("category")
    own = pd.Index(contagion.states).get_indexer(column.cat.categories)
    codes = (np.where(own < 0, len(contagion.states), own)[column.cat.codes] + ord("A")).astype(np.uint8)
    looks = list(zip(contagion.states, roles_of(contagion), state_colours(contagion).values(), strict=True))
    looks += [("immune", "immune", STATE_COLOURS["immune"])] * bool((codes == ord("A") + len(looks)).any())
    legend = [
        {"code": chr(ord("A") + at), "name": printable(name), "role": role, "colour": colour}
        for at, (name, role, colour) in enumerate(looks)
    ]
    return legend, codes


def _caption(record: Record, table: pd.DataFrame, compared: bool) -> str:
    layout, row, links = layout_of(record), table.iloc[0], record.table("replay_links")
    several = (record.table("summary").filter(["runs", "outbreaks"]).loc[layout.point] > 1).to_dict()
    which = f"Run {row['run']}" + (
        f", outbreak {row['outbreak']}" if several.get("outbreaks") and "outbreak" in row else ""
    )
    which += f" at {printable(words)}" if not compared and (words := point_label(record, layout.point)) else ""
    typical = ", a typical one among those that spread most" + " in the first scenario" * compared
    sentences = [which + typical * any(several.values()), *["It starts alike in all"] * compared, *layout.remarks]
    if has_places(record):
        sentences.append("The counts are of places")
    if len(layout.names) < len(node_rows(record, layout.point)):
        sentences.append("The counts are of those shown")
    if not record.about["network"]["mobile"]:
        sentences.append("Larger nodes and darker links carry more traffic" + ", with none closed" * (len(links) > 0))
    if len(links) and links["point"].value_counts().max() >= _MOST_CLOSURES:
        sentences.append("Only some of the closed links are drawn")
    if table["step"].diff().max() > 1:
        sentences.append("Later frames skip steps")
    return ". ".join([*sentences, *[CREDIT] * bool(layout.land)]) + "."
