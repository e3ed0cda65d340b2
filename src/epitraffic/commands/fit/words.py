"""What `fit` found, as tables of text and as sentences. Loads no plotting."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from epitraffic.commands.fit.unknowns import NOISE
from epitraffic.figures.numbers import number
from epitraffic.figures.words import Section, Words, section
from epitraffic.studies.store.record import Record

_BRIEF = 8


def facts_of(record: Record) -> dict[str, Any]:
    return dict(record.table("fit").to_dict("records")[0])


def place_names(record: Record) -> list[Any]:
    """In the order of `outlook`'s column `place`."""
    return list(record.table("place_series")["node"].iloc[:: len(record.table("series"))].tolist())


def _when(time: Any) -> str:
    return time if isinstance(time, str) else f"step {time}"


def _heading(record: Record) -> str:
    network, facts, model = record.about["network"], facts_of(record), record.about["settings"]["model"]
    model = model if isinstance(model, str) else model["name"]
    where = f" in {facts['places']:,} of {network['nodes']:,} places" if facts["places"] else ""
    return (
        f"{network['label']}: model {model}, fitted to {facts['cases']:,.0f} "
        f"cases{where}, from {_when(facts['first'])} to {_when(facts['last'])}; seed {record.about['seed']}"
    )


def _table(record: Record) -> pd.DataFrame:
    rows = record.table("summary")
    spans = [_span(*each) if pd.notna(each[0]) else "" for each in rows[["range_low", "range_high"]].to_numpy()]
    return pd.DataFrame(
        {
            "setting": rows["setting"],
            "estimate": rows["estimate"].map(lambda value: number(value, 3)),
            "90% interval": [_span(*each) for each in rows[["low", "high"]].to_numpy()],
            "range searched": spans,
        }
    )


def _span(low: float, high: float) -> str:
    return f"{number(float(low), 3)} to {number(float(high), 3)}"


def _findings(record: Record) -> list[str]:
    facts, drifts, series = facts_of(record), record.about["settings"]["drift"], record.table("series")
    held = f"{facts['coverage']:.0%} of the counts lie within its 90% intervals"
    if facts["follows"]:
        said = [f"The fit follows the counts: {held}."]
    else:
        why = "their sums take a course that its simulations do not" if facts["misfit"] >= 1.5 else f"only {held}"
        cure = "another model or reporting_delay" if drifts else "--drift, an intervention, or wider ranges"
        said = [f"The fit does not follow the counts: {why}. Trust neither its estimates nor its forecast. Try {cure}."]
    first, last = (
        "{:.2f} ({:.2f} to {:.2f})".format(*(row[f"reproduction_number{end}"] for end in ("", "_low", "_high")))
        for row in (series.iloc[min(facts["week"] // facts["span"], len(series) - 1) // 2], series.iloc[-1])
    )
    said.append(f"The reproduction number was {first} in the first days, and is {last} on {_when(facts['last'])}.")
    return [*said, *_of_doubts(record.table("summary")), *_of_forecast(record)]


def _of_doubts(summary: pd.DataFrame) -> Iterator[str]:
    rows = summary[~summary["setting"].isin(NOISE)].set_index("setting")
    for name in rows.index[~rows["determined"]]:
        yield f"The counts say little of {name}: its interval is most of the range searched."
    pairs = {frozenset((name, other)) for name, tied in rows["tied_to"].items() for other in tied.split(", ") if other}
    for one, other in sorted(map(sorted, pairs)):
        yield f"The counts cannot tell {one} from {other}: a change in one is made up for by the other."
    for name in rows.index[rows["at_edge"]]:
        yield f"{name} lies at an end of its range, so the range sets it, and not the counts."


def _of_forecast(record: Record) -> Iterator[str]:
    every = record.about["settings"]["every"]
    for row in record.table("outlook").query("place < 0").head(4).to_dict("records"):
        end = f"{row['date']:%Y-%m-%d}" if "date" in row else f"step {row.get('time', row['step']):.0f}"
        yield (
            f"In the {every} steps to {end}, expect {row['forecast']:,.0f} reported cases "
            f"(90% interval {row['forecast_low']:,.0f} to {row['forecast_high']:,.0f})."
        )


def _by_place(record: Record) -> pd.DataFrame:
    """The places with the most cases to come first."""
    outlook, names, every = (
        record.table("outlook").query("place >= 0"),
        place_names(record),
        record.about["settings"]["every"],
    )
    if outlook.empty or len(names) < 2:
        return pd.DataFrame()
    counts = record.table("place_series")["observed"].to_numpy().reshape(len(names), -1)
    periods = max(1, every // facts_of(record)["span"])
    cells = {
        "place": list(map(str, names)),
        "the last such sum": [number(each) for each in counts[:, -periods:].sum(axis=1)],
    }
    for ahead, (_, rows) in enumerate(list(outlook.groupby("step"))[:4], 1):
        bands = rows[["forecast", "forecast_low", "forecast_high"]].to_numpy()
        cells[f"horizon {ahead}"] = ["{:,.0f} ({:,.0f} to {:,.0f})".format(*each) for each in bands]
    return pd.DataFrame(cells).iloc[outlook.groupby("place")["forecast"].sum().mul(-1).argsort(kind="stable")]


def _more_tables(record: Record) -> list[tuple[str, pd.DataFrame]]:
    cells = _by_place(record)
    return [("The most cases to come, with 90% intervals:", cells.head(_BRIEF))] * (not cells.empty)


def _sections(record: Record) -> Iterator[Section]:
    yield section("Estimates", _table(record))
    if not (cells := _by_place(record)).empty:
        yield section("Forecast by place", cells, "Medians of the reported cases, with 90% intervals.")


WORDS = Words(
    title=lambda _: "The model fitted to the counts",
    heading=_heading,
    table=_table,
    findings=_findings,
    sections=_sections,
    more_tables=_more_tables,
    idle_settings=lambda record: [*record.table("summary")["setting"], "initial", "initial_fraction"],
    more_json=lambda record: {"fit": facts_of(record)},
    warnings=lambda record: (
        [note for note in record.about["notes"] if note.startswith("Skipped ")]
        + _findings(record)[:1] * (not facts_of(record)["follows"])
    ),
)
