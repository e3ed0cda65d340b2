"""Which threshold a study asks for."""

from epitraffic.analysis.tables import Findings
from epitraffic.commands.threshold.epidemic import measure_epidemic
from epitraffic.commands.threshold.invasion import measure_invasion
from epitraffic.commands.threshold.jam import measure_jam
from epitraffic.commands.threshold.scaling import with_size_exponent
from epitraffic.meanfield.infectious_period import never_recovers
from epitraffic.settings.errors import InputError
from epitraffic.studies.execute.experiment import Experiment


def measure_thresholds(experiment: Experiment) -> Findings:
    study = experiment.study
    if study.cases[0].point.time and not all(point.period for _, point in study.cases):
        raise InputError("A threshold needs traffic that lasts, and the log ends. Repeat it with period.")
    return with_size_exponent(study, _measured(experiment))


def _measured(experiment: Experiment) -> Findings:
    study = experiment.study
    if study.options.method == "jam":
        return measure_jam(experiment)
    if any(never_recovers(experiment.first_topology, point) for _, point in study.cases):
        raise InputError(
            "Where nobody recovers (si, or mu 0), or some nodes stay infectious for ever, any β above 0 spreads, "
            "so there is no threshold to measure."
        )
    return measure_invasion(experiment) if study.cases[0].point.places else measure_epidemic(experiment)
