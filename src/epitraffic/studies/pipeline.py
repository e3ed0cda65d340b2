"""Carrying out a study, in its results folder if it has one."""

from pkgutil import resolve_name

from epitraffic.settings.command import Commands
from epitraffic.settings.errors import InputError
from epitraffic.settings.study import Study
from epitraffic.studies.execute.experiment import Experiment, open_experiment
from epitraffic.studies.execute.pools import PoolError
from epitraffic.studies.execute.runner import Progress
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


def _record(experiment: Experiment) -> Record:
    command, about = experiment.study.command, describe_study(experiment)
    tables, notes = resolve_name(command.computation)(experiment)
    about = with_picked(about, {name: tables["summary"]()[name].tolist() for name in command.picks})
    return Record(command, about | {"notes": [*about["notes"], *notes]}, tables)
