"""How the map and the replay show what acts on a node. Loads no plotting."""

from typing import NamedTuple


class Mark(NamedTuple):
    column: str  # of the table `replay`, and its name in a legend
    colour: str
    marker: str  # Matplotlib's
    path: str  # the same as an SVG path, around a circle of radius 1


MARKS = {  # by action
    "immunise": Mark("immunised", "#009E73", "o", "M-1 0a1 1 0 0 0 2 0a1 1 0 0 0-2 0"),
    "shield": Mark("shielded", "#332288", "s", "M-1-1H1V1H-1Z"),
    "isolate": Mark("isolated", "#222222", "D", "M0-1.35 1.35 0 0 1.35-1.35 0Z"),
    "restrict": Mark("restricted", "#8c6d31", "^", "M0-1.7 1.5 .9H-1.5Z"),
    "close": Mark("closed", "#c2188b", "x", "M-1-1 1 1M-1 1 1-1"),
}
CLOSED = MARKS["close"].colour
