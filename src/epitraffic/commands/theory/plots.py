"""The plots of `theory`."""

from epitraffic.figures.measures import best_formula, has_places, has_values, model_measures, summary_for
from epitraffic.figures.plots import Plot, Plots
from epitraffic.figures.shared_plots import ARRIVALS, CURVES, LINKS, NETWORK, in_report, preferred, sweep_plots
from epitraffic.studies.store.record import Record


def _main_measure(record: Record) -> str:
    """The first that varies over the sweep, or else the first that has a value."""
    one_model, recovers = (
        record.table("summary")["model"].nunique() == 1,
        set(model_measures(record)) != {"outbreak_time"},
    )
    wanted = ["prevalence", "final_size"] * ("beta" in record.about["swept"] and one_model)
    wanted += ["threshold"] * recovers + ["outbreak_time", "congestion_rate", "travel_time"]
    known = []
    for measure in wanted:
        table = summary_for(record, measure)
        if has_values(table, column := best_formula(table, measure)):
            if table[column].nunique() > 1:
                return measure
            known.append(measure)
    return next(iter(known), "threshold")


def _no_curves(record: Record) -> str:
    if has_values(record.table("series"), "infected_hmf"):
        return ""
    return "the mean field in time needs a model like si, sis or sir, known flows and no schedule"


def _of_packets(plot: Plot) -> Plot:
    only = "with places, theory gives only distances and journeys"
    return plot._replace(obstacle=lambda record: only if has_places(record) else plot.obstacle(record))


_OF_FORMULAS = {"curves": CURVES._replace(obstacle=_no_curves), **sweep_plots(_main_measure)}
_ARRIVALS = ARRIVALS._replace(caption="The order of arrival that the effective distance from the start predicts.")
PLOTS = Plots(
    {kind: _of_packets(plot) for kind, plot in _OF_FORMULAS.items()}
    | {"network": NETWORK, "arrivals": _ARRIVALS, "links": LINKS},
    preferred,
    in_report,
)
