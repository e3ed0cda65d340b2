"""What interventions changed, against the first scenario on the same random numbers, and when they acted."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epitraffic.commands.run.differences import ENDS, OF_OUTBREAKS, OF_TRAFFIC, paired
from epitraffic.settings.interventions import Terms
from epitraffic.settings.scenarios import Scenario
from epitraffic.studies.plan.jobs import portable

if TYPE_CHECKING:
    from epitraffic.commands.run.outbreaks import Outbreaks


def changes(outbreaks: "Outbreaks") -> pd.DataFrame:
    """For each case of a named scenario, the paired differences with their errors and intervals."""
    if outbreaks.cases[0].point.scenario.name is None:
        return pd.DataFrame()
    names, rows = [name for name in (*OF_OUTBREAKS, *OF_TRAFFIC) if name in outbreaks.shown], []
    for case, first in enumerate(_first_scenarios(outbreaks)):
        change = paired(outbreaks.measures(case, names), outbreaks.measures(first, names), names)
        if len({outbreaks.cases[each].point.scenario.interventions for each in (case, first)}) == 1:
            change = change._replace(low=change.mean, high=change.mean)  # no run could differ
        cells = {name + end: part[at] for at, name in enumerate(names) for end, part in zip(ENDS, change, strict=True)}
        rows.append({"compared_with": first} | cells)
    return pd.DataFrame(rows)


def _first_scenarios(outbreaks: "Outbreaks") -> list[int]:
    """For each case, that of the first scenario with the same settings, and the same values where both sweep."""
    alike: dict[Any, list[int]] = {}
    scenarios, firsts = [point.scenario for _, point in outbreaks.cases], []
    for case, (generator, point) in enumerate(outbreaks.cases):
        candidates = alike.setdefault((generator, portable(point).model_copy(update={"scenario": Scenario()})), [])
        candidates += [case] * (point.scenario.name == scenarios[0].name)
        firsts.append(max(candidates, key=lambda other: len({*scenarios[other].swept} & {*point.scenario.swept})))
    return firsts


def _names(scenario: Scenario) -> list[tuple[str, str | None]]:
    """Of the columns of the records, each with its action."""
    applied = [("policy", None)] if scenario.policy else []
    return [*((str(each), each.action) for each in scenario.interventions), *applied]


def intervention_table(outbreaks: "Outbreaks") -> pd.DataFrame:
    """By step, the share of the outbreaks in which each intervention acts anywhere, and that in which it ever does."""

    def blocks(case: int) -> Iterator[tuple[int, dict[str, Any]]]:
        (runs, each), pieces = outbreaks.sample_size(case), outbreaks.pieces[case]
        for column, (name, action) in enumerate(_names(outbreaks.cases[case].point.scenario)):
            active, fired = (
                np.mean([arrays[key][..., column, at] for _, arrays, at in pieces], axis=0) / (runs * each)
                for key in ("active", "fired")
            )
            steps = np.arange(len(active) - 1)
            yield case, {"intervention": name, "action": action or "", "step": steps, "on": active[:-1], "ever": fired}

    return outbreaks.stacked(block for case in range(len(outbreaks.cases)) for block in blocks(case))


def notes(outbreaks: "Outbreaks") -> Iterator[str]:
    idle: dict[tuple[str, str], list[int]] = {}
    for case, (_, point) in enumerate(outbreaks.cases):
        for column, terms in enumerate(point.scenario.interventions):
            if not any(arrays["fired"][column, at] for _, arrays, at in outbreaks.pieces[case]):
                late = terms.start + terms.delay >= point.steps
                cause = (
                    "it could not be on before the last step"
                    if late
                    else "nobody was left to immunise"
                    if terms.trigger is None
                    else "its trigger was not reached, or not noticed in time"
                )
                idle.setdefault((str(terms), cause), []).append(case)
    for (name, cause), cases in idle.items():
        yield f"The intervention '{name}' never fired{outbreaks.at(cases)}: {cause}."
    if early := dict.fromkeys(f"'{terms}'" for terms in _early_on_traffic(outbreaks)):
        yield (
            "travel_time is of the packets delivered in the second half of the steps, so it misses most of what "
            f"{' and '.join(early)} did before then. With fewer steps it would show."
        )


def _early_on_traffic(outbreaks: "Outbreaks") -> Iterator[Terms]:
    """Those on routes that were on for less than half as long in the late steps as in the early ones."""
    for case, (_, point) in enumerate(outbreaks.cases):
        for column, terms in enumerate(point.scenario.interventions):
            if terms.on_routes and not point.places:
                on = np.sum([arrays["active"][:, column, at] for _, arrays, at in outbreaks.pieces[case]], axis=0)
                if 2 * on[point.steps // 2 :].sum() < on[: point.steps // 2].sum():
                    yield terms
