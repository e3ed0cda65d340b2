"""The plots of `run`."""

from collections.abc import Iterator

from epitraffic.commands.run.comparison import judged_by
from epitraffic.figures.interventions import acted_on, has_scenarios
from epitraffic.figures.measures import (
    best_thresholds,
    has_values,
    model_measures,
    queues_can_grow,
)
from epitraffic.figures.network_layout import layout_of
from epitraffic.figures.place_curves import plot_places
from epitraffic.figures.plots import Plot, Plots, View
from epitraffic.figures.shared_plots import ARRIVALS, CURVES, LINKS, NETWORK, in_report, preferred, sweep_plots
from epitraffic.studies.store.record import Record

_MOST_OTHER_MAPS = 3


def _main_measure(record: Record) -> str:
    measures = set(judged_by(record) if has_scenarios(record) else model_measures(record))
    if measures == {"outbreak_time"} and record.table("summary")["outbreak_time"].notna().mean() <= 0.5:
        return "prevalence"
    return measures.pop() if len(measures) == 1 else "peak"


def _preferred(record: Record, point: int | None) -> list[str]:
    """The curves show when each intervention was on."""
    of_time = point is not None or not set(record.about["swept"]) - {"scenario"}
    return ["curves"] * bool(of_time and acted_on(record).any()) + preferred(record, point)


def _in_report(record: Record) -> Iterator[View]:
    summary = record.table("summary")
    yield from in_report(record)
    if "scenario" in record.about["swept"] and judged_by(record).nunique() == 1:
        yield View("sweep", f"{judged_by(record)[0]}_change")
        replayed = record.table("replay")["point"].unique()
        others = [int(each) for each in replayed if each != layout_of(record).point and acted_on(record)[each]]
        yield from (View("network", point=each) for each in others[:_MOST_OTHER_MAPS])
    if set(record.about["swept"]) - {"beta"}:
        if best_thresholds(summary)["value"].nunique() > 1:
            yield View("threshold")
        if summary["jammed"].any() and queues_can_grow(summary):
            yield View("sweep", "order_parameter")
        if has_values(summary, "delivered_share") and (summary["delivered_share"] < 1 - 1e-9).any():
            yield View("sweep", "delivered_share")


_PLACES = Plot(
    plot_places,
    "The course of the outbreak in each place.",
    obstacle=lambda record: "that needs places, and their table place_series" * record.table("place_series").empty,
    measures=lambda _: ["new_cases", "infectious"],
    by_point=True,
)
_OF_MAPS = {"network": NETWORK, "arrivals": ARRIVALS, "links": LINKS}
PLOTS = Plots({"curves": CURVES, **sweep_plots(_main_measure), **_OF_MAPS, "places": _PLACES}, _preferred, _in_report)
