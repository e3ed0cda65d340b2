"""The report's tables, as text."""

import math
from typing import Any

import pandas as pd

from epitraffic.figures.labels import label, point_label
from epitraffic.figures.measures import (
    contagions_of,
    formulas_for,
    has_places,
    has_runs,
    has_values,
    less_is_worse,
    listed,
    measures_jam,
    node_rows,
    risk_measure,
    summary_for,
)
from epitraffic.figures.numbers import number, sweep_text, with_error
from epitraffic.figures.short_form import flag_values
from epitraffic.figures.words import Section, Table, text_table, words_of
from epitraffic.settings.contagions import CONTAGIONS, can_reinfect, initial_state
from epitraffic.settings.places import NOT_WITH_PLACES
from epitraffic.settings.text import printable
from epitraffic.studies.store.record import Record

_AT_RISK = 15
_RANKINGS = {
    "traffic": "Ranked by traffic alone, since this result has no measure of risk above zero.",
    "effective_distance": "Ranked by effective distance, which predicts the order of arrival and not its chance.",
    "infection_chance": "A node counts as infected also in the runs that start from it. Of equals, the busier comes "
    "first.",
    "first_infection": "The step of arrival is a mean over the runs that reach the place, which may be few.",
}
_CAVEATS = {
    "prevalence": "Mean fields leave out chance extinction and the ties between neighbours' states, so they are "
    "least sure near the threshold. The simulated mean includes the runs that die out.",
    "final_size": "The simulated mean includes the runs that die out early by chance, which a mean field never does.",
    "threshold": "The spectral and mean-field formulas leave out chance extinction, and that a packet leaves a node "
    "just after it infects it, so they tend to lie low. The corrected one adds both.",
}


def against_theory(record: Record, main: pd.Series) -> Section:
    """For the `main` measure of each row of the summary: the simulated value, the formulas, and their ratios."""
    found = []
    for kind in main.unique():
        for measure in ("final_size", "peak") if kind == "final_size" else (kind,):
            rows = summary_for(record, measure)[main == kind]
            if formulas := formulas_for(rows, measure):
                caveat = "" if measures_jam(record) or has_places(record) else _CAVEATS.get(measure, "")
                caption = f"{label(measure, record)}. A ratio is simulation over theory. {caveat}"
                found.append(text_table(_compared(rows, record.about["swept"], measure, formulas), caption))
    none = "No formula predicts this for such a model and traffic."
    return Section("theory", "Simulation against theory", found, none)


def _compared(rows: pd.DataFrame, swept: list[str], measure: str, formulas: dict[str, str]) -> pd.DataFrame:
    errors = rows.get(f"{measure}_se", [math.nan] * len(rows))
    columns = [(name, rows[name].map(number).tolist()) for name in swept]
    columns.append(("Simulation", [with_error(*pair) for pair in zip(rows[measure], errors, strict=True)]))
    for column, name in formulas.items():
        theory = rows[column].where(rows[column].abs() > 1e-9, rows[column] * 0)
        ratios = rows[measure] / theory.where(theory.between(0, math.inf, inclusive="neither"))
        columns += [(name, theory.map(number).tolist()), ("ratio", [number(ratio, 3) for ratio in ratios])]
    return pd.DataFrame(zip(*(cells for _, cells in columns), strict=True), columns=[name for name, _ in columns])


def of_nodes(record: Record) -> list[Section]:
    of_places = "Places reached first" if has_runs(record) else "Places nearest to the start"
    title = of_places if has_places(record) else "Nodes most at risk"
    return [
        Section("risk", title, [_nodes_at_risk(record)]),
        Section("drops", "Nodes that drop the most packets", [_nodes_that_drop(record)]),
    ]


def _nodes_at_risk(record: Record) -> Table | None:
    """At the point that the map and the replay show, and among all nodes, not only those drawn."""
    point = int(record.table("map_nodes")["point"].iloc[0])
    rows = node_rows(record, point)
    if not has_values(rows, measure := risk_measure(record, rows, point)):
        return None
    remark = f" {_RANKINGS[measure]}" if measure in _RANKINGS else ""
    if measure in ("infected_share", "infection_chance", "first_infection"):
        remark += " The values come from a sample of runs, so close ones may stand in any order."
    if record.about["network"]["mobile"]:
        remark += " Agents move at random, so their differences may be mere chance."
    others = ["infection_chance", "attack_rate", "effective_distance"] if has_places(record) else ["first_infection"]
    return _top_nodes(record, point, [measure, *others, "traffic", "degree"], remark)


def _nodes_that_drop(record: Record) -> Table | None:
    """At the point that loses the most packets."""
    nodes = record.table("nodes")
    if "dropped" not in nodes or not (nodes["dropped"] > 0).any():
        return None
    point = int(nodes.groupby("point")["dropped"].sum().idxmax())
    return _top_nodes(record, point, ["dropped", "traffic", "degree"], "")


def _top_nodes(record: Record, point: int, columns: list[str], remark: str) -> Table:
    """Ranked by the first of the columns."""
    rows = node_rows(record, point)
    top = rows.sort_values("traffic", ascending=False, kind="stable")
    top = top.sort_values(columns[0], ascending=less_is_worse(columns[0]), kind="stable").head(_AT_RISK)
    cells = {"Place" if has_places(record) else "Node": [str(name) for name in top["node"].tolist()]}
    for name in (name for name in columns if has_values(top, name)):
        cells[label(name, record)] = [number(value, 3) for value in top[name].tolist()]
    caption = f"The first {len(top)} of {len(rows):,}"
    caption += f", at {words}" if (words := point_label(record, point)) else ""
    caption += ", on the first network drawn." if record.about["settings"]["networks"] > 1 else "."
    return text_table(pd.DataFrame(cells), caption + remark)


def declarations(record: Record) -> list[Table]:
    """Each contagion of the user's own, with a row for each state."""
    found = []
    for name, contagion in contagions_of(record).items() if "model" in record.about["settings"] else ():
        rows = [
            {
                "State": state,
                "Factor on β": number(contagion.infectious.get(state)),
                "An exposure leads to": contagion.exposure.get(state, "-"),
                "Next state (chance a step)": ", ".join(
                    f"{end} ({number(chance)})" for start, end, chance in contagion.transitions if start == state
                )
                or "-",
            }
            for state in contagion.states
        ]
        caption = f"{name}: all start in {contagion.states[0]}, and the first cases in {initial_state(contagion)}."
        caption += " Where a state has a duration, the chances are the proportions at its end." * bool(
            contagion.durations or record.about["settings"].get("durations")
        )
        found += [text_table(pd.DataFrame(rows), caption)] * (name not in CONTAGIONS)
    return found


def settings_of(record: Record) -> list[tuple[str, str, bool]]:
    """Each setting that has a value: its name, its value, and whether the user gave it."""
    about, network = record.about, record.about["network"]
    found = [("network", network.get("generator") or network.get("path") or network["label"], True)]
    parameters = network.get("parameters", {})
    found += [(f"network {name}", sweep_text(value), True) for name, value in parameters.items() if value is not None]
    idle = _idle_settings(record)
    for name, value in about["settings"].items():
        if value not in (None, []) and ((given := name in about["given"]) or (name not in idle and value is not False)):
            found.append((name, _setting_text(name, value), given))
    found += [("seed", str(about["seed"]), True), ("network hash", network["hash"][:16], False)]
    return [(name, printable(text), given) for name, text, given in found]


def _idle_settings(record: Record) -> set[str]:
    """Those that have a value but no effect here."""
    summary, settings = record.table("summary"), record.about["settings"]
    idle = {"runs", "warmup", "outbreaks"} if "runs" not in summary else set()
    idle |= {"outbreaks"} if settings.get("outbreaks") == 1 else set()
    idle |= {name for name, usual in (("queue", "fifo"), ("travel", "move")) if settings.get(name) == usual}
    idle |= {"runs"} if settings.get("precision") else set()
    idle |= (
        {"reinfection"} if "model" in settings and not any(map(can_reinfect, contagions_of(record).values())) else set()
    )
    idle |= {"mean_field", "flows"} if record.about["network"]["mobile"] else set()
    idle |= set(NOT_WITH_PLACES) if has_places(record) else set()
    idle |= set(words_of(record).idle_settings(record))
    return idle | {"beta"} - set(summary)


def _setting_text(name: str, value: Any) -> str:
    if name == "model":
        return ", ".join(each if isinstance(each, str) else each["name"] for each in listed(value))
    if name in ("interventions", "scenarios"):
        return ("; " if name == "interventions" else " | ").join(flag_values(value))
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_setting_text(key, each)}" for key, each in value.items())
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list) and (name == "closed" or name.endswith("_schedule")):
        value = [each if isinstance(each, str) else ":".join(map(str, each)) for each in value]
    if isinstance(value, list) and isinstance(value[0], str):
        return ", ".join(value)
    return sweep_text(value).replace(",", ", ") if isinstance(value, list) else sweep_text(value)
