"""Simulated outbreaks on packets, beside the theory."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epitraffic.analysis.links import link_columns
from epitraffic.analysis.map_tables import map_tables
from epitraffic.analysis.statistics import estimates, mean_and_error
from epitraffic.analysis.theory import Theory
from epitraffic.commands.run.declaration import RunOptions
from epitraffic.commands.run.outbreaks import CONTAGION, Outbreaks
from epitraffic.commands.run.run_counts import refuse_huge_tables
from epitraffic.compiled.jit import Array
from epitraffic.settings.contagions import ROLES, roles_of
from epitraffic.simulation.measures import LOAD_SPREAD, MEASURES
from epitraffic.simulation.packets.contagion.step import word_lanes
from epitraffic.simulation.packets.recording import FIRST_GROUP, FIRST_STATE, GROUPS, NEW, NEW_DEGREE, SQUARED
from epitraffic.studies.plan.jobs import Job
from epitraffic.studies.store.record import Tables

TRAFFIC = ("travel_time", "order_parameter", "load_spread", "delivered_share")


class PacketOutbreaks(Outbreaks):
    shown = (*CONTAGION, "hub_ratio", *TRAFFIC)

    def _prepare(self, jobs: Sequence[Job]) -> None:
        self.experiment.cache.prepare_engine(word_lanes(jobs[0].points, jobs[0].outbreaks))
        self.theory = Theory(self.experiment, self.cases, aside=isinstance(self.experiment.study.options, RunOptions))

    def _refuse_huge_tables(self, jobs: Sequence[Job], runs: Sequence[int]) -> None:
        topology, needed = self.experiment.first_topology, 0
        by_part = 28 * len(topology) + (150 * len(topology.graph.sources) if jobs[0].points[0].tells_links_apart else 0)
        for job, count in zip(jobs, runs, strict=True):
            series = 8 * (FIRST_STATE + len(job.points[0].contagion.states)) * job.points[0].steps
            needed += len(job.points) * (series + by_part + 3 * 8 * len(MEASURES) * count * job.outbreaks)
        refuse_huge_tables(needed, self.experiment.cache.memory.limit)

    def _summary(self, measured: pd.DataFrame) -> pd.DataFrame:
        theory = self.theory.summary().rename(columns=lambda name: name.replace("outbreak_time", "outbreak_time_hmf"))
        cases = range(len(self.cases))
        measured.insert(1, "outbreaks", [self.sample_size(case)[1] for case in cases])
        sums = (np.moveaxis(self.measures(case, ("hub_sent", "hub_cleaned")), -1, 0) for case in cases)
        measured[["hub_ratio", "hub_ratio_se"]] = [_ratio_of_sums(*each) for each in sums]
        from_flows = [self._from_flows(case) and len(self.pieces[case]) == 1 for case in cases]
        for error in (f"{name}_se" for name in TRAFFIC):
            measured[error] = np.where(from_flows, theory.get(error, 0.0), measured[error])
        settings = theory.loc[:, :"nodes_left_out"]
        return pd.concat([settings, measured, theory.drop(columns=[*settings, *measured], errors="ignore")], axis=1)

    def telling_case(self) -> int:
        """The middle one of the cases in which the contagion takes off, or else the one that spreads most."""
        summary = self.summary
        spreading = summary.index[(summary["final_size"] > 0.02) & (summary["final_size"] > 2 / summary["nodes"])]
        ranked = summary.loc[spreading, "final_size"].sort_values(kind="stable").index
        return int(ranked[len(ranked) // 2] if len(ranked) else summary["peak"].idxmax())

    def map_tables(self, case: int) -> Tables:
        return map_tables(self.theory, case)

    def notes(self) -> Iterator[str]:
        yield from self.theory.notes()
        for (_, point), travel_time in zip(self.cases, self.theory.by_draw("travel_time").max(axis=0), strict=True):
            if point.warmup and point.warmup < 2 * travel_time:
                yield (
                    f"A packet travels for {travel_time:.3g} steps, so traffic is still building up after a warmup of "
                    f"{point.warmup}. Raise warmup for a steady start."
                )
                break
        yield from super().notes()

    def transmission_table(self) -> pd.DataFrame:
        def block(case: int, draw: int) -> dict[str, Any]:
            (job, arrays, at), names = self.pieces[case][draw], self.theory.topology(case, draw).network.names
            run, step, lane, sender, receiver = arrays["transmissions"][
                arrays["transmissions"][:, 2] // job.outbreaks == at
            ].T
            places = {"network": draw, "run": run, "outbreak": lane % job.outbreaks}
            return places | {"step": step, "source": names[sender], "target": names[receiver]}

        return self.stacked((case, block(case, draw)) for case, draw in self.cases_and_draws())

    def link_table(self) -> pd.DataFrame:
        def block(case: int, draw: int) -> dict[str, Any]:
            (_, arrays, at), (runs, outbreaks) = self.pieces[case][draw], self.sample_size(case)
            counted = self._counted_runs(case) * self.cases[case].point.steps
            hops = arrays["link_hops"] / counted if counted else None
            return link_columns(self.theory, case, draw, hops, arrays["link_infections"][:, at] / (runs * outbreaks))

        return self.stacked((case, block(case, draw)) for case, draw in self.cases_and_draws())

    def node_columns(self, case: int, draw: int) -> dict[str, Any]:
        (_, arrays, at), (runs, outbreaks) = self.pieces[case][draw], self.sample_size(case)
        columns, steps = self.theory.node_columns(case, draw), runs * self.cases[case].point.steps
        if counted := self._counted_runs(case) * self.cases[case].point.steps:
            columns["traffic"] = arrays["received"] / counted
        reached = arrays["times_reached"][:, at]
        return columns | {
            "dropped": arrays["dropped"] / counted if counted else 0.0,
            "infected_share": arrays["steps_infected"][:, at] / (steps * outbreaks),
            "infection_chance": reached / (runs * outbreaks),
            "first_infection": arrays["first_steps"][:, at] / np.where(reached, reached, np.nan),
        }

    def group_curves(self, case: int) -> tuple[Array, Array]:
        (sums, sizes), (runs, outbreaks) = self._sums(case), self.sample_size(case)
        groups = sums[:, FIRST_GROUP : FIRST_GROUP + GROUPS] / (sizes[:, None] * outbreaks)
        if len(sums) > 1:
            return groups.sum(axis=1), np.full(len(sums), runs)
        return groups[0], (runs - np.arange(GROUPS) + GROUPS - 1) // GROUPS

    def case_curve(self, case: int) -> Array:
        return self._sums(case)[0][:, FIRST_STATE + 1 :].sum(axis=(0, 1))

    def _from_flows(self, case: int) -> bool:
        """Whether the engine made only some of the packets, and so left the traffic to the flows."""
        return not self.pieces[case][0][1]["packets"].size

    def _counted_runs(self, case: int) -> int:
        """On each network, those that made every packet."""
        return int(np.count_nonzero(~np.isnan(self.pieces[case][0][1]["measures"][:, LOAD_SPREAD, 0])))

    def measures(self, case: int, names: Sequence[str]) -> Array:
        measures = super().measures(case, names)
        for at, name in enumerate(names):
            if name in TRAFFIC and self._from_flows(case):
                measures[..., at] = 0 if name == "order_parameter" else self.theory.by_draw(name)[:, case, None, None]
        return measures

    def _sums(self, case: int) -> tuple[Array, Array]:
        """The series' sums by draw, row and step, and each draw's number of nodes, shaped to divide them."""
        sums = np.array([arrays["series"][:, :, at].T for _, arrays, at in self.pieces[case]], float)
        return sums, self.theory.by_draw("nodes")[:, case, None]

    def _series(self, case: int) -> dict[str, Any]:
        (sums, sizes), (runs, outbreaks) = self._sums(case), self.sample_size(case)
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
            packets = np.mean([arrays["packets"] for _, arrays, _ in self.pieces[case]], axis=0) / self._counted_runs(
                case
            )
        return {
            "step": np.arange(sums.shape[2]),
            **{role: share.mean(axis=0) for role, share in by_role.items()},
            **dict(zip(contagion.states, shares.mean(axis=0), strict=True)),
            "infected_se": error if len(sums) == 1 else mean_and_error(by_role["infected"][:, None])[1],
            "packets_in_system": packets,
            "newly_infected_degree": new_degree,
            **self.theory.curves(case),
        }


def _ratio_of_sums(top: Array, bottom: Array) -> tuple[float, float]:
    if not bottom.any():
        return np.nan, np.nan
    ratio = top.sum() / bottom.sum()
    return float(ratio), float(estimates((top - ratio * bottom) / bottom.mean())[1])
