"""An axis of steps, marked with the user's dates or times."""

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from epitraffic.figures.labels import label


def mark_time(ax: Axes, rows: pd.DataFrame) -> None:
    """`rows` have a `step`, and perhaps its `date` or `time`. The limits of the axis must be set."""
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.set_xlabel(label("step"))
    first, last, limits = rows["step"].idxmin(), rows["step"].idxmax(), np.array(ax.get_xlim())
    dated = "date" in rows and pd.api.types.is_datetime64_dtype(rows["date"])
    timed = "time" in rows and list(rows).index("time") < list(rows).index("step")  # a state may be named so
    if first == last or not (dated or timed):
        return
    ends = rows.loc[[first, last]]
    times, steps = dates.date2num(ends["date"]) if dated else ends["time"].to_numpy(), ends["step"].to_numpy()
    length = np.diff(times)[0] / np.diff(steps)[0]
    low, high = times[0] + (limits - steps[0]) * length
    if dated:
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        formatter = dates.ConciseDateFormatter(locator, formats=["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"])
        ticks = np.asarray(locator.tick_values(*dates.num2date([low, high])))
        ticks = ticks[(low <= ticks) & (ticks <= high)]
        texts, name = formatter.format_ticks(ticks), f"Date, from {ends['date'].iloc[0]:%Y-%m-%d}"
    else:
        ticks = np.asarray(MaxNLocator(6).tick_values(low, high))
        ticks = ticks[(low <= ticks) & (ticks <= high)]
        texts, name = [f"{tick:,.10g}" for tick in ticks], "Time, as in the log"
    ax.set_xticks(steps[0] + (ticks - times[0]) / length, texts)
    ax.set_xlabel(name)
