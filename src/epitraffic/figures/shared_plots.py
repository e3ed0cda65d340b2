"""The kinds of plot that several commands give, and which of them suits a result."""

from collections.abc import Callable
from functools import partial

from epitraffic.figures.arrivals import arrivals_obstacle, plot_arrivals
from epitraffic.figures.curves import curve_measures, plot_curves
from epitraffic.figures.heat_maps import plot_heat_map
from epitraffic.figures.link_maps import link_measures, plot_links
from epitraffic.figures.maps import map_size, node_measures, plot_network, refuse_other_network
from epitraffic.figures.measures import formulas_for, has_places, has_values, summary_for, summary_measures
from epitraffic.figures.plots import Plot, View, best_kind, plots_of
from epitraffic.figures.style import SIZE
from epitraffic.figures.sweeps import plot_sweep
from epitraffic.figures.swept_settings import suits_heat_map, swept_numbers
from epitraffic.studies.store.record import Record


def _in_table(table: str, record: Record, measure: str) -> bool:
    return any(has_values(record.table(table), column) for column in (measure, f"{measure}_hmf"))


def _in_summary(record: Record, measure: str) -> bool:
    """A threshold that was sought and not found is a finding, which the plot states."""
    summary = summary_for(record, measure)
    sought = measure == "threshold" and measure in summary
    return sought or has_values(summary, measure) or bool(formulas_for(summary, measure))


def _no_threshold(record: Record) -> str:
    return "" if _in_summary(record, "threshold") else "no formula gives a threshold here"


def _no_sweep(record: Record) -> str:
    """A lone value is a poor picture, but better than none."""
    others = (each for kind, each in plots_of(record).kinds.items() if kind != "sweep")
    return "" if record.about["swept"] or all(each.obstacle(record) for each in others) else "no setting is swept"


def _no_heat_map(record: Record) -> str:
    return "that needs two swept numbers" * (len(swept_numbers(record)) < 2)


CURVES = Plot(
    plot_curves,
    "The course of the outbreak in time.",
    measures=curve_measures,
    has_values=partial(_in_table, "series"),
    size=lambda record: SIZE if record.table("interventions").empty else (SIZE[0], 1.3 * SIZE[1]),
    by_point=True,
)
NETWORK = Plot(
    plot_network,
    "The network, coloured by the scale beside it. Larger nodes and darker links carry more traffic.",
    obstacle=lambda record: "mobile agents have no fixed network" * record.about["network"]["mobile"],
    measures=node_measures,
    has_values=partial(_in_table, "nodes"),
    by_point=True,
    check_point=refuse_other_network,
    size=map_size,
)
LINKS = NETWORK._replace(
    draw=plot_links,
    caption="The links, coloured by the scale beside them. The ends of the highest are named.",
    obstacle=lambda record: "that needs bandwidth, transmissibility or layer" * record.table("links").empty,
    measures=link_measures,
    has_values=partial(_in_table, "links"),
)
ARRIVALS = Plot(
    plot_arrivals,
    "When each node is reached, against its effective distance from the start.",
    obstacle=arrivals_obstacle,
    by_point=True,
)


def sweep_plots(main_measure: Callable[[Record], str]) -> dict[str, Plot]:
    """`main_measure` tells what a sweep is most likely about."""
    of_summary = partial(Plot, has_values=_in_summary, by_point=True)
    return {
        "sweep": of_summary(plot_sweep, "{} over the sweep.", _no_sweep, summary_measures, main_measure),
        "heatmap": of_summary(
            plot_heat_map, "{} over two of the swept settings.", _no_heat_map, summary_measures, main_measure
        ),
        "threshold": of_summary(
            plot_sweep,
            "The threshold: the value of β above which the contagion can spread widely.",
            _no_threshold,
            lambda record: [name for name in summary_measures(record) if name.startswith("threshold")],
            lambda _: "threshold",
        ),
    }


def preferred(record: Record, point: int | None, own: tuple[str, ...] = ()) -> list[str]:
    """The whole sweep if there is one, and else a picture of the point, the command's `own` first."""
    of_sweep = "heatmap" if suits_heat_map(record) else "sweep"
    of_point = [*own, *["arrivals"] * has_places(record), "curves", "network", "links", "places", "threshold"]
    return [of_sweep, *of_point] if record.about["swept"] and point is None else [*of_point, of_sweep]


def in_report(record: Record) -> list[View]:
    """The result's own picture first, then those that add to it."""
    kinds = dict.fromkeys([best_kind(record), "sweep", "curves", "places", "arrivals", "network"])
    of_links = [name for name in link_measures(record) if name in ("bandwidth_use", "transmissions")]
    return [*map(View, kinds), *(View("links", name) for name in of_links)]
