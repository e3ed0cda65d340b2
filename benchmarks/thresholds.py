"""The formulas' errors against measured thresholds: the table in docs/validation.md.

python -m benchmarks.thresholds --data FOLDER, with the public networks named below in FOLDER or in folders beside it.
"""

import argparse
import math
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

import epitraffic as et

BA, EMAIL = "ba:n=2000,m=5", "ia-email-univ.mtx"
ABILENE = "abilene_links.csv"
IMMUNE = (("Cogentco.graphml", 10), ("Cogentco.graphml", 24), ("Geant2012.graphml", 5), ("USAir97.net", 20))
FORMULAS = ("threshold_hmf", "threshold_spectral", "threshold_corrected")
CASES: list[tuple[str, dict[str, Any]]] = [
    *((network, {}) for network in (BA, "ba:n=300,m=3", "er:n=1000,k=6", "ws:n=1000", "configuration:n=3000")),
    *((network, {}) for network in (EMAIL, "polblogs.gml", "Geant2012.graphml", "USAir97.net", "routes.dat")),
    *((network, {}) for network in ("Cogentco.graphml", "Kdl.gml", "grid:rows=30,columns=30", "ring:n=100")),
    *((BA, {"rate": rate}) for rate in (0.1, 10)),
    *((network, {"routing": "degree"}) for network in (BA, EMAIL)),
    ("bbv:n=1000", {"routing": "weight"}),
    ("hidden-metric:n=1000", {"routing": "greedy"}),
    *(("ba:n=300,m=3", {"routing": routing}) for routing in ("local", "traffic-aware")),
    ("ba:n=300,m=3", {"routing": "walk", "warmup": 2000}),
    ("ba:n=300,m=3", {"capacity": 55}),
    *(
        (f"{city}_net.tntp", {"routing": "weight", "demand": f"{city}_trips.tntp"})
        for city in ("SiouxFalls", "Anaheim")
    ),
    ("out.opsahl-usairport", {"demand": "links"}),
    *((network, {"mu": mu}) for network in (BA, EMAIL) for mu in (0.5, 0.1)),
    *((network, {"mu": 0.1}) for network in ("ba:n=300,m=3", "Geant2012.graphml", "USAir97.net", "ws:n=1000")),
    *((network, {"reinfection": False}) for network in (BA, "Geant2012.graphml")),
    (BA, {"nodes": "unequal"}),
    *((ABILENE, {"mu": mu} | demand) for demand in ({}, {"demand": "abilene_demand.csv"}) for mu in (1, 0.5, 0.1)),
    (ABILENE, {"demand": "abilene_demand.csv", "rate": 5}),
    (ABILENE, {"demand": "abilene_demand.csv", "rate": 5, "mu": 0.2, "routing": "weight", "weight": "length"}),
    ("SiouxFalls_net.tntp", {"mu": 0.2}),
    ("SiouxFalls_net.tntp", {"demand": "SiouxFalls_trips.tntp", "routing": "weight", "mu": 0.2}),
    ("Anaheim_net.tntp", {}),
    *((network, {"mu": 0.2, "demand": "uneven"}) for network in ("Geant2012.graphml", "Cogentco.graphml")),
    *((network, {"demand": "uneven"}) for network in ("Geant2012.graphml", "USAir97.net", "ba:n=300,m=3")),
    *((network, {"demand": "links", "mu": 0.5}) for network in ("USAir97.net", "england_flows.csv")),
    *((network, {"mu": 0.2}) for network in ("ba:n=30,m=1", "ba:n=200,m=1", "complete:n=10", "ring:n=12")),
    *((network, {}) for network in ("rocketfuel-1221.latencies.intra", "karate.graph", "grid:rows=15,columns=15")),
    ("Cogentco.graphml", {"mu": 0.1}),
    *((network, {"mu": 0.1, "immune": count}) for network, count in IMMUNE),
]


def measured(network: str, settings: dict[str, Any], data: Path) -> et.Result:
    def found(name: str) -> Path:
        return next(path for folder in (data, *sorted(data.parent.iterdir())) if (path := folder / name).exists())

    settings, source = dict(settings), network if ":" in network else found(network)
    if "." in (demand := settings.get("demand", "")):
        settings |= {"demand": found(demand)} | ({"weight": "free_flow_time"} if demand.endswith(".tntp") else {})
    if demand == "uneven":
        names = et.theory(source, seed=1).nodes["node"]
        sizes = np.random.default_rng(1).lognormal(0, 1.5, len(names))
        pairs = pd.MultiIndex.from_product([names, names], names=["origin", "destination"])
        settings["demand"] = pairs.to_frame(index=False).assign(trips=np.outer(sizes, sizes).ravel())
    if "immune" in settings:
        settings["immune"] = et.theory(source).nodes.nlargest(settings["immune"], "traffic")["node"].tolist()
    if "nodes" in settings:
        mu, susceptibility = np.random.default_rng(1).uniform(0.2, 1, (2, 2000))
        settings["nodes"] = pd.DataFrame({"node": range(2000), "mu": mu, "susceptibility": susceptibility})
    return et.threshold(source, **settings, runs=20, seed=1, workers=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    data, errors = parser.parse_args().data, []
    print("| Network | Settings | Measured | Mean field | Spectral | Corrected | Note |\n" + "| --- " * 7 + "|")
    for network, settings in CASES:
        result = measured(network, settings, data)
        row = result.summary.iloc[0]
        errors.append([row[name] / row["threshold"] - 1 for name in FORMULAS])
        cells = [f"`{network}`", ", ".join(f"{name} {value}" for name, value in settings.items())]
        cells += [
            f"{row['threshold']:.3g}" + " by survival" * (row["method"] == "survival"),
            *(f"{round(100 * error):+}%" if math.isfinite(error) else "null" for error in errors[-1]),
        ]
        noted = [note.partition(",")[0] for note in result.notes if "threshold_corrected was" in note]
        print("|", " | ".join([*cells, "".join(noted)]), "|", flush=True)
    medians = (median(abs(error) for error in each if math.isfinite(error)) for each in zip(*errors, strict=True))
    print("| Median size | | |", " | ".join(f"{each:.1%}" for each in medians), "| |")


if __name__ == "__main__":
    main()
