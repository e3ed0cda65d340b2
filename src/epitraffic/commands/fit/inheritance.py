"""What `run` takes over from a fit: its settings, moved on to its last date, and its members."""

import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from epitraffic.commands.registry import COMMANDS
from epitraffic.settings.compatibility import alternatives
from epitraffic.settings.errors import InputError
from epitraffic.settings.interventions import Terms, interventions_in
from epitraffic.settings.point import Point
from epitraffic.settings.read_options import ReadOptions
from epitraffic.settings.scenarios import column_of, laid_out
from epitraffic.simulation.drift import Drift
from epitraffic.simulation.members import Members
from epitraffic.simulation.schedule import factors_at, make_schedule
from epitraffic.studies.plan.keys import key_of
from epitraffic.studies.store.folder import read_record
from epitraffic.studies.store.record import Record

_OF_THE_START = ("initial", "initial_fraction", "initial_nodes", "initial_cases", "start_date")
_OF_THE_STAGES = ("model", "durations", "places")
_USUAL_WEEKS = 8


def settings_after(given: dict[str, Any]) -> tuple[dict[str, Any], Members]:
    record = _record_of(given["from_fit"])
    facts, settings = record.table("fit").iloc[0], record.about["settings"]
    draws = record.table("draws")
    if "beta_now" in draws:
        draws = draws.assign(beta=draws["beta_now"]).drop(columns="beta_now")
    estimated = [name for name in draws if name in Point.model_fields and name not in _OF_THE_START]
    for name in (name for name in (*estimated, *_OF_THE_START, *_OF_THE_STAGES) if name in given):
        raise InputError(f"{name} would be ignored: from_fit gives it. Leave it out, or act with interventions.")
    replaced = {*given, *(other for name in given for other in alternatives(name)), *_OF_THE_START}
    replaced |= {"time", "step_length", "period"} if "demand" in given and settings.get("time") else set()
    wanted = [name for name in record.about["given"] if name in (*Point.model_fields, *ReadOptions.model_fields)]
    inherited = {name: settings[name] for name in wanted if name not in replaced}
    for name in (name for name, value in inherited.items() if re.fullmatch(r"<.+>", str(value))):
        raise InputError(f"from_fit had {name} as a Python object, which a result does not keep. Give {name} again.")
    inherited |= {
        name: _moved(inherited[name], inherited.get("period"), facts["steps"])
        for name in inherited
        if name.endswith("_schedule")
    }
    inherited |= {name: float(draws[name].median()) for name in estimated}
    if not (inherited | given).get("time"):
        inherited |= {"start_date": facts["next"]} if isinstance(facts["next"], str) else {}
        inherited = {name: value for name, value in inherited.items() if name != "dates"}
    carried = list(_still_acting(settings.get("interventions") or [], draws.median(), int(facts["steps"])))
    acts = [*carried, *interventions_in(given.get("interventions", []))]
    usual = {"steps": _USUAL_WEEKS * int(facts["week"]), "runs": 200}
    timing = [name for name in draws if name.endswith(("_start", "_stop"))]
    members = _members(record, draws.drop(columns=[*timing, *draws.columns.intersection(_OF_THE_START)]))
    return usual | inherited | given | ({"interventions": acts} if acts else {}), members


def _record_of(fit: Any) -> Record:
    record = read_record(fit, COMMANDS) if isinstance(fit, str | os.PathLike) else getattr(fit, "_record", None)
    if not isinstance(record, Record) or "members" not in record.makers:
        raise InputError("from_fit must be the result of fit, or the folder that its --out wrote.")
    return record


def _moved(changes: list[Any], period: int | None, passed: int) -> list[tuple[int, float]]:
    """A schedule as it goes on."""
    steps = np.unique(
        [0, *((step - passed) % period if period else max(step - passed, 0) for step, _ in [(0, 1), *changes])]
    )
    factors = factors_at(make_schedule(tuple(map(tuple, changes)), period), steps + passed)
    return list(zip(steps.tolist(), factors.tolist(), strict=True))


def _still_acting(tables: list[dict[str, Any]], estimates: pd.Series, passed: int) -> Iterator[dict[str, Any]]:
    """The fit's interventions that are not over, under their names. An estimated date counts by its median."""
    named = laid_out(list(interventions_in(tables)), None, None)[0].interventions
    for table, terms in zip(tables, named, strict=True):
        if terms.action == "immunise":
            raise terms.error("from_fit cannot go on from a fit that immunises, since it keeps no record of the doses.")
        found = {
            key: estimates[name] for key in Terms.model_fields if (name := column_of(str(terms), key)) in estimates
        }
        keys = table | {key: round(value) if Terms.is_whole(key) else float(value) for key, value in found.items()}
        if keys.get("stop", np.inf) > passed:
            yield (
                keys
                | {"name": str(terms)}
                | {key: max(keys[key] - passed, 0) for key in ("start", "stop") if key in keys}
            )


def _members(record: Record, draws: pd.DataFrame) -> Members:
    """In an order that takes each draw in turn."""
    table, facts, size = record.table("members"), record.table("fit").iloc[0], record.about["network"]["nodes"]
    first = table.iloc[::size]
    order = np.argsort(first.groupby("draw").cumcount().to_numpy(), kind="stable")
    stages = table.filter(like="stage_").to_numpy()
    drifts = record.about["settings"]["drift"]
    return Members(
        key=key_of(pd.util.hash_pandas_object(table).sum().item(), draws.to_json()),
        names=table["node"].iloc[:size].tolist(),
        passed=int(facts["steps"]),
        values=draws.iloc[first["draw"].to_numpy()[order]].to_dict("records"),
        people=stages.reshape(len(first), size, -1).swapaxes(1, 2)[order],
        local=table["local"].to_numpy(float).reshape(-1, size)[order],
        reproduction=first["reproduction_number"].to_numpy()[order],
        drift=Drift(int(facts["week"]), facts["generation_time"], facts["local_drift"]) if drifts else None,
    )
