"""Simulated outbreaks for every case of a study, as tables."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epitraffic.analysis.statistics import mean_and_error
from epitraffic.analysis.tables import stacked
from epitraffic.analysis.theory import Pieces, Theory
from epitraffic.commands.run.declaration import RunOptions
from epitraffic.commands.run.growth import outbreak_time
from epitraffic.commands.run.run_counts import main_measure, refuse_huge_tables, relative_error, sample
from epitraffic.compiled.jit import Array
from epitraffic.meanfield.infectious_period import slowest_time
from epitraffic.settings.contagions import ROLES, roles_of
from epitraffic.settings.study import Case
from epitraffic.simulation.packets.contagion.step import word_lanes
from epitraffic.simulation.packets.measures import FIRST_GROUP, FIRST_STATE, GROUPS, MEASURES, NEW, NEW_DEGREE, SQUARED
from epitraffic.simulation.packets.simulation import Mode
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.plan.jobs import lanes_of, simulation_jobs

CONTAGION = ("prevalence", "peak", "final_size", "survival", "half_time", "hub_ratio")
TRAFFIC = ("travel_time", "order_parameter", "load_spread", "delivered_share")
_SHOWN = CONTAGION + TRAFFIC
_DRIFT = 0.05  # between the halves of the late steps, beyond which they are not steady


class Outbreaks:
    """`options` are those of `run`; by default the study's own, if it has such."""

    def __init__(self, experiment: Experiment, cases: Sequence[Case], options: RunOptions | None = None) -> None:
        own = experiment.study.options
        self.experiment, self.cases = experiment, cases
        self._options = options = options or (own if isinstance(own, RunOptions) else RunOptions.parse({}))
        outbreaks = options.outbreaks or (None if options.precision else 1)
        mode: Mode = "summary" if experiment.study.summary_only else "detail"
        jobs = simulation_jobs(cases, experiment.sources, mode, options.transmissions, outbreaks)
        refuse_huge_tables(experiment, jobs, [1 if options.precision else experiment.study.execution.runs] * len(jobs))
        experiment.cache.prepare_engine(word_lanes(jobs[0].points, jobs[0].outbreaks))
        self.theory = Theory(experiment, cases)
        self.pieces = Pieces(jobs, sample(experiment, jobs, options))

    @cached_property
    def summary(self) -> pd.DataFrame:
        theory = self.theory.summary().rename(columns=lambda name: name.replace("outbreak_time", "outbreak_time_hmf"))
        rows = []
        for case in range(len(self.cases)):
            (runs, outbreaks), measures = self._sample_size(case), self._measures(case)
            row: dict[str, Any] = {"runs": runs * len(measures), "outbreaks": outbreaks}
            for name, mean, error in zip(_SHOWN, *_estimates(measures), strict=False):
                row[name], row[f"{name}_se"] = mean, error
                if name in TRAFFIC and self._from_flows(case) and len(measures) == 1:
                    row[f"{name}_se"] = theory.at[case, f"{name}_se"] if f"{name}_se" in theory else 0.0
            row["hub_ratio"], row["hub_ratio_se"] = _ratio_of_sums(measures[..., -2], measures[..., -1])
            row["outbreak_time"], row["outbreak_time_se"] = outbreak_time(*self.group_curves(case))
            rows.append(row)
        measured, settings = pd.DataFrame(rows), theory.loc[:, :"nodes_left_out"]
        formulas = theory.drop(columns=[*settings, *measured], errors="ignore")
        return pd.concat([settings, measured, formulas], axis=1)

    def notes(self) -> Iterator[str]:
        for (_, point), travel_time in zip(self.cases, self.theory.by_draw("travel_time").max(axis=0), strict=True):
            if point.warmup and point.warmup < 2 * travel_time:
                yield (
                    f"A packet travels for {travel_time:.3g} steps, so traffic is still building up after a warmup of "
                    f"{point.warmup}. Raise warmup for a steady start."
                )
                break
        cases = range(len(self.cases))
        if unsteady := [case for case in cases if self._is_unsteady(case)]:
            yield (
                f"The late steps are not yet steady{self._at(unsteady)}, so prevalence depends on the number of steps "
                f"({self.cases[unsteady[0]].point.steps:,}). Raise steps for the long-run value."
            )
        if precision := self._options.precision:
            errors = [
                relative_error(job, arrays["measures"], at) for case in cases for job, arrays, at in self.pieces[case]
            ]
            if short := [case for case in cases if errors[case] > precision]:
                worst = max(short, key=errors.__getitem__)
                yield (
                    f"The precision of {precision:g} was not reached{self._at(short)}: at the limit of "
                    f"{self._sample_size(worst)[0]:,} runs, the relative error of "
                    f"{main_measure(self.cases[worst].point)} is {errors[worst]:.2g}. Raise runs, which is the limit."
                )

    def run_table(self) -> pd.DataFrame:
        def block(case: int) -> dict[str, Any]:
            measures = self._measures(case)
            places = dict(
                zip(("network", "run", "outbreak"), np.indices(measures.shape[:3]).reshape(3, -1), strict=True)
            )
            return places | dict(zip(_SHOWN, measures.reshape(-1, measures.shape[-1]).T, strict=False))

        return self._stacked((case, block(case)) for case in range(len(self.cases)))

    def series_table(self) -> pd.DataFrame:
        # Models in one sweep may have different states, and each row must have every column.
        states = dict.fromkeys(
            (*ROLES, *(state for _, point in self.cases for state in point.contagion.states)), np.nan
        )
        blocks = (
            {"step": 0, **states} | self._series(case) | self.theory.curves(case) for case in range(len(self.cases))
        )
        return self._stacked(enumerate(blocks))

    def node_table(self) -> pd.DataFrame:
        return self._stacked((case, self.node_columns(case, draw)) for case, draw in self._cases_and_draws())

    def transmission_table(self) -> pd.DataFrame:
        def block(case: int, draw: int) -> dict[str, Any]:
            (job, arrays, at), names = self.pieces[case][draw], self.theory.topology(case, draw).network.names
            run, step, lane, sender, receiver = arrays["transmissions"][
                arrays["transmissions"][:, 2] // job.outbreaks == at
            ].T
            places = {"network": draw, "run": run, "outbreak": lane % job.outbreaks}
            return places | {"step": step, "source": names[sender], "target": names[receiver]}

        return self._stacked((case, block(case, draw)) for case, draw in self._cases_and_draws())

    def node_columns(self, case: int, draw: int) -> dict[str, Any]:
        (_, arrays, at), (runs, outbreaks) = self.pieces[case][draw], self._sample_size(case)
        columns, steps = self.theory.node_columns(case, draw), runs * self.cases[case].point.steps
        if counted := not self._from_flows(case):
            columns["traffic"] = arrays["received"] / steps
        reached = arrays["times_reached"][:, at]
        return columns | {
            "dropped": arrays["dropped"] / steps if counted else 0.0,
            "infected_share": arrays["steps_infected"][:, at] / (steps * outbreaks),
            "infection_chance": reached / (runs * outbreaks),
            "first_infection": arrays["first_steps"][:, at] / np.where(reached, reached, np.nan),
        }

    def group_curves(self, case: int) -> tuple[Array, Array]:
        """For independent groups of runs: the sum of their infected shares by step, and their number."""
        (sums, sizes), (runs, outbreaks) = self._sums(case), self._sample_size(case)
        groups = sums[:, FIRST_GROUP : FIRST_GROUP + GROUPS] / (sizes[:, None] * outbreaks)
        if len(sums) > 1:
            return groups.sum(axis=1), np.full(len(sums), runs)
        return groups[0], (runs - np.arange(GROUPS) + GROUPS - 1) // GROUPS

    def _cases_and_draws(self) -> list[tuple[int, int]]:
        return [(case, draw) for case in range(len(self.cases)) for draw in range(len(self.pieces[case]))]

    def _stacked(self, blocks: Any) -> pd.DataFrame:
        return stacked(self.summary, self.experiment.study.swept, blocks)

    def _at(self, cases: Sequence[int]) -> str:
        return f" at {len(cases)} of {len(self.cases)} points" if len(self.cases) > 1 else ""

    def _sample_size(self, case: int) -> tuple[int, int]:
        """Runs on each network, and outbreaks in each run."""
        job, arrays, _ = self.pieces[case][0]
        return len(arrays["measures"]), job.outbreaks

    def _from_flows(self, case: int) -> bool:
        """Whether the engine made only some of the packets, and so left the traffic to the flows."""
        return not self.pieces[case][0][1]["packets"].size

    def _measures(self, case: int) -> Array:
        """By draw, run, outbreak and measure: those that are shown, and the two sums of `hub_ratio`."""
        wanted = [MEASURES.index(name) for name in (*_SHOWN, "hub_sent", "hub_cleaned")]
        by_draw = [arrays["measures"][:, wanted, lanes_of(job, at)] for job, arrays, at in self.pieces[case]]
        measures = np.array(by_draw).swapaxes(2, 3)
        if self._from_flows(case):
            for at, name in enumerate(TRAFFIC, len(CONTAGION)):
                measures[..., at] = 0 if name == "order_parameter" else self.theory.by_draw(name)[:, case, None, None]
        return measures

    def _sums(self, case: int) -> tuple[Array, Array]:
        """The series' sums by draw, row and step, and each draw's number of nodes, shaped to divide them."""
        sums = np.array([arrays["series"][:, :, at].T for _, arrays, at in self.pieces[case]], float)
        return sums, self.theory.by_draw("nodes")[:, case, None]

    def _is_unsteady(self, case: int) -> bool:
        """Whether an endemic contagion plainly drifts over the late steps, or nodes have had no time to change."""
        point, (sums, runs) = self.cases[case].point, self.group_curves(case)
        late = sums[runs > 0, point.steps // 2 + 1 :] / runs[runs > 0, None]
        if not point.endemic or point.rate_schedule or point.beta_schedule or not late[:, -1].any():
            return False
        if (turnovers := point.steps // 2 / (slowest_time(self.theory.topology(case, 0), point) or 1)) < 1:
            return True
        if min(late.shape) < 2:
            return False
        first, second = (half.mean(axis=1) for half in np.array_split(late, 2, axis=1))
        drift, error = abs(np.mean(second - first)), np.std(second - first, ddof=1) / np.sqrt(len(late))
        sure = 1 if turnovers < 10 else 4 + 20 / len(late)  # a drift is to be expected after so few
        return bool(drift > max(_DRIFT * late.mean(), sure * error))

    def _series(self, case: int) -> dict[str, Any]:
        (sums, sizes), (runs, outbreaks) = self._sums(case), self._sample_size(case)
        contagion = self.cases[case].point.contagion
        shares, roles = sums[:, FIRST_STATE:] / (sizes[:, None] * runs * outbreaks), np.array(roles_of(contagion))
        by_role = {role: shares[:, roles == role].sum(axis=1) for role in ROLES}
        with np.errstate(all="ignore"):
            infected = sums[0, FIRST_STATE:][roles == "infected"].sum(axis=0)
            spread = (sums[0, SQUARED] - infected**2 / runs).clip(0) / (runs - 1)
            error = np.sqrt(spread / runs) / (sizes[0] * outbreaks)
            new_degree = sums[:, NEW_DEGREE].sum(axis=0) / sums[:, NEW].sum(axis=0)
        if self._from_flows(case):  # each packet is still on its way after all but its last hop
            packets = np.mean(
                self.theory.by_draw("packets")[:, case] * (self.theory.by_draw("travel_time")[:, case] - 1)
            )
        else:
            packets = np.mean([arrays["packets"] for _, arrays, _ in self.pieces[case]], axis=0) / runs
        return {
            "step": np.arange(sums.shape[2]),
            **{role: share.mean(axis=0) for role, share in by_role.items()},
            **dict(zip(contagion.states, shares.mean(axis=0), strict=True)),
            "infected_se": error if len(sums) == 1 else mean_and_error(by_role["infected"][:, None])[1],
            "packets_in_system": packets,
            "newly_infected_degree": new_degree,
        }


def _estimates(values: Array) -> tuple[Array, Array]:
    """Means over draws, runs and outbreaks. Only draws are independent, or on one network, runs."""
    units = values.reshape(len(values), -1, *values.shape[3:]) if len(values) > 1 else values[0]
    mean, error = mean_and_error(units)
    return mean, error if len(units) > 1 else error * np.nan


def _ratio_of_sums(top: Array, bottom: Array) -> tuple[float, float]:
    if not bottom.any():
        return np.nan, np.nan
    ratio = top.sum() / bottom.sum()
    return float(ratio), float(_estimates((top - ratio * bottom) / bottom.mean())[1])
