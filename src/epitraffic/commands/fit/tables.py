"""The tables of `fit`."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from epitraffic.analysis.journeys import Journeys
from epitraffic.analysis.tables import Findings
from epitraffic.commands.fit.estimation import FIRST_RUN, Estimate, estimate
from epitraffic.commands.fit.present import Wanted, follow_counts
from epitraffic.commands.fit.problem import Problem, generations_at
from epitraffic.commands.fit.reports import Reports, reports_on_steps
from epitraffic.commands.fit.unknowns import NOISE, START, unknowns_of
from epitraffic.compiled.jit import Array
from epitraffic.meanfield.infectious_period import never_recovers
from epitraffic.settings.durations import chances_of
from epitraffic.settings.errors import InputError
from epitraffic.simulation.drift import Drift
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.execute.theory_task import contacts_at
from epitraffic.studies.plan.jobs import Arrays, portable
from epitraffic.studies.plan.keys import key_of

QUANTILES = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)  # as the forecast hubs ask
_BAND = {"": 0.5, "_low": 0.05, "_high": 0.95}
_FILTERS, _OUTBREAKS, _MOST_KEPT, _MOST_CELLS = 32, 200, 12, 2e7
_LOCAL_SIZES = (0.005, 0.01, 0.02, 0.04, 0.08)  # of a place's own growth rate a day
_OPEN, _TIED = 0.6, 0.8  # the share of its range that leaves a setting open, and the correlation that ties two


def fit_counts(experiment: Experiment) -> Findings:
    notes = list(experiment.observations.notes)
    problem = _problem(experiment, notes)
    found = estimate(experiment, problem)
    drift = _with_local_size(experiment, problem, found.vectors)
    reports, options, count = (
        problem.reports,
        experiment.study.options,
        _FILTERS if problem.point.places else _OUTBREAKS,
    )
    kept = int(np.clip(_MOST_CELLS / count / reports.counts.size, 2, _MOST_KEPT)) if problem.point.places else 1
    followed = _followed(
        experiment, problem, "Following the counts", found.vectors[:count], [Wanted(drift, kept, options.every)] * count
    )
    parts = {name: [each[name] for each in followed] for name in followed[0]}
    fitted, forecast = (
        np.concatenate(parts.get(name, [np.zeros((1, 0, reports.counts.shape[1]))])) for name in ("fitted", "forecast")
    )
    names = experiment.first_topology.graph.names if reports.by_place else np.array(["total"], object)
    draws = _draws(problem, found.vectors)
    summary = _summary(problem, found.vectors, draws, np.concatenate(parts["infectious"]))
    tables = {
        "summary": lambda: summary,
        "draws": lambda: draws,
        "series": lambda: _series(reports, fitted, np.array(parts["reproduction"])),
        "place_series": lambda: _place_series(reports, names, fitted),
        "forecast": lambda: _hub_forecast(reports, names, forecast, options.every),
        "outlook": lambda: _outlook(reports, names, forecast, options.every),
        "fit": lambda: _facts(problem, found, drift, fitted),
        "members": lambda: _members(experiment.first_topology.graph.names, parts),
    }
    return Findings(tables, [*notes, *_notes(experiment, problem, found)])


def _problem(experiment: Experiment, notes: list[str]) -> Problem:
    study, topology, source = experiment.study, experiment.first_topology, experiment.first_source
    point, options = portable(study.cases[0].point), study.options
    delay = np.array(chances_of(options.reporting_delay or 0, "reporting_delay", 0))
    delay = delay[: np.searchsorted(delay.cumsum(), 0.999) + 1]
    reports = reports_on_steps(study, experiment.observations.counts, experiment.clock, delay / delay.sum(), notes)
    point = point.model_copy(update={"steps": reports.steps + options.horizon * options.every})
    if point.places:
        notes += Journeys(experiment).notes()
    course, growth = generations_at(topology, point), 1.0
    if never_recovers(topology, point) and options.drift:
        raise InputError("drift needs a generation time, and in this model a case may stay infectious for ever.")
    if not point.places and (contacts := contacts_at(experiment.cache, source, point, aside=True)):
        growth = point.packets_a_step(len(topology)) * contacts.growth_spectral.value or 1.0
    unknowns = unknowns_of(study, reports, 1 / (growth * min(course.infectious_time, reports.steps)), len(topology))
    fixed = {"reporting": options.reporting or 1.0, "dispersion": options.dispersion or math.inf, "common_noise": 0.0}
    drift = Drift(reports.week, course.generation_time) if options.drift else None
    key = key_of(
        source.key,
        experiment.seed,
        point,
        experiment.observations.fingerprint,
        unknowns,
        str(fixed),
        drift,
        delay.tolist(),
        reports.first,
    )
    return Problem(key, point, reports, unknowns, fixed, course, drift)


def _followed(
    experiment: Experiment, problem: Problem, stage: str, vectors: Array, wanted: list[Wanted]
) -> list[Arrays]:
    tasks = [
        (key_of(problem.key, at, each), experiment.first_source, (problem, vector, FIRST_RUN * 1000 * (1 + at), each))
        for at, (vector, each) in enumerate(zip(vectors, wanted, strict=True))
    ]
    return experiment.runner.each(stage, follow_counts, tasks)


def _with_local_size(experiment: Experiment, problem: Problem, vectors: Array) -> Drift | None:
    """The size under which each count is best foreseen from those before."""
    if not (problem.drift and problem.point.places and problem.reports.by_place):
        return problem.drift
    wanted = [Wanted(problem.drift._replace(local=size), 1, 0) for size in _LOCAL_SIZES for _ in range(2)]
    found = _followed(
        experiment, problem, "Comparing places", vectors.mean(axis=0)[None].repeat(len(wanted), 0), wanted
    )
    return wanted[2 * int(np.reshape([each["evidence"] for each in found], (-1, 2)).sum(axis=1).argmax())].drift


def _draws(problem: Problem, vectors: Array) -> pd.DataFrame:
    draws = [problem.draw(vector) for vector in vectors]
    table = pd.DataFrame([each.values for each in draws]).drop(columns=START, errors="ignore")
    if problem.drift:
        table["beta_now"] = [each.point.beta * each.seasons[-1] for each in draws if each.seasons is not None]
    return table


def _summary(problem: Problem, vectors: Array, draws: pd.DataFrame, infectious: Array) -> pd.DataFrame:
    samples = {name: draws[name].to_numpy(float) for name in draws}
    samples |= {"initial_cases": infectious} if problem.estimates_start else {}
    rows = {
        name: dict(zip(("estimate", "low", "high"), np.quantile(each, [*_BAND.values()]), strict=True))
        for name, each in samples.items()
    }
    compared = vectors.copy()
    if problem.estimates_start:  # It is searched for as reports, and shown as people.
        start, at = problem.unknowns[-1], len(problem.unknowns) - 1
        compared[:, at] = np.log(start.at(vectors[:, at]) / draws.get("reporting", 1))
    ties = np.atleast_2d(np.corrcoef(compared.T))
    for at, unknown in enumerate(problem.unknowns):
        if unknown.name != START:
            low, high = np.quantile(vectors[:, at], [0.05, 0.95])
            others = [
                each.name for other, each in enumerate(problem.unknowns) if other != at and abs(ties[at, other]) > _TIED
            ]
            tied = ", ".join("initial_cases" if name == START else name for name in others)
            rows[unknown.name] |= {"range_low": unknown.low, "range_high": unknown.high}
            rows[unknown.name] |= {"determined": bool(high - low < _OPEN * 0.9), "tied_to": tied}
            rows[unknown.name]["at_edge"] = bool(
                (high < 0.1 and high < 4 * (high - low))
                or (low > 0.9 and 1 - low < 4 * (high - low))
                or high < 0.02
                or low > 0.98
            )
    table = pd.DataFrame([{"setting": name, **row} for name, row in rows.items()])
    flags = {
        "determined": table["determined"].ne(False),
        "at_edge": table["at_edge"].eq(True),
        "tied_to": table["tied_to"].fillna(""),
    }
    return table.assign(**flags).sort_values(
        "setting", key=lambda names: names.isin(NOISE), kind="stable", ignore_index=True
    )


def _band(name: str, samples: Array) -> dict[str, Array]:
    quantiles = np.quantile(samples, [*_BAND.values()], axis=0).astype(float)
    return {name + end: each for end, each in zip(_BAND, quantiles, strict=True)}


def _times(reports: Reports, ends: Array) -> dict[str, Any]:
    """A row stands for the steps up to its own, and bears the date of that last one."""
    return reports.clock.columns(ends - 1) | {"step": ends}


def _ends(reports: Reports) -> Array:
    return reports.first + reports.span * np.arange(1, len(reports.counts) + 1)


def _series(reports: Reports, fitted: Array, reproduction: Array) -> pd.DataFrame:
    """Sums are over the places that have a count. Few filters give the reproduction number, so its band is normal."""
    counted, ends = (
        reports.known | ~reports.known.any(axis=1, keepdims=True) & reports.known.any(axis=0),
        _ends(reports),
    )
    observed = np.where(reports.known.any(axis=1), np.nansum(reports.counts, axis=1), np.nan)
    roots = np.sqrt(reproduction[:, ends - 1])
    middle, half = roots.mean(axis=0), 1.7 * roots.std(axis=0, ddof=1)
    band = {"": middle, "_low": (middle - half).clip(0), "_high": middle + half}
    numbers = {f"reproduction_number{end}": each**2 for end, each in band.items()}
    return pd.DataFrame(
        {**_times(reports, ends), "observed": observed, **_band("fitted", (fitted * counted).sum(axis=2)), **numbers}
    )


def _place_series(reports: Reports, names: Array, fitted: Array) -> pd.DataFrame:
    columns = {"observed": reports.counts, **_band("fitted", fitted)}
    times = _times(reports, np.tile(_ends(reports), len(names)))
    return pd.DataFrame(
        {"node": names.repeat(len(reports.counts)), **times, **{name: each.T.ravel() for name, each in columns.items()}}
    )


def _hub_forecast(reports: Reports, names: Array, forecast: Array, every: int) -> pd.DataFrame:
    values = np.quantile(forecast, QUANTILES, axis=0).T.astype(float)
    place, ahead, level = np.indices(values.shape).reshape(3, -1)
    ends = np.array([reports.label(reports.steps + every * (at + 1)) for at in range(values.shape[1])], object)
    weekly = reports.clock.unit == "day" and every == reports.week
    return pd.DataFrame(
        {
            "reference_date": reports.label(reports.steps),
            "target": "wk inc case" if weekly else f"{every} step inc case",
            "horizon": ahead + 1,
            "location": names[place],
            "target_end_date": ends[ahead],
            "output_type": "quantile",
            "output_type_id": np.array(QUANTILES)[level],
            "value": values.ravel(),
        }
    )


def _outlook(reports: Reports, names: Array, forecast: Array, every: int) -> pd.DataFrame:
    """The forecast in brief: first the sum over the places that have counts, which has no node, and then each place."""
    total = forecast[:, :, reports.known.any(axis=0)].sum(axis=2, keepdims=True)
    columns = _band("forecast", np.concatenate([total, forecast], axis=2))
    ends = np.tile(reports.steps + every * np.arange(1, forecast.shape[1] + 1), len(names) + 1)
    rows = np.arange(-1, len(names)).repeat(forecast.shape[1])
    return pd.DataFrame(
        {"place": rows, **_times(reports, ends), **{name: each.T.ravel() for name, each in columns.items()}}
    )


def _facts(problem: Problem, found: Estimate, drift: Drift | None, fitted: Array) -> pd.DataFrame:
    reports, band = problem.reports, _band("", fitted)
    telling = reports.known & ((reports.counts > 0) | (band[""] > 0))
    inside = (band["_low"] - 0.5 <= reports.counts) & (reports.counts <= band["_high"] + 0.5)
    row = {
        "places": int(reports.known.any(axis=0).sum()) * reports.by_place,
        "cases": float(np.nansum(reports.counts)),
        "first": reports.label(reports.first + 1),
        "last": reports.label(reports.steps),
        "next": reports.label(reports.steps + 1),
        "steps": reports.steps,
        "span": reports.span,
        "week": reports.week,
        "misfit": found.misfit,
        "coverage": float(inside[telling].mean()),
        "follows": bool(found.misfit < 1.5 and inside[telling].mean() > 0.75),
        "generation_time": problem.generations.generation_time,
        "local_drift": drift.local if drift else math.nan,
    }
    return pd.DataFrame([row])


def _members(names: Array, parts: dict[str, list[Array]]) -> pd.DataFrame:
    """A row for each member and node. `draw` is the row of `draws` with its settings."""
    people, draws = np.concatenate(parts["people"]), np.arange(len(parts["people"])).repeat(len(parts["people"][0]))
    by_member = {"draw": draws, "reproduction_number": np.array(parts["reproduction"])[draws, -1]}
    return pd.DataFrame(
        {
            **{name: each.repeat(len(names)) for name, each in by_member.items()},
            "node": np.tile(np.array([*map(str, names.tolist())], object), len(people)),
            "local": np.concatenate(parts["local"]).ravel(),
            **{f"stage_{stage}": people[:, stage].ravel().astype(np.int64) for stage in range(people.shape[1])},
        }
    )


def _notes(experiment: Experiment, problem: Problem, found: Estimate) -> Iterator[str]:
    point, reports, given = problem.point, problem.reports, experiment.study.given
    if not found.settled:
        yield "The search had not settled after its last round, so the intervals are rough. Narrow the ranges in free."
    if np.ptp(reports.rhythm) > 0.1:
        low, high = reports.rhythm.min(), reports.rhythm.max()
        yield f"The counts have a weekly rhythm, from {low:.2f} to {high:.2f} times the mean. The fit allows for it."
    named = {*given, *(each.name for each in problem.unknowns)}
    if point.mu is not None and "mu" not in named:
        yield "mu is not given, so a case is infectious for one step. The reproduction number depends on it."
    if "reporting" not in named:
        yield "Every case was taken to be reported: with drift, counts cannot show the share. See reporting."
    if problem.estimates_start:
        yield (
            "The start was estimated: an outbreak that had grown steadily, where the first reports are, "
            "with nobody yet recovered."
        )
    if (log := experiment.first_topology.log) and not point.period and point.steps > len(log):
        yield f"The log ends after {len(log):,} of {point.steps:,} steps, and then nobody travels. See period."
    if point.places and any(terms.trigger is not None for terms in point.scenario.interventions):
        yield "In the filter and the forecast, a trigger watches one particle of each hundred."
