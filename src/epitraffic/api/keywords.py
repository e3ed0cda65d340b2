"""The keywords of the public functions, for editors and type checkers. `python tests/api/update.py` writes this."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, SupportsFloat, SupportsIndex, TypeAlias, TypedDict, TypeVar

from epitraffic.settings.contagions import Contagion
from epitraffic.settings.rules import Rule

Value = TypeVar("Value")
Sweep: TypeAlias = Value | str | Iterable[Value | str] | None  # text may be a list or a range
Schedule: TypeAlias = str | Mapping[int, float] | Iterable[str | Iterable[float]] | None


class Reading(TypedDict, total=False):
    directed: bool | None
    source: str | int | None
    target: str | int | None
    weight: str | int | None
    merge: str | None
    nodes: Any
    population_column: str | int | None
    trips: str | int | None
    both_ways: bool | None
    dates: str | None
    stations: bool | None
    frequencies: bool | None
    format: str | None
    header: bool | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | int | None


class _Model(TypedDict, total=False):
    model: Sweep[Contagion | Mapping[str, Any]]
    routing: Sweep[Rule | Callable[..., Any]]
    alpha: Sweep[SupportsFloat]
    demand: Any
    time: str | int | None
    step_length: Any
    start_date: Any
    generation: Sweep[str]
    capacity: Sweep[SupportsIndex]
    eta: Sweep[SupportsFloat]
    buffer: Sweep[SupportsIndex]
    queue: Sweep[str]
    bandwidth: Sweep[SupportsFloat]
    bandwidth_factor: Sweep[SupportsFloat]
    bandwidth_default: Sweep[SupportsFloat]
    transmissibility: Sweep[SupportsFloat]
    layer: str | None
    layers: Any
    rate: Sweep[SupportsFloat]
    packets: Sweep[SupportsFloat]
    initial: Sweep[SupportsIndex]
    initial_fraction: Sweep[SupportsFloat]
    initial_nodes: Any
    immune: Any
    closed: Any
    warmup: Sweep[SupportsIndex]
    steps: Sweep[SupportsIndex]
    rate_schedule: Schedule
    beta_schedule: Schedule
    period: Sweep[SupportsIndex]
    mean_field: Sweep[str]
    flows: Sweep[str]
    places: Sweep[bool]
    population: Sweep[SupportsFloat]
    initial_cases: Sweep[SupportsIndex]
    cases: Sweep[SupportsIndex]
    layover: Sweep[SupportsFloat]
    travel: Sweep[str]
    away: Sweep[SupportsFloat]
    durations: Any
    reinfection: Sweep[bool]
    onset: Sweep[SupportsFloat]
    waning: Sweep[SupportsFloat]
    mu: Sweep[SupportsFloat]


class _Running(TypedDict, total=False):
    runs: SupportsIndex | None
    networks: SupportsIndex | None
    seed: SupportsIndex | None
    workers: SupportsIndex | None
    scheduler: Any
    out: str | os.PathLike[str] | None
    max_memory: str | float | None
    progress: bool | None


class Theory(Reading, _Model, _Running, total=False):
    beta: Sweep[SupportsFloat]


class Run(Reading, _Model, _Running, total=False):
    transmissions: bool | None
    outbreaks: SupportsIndex | None
    precision: SupportsFloat | None
    interventions: Any
    scenarios: Any
    from_fit: Any
    policy: Any
    beta: Sweep[SupportsFloat]


class Threshold(Reading, _Model, _Running, total=False):
    method: str | None


class Protect(Reading, _Model, _Running, total=False):
    immunise: SupportsIndex | None
    doses: SupportsIndex | None
    close: SupportsIndex | None
    tune_routing: bool | None
    combine: bool | None
    beta: Sweep[SupportsFloat]


class Trace(Reading, total=False):
    observed: Any
    observed_column: str | int | None
    observed_until: Any
    counts: str | None
    least_cases: SupportsIndex | None
    demand: Any
    seed: SupportsIndex | None
    workers: SupportsIndex | None
    max_memory: str | float | None
    out: str | os.PathLike[str] | None


class Fit(Reading, total=False):
    observed: Any
    observed_column: str | int | None
    counts: str | None
    until: Any
    free: Any
    drift: bool | None
    reporting: SupportsFloat | None
    reporting_delay: Any
    dispersion: SupportsFloat | None
    horizon: SupportsIndex | None
    every: SupportsIndex | None
    interventions: Any
    model: Sweep[Contagion | Mapping[str, Any]]
    routing: Sweep[Rule | Callable[..., Any]]
    alpha: Sweep[SupportsFloat]
    demand: Any
    time: str | int | None
    step_length: Any
    start_date: Any
    generation: Sweep[str]
    capacity: Sweep[SupportsIndex]
    eta: Sweep[SupportsFloat]
    buffer: Sweep[SupportsIndex]
    queue: Sweep[str]
    bandwidth: Sweep[SupportsFloat]
    bandwidth_factor: Sweep[SupportsFloat]
    bandwidth_default: Sweep[SupportsFloat]
    transmissibility: Sweep[SupportsFloat]
    layer: str | None
    layers: Any
    rate: Sweep[SupportsFloat]
    packets: Sweep[SupportsFloat]
    initial: Sweep[SupportsIndex]
    initial_fraction: Sweep[SupportsFloat]
    initial_nodes: Any
    immune: Any
    closed: Any
    warmup: Sweep[SupportsIndex]
    rate_schedule: Schedule
    beta_schedule: Schedule
    period: Sweep[SupportsIndex]
    flows: Sweep[str]
    places: Sweep[bool]
    population: Sweep[SupportsFloat]
    initial_cases: Sweep[SupportsIndex]
    layover: Sweep[SupportsFloat]
    travel: Sweep[str]
    away: Sweep[SupportsFloat]
    durations: Any
    reinfection: Sweep[bool]
    onset: Sweep[SupportsFloat]
    waning: Sweep[SupportsFloat]
    mu: Sweep[SupportsFloat]
    beta: Sweep[SupportsFloat]
    seed: SupportsIndex | None
    workers: SupportsIndex | None
    scheduler: Any
    out: str | os.PathLike[str] | None
    max_memory: str | float | None
    progress: bool | None
