"""One run in the user's hands."""

from dataclasses import replace
from typing import Any

from epitraffic.api.inputs import open_study
from epitraffic.api.result import Result
from epitraffic.settings.errors import InputError
from epitraffic.settings.limits import MOST_STEPS
from epitraffic.settings.scenarios import Policy
from epitraffic.settings.study import Case, Study
from epitraffic.settings.study_file import is_study_file
from epitraffic.simulation.memory import Share
from epitraffic.simulation.stepping import Run
from epitraffic.studies.execute.experiment import open_experiment
from epitraffic.studies.pipeline import execute_again

_OF_STUDIES = ("runs", "networks", "scheduler", "out", "progress", "outbreaks", "precision", "scenarios", "policy")


class Simulation(Run):
    """One run, which you step, look at and act on. It takes the settings of `run`, with one value for each.

    It can go on for ever, unless `steps` is given.

    >>> simulation = Simulation("ring:n=10", model="si", beta=0, initial_nodes=[0], seed=1)
    >>> simulation.step(3)
    >>> simulation.infect([4, 5])
    >>> simulation.time, int((simulation.states == "I").sum())
    (3, 3)
    """

    def __init__(self, network: Any, **settings: Any) -> None:
        for name in (name for name in _OF_STUDIES if settings.get(name) is not None):
            raise InputError(f"{name} would be ignored: a Simulation is one run, which you step. Use run for that.")
        if settings.get("steps") is None and not is_study_file(network):
            settings["steps"] = MOST_STEPS
        study = open_study("run", network, settings)
        if len(study.cases) > 1:
            raise InputError(f"A Simulation is one run, and cannot sweep {' or '.join(study.swept)}. Give one value.")
        self._changes: tuple[Any, ...] = ()  # the earlier ones, and then the last one's time, method and arguments
        study = _one_run(study, study.cases[0].point.steps if "steps" in study.given else MOST_STEPS, self._changes)
        with open_experiment(study, lambda *_: None) as experiment:
            self._experiment, cache = experiment, experiment.cache
            points = [study.cases[0].point]
            simulation = cache.new_simulation(
                experiment.first_source, points, range(1), "unrecorded", 1, Share(cache.memory)
            )
            simulation.start()
        super().__init__(simulation)

    @property
    def seed(self) -> int:
        """The one that was given, or else drawn."""
        return self._experiment.seed

    def result(self) -> Result:
        """The tables and plots of the steps so far, as `run` gives them. It repeats the steps to record them."""
        if not self.time:
            raise InputError("There is no result yet. Make a step first.")
        return Result(execute_again(self._experiment, _one_run(self._experiment.study, self.time, self._changes)))

    def _change(self, method: str, *arguments: Any) -> None:
        super()._change(method, *arguments)
        self._changes = self._changes, self.time, method, arguments


def _one_run(study: Study, steps: int, changes: tuple[Any, ...]) -> Study:
    by_time: dict[int, list[Any]] = {}
    while changes:
        changes, time, *change = changes
        by_time.setdefault(time, []).insert(0, change)

    def by_hand(run: Run) -> None:
        for method, arguments in by_time.get(run.time, ()):
            run._change(method, *arguments)

    generator, point = study.cases[0]
    scenario = replace(point.scenario, policy=Policy(by_hand))
    return replace(
        study,
        cases=[Case(generator, point.model_copy(update={"steps": steps, "scenario": scenario}))],
        execution=study.execution.model_copy(update={"runs": 1, "networks": 1, "scheduler": None, "out": None}),
        options=study.options.model_copy(update={"outbreaks": None, "precision": None, "scenarios": None}),
    )
