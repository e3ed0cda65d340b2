"""The public functions that load, and what the functions of the commands share."""

import inspect
import logging
import os
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any, TypeVar, Unpack

from epitraffic.api import keywords
from epitraffic.api.inputs import network_of, open_study
from epitraffic.api.progress import ProgressBar
from epitraffic.api.result import Result
from epitraffic.commands.registry import COMMANDS
from epitraffic.figures.words import words_of
from epitraffic.networks.network import MobileNetwork, Network
from epitraffic.settings.errors import InputError
from epitraffic.settings.execution import Execution
from epitraffic.settings.networks import generators_of
from epitraffic.settings.read_options import ReadOptions
from epitraffic.settings.text import printable
from epitraffic.studies.execute.experiment import draw_seed
from epitraffic.studies.pipeline import execute_study
from epitraffic.studies.plan.sources import drawn, read_any
from epitraffic.studies.store.folder import read_record
from epitraffic.studies.store.record import Record

_LOG = logging.getLogger("epitraffic")
_SWEEPS = "Any number or choice of the model may be a list, or a range such as '0:1:11'; lists multiply into a sweep."
Verb = TypeVar("Verb", bound=Callable[..., Result])


def perform(command: str, network: Any, settings: Mapping[str, Any], *, summary_only: bool = False) -> Record:
    study = open_study(command, network, settings)
    names_links = study.cases[0].point.tells_links_apart  # the words then need their table
    study = replace(study, summary_only=summary_only and study.execution.out is None and not names_links)
    with closing(ProgressBar(study.execution.progress)) as progress:
        return _restored(execute_study(study, COMMANDS, progress))


def _restored(record: Record) -> Record:
    return resolve_name(record.command.restoration)(record) if record.command.restoration else record


def result_of(command: str, network: Any, settings: Mapping[str, Any]) -> Result:
    record = perform(command, network, settings)
    for warning in words_of(record).warnings(record):
        _LOG.warning("%s", printable(warning))
    return Result(record)


def load_results(folder: str | os.PathLike[str]) -> Result:
    """Give back the result that was saved with `out`. An unfinished or damaged folder raises `InputError`."""
    return Result(_restored(read_record(folder, COMMANDS)))


def with_settings(verb: Verb) -> Verb:
    """Show the settings, from their one declaration, in a verb's signature and help."""
    command = COMMANDS[verb.__name__]
    declared = {name: field for group in command.groups for name, field in group.model_fields.items()}
    fields = {name: declared[name] for name in command.settings}
    signature = inspect.signature(verb)
    types = signature.parameters["settings"].annotation.__args__[0].__annotations__
    parameters = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None if field.default == () else field.default,
            annotation=types.get(name, Any),
        )
        for name, field in fields.items()
    ]
    verb.__signature__ = signature.replace(parameters=[signature.parameters["network"], *parameters])  # type: ignore[attr-defined]
    verb.__doc__ = "\n".join(
        [
            inspect.cleandoc(verb.__doc__ or ""),
            "",
            "`network` is anything that `load` takes, or a list of those to sweep. Bad input raises `InputError`.",
            *[_SWEEPS] * command.sweeps,
            "",
            *(f"{name}: {field.description}" for name, field in fields.items()),
        ]
    )
    return verb


def load(network: Any, *, seed: int | None = None, **reading: Unpack[keywords.Reading]) -> Network | MobileNetwork:
    """Read a network from a file or an object, or draw one from a generator.

    `network` is a path, a generator such as `"ba:n=2000,m=5"`, a networkx or igraph graph, a sparse matrix,
    a DataFrame, a function that makes one of these from a random generator, or a study file.
    `seed` is for a generator, and gives the network that `run` draws with the same seed.
    The other keywords say how to read: `directed`, `weight`, `nodes` and so on. Bad input raises `InputError`.

    >>> load("ring:n=6")
    <Network ring:n=6: 6 nodes, 6 undirected links>
    """
    named, (network, given) = network, network_of(network, {**reading, "seed": seed})
    seed = Execution.parse({"seed": given.pop("seed", None)}).seed
    how = ReadOptions.parse(given)
    generators = generators_of(network)
    if len(generators) > 1:
        raise InputError(f"'{named}' names {len(generators)} networks, but only one can be loaded.")
    if not generators:
        if seed is not None:
            raise InputError("seed is for generated networks, and this one is read. Leave it out.")
        return read_any(network, how)
    made = read_any(drawn(generators[0], used := draw_seed() if seed is None else seed), how)
    if seed is None and not isinstance(made, MobileNetwork):
        notes = (*made.provenance.notes, f"The network was drawn with the seed {used}.")
        made = replace(made, provenance=replace(made.provenance, notes=notes))
    return made
