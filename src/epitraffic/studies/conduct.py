"""Carrying out a study, in its results folder if it has one."""

from collections.abc import Callable, Sequence

from epitraffic.settings.errors import InputError
from epitraffic.settings.study import Study
from epitraffic.studies.about import describe_study
from epitraffic.studies.lab import Lab, open_lab
from epitraffic.studies.pools import PoolError
from epitraffic.studies.record import Record, Tables
from epitraffic.studies.runner import Progress
from epitraffic.studies.table_files import fits_parquet
from epitraffic.studies.writer import open_writer

Command = Callable[[Lab], tuple[Tables, Sequence[str]]]  # gives tables and notes


def conduct(study: Study, command: Command, progress: Progress) -> Record:
    if study.running.out is None:
        with open_lab(study, progress) as lab:
            return _record(lab, command)
    with open_writer(study.running.out) as writer, open_lab(study, progress, writer.pieces, writer.seed) as lab:
        writer.admit(lab, describe_study(lab))
        if saved := writer.finished():
            # Names such as tuples are saved as text. The saved pieces give the tables with the names themselves.
            return saved if fits_parquet(lab.first_ground.network.names) else _record(lab, command)
        try:
            writer.finish(record := _record(lab, command))
        except InputError as error:
            if not isinstance(error, PoolError):
                writer.fail(error)
            raise
        return record


def _record(lab: Lab, command: Command) -> Record:
    about = describe_study(lab)
    tables, notes = command(lab)
    return Record(about | {"notes": [*about["notes"], *notes]}, tables)
