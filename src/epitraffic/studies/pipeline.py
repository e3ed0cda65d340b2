"""Carrying out a study, in its results folder if it has one."""

from contextlib import closing
from dataclasses import replace
from pkgutil import resolve_name

from threadpoolctl import threadpool_limits

from epitraffic.settings.command import Commands
from epitraffic.settings.errors import InputError
from epitraffic.settings.study import Study
from epitraffic.studies.execute.experiment import Experiment, open_experiment
from epitraffic.studies.execute.pools import PoolError, ThreadPool
from epitraffic.studies.execute.runner import Progress, Runner
from epitraffic.studies.store.description import describe_study, with_picked
from epitraffic.studies.store.record import Record
from epitraffic.studies.store.writer import open_writer


def execute_study(study: Study, commands: Commands, progress: Progress) -> Record:
    """`commands` are all those whose results the folder may hold."""
    if study.execution.out is None:
        with open_experiment(study, progress) as experiment:
            return _record(experiment)
    with (
        open_writer(study.execution.out, commands) as writer,
        open_experiment(study, progress, writer.pieces, writer.seed) as experiment,
    ):
        if saved := writer.admit(experiment):
            return saved
        try:
            record = _record(experiment)
            progress("Writing the tables", 0, 0)
            writer.finish(record)
        except (InputError, MemoryError) as error:
            if not isinstance(error, PoolError):
                writer.fail(str(error) or "The machine ran out of memory.")
            raise
        except KeyboardInterrupt:
            writer.interrupt()
            raise
        return record


def execute_again(experiment: Experiment, study: Study) -> Record:
    """Another study on this machine, with an experiment's networks, routes and seed."""
    with threadpool_limits(1, "blas"), closing(ThreadPool(experiment.cache)) as pool:
        return _record(replace(experiment, study=study, runner=Runner(pool, None, lambda *_: None)))


def _record(experiment: Experiment) -> Record:
    command, about = experiment.study.command, describe_study(experiment)
    tables, notes = resolve_name(command.computation)(experiment)
    about = with_picked(about, {name: tables["summary"]()[name].tolist() for name in command.picks})
    return Record(command, about | {"notes": [*about["notes"], *notes]}, tables)
