"""The look that all plots share. Importing this loads Matplotlib.

Draw inside `with styled():`, on `new_axes()` or on the user's axes, and write files with `save_figure`.
"""

import io
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epitraffic.figures.labels import label
from epitraffic.settings.text import printable

__all__ = [
    "COLOURS",
    "DASHES",
    "GREY",
    "INK",
    "MARKERS",
    "SIZE",
    "STATE_COLOURS",
    "figure_bytes",
    "label",
    "legend",
    "literal",
    "look",
    "new_axes",
    "save_figure",
    "styled",
]

# Okabe and Ito's colours, which stay apart under every common colour blindness; their yellow is too pale for lines.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DASHES = ("-", "--", ":", "-.")
INK, GREY = "#222222", "#767676"
STATE_COLOURS = {
    "susceptible": "#b8c2cc",
    "latent": "#E69F00",
    "infected": "#D55E00",
    "recovered": "#0072B2",
    "immune": "#222222",
}
SIZE = (6.0, 4.0)

_RC: dict[Any, Any] = {
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "font.size": 10,
    "legend.fontsize": 8.5,
    "legend.title_fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 4.5,
    "errorbar.capsize": 2,
    "image.cmap": "viridis",
    "text.usetex": False,
    "text.parse_math": True,  # `literal` relies on it
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "epitraffic",
    "savefig.dpi": 200,
}


@contextmanager
def styled() -> Iterator[None]:
    """Our settings for Matplotlib; the user's own come back afterwards."""
    with mpl.rc_context(_RC):
        yield


def look(index: int) -> dict[str, Any]:
    """Colour and marker of the line with this number, so that lines differ in grey print too."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def literal(text: object) -> str:
    """Users' text, so that Matplotlib draws it as it is and not as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def legend(ax: Axes, entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    """A legend of (artist, text). Unlike `label=`, this keeps a text that begins with an underscore."""
    if entries:
        ax.legend([artist for artist, _ in entries], [literal(text) for _, text in entries], **options)


def new_axes(size: tuple[float, float] = SIZE, *, pyplot: bool = False) -> Axes:
    """Axes on a new figure. With `pyplot`, a notebook or `plt.show()` shows it; call that outside `styled`."""
    if pyplot:
        # A notebook's backend changes rcParams as it starts, and `styled` would undo that.
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=size, layout="constrained")
    else:
        figure = Figure(figsize=size, layout="constrained")
    with styled():
        return figure.add_subplot()


def figure_bytes(figure: Any, ending: str) -> bytes:
    """A png, pdf or svg file, with no date in it, so that the same figure gives the same bytes."""
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(ending)
    with styled(), warnings.catch_warnings(), io.BytesIO() as file:
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(file, format=ending, metadata=undated)
        return file.getvalue()


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    Path(path).write_bytes(figure_bytes(figure, Path(path).suffix[1:].lower()))
