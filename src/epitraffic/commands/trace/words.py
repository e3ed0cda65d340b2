"""A traced outbreak in words and tables of text. Loads no plotting."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from epitraffic.figures.numbers import number
from epitraffic.figures.words import Words, section
from epitraffic.studies.store.record import Record

_BRIEF, _MANY = 10, 300
_STATUSES = {"reached": "with a report", "not_reached": "with none", "unobserved": "unobserved"}
_POOR_FIT, _WEAK_CORRELATION = 2, 0.3


def trace_heading(record: Record) -> str:
    network, fit = record.about["network"], _fit(record)
    counts = [f"{fit[name]:,} {words}" for name, words in _STATUSES.items() if fit[name]]
    return (
        f"{network['label']} ({network['nodes']:,} places, {network['links']:,} links), by "
        f"{_when(fit['observed_until'])}: {', '.join(counts)}; seed {record.about['seed']}"
    )


def trace_table(record: Record, most: int = _BRIEF) -> pd.DataFrame:
    rows = likeliest(record, most)
    return pd.DataFrame(
        {
            "rank": rows["rank"].map(str),
            "source": [str(name) for name in rows["node"].tolist()],
            "probability": rows["probability"].map(percent),
            "shortlist": rows["shortlist"].map({True: "yes", False: ""}),
        }
    )


def headline(record: Record, name: Callable[[object], str] = str) -> str:
    summary = record.table("summary")
    top = summary["probability"].iloc[0]
    if (ties := int((summary["probability"] >= top * (1 - 1e-6)).sum())) > 1:
        return f"The reports cannot tell the {ties:,} likeliest sources apart ({percent(top)} each)"
    return f"The likeliest source is {name(summary['node'].iloc[0])} ({percent(top)})"


def trace_findings(record: Record) -> list[str]:
    summary, nodes, fit = record.table("summary"), record.table("nodes"), _fit(record)
    listed, level = summary.loc[summary["shortlist"], "node"].tolist(), f"{fit['level']:.0%}"
    names = ", ".join(map(str, listed[:_BRIEF])) + f" and {len(listed) - _BRIEF:,} more" * (len(listed) > _BRIEF)
    silent = nodes.loc[nodes["node"].map(str) == str(listed[0]), "status"].iloc[0] == "not reached"
    sentences = [
        f"{headline(record)}." + f" {listed[0]} has itself reported nothing." * silent,
        f"The {level} shortlist holds {'only ' * (len(listed) == 1)}{names}. The chances assume a single source "
        "among these places.",
        _of_speed(fit),
        f"Traced back, it began around {_when(fit['start'])} ({level} interval {_span(fit, 'start')}), or earlier if "
        "all places were slow to report.",
        f"Single reports stray from the fit by about {number(fit['scatter'], 2)} {fit['unit']}s.",
    ]
    if pd.isna(fit["correlation"]):
        sentences.append("These reports cannot show whether their order follows the flows.")
    elif fit["correlation"] < _WEAK_CORRELATION:
        sentences.append(
            f"The order of the reports hardly follows these flows (a correlation of {fit['correlation']:.2f} with the "
            f"distance from {fit['source']}), so treat both source and forecast with caution."
        )
    if fit["dispersion"] >= _POOR_FIT:
        sentences.append(
            f"Whole regions stray from the fit, with {fit['dispersion']:.1f} times the variance that the model "
            "expects. The shortlist and the intervals allow for that."
        )
    return sentences


def _of_speed(fit: dict[str, Any]) -> str:
    if pd.isna(fit["speed"]):
        return "The reports give no speed: they do not show that far places report later than near ones."
    span = _span(fit, "speed", 3) if pd.notna(fit["speed_high"]) else f"from {number(fit['speed_low'], 3)} up"
    return (
        f"So far the reports have advanced by {number(fit['speed'], 3)} units of effective distance per {fit['unit']} "
        f"({fit['level']:.0%} interval {span})."
    )


def trace_more_tables(record: Record) -> list[tuple[str, pd.DataFrame]]:
    if (rows := upcoming(record)).empty:
        return []
    shown = f" (the first {_BRIEF} of {len(rows):,})" * (len(rows) > _BRIEF)
    unseen = ", of the places with no row" * (rows["status"].iloc[0] == "unobserved")
    return [(f"Likely to report next{unseen}, if they report at all{shown}:", _forecast_cells(rows.head(_BRIEF)))]


def trace_sections(record: Record) -> list[tuple[str, str, pd.DataFrame]]:
    """The title, caption and cells of each table of the report."""
    forecast, nodes, fit = record.table("forecast").dropna(subset="arrival"), record.table("nodes"), _fit(record)
    reached = nodes[nodes["status"] == "reached"].sort_values(["reported", "effective_distance"])
    cells = {"place": [str(name) for name in reached["node"].tolist()]}
    for name in ("reported", "fitted", "effective_distance"):
        cells[name.replace("_", " ")] = [number(value) for value in reached[name].tolist()]
    sections = [
        ("Where it began", "The shortlist, and the next likeliest.", trace_table(record, _MANY)),
        (
            "Where it goes next",
            "The first report of each place, if it ever makes one and the flows stay as they are. Any of them may "
            "have cases already. Overdue is the chance that a report should have come by now.",
            _forecast_cells(forecast).assign(status=forecast["status"]),
        ),
        ("The reports and the fit", f"With {fit['source']} as the source.", pd.DataFrame(cells)),
    ]
    return [section for section in sections if len(section[2])]


def likeliest(record: Record, most: int) -> pd.DataFrame:
    """The shortlist and two more, for comparison."""
    summary = record.table("summary")
    return summary.head(min(int(summary["shortlist"].sum()) + 2, most))


def upcoming(record: Record) -> pd.DataFrame:
    """The places known not to have reported or, failing those, the unobserved ones that more likely have not."""
    forecast = record.table("forecast").dropna(subset="arrival")
    known = forecast[forecast["status"] == "not reached"]
    return known if len(known) else forecast[forecast["already_reached"] < 0.5]


def percent(share: float) -> str:
    """Never 0% or 100%, and no nearer to certainty than the checks on simulated outbreaks can bear out."""
    return "<0.1%" if share < 0.001 else ">99%" if share > 0.99 else f"{share:.1%}"


def _forecast_cells(rows: pd.DataFrame) -> pd.DataFrame:
    each = rows.to_dict("records")
    cells = [
        (str(row["node"]), number(row["arrival"]), _span(row, "arrival"), percent(row["already_reached"]))
        for row in each
    ]
    return pd.DataFrame(cells, rows.index, ["place", "expected", "90% interval", "overdue"])


def _fit(record: Record) -> dict[str, Any]:
    return dict(record.table("fit").to_dict("records")[0])


def _when(time: str | float) -> str:
    return time if isinstance(time, str) else f"step {number(time)}"


def _span(row: dict[str, Any], name: str, digits: int = 4) -> str:
    return f"{number(row[f'{name}_low'], digits)} to {number(row[f'{name}_high'], digits)}"


WORDS = Words(
    title=lambda _: "Where the outbreak began, and where it goes next",
    heading=trace_heading,
    table=trace_table,
    findings=trace_findings,
    more_tables=trace_more_tables,
    more_json=lambda record: {"fit": _fit(record), "forecast": record.table("forecast").to_dict("records")},
    sections=lambda record: [section(title, cells, caption) for title, caption, cells in trace_sections(record)],
    warnings=lambda record: [note for note in record.about["notes"] if note.startswith("Skipped ")],
)
