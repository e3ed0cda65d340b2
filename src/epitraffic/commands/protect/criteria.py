"""The columns by which plans are judged, for the search and for words and plots alike."""

import pandas as pd

from epitraffic.commands.protect.targets import nodes_in
from epitraffic.figures.measures import model_measure
from epitraffic.settings.contagions import Contagion
from epitraffic.settings.routings import ROUTINGS

THRESHOLDS = {"threshold_corrected": "corrected", "threshold_spectral": "spectral"}  # the better formula first
HIGHER_IS_SAFER = (*THRESHOLDS, "half_time", "arrival_time")
MOST_LASTING = 0.01  # the share of outbreaks that may last to the end under a plan that stops them
SURE = 3  # standard errors; many plans are compared, and again after each round of runs
_NEARLY_ALL, _HARDLY = 0.9, 0.01


def formula_of(plans: pd.DataFrame) -> str:
    """The best formula that holds for them all, or Λ where there is no threshold. The first row does nothing."""
    base = plans.iloc[0]
    if not base["threshold_spectral"] > 0:
        return "eigenvalue"
    corrected = "threshold_corrected" in plans and plans["threshold_corrected"].notna().all()
    return "threshold_corrected" if corrected and base["threshold_corrected"] <= 1 else "threshold_spectral"


def measure_of(plans: pd.DataFrame, contagion: Contagion) -> str:
    """What says whether a plan helps: given β, the simulated outcome, and otherwise a formula."""
    if "beta" not in plans:
        return formula_of(plans)
    base, measure = plans.iloc[0], model_measure(contagion)
    if among_places(base) and (plans["action"][1:] == "close").all():
        size = plans["final_size" if measure == "final_size" else "prevalence"]
        noise = plans[f"{size.name}_se"].pow(2).add(base[f"{size.name}_se"] ** 2).pow(0.5)
        if not base["stops"] and ((size - size.iloc[0]).abs() <= (SURE * noise).clip(_HARDLY * size.iloc[0])).all():
            return "arrival_time"
    if measure == "outbreak_time":  # where nearly all are infected whatever is done, only the pace tells
        if among_places(base):
            open_share = 1 - plans["doses"] / plans["population_total"]
        else:
            open_share = 1 - plans.apply(nodes_in, axis=1) / plans["nodes"]
        is_saturated = (plans["prevalence"] >= _NEARLY_ALL * open_share).all() and plans["half_time"].gt(0).all()
        return "half_time" if is_saturated else "prevalence"
    burns_out = base["survival"] <= MOST_LASTING and not base.get("stops", True)
    return "peak" if measure == "prevalence" and burns_out else measure


def among_places(plan: pd.Series) -> bool:
    return "journeys_cut" in plan


def size_of(contagion: Contagion) -> str:
    """The column that must stay within `size_limit`."""
    return "final_size" if model_measure(contagion) == "final_size" else "peak"


def goes_by_weight(routing: object, alpha: float | None) -> bool:
    """Whether weights are lengths or times that routes keep low, so that their sum is a plan's price."""
    declared = ROUTINGS.get(str(routing))
    return bool(declared and declared.link_cost and (alpha or 0) > 0)
