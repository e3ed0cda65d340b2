"""One outbreak, step by step, as the data that the report's script draws."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epitraffic.figures.coastline import CREDIT
from epitraffic.figures.labels import point_label
from epitraffic.figures.maps import link_styles, node_radii
from epitraffic.figures.measures import contagion_at, has_places, node_rows
from epitraffic.figures.network_layout import layout_of, shown_rows
from epitraffic.figures.style import MAP_COLOURS, STATE_COLOURS, state_colours
from epitraffic.settings.contagions import roles_of
from epitraffic.settings.text import printable
from epitraffic.studies.store.record import Record

_GRID = 20_000  # the frame's longer side, so that places can be whole numbers


class Replay(NamedTuple):
    data: dict[str, Any]
    caption: str


def replay_of(record: Record) -> Replay | None:
    if (table := record.table("replay")).empty:
        return None
    layout, mobile = layout_of(record), record.about["network"]["mobile"]
    count, size = len(layout.names), np.ptp(layout.frame, axis=0)

    def on_grid(points: Any) -> list[int]:
        return list(((points - layout.frame[0]) * _GRID / size.max()).round().astype(int).ravel().tolist())

    places = table[["x", "y"]].to_numpy(float).reshape(-1, count, 2) if mobile else [layout.places]
    states, codes = _states(record, table["state"], layout.point)
    widths, opacities = link_styles(layout)
    data = {
        "names": [printable(name) for name in layout.names],
        "radii": node_radii(shown_rows(record, layout.point)).round(1).tolist(),
        "extent": on_grid(layout.frame[1]),
        "places": [on_grid(each) for each in places],
        "links": on_grid(layout.segments),
        "widths": widths.round(2).tolist(),
        "opacities": opacities.round(2).tolist(),
        "land": [on_grid(ring) for ring in layout.land],
        "colours": MAP_COLOURS,
        "steps": table["step"].iloc[::count].tolist(),
        "frames": [frame.tobytes().decode() for frame in codes.reshape(-1, count)],
        "states": states,
        "mobile": mobile,
    }
    return Replay(data, _caption(record, table, data["steps"]))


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


def _caption(record: Record, table: pd.DataFrame, steps: list[int]) -> str:
    layout, row = layout_of(record), table.iloc[0]
    several = (record.table("summary").filter(["runs", "outbreaks"]).loc[layout.point] > 1).to_dict()
    which = f"Run {row['run']}" + (
        f", outbreak {row['outbreak']}" if several.get("outbreaks") and "outbreak" in row else ""
    )
    which += f" at {printable(words)}" if (words := point_label(record, layout.point)) else ""
    sentences = [which + ", a typical one among those that spread most" * any(several.values()), *layout.remarks]
    if has_places(record):
        sentences.append("The counts are of places")
    if len(layout.names) < len(node_rows(record, layout.point)):
        sentences.append("The counts are of those shown")
    if not record.about["network"]["mobile"]:
        sentences.append("Larger nodes and darker links carry more traffic")
    if np.diff(steps).max(initial=1) > 1:
        sentences.append("Later frames skip steps")
    return ". ".join([*sentences, *[CREDIT] * bool(layout.land)]) + "."
