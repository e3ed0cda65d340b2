"""The columns by which plans are judged, for the search and for words and plots alike."""

import pandas as pd

from epitraffic.settings.routings import ROUTINGS

THRESHOLDS = {"threshold_corrected": "corrected", "threshold_spectral": "spectral"}  # the better formula first


def measure_of(plans: pd.DataFrame) -> str:
    """What says whether a plan helps: the best formula that holds for them all. The first row does nothing."""
    base = plans.iloc[0]
    if base["model"] == "packet-sir":
        return "final_size"
    if not base["threshold_spectral"] > 0:
        return "eigenvalue"
    corrected = "threshold_corrected" in plans and plans["threshold_corrected"].notna().all()
    return "threshold_corrected" if corrected and base["threshold_corrected"] <= 1 else "threshold_spectral"


def goes_by_weight(routing: object, alpha: float | None) -> bool:
    """Whether weights are lengths or times that routes keep low, so that their sum is a plan's price."""
    declared = ROUTINGS.get(str(routing))
    return bool(declared and declared.link_cost and (alpha or 0) > 0)
