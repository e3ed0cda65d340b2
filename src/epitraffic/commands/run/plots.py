"""The plots of `run`."""

from collections.abc import Iterator

from epitraffic.figures.measures import (
    best_thresholds,
    has_values,
    model_measures,
    queues_can_grow,
)
from epitraffic.figures.plots import Plots, View
from epitraffic.figures.shared_plots import ARRIVALS, CURVES, NETWORK, in_report, preferred, sweep_plots
from epitraffic.studies.store.record import Record


def _main_measure(record: Record) -> str:
    measures = set(model_measures(record))
    if measures == {"outbreak_time"} and record.table("summary")["outbreak_time"].notna().mean() <= 0.5:
        return "prevalence"
    return measures.pop() if len(measures) == 1 else "peak"


def _in_report(record: Record) -> Iterator[View]:
    summary = record.table("summary")
    yield from in_report(record)
    if set(record.about["swept"]) - {"beta"}:
        if best_thresholds(summary)["value"].nunique() > 1:
            yield View("threshold")
        if summary["jammed"].any() and queues_can_grow(summary):
            yield View("sweep", "order_parameter")
        if has_values(summary, "delivered_share") and (summary["delivered_share"] < 1 - 1e-9).any():
            yield View("sweep", "delivered_share")


PLOTS = Plots(
    {"curves": CURVES, **sweep_plots(_main_measure), "network": NETWORK, "arrivals": ARRIVALS}, preferred, _in_report
)
