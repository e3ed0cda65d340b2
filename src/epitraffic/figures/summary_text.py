"""A result's heading, short table and sentences, for the terminal, notebooks and the report. Loads no plotting."""

import math

import pandas as pd

from epitraffic.commands.protect.words import protection_findings, protection_table
from epitraffic.commands.trace.words import trace_findings, trace_heading, trace_more_tables, trace_table
from epitraffic.figures import sentences
from epitraffic.figures.measures import (
    FORMULAS,
    best_thresholds,
    contagions_of,
    has_places,
    has_values,
    measures_jam,
    model_measure,
    model_measures,
    queues_can_grow,
)
from epitraffic.figures.numbers import number, with_error
from epitraffic.studies.store.record import Record

_IN_HEADING = ("routing", "alpha", "demand", "rate", "packets", "capacity", "eta", "buffer", "beta", "mu")
# By the model's main measure. A column with no value is left out.
_COLUMNS = {
    "prevalence": ("prevalence", "survival", "prevalence_nodes", "prevalence_hmf"),
    "final_size": ("final_size", "peak", "hub_ratio"),
    "outbreak_time": ("prevalence", "half_time", "outbreak_time", "outbreak_time_hmf"),
}


def heading(record: Record) -> str:
    if record.about["command"] == "trace":
        return trace_heading(record)
    about, network, settings = record.about, record.about["network"], record.about["settings"]
    summary = record.table("summary")
    size = f"{network['nodes']:,} {'agents' if network['mobile'] else 'places' if has_places(record) else 'nodes'}"
    size += f", {network['links']:,} links" if "links" in network else ""
    parameters = network.get("parameters", {})
    if any(isinstance(value, list) for value in parameters.values()) or settings["networks"] > 1:
        where = f"{network['generator']} networks" + f", {settings['networks']} of each" * (settings["networks"] > 1)
    else:
        where = f"{network['label']} ({size})"
    unused = {*about["swept"], *({"beta"} - set(summary))}
    unused |= {"model", "rate", "packets", "beta", "mu"} if measures_jam(record) else set()
    unused |= {"model", "beta", "mu"} if has_places(record) and about["command"] == "theory" else set()
    fixed = [f"model {summary['model'].iloc[0]}"] if "model" not in unused else []
    fixed += [
        f"{name} {number(settings[name])}"
        for name in _IN_HEADING
        if settings.get(name) is not None and name not in unused
    ]
    if "runs" in summary:
        runs = _count(summary["runs"] // settings["networks"], "run")
        runs += f" of {_count(summary['steps'], 'step')}" * ("steps" not in about["swept"])
        several = "outbreaks" in summary and (summary["outbreaks"] > 1).any()
        fixed.append(f"{runs}, {_count(summary['outbreaks'], 'outbreak')} in each" if several else runs)
    return f"{where}: {', '.join(fixed)}; seed {about['seed']}"


def _count(values: pd.Series, noun: str) -> str:
    least, most = int(values.min()), int(values.max())
    return f"{least:,} to " * (least < most) + f"{most:,} {noun}{'s' * (most > 1)}"


def brief_table(record: Record) -> pd.DataFrame:
    """The swept settings and the measures that matter most for the command and model, as text."""
    if record.about["command"] == "protect":
        return protection_table(record)
    if record.about["command"] == "trace":
        return trace_table(record)
    summary = record.table("summary")
    cells = {name: summary[name].map(number) for name in record.about["swept"]}
    for name in dict.fromkeys(_main_columns(record)):
        if name in summary and (summary[name].notna().any() or name == "threshold"):
            errors = summary.get(f"{name}_se", [math.nan] * len(summary))
            cells[name] = [with_error(float(value), error) for value, error in zip(summary[name], errors, strict=True)]
    return pd.DataFrame(cells)


def _main_columns(record: Record) -> list[str]:
    summary, command = record.table("summary"), record.about["command"]
    # Where the weights are the traffic, their sum is no cost.
    travel = ["travel_time", *["travel_cost"] * (record.about["settings"]["demand"] != "links")]
    if command == "threshold":
        wanted = ["threshold", "threshold_low", "threshold_high"]
        wanted += ["congestion_rate"] if measures_jam(record) else FORMULAS["threshold"]
    elif command == "theory" and has_places(record):
        wanted = ["population_total", "packets"]
    elif command == "theory":
        wanted = [*FORMULAS["threshold"], *travel, "congestion_rate", *FORMULAS["prevalence"]]
        wanted += ["outbreak_time"] if (model_measures(record) == "outbreak_time").any() else []
    else:
        wanted = [name for each in contagions_of(record).values() for name in _COLUMNS[model_measure(each)]]
        if "prevalence" in set(model_measures(record)) and not has_values(summary, "prevalence_nodes"):
            wanted.insert(wanted.index("survival"), "peak")
        wanted.append("places_reached")
        if any(has_values(summary, name) for name in ("congestion_rate", "eta", "capacity")):
            wanted += [*travel, *["order_parameter"] * queues_can_grow(summary)]
        if len(summary) == 1:
            wanted += [best_thresholds(summary)["column"].item(), *travel]
        wanted += ["runs"] * (summary["runs"].nunique() > 1)
    drops = "delivered_share" in summary and (summary["delivered_share"] < 1 - 1e-9).any()
    return wanted + ["delivered_share"] * bool(drops or (command == "run" and has_values(summary, "buffer")))


def findings(record: Record) -> list[str]:
    command = record.about["command"]
    if command == "protect":
        return protection_findings(record)
    if command == "trace":
        return trace_findings(record)
    if command == "threshold":
        return sentences.of_measured_threshold(record)
    if command == "theory":
        return [*sentences.of_formulas(record), *sentences.of_arrivals(record)]
    parts = (sentences.of_formulas, sentences.of_outbreaks, sentences.of_arrivals, sentences.of_drops)
    return [sentence for part in parts for sentence in part(record)]


def more_tables(record: Record) -> list[tuple[str, pd.DataFrame]]:
    """Short tables that follow the first, each with its caption."""
    return trace_more_tables(record) if record.about["command"] == "trace" else []
