"""What interventions changed, against the first scenario on the same random numbers, and when they acted."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epitraffic.analysis.statistics import estimates
from epitraffic.settings.scenarios import Scenario
from epitraffic.studies.plan.jobs import portable

if TYPE_CHECKING:
    from epitraffic.commands.run.outbreaks import Outbreaks

_COMPARED = ("prevalence", "peak", "final_size", "survival", "places_reached", "travel_time", "delivered_share")
_CONFIDENCE = 0.95


def changes(outbreaks: "Outbreaks") -> pd.DataFrame:
    """For each case of a named scenario, the paired differences with their errors and intervals."""
    if outbreaks.cases[0].point.scenario.name is None:
        return pd.DataFrame()
    from scipy.special import stdtrit

    names, rows = [name for name in _COMPARED if name in outbreaks.shown], []
    for case, first in enumerate(_first_scenarios(outbreaks)):
        own, firsts = (outbreaks.measures(each, names).mean(axis=2, keepdims=True) for each in (case, first))
        differences = own - firsts
        known = ~np.isnan(differences[:, :, 0])
        units = known.any(axis=1).sum(axis=0) if len(known) > 1 else known[0].sum(axis=0)
        (means, errors), row = estimates(differences), {"compared_with": first}
        margins = np.where(errors == 0, 0, errors * stdtrit(units - 1, (1 + _CONFIDENCE) / 2))
        for name, *values in zip(names, means, errors, means - margins, means + margins, strict=True):
            row |= {
                f"{name}_change{end}": value for end, value in zip(("", "_se", "_low", "_high"), values, strict=True)
            }
        rows.append(row)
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
