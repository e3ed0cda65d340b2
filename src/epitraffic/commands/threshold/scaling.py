"""How a threshold goes with the size of the network: the exponent of a power law."""

import numpy as np
import pandas as pd

from epitraffic.analysis.tables import Findings
from epitraffic.settings.study import Study


def size_columns(summary: pd.DataFrame, swept: list[str], of_networks: list[str]) -> list[str]:
    """The swept parameters of the network that change its nodes by more than its components do by chance."""
    spans = {name: summary.groupby(name)["nodes"].mean().agg(["min", "max"]) for name in swept if name in of_networks}
    return [name for name, (least, most) in spans.items() if most > 1.2 * least]


def with_size_exponent(study: Study, findings: Findings) -> Findings:
    """Rows that differ only in size share `size_exponent`, the slope of log threshold against log nodes."""
    summary, generator = findings.tables["summary"](), study.cases[0].generator
    if not (sizes := size_columns(summary, study.swept, list(generator.columns()) if generator else [])):
        return findings
    summary = summary.assign(size_exponent=np.nan, size_exponent_se=np.nan)
    others = [name for name in study.swept if name not in sizes]
    for _, rows in summary.groupby(others, dropna=False) if others else [(None, summary)]:
        summary.loc[rows.index, ["size_exponent", "size_exponent_se"]] = _slope(rows[rows["threshold"] > 0])
    return Findings({**findings.tables, "summary": lambda: summary}, findings.notes)


def _slope(rows: pd.DataFrame) -> tuple[float, float]:
    """Weighted by the intervals. Where the points scatter more than these allow, the error grows to match."""
    if rows["nodes"].nunique() < 2:
        return np.nan, np.nan
    x, y = np.log(rows[["nodes", "threshold"]].to_numpy(float)).T
    errors = np.log(rows["threshold_high"] / rows["threshold_low"]).to_numpy() / 3.92
    known = bool((np.isfinite(errors) & (errors > 0)).all())
    weights = errors**-2.0 if known else np.ones(len(x))
    x, y = x - np.average(x, weights=weights), y - np.average(y, weights=weights)
    slope = (weights * x) @ y / (spread := weights @ x**2)
    scatter = weights @ (y - slope * x) ** 2 / (len(x) - 2) if len(x) > 2 else np.nan
    return float(slope), float(np.sqrt((np.fmax(scatter, 1) if known else scatter) / spread))
