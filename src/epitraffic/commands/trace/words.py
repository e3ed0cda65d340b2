"""A traced outbreak in words and tables of text. Loads no plotting."""

from typing import Any

import pandas as pd

from epitraffic.figures.numbers import number
from epitraffic.figures.words import Words, section
from epitraffic.studies.store.record import Record

_BRIEF, _MANY = 10, 300
_POOR_FIT, _WEAK_CORRELATION = 2, 0.3


def trace_heading(record: Record) -> str:
    network, fit = record.about["network"], _fit(record)
    counts = [
        f"{fit[name]:,} {name.replace('_', ' ')}" for name in ("reached", "not_reached", "unobserved") if fit[name]
    ]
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


def trace_findings(record: Record) -> list[str]:
    summary, fit = record.table("summary"), _fit(record)
    listed, top = summary.loc[summary["shortlist"], "node"].tolist(), summary["probability"].iloc[0]
    ties = int((summary["probability"] >= top * (1 - 1e-6)).sum())
    names = ", ".join(map(str, listed[:_BRIEF])) + f" and {len(listed) - _BRIEF:,} more" * (len(listed) > _BRIEF)
    sentences = [
        f"The likeliest source is {listed[0]} ({percent(top)})."
        if ties == 1
        else f"The reports cannot tell the {ties:,} likeliest sources apart ({percent(top)} each).",
        f"The {fit['level']:.0%} shortlist holds {'only ' * (len(listed) == 1)}{names}.",
        f"It began around {_when(fit['start'])} ({fit['level']:.0%} interval {_span(fit, 'start')}), or earlier by "
        "the time that a report usually takes.",
        _of_speed(fit),
        f"Single places stray from the fit by about {number(fit['scatter'], 2)} {fit['unit']}s.",
    ]
    if not fit["correlation"] >= _WEAK_CORRELATION:
        sentences.append("The order of the reports hardly follows these flows, so trust neither source nor forecast.")
    if fit["dispersion"] >= _POOR_FIT:
        sentences.append(
            f"Whole regions stray from the fit, with {fit['dispersion']:.1f} times the variance that the model "
            "expects. The shortlist and the intervals were widened for that."
        )
    return sentences


def _of_speed(fit: dict[str, Any]) -> str:
    if pd.isna(fit["speed"]):
        return "The reports show no speed: far places are reached no later than near ones."
    span = _span(fit, "speed", 3) if pd.notna(fit["speed_high"]) else f"at least {number(fit['speed_low'], 3)}"
    return f"It spreads at {number(fit['speed'], 3)} units of effective distance a {fit['unit']} ({span})."


def trace_more_tables(record: Record) -> list[tuple[str, pd.DataFrame]]:
    if (rows := upcoming(record)).empty:
        return []
    shown = f" (the first {_BRIEF} of {len(rows):,})" * (len(rows) > _BRIEF)
    unseen = ", of the places with no row" * (rows["status"].iloc[0] == "unobserved")
    return [(f"Likely to be reached next{unseen}{shown}:", _forecast_cells(rows.head(_BRIEF)))]


def trace_sections(record: Record) -> list[tuple[str, str, pd.DataFrame]]:
    """The title, caption and cells of each table of the report."""
    forecast, nodes, fit = record.table("forecast"), record.table("nodes"), _fit(record)
    reached = nodes[nodes["status"] == "reached"].sort_values(["reported", "effective_distance"])
    cells = {"place": [str(name) for name in reached["node"].tolist()]}
    for name in ("reported", "fitted", "effective_distance"):
        cells[name.replace("_", " ")] = [number(value) for value in reached[name].tolist()]
    sections = [
        ("Where it began", "The shortlist, and the next likeliest.", trace_table(record, _MANY)),
        (
            "Where it goes next",
            "The first report of each place, if the flows and the speed stay as they are. A place that is "
            "unobserved, or overdue, may have been reached already without a report.",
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
    """The places known not to be reached or, failing those, the unobserved ones that more likely are not."""
    forecast = record.table("forecast")
    known = forecast[forecast["status"] == "not reached"]
    return known if len(known) else forecast[forecast["already_reached"] < 0.5]


def percent(share: float) -> str:
    """Never 0% or 100%, which no fit can know."""
    return "<0.1%" if share < 0.001 else ">99.9%" if share > 0.999 else f"{share:.1%}"


def _forecast_cells(rows: pd.DataFrame) -> pd.DataFrame:
    each = rows.to_dict("records")
    cells = [
        (str(row["node"]), number(row["arrival"]), _span(row, "arrival"), percent(row["already_reached"]))
        for row in each
    ]
    return pd.DataFrame(cells, rows.index, ["place", "expected", "90% interval", "reached unnoticed"])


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
