"""The theory for every case of a study."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epitraffic.analysis.statistics import mean_and_error
from epitraffic.compiled.jit import Array
from epitraffic.meanfield.formulas import WITH_ERRORS
from epitraffic.meanfield.infectious_period import (
    obstacle,
    recovery_chances,
    simple_form,
    slowest_time,
    transmission_chances,
)
from epitraffic.networks.network import MobileNetwork, Network
from epitraffic.routing.topology import Topology
from epitraffic.settings.contagions import Contagion
from epitraffic.settings.point import Point
from epitraffic.settings.study import Case
from epitraffic.simulation.packets.contagion.origins import make_origins
from epitraffic.simulation.protocol import Mode
from epitraffic.simulation.shortcuts import steers_traffic
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.execute.theory_task import COLUMNS
from epitraffic.studies.plan.jobs import Arrays, Job, portable, theory_jobs

_CURVES = ("infected_hmf", "recovered_hmf")


class Pieces:
    """The results of jobs, found by case and by draw of the network."""

    def __init__(self, jobs: Sequence[Job], results: Sequence[Arrays]) -> None:
        self._found: dict[int, list[tuple[Job, Arrays, int]]] = {}
        for job, arrays in zip(jobs, results, strict=True):
            for lane, case in enumerate(job.cases):
                self._found.setdefault(case, []).append((job, arrays, lane))

    def __getitem__(self, case: int) -> list[tuple[Job, Arrays, int]]:
        """For each draw: the job, its arrays, and the case's lane in them."""
        return self._found[case]


class Theory:
    def __init__(
        self, experiment: Experiment, cases: Sequence[Case], mode: Mode = "detail", *, aside: bool = False
    ) -> None:
        self.experiment, self.cases = experiment, cases
        jobs = theory_jobs(cases, experiment.sources, mode, aside)
        self.pieces = Pieces(jobs, experiment.runner.compute_theory(jobs))
        by_case = [[arrays["values"][lane] for _, arrays, lane in self.pieces[case]] for case in range(len(cases))]
        self._values = np.array(by_case).swapaxes(0, 1)

    def by_draw(self, column: str) -> Array:
        """By draw and case."""
        return self._values[:, :, COLUMNS.index(column)]

    def summary(self) -> pd.DataFrame:
        """A row for each case: its settings, and the formulas as means over the draws."""
        return self._summary.copy()

    @cached_property
    def _summary(self) -> pd.DataFrame:
        means, errors = (dict(zip(COLUMNS, part.T, strict=True)) for part in mean_and_error(self._values[:, None]))
        if len(self._values) > 1:
            means |= {f"{name}_se": errors[name] for name in WITH_ERRORS}
        table = pd.DataFrame([case.columns() for case in self.cases])
        sampled = means.pop("sampled")
        table["flows"] = np.where(np.isnan(sampled), None, np.where(sampled > 0, "sampled", "exact"))  # type: ignore[call-overload]
        for name in ("rate", "packets"):  # as the user gave it, with no rounding from the mean
            means[name] = table[name].astype(float).fillna(pd.Series(means[name]))
        for name in ("nodes", "nodes_left_out"):
            means[name] = means[name].astype(int) if len(self._values) == 1 else means[name]
        numbers = {name: float for name in table if table[name].isna().all() and name not in ("flows", "routing")}
        table = table.astype(numbers).assign(**means)
        return table.assign(jammed=table["rate"] > table["congestion_rate"])

    def notes(self) -> Iterator[str]:
        yield from self._traffic_notes()
        without_beta = {
            point.model_copy(update={"beta": 0.0}): at
            for at, point in enumerate(portable(case.point) for case in self.cases)
        }
        yield from dict.fromkeys(note for case in without_beta.values() for note in self._model_notes(case))

    def _traffic_notes(self) -> Iterator[str]:
        table, points = self._summary, [point for _, point in self.cases]
        if (jammed := table[table["jammed"]]).size:
            where = f"At {len(jammed)} of {len(table)} points the" if len(jammed) < len(table) else "The"
            first, part = jammed.iloc[0], "node or link" if points[0].limits_links else "node"
            yield (
                f"{where} traffic is past the jam (rate {first['rate']:.3g}, where the first {part} jams at "
                f"{first['congestion_rate']:.3g}). The formulas assume free flow, so they do not hold there."
            )
        if isinstance(self.experiment.first_topology.network, MobileNetwork):
            if table["flows"].isna().any():
                yield "The formulas for mobile agents need agents that are all alike and packets that arrive."
        elif table["flows"].isna().any():
            yield (
                "Some packets never arrive while queues are empty, or take too long to follow, so there are no flows "
                "and no formulas. --flows sampled follows them for longer."
            )
        elif (table["flows"] == "sampled").any():
            adaptive = " with every queue empty" if any(point.router.kind == "next-hop" for point in points) else ""
            yield f"Flows are sampled{adaptive}; the columns that end in _se give the error."
            if self.pieces[0][0][0].aside and all(point.flows == "auto" and point.least_cost for point in points):
                yield "A run samples flows that would take over a second. --flows exact waits for exact ones."
        if any(point.routing == "traffic-aware" and point.alpha != 1 for point in points):
            yield "Queues turn packets aside, so the thresholds by formula can be over twice too high."
        if any(point.rate_schedule or point.beta_schedule for point in points):
            yield "The formulas take rate and beta as they are before any schedule changes them."
        if points[0].time:
            yield "The formulas use the mean traffic of the log. Its bursts and order can change the outcome widely."
        if any(point.stays for point in points):
            yield "The formulas use the mean stay in each state that has a duration."
        if any(point.scenario for point in points):
            yield "The formulas take no intervention into account."
        if any(point.buffer for point in points) or self.experiment.first_topology.by_node("buffer", 0) is not None:
            yield "The formulas take buffers as unbounded. Where packets are dropped, they can overstate the spread."
        if any(steers_traffic(point) for point in points):
            yield "The formulas take the routes of a healthy network, but this routing turns on who is infected."

    def _model_notes(self, case: int) -> Iterator[str]:
        """Where the contagion or the nodes leave a formula undefined, or strain it."""
        point, row = self.cases[case].point, self._summary.iloc[case]
        topology = self.experiment.first_topology
        contagion, threshold = point.contagion, row["threshold_spectral"]
        if reason := obstacle(point):
            yield f"In {point.model}, {reason}, so no formula for the contagion applies."
            return
        if isinstance(point.model, Contagion) and simple_form(point) != "sis":
            curves = "" if simple_form(point) else ", curves"
            curves += ", outbreak_time" * (len(set(contagion.infectious.values())) > 1)
            yield f"No formula for prevalence{curves} or threshold_corrected applies to {point.model}."
        if any(start == contagion.states[0] and point.chance(chance) for start, _, chance in contagion.transitions):
            yield f"The formulas hold at the start, before nodes leave '{contagion.states[0]}' with no exposure."
        if threshold == 0 and slowest_time(topology, point):
            yield "Some nodes may stay infectious for ever, so the threshold is 0."
        if 0 < threshold < 1 and transmission_chances(topology, point, threshold).max() == 1:
            yield "At the threshold some hops transmit for certain, so the spectral and mean-field ones are too low."
        if simple_form(point) == "sis" and 0 < threshold < 1 and isinstance(topology.network, Network):
            yield from _doubts_of_correction(point, row)

    def topology(self, case: int, draw: int) -> Topology:
        job, _, lane = self.pieces[case][draw]
        return self.experiment.cache.topology(job.source, job.points[lane])

    def curves(self, case: int) -> dict[str, Array]:
        """The mean field in time, averaged over the draws; NaN where it does not apply."""
        from epitraffic.meanfield.curves import Nodes, mean_field_curves

        point, found = self.cases[case].point, []
        for draw, (_, arrays, _) in enumerate(self.pieces[case]):
            if not simple_form(point) or point.varies or "betweenness" not in arrays:
                return dict.fromkeys(_CURVES, np.full(point.steps + 1, np.nan))
            topology, received = self.topology(case, draw), arrays["betweenness"]
            origins, size = make_origins(topology, point), len(topology)
            initial = np.isin(np.arange(size), origins.named) if origins.named.size else topology.open_nodes(point)
            nodes = Nodes(
                shares=np.full(size, 1 / size),
                weights=received / (received.sum() or 1),
                exposures=point.packets_a_step(size) * received * transmission_chances(topology, point, point.beta),
                mu=recovery_chances(topology, point),
                initial=initial * origins.number / initial.sum(),
            )
            found.append(mean_field_curves(nodes, point.endemic, point.steps))
        return dict(zip(_CURVES, np.mean(found, axis=0), strict=True))

    def node_columns(self, case: int, draw: int) -> dict[str, Any]:
        topology, (_, arrays, lane) = self.topology(case, draw), self.pieces[case][draw]
        unknown = np.full(len(topology), np.nan)
        return {
            "network": draw,
            "node": topology.network.names,
            "degree": unknown if isinstance(topology.network, MobileNetwork) else topology.graph.degrees,
            "traffic": arrays.get("received", unknown) * self.by_draw("packets")[draw, case],
            "prevalence_nodes": arrays["endemic"][lane].astype(float) if "endemic" in arrays else unknown,
            **{name: arrays[name] for name in ["effective_distance"] if name in arrays},
        }


def _doubts_of_correction(point: Point, row: pd.Series) -> Iterator[str]:
    """The limits are those within which the errors in docs/validation.md stay small."""
    if np.isnan(row["threshold_corrected"]):
        if point.router.kind != "next-hop":
            yield "There is no threshold_corrected: the network is too large, or its flows too thinly sampled."
        return
    doubts = {
        "Routes are long": row["travel_time"] > 8 and point.router.kind != "random-walk",
        "Few nodes carry the spread": row["nodes"] < 20 or row["threshold_corrected"] / row["threshold_spectral"] > 1.6,
    }
    if row["threshold_corrected"] < np.inf and (doubt := next(filter(doubts.get, doubts), None)):
        yield (
            f"{doubt}, and in such cases threshold_corrected was from 47% too low to 43% too high. "
            "The command threshold measures it."
        )


def at_points(finding: str, holds: Sequence[bool]) -> list[str]:
    """A note, if the finding holds at some of a sweep's points."""
    where = f" (at {sum(holds)} of {len(holds)} points)" if len(holds) > 1 else ""
    return [f"{finding}{where}."] if any(holds) else []
