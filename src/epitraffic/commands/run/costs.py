"""What was done about the outbreaks, and what it cost, as tables of text. Loads no plotting."""

from collections.abc import Callable, Iterator
from itertools import zip_longest

import pandas as pd

from epitraffic.commands.run.comparison import changes_in, ranking
from epitraffic.figures.interventions import declared, has_scenarios, marked_in_replay
from epitraffic.figures.labels import point_label
from epitraffic.figures.measures import has_places, has_values
from epitraffic.figures.numbers import number
from epitraffic.figures.sentences import percent
from epitraffic.figures.short_form import short_form
from epitraffic.figures.words import Section, brief_table, section
from epitraffic.studies.store.record import Record

_COSTS = ("doses", "node_steps", "link_steps", "packets_not_made", "packets_dropped")
_OF_PLACES = {"packets_not_made": "journeys_not_made", "packets_dropped": "journeys_with_no_route"}
_MOST_NAMES = 12


def intervention_tables(record: Record) -> list[tuple[str, pd.DataFrame]]:
    """With their captions."""
    return [(f"{title}. {remark}".strip(), cells) for title, remark, cells in _tables(record)]


def intervention_sections(record: Record) -> Iterator[Section]:
    yield from (section(title, cells, remark) for title, remark, cells in _tables(record))
    if not record.table("interventions").empty and not (targets := _targets(record)).empty:
        yield section("Targets", targets, "Those that were under a measure at some time of the replay.")


def _tables(record: Record) -> Iterator[tuple[str, str, pd.DataFrame]]:
    if record.table("interventions").empty:
        return
    if (costs := _costs(record)).shape[1] > len(record.about["swept"]):
        yield "What it cost", "Means for one outbreak.", costs
    yield "What was done", "", _done(record)


def _costs(record: Record) -> pd.DataFrame:
    summary = record.table("summary")
    cells = brief_table(record, [name for name in _COSTS if (summary[name] > 0).any()])
    cells = cells.drop(columns="delivered_share", errors="ignore")
    if has_values(summary, "travel_time_change") and (summary["travel_time_change"].abs() > 0).any():
        cells["added_travel_time (95%)"] = changes_in(record, "travel_time")
    elif not has_scenarios(record) and {"close", "reroute"} & set(record.table("interventions")["action"]):
        cells = cells.join(brief_table(record, ["travel_time"]).filter(["travel_time"]))
    return cells.loc[ranking(record)].rename(columns=_OF_PLACES if has_places(record) else {})


def _done(record: Record) -> pd.DataFrame:
    """A row for each intervention, with the range over the points of a sweep."""
    by_point = record.table("interventions").groupby(["point", "intervention", "action"], sort=False)
    by_point = by_point.agg(ever=("ever", "first"), steps=("on", "sum")).reset_index()
    by_point["scenario"] = by_point["point"].map(record.table("summary").get("scenario", lambda _: ""))
    rows = []
    for scenario, own in by_point.groupby("scenario", sort=False):
        each = own.groupby(["intervention", "action"], sort=False)
        for ((name, _), points), table in zip_longest(each, declared(record, scenario)):
            terms = short_form({key: table[key] for key in table if key != "name"}) if table else "-"
            rows.append(
                {
                    "scenario": scenario,
                    "intervention": name,
                    "terms": terms if len(terms) <= 80 else f"{terms[:45]} ... {terms[-30:]}",
                    "outbreaks_with_it": _span(points["ever"], percent),
                    "mean_steps_on": _span(points["steps"], lambda steps: number(steps, 3)),
                }
            )
    return pd.DataFrame(rows).drop(columns=[] if has_scenarios(record) else "scenario")


def _span(values: pd.Series, text: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys([text(values.min()), text(values.max())]))


def _targets(record: Record) -> pd.DataFrame:
    names, rows = [str(name) for name in record.table("map_nodes")["node"].tolist()], []
    for point in record.table("replay")["point"].unique():
        nodes, links = marked_in_replay(record, point)
        found = {mark.column: [names[row] for row in marked] for mark, marked in nodes.items()}
        found |= {"closed links": [f"{names[start]} – {names[end]}" for start, end in links]} if len(links) else {}
        for kind, targets in found.items():
            some = ", ".join(targets[:_MOST_NAMES]) + ", ..." * (len(targets) > _MOST_NAMES)
            where = {"at": point_label(record, point)} if record.about["swept"] else {}
            rows.append(where | {"measure": kind, "count": f"{len(targets):,}", "names": some})
    return pd.DataFrame(rows)
