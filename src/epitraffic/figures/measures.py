"""Which column a table or picture shows, and which formulas belong beside it. Loads no plotting."""

from typing import Any

import numpy as np
import pandas as pd

from epitraffic.figures.interventions import acted_on
from epitraffic.settings.contagions import CONTAGIONS, Contagion, from_table, is_endemic, roles_of
from epitraffic.studies.store.record import Record

_HMF = "Heterogeneous mean field"
# For a measure, the columns that predict it, best first.
FORMULAS = {
    "prevalence": {"prevalence_nodes": "Mean field by node", "prevalence_hmf": _HMF},
    "final_size": {"final_size_hmf": _HMF},
    "peak": {"peak_hmf": _HMF},
    "outbreak_time": {"outbreak_time_hmf": _HMF},
    "threshold": {
        "threshold_corrected": "Corrected formula",
        "threshold_spectral": "Spectral formula",
        "threshold_hmf": _HMF,
        "threshold_jammed": "All jammed, μ/C",
        "threshold_local": "Growth within a place",
    },
}
# Those that hold in free flow, best first, as a sentence names them.
THRESHOLDS = {"threshold_corrected": "corrected", "threshold_spectral": "spectral", "threshold_hmf": "mean-field"}
_TOLD_BY_CURVES = ("final_size", "peak", "final_size_hmf", "peak_hmf")
_NOT_MEASURES = ("runs", "outbreaks", "method", "flows", "jammed", "compared_with")


def listed(setting: Any) -> list[Any]:
    """The values of a setting, swept or not."""
    return setting if isinstance(setting, list) else [setting]


def contagions_of(record: Record) -> dict[str, Contagion]:
    """By the name that stands in the summary's column `model`."""
    models = listed(record.about["settings"]["model"])
    return {each.name: each for each in (CONTAGIONS[m] if isinstance(m, str) else from_table(m) for m in models)}


def contagion_at(record: Record, point: int) -> Contagion:
    return contagions_of(record)[record.table("summary").at[point, "model"]]


def model_measure(contagion: Contagion) -> str:
    """How much of it there is if it can last, how far it gets if it ends, and how fast it is if nobody recovers."""
    if is_endemic(contagion):
        return "prevalence"
    well = {state for state, role in zip(contagion.states, roles_of(contagion), strict=True) if role != "infected"}
    recovers = any(start in contagion.infectious and end in well for start, end, _ in contagion.transitions)
    return "final_size" if recovers else "outbreak_time"


def model_measures(record: Record) -> pd.Series:
    """That measure for each row of the summary."""
    by_name = {name: model_measure(contagion) for name, contagion in contagions_of(record).items()}
    return record.table("summary")["model"].map(by_name)


def has_runs(record: Record) -> bool:
    """Whether anything was simulated. If not, every measure comes from a formula."""
    return "runs" in record.table("summary")


def has_places(record: Record) -> bool:
    return record.about["settings"].get("places") is True


def measures_jam(record: Record) -> bool:
    """Whether `threshold` is the traffic at which queues start to grow, and not a β."""
    return record.about["settings"].get("method") == "jam"


def queues_can_grow(rows: pd.DataFrame) -> bool:
    """In a buffer they cannot, and the order parameter is only noise."""
    return "buffer" not in rows or bool(rows["buffer"].isna().any())


def summary_for(record: Record, measure: str) -> pd.DataFrame:
    """The summary, with the mean field's final size and peak where the measure calls for them.

    No formula predicts the outcome of an intervention.
    """
    summary = record.table("summary")
    if not has_runs(record):
        summary = summary.rename(columns={f"outbreak_time{end}": f"outbreak_time_hmf{end}" for end in ("", "_se")})
    if measure in FORMULAS and measure != "threshold" and (acted := acted_on(record)).any():
        summary = summary.assign(**{name: summary[name].mask(acted) for name in FORMULAS[measure] if name in summary})
    if measure not in _TOLD_BY_CURVES or not (ends := model_measures(record) == "final_size").any():
        return summary
    if not has_values(series := record.table("series"), "recovered_hmf"):
        return summary
    curves = series.groupby("point")
    last = curves[["infected_hmf", "recovered_hmf"]].last()
    return summary.assign(
        final_size_hmf=last.sum(axis=1, skipna=False).reindex(summary.index).where(ends),
        peak_hmf=curves["infected_hmf"].max().reindex(summary.index).where(ends),
    )


def has_values(table: pd.DataFrame, column: str) -> bool:
    return column in table and bool(np.isfinite(table[column].astype(float)).any())


def formulas_for(rows: pd.DataFrame, measure: str) -> dict[str, str]:
    """The columns that predict a measure in these rows of the summary, with their names."""
    of_jam = measure == "threshold" and "method" in rows and (rows["method"] == "jam").all()
    known = (
        {"congestion_rate": "First node or link at its limit, by the flows"} if of_jam else FORMULAS.get(measure, {})
    )
    return {column: name for column, name in known.items() if has_values(rows, column)}


def best_formula(rows: pd.DataFrame, measure: str) -> str:
    """The best of those that give the most rows a value; the measure itself if there is none."""
    return max(formulas_for(rows, measure), key=lambda column: rows[column].count(), default=measure)


def best_thresholds(rows: pd.DataFrame) -> pd.DataFrame:
    """For each row: `value`, by the best formula that gives one, and that formula's `name` and `column`."""
    values = rows.reindex(columns=list(THRESHOLDS)).astype(float)
    columns = values.notna().idxmax(axis=1)
    return pd.DataFrame({"value": values.bfill(axis=1).iloc[:, 0], "column": columns, "name": columns.map(THRESHOLDS)})


def summary_measures(record: Record) -> list[str]:
    """The columns after the settings, and the measures that only formulas give here."""
    summary = record.table("summary")
    after = summary.columns[summary.columns.get_loc("nodes_left_out") + 1 :]
    names = [name for name in after if name not in _NOT_MEASURES and not name.endswith(("_se", "_low", "_high"))]
    names = [name for name in names if pd.api.types.is_numeric_dtype(summary[name])]
    told = ["final_size", "peak", "prevalence"] * (not has_runs(record))
    return list(dict.fromkeys([*names, *told, "threshold"]))


def risk_measure(record: Record, nodes: pd.DataFrame, point: int) -> str:
    """What best tells the risk of these rows of `nodes`; their traffic where nothing spreads."""
    if has_places(record) and has_values(nodes, "first_infection"):  # most places are reached, so when matters
        return "first_infection"
    ends = model_measure(contagion_at(record, point)) == "final_size"
    wanted = ("infection_chance" if ends else "infected_share", "prevalence_nodes", "effective_distance")
    return next((name for name in wanted if name in nodes and (nodes[name] > 1e-9).any()), "traffic")


def less_is_worse(measure: str) -> bool:
    return measure.startswith(("first_infection", "effective_distance"))


def node_rows(record: Record, point: int) -> pd.DataFrame:
    """The rows of `nodes` for one point, on the first draw of the network."""
    nodes = record.table("nodes")
    return nodes[(nodes["point"] == point) & (nodes["network"] == 0)]


def travel_measures(record: Record) -> list[str]:
    """Where the weights are the traffic, their sum is no cost."""
    return ["travel_time", *["travel_cost"] * (record.about["settings"]["demand"] != "links")]
