"""How right `fit` is, on simulated outbreaks and on real ones: the figures of docs/validation.md.

python -m benchmarks.fit [simulated] [packets] [england] [china] [--data FOLDER] [--outbreaks N] [--seed S]

FOLDER holds england_flows.csv, england_nodes.csv, england_cases.csv, china_daily_flows.csv.gz, china_nodes.csv and
china_cases.csv.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import epitraffic as et
from benchmarks.plain_places import outbreak
from benchmarks.trace_outbreaks import made_up_places

DAYS = (21, 28, 35, 42)
COVID = {"model": "seir", "onset": 1 / 3.69, "mu": 1 / 3.47}  # the mean stays that Li et al. found


def simulated_fit(number: int, steps: int = 56) -> dict[str, Any]:
    """An outbreak of the plain program in 30 towns. By turns people move or commute, and the start is known or not."""
    rng = np.random.default_rng([25, number])
    places, commute, known = made_up_places("towns", 30, rng), bool(number % 2), number % 4 < 2
    truth = {
        "beta": rng.uniform(0.4, 0.9),
        "reporting": np.exp(rng.uniform(np.log(0.05), 0)),
        "dispersion": np.exp(rng.uniform(1, 4)),
    }
    source, rates, ahead = int(rng.integers(30)), {"mu": 0.25, "onset": 0.4}, 7
    onsets = outbreak(
        places.trips,
        places.population,
        source,
        beta=truth["beta"],
        steps=steps + ahead,
        rng=rng,
        initial=20,
        away=1 / 3 if commute else None,
        **rates,
    )[2]
    counts = rng.poisson(
        truth["reporting"] * onsets * rng.gamma(truth["dispersion"], 1 / truth["dispersion"], onsets.shape)
    )
    names = [f"town {at}" for at in range(30)]
    result = et.fit(
        pd.DataFrame(places.trips, names, names),
        nodes=pd.DataFrame({"node": names, "population": places.population}),
        observed=pd.DataFrame(counts, pd.Index(range(1, steps + ahead + 1), name="step"), names),
        directed=True,
        demand="links",
        places=True,
        travel="commute" if commute else "move",
        **({"initial_nodes": [names[source]], "initial_cases": 20} if known else {}),
        **{
            "model": "seir",
            "counts": "new",
            "free": "beta=0.2:1.5,reporting=0.05:1",
            "until": steps,
            "horizon": 1,
            **rates,
        },
        seed=number,
        workers=1,
    )
    found = result.summary.set_index("setting")
    row = {"start": "known" if known else "estimated", "follows": result.fit["follows"].item()}
    row |= {"beta error": abs(found.at["beta", "estimate"] / truth["beta"] - 1)}
    row |= {f"{name} held": found.at[name, "low"] <= value <= found.at[name, "high"] for name, value in truth.items()}
    return row | {
        "forecast held": scores(result.forecast, pd.DataFrame({1: counts[steps:].sum(axis=0)}, names))["held"].mean()
    }


def packets_fit(number: int) -> dict[str, Any]:
    """From the sums alone of an outbreak among 300 nodes, with a known share reported."""
    rng = np.random.default_rng([26, number])
    beta, network = rng.uniform(0.07, 0.15), et.load("ba:n=300,m=2", seed=number)
    settings = {"model": "sis", "mu": 0.2, "initial": 20, "warmup": 10, "reinfection": False}
    simulation, new = et.Simulation(network, beta=beta, seed=1000 + number, **settings), []
    for _ in range(40):
        well = simulation.states == "S"
        simulation.step()
        new.append((well & (simulation.states == "I")).sum())
    counts = pd.DataFrame({"step": range(1, 41), "cases": rng.poisson(new * rng.gamma(30, 1 / 30, 40))})
    result = et.fit(network, observed=counts, counts="new", reporting=1, seed=number, workers=1, **settings)
    found = result.summary.iloc[0]
    error = found["estimate"] / beta - 1
    held = found["low"] <= beta <= found["high"]
    return {"beta bias": error, "beta error": abs(error), "within 10%": abs(error) < 0.1, "beta held": held}


def scores(forecast: pd.DataFrame, actual: pd.DataFrame) -> pd.DataFrame:
    """By location and horizon. The weighted interval score is twice the mean of the quantiles' pinball losses."""
    quantiles = forecast.pivot(index=["location", "horizon"], columns="output_type_id", values="value")
    seen = actual.stack().reindex(quantiles.index)
    misses = quantiles.rsub(seen, axis=0)
    score = 2 * (misses * (quantiles.columns.to_numpy() - (misses < 0))).mean(axis=1)
    return pd.DataFrame(
        {"error": misses[0.5].abs(), "held": (misses[0.05] >= 0) & (misses[0.95] <= 0), "interval score": score}
    )


def england(folder: Path, day: int | None, **changes: Any) -> et.Result:
    dates = pd.read_csv(folder / "england_cases.csv", index_col="node").columns
    settings = {
        "directed": True,
        "demand": "links",
        "places": True,
        "travel": "commute",
        "drift": True,
        "seed": 1,
        **COVID,
    }
    files = {"nodes": folder / "england_nodes.csv", "observed": folder / "england_cases.csv"}
    return et.fit(folder / "england_flows.csv", until=day and dates[day - 1], **files, **settings | changes)


def england_scores(folder: Path, day: int, changes: dict[str, Any]) -> pd.DataFrame:
    cases = pd.read_csv(folder / "england_cases.csv", index_col="node")
    last, *coming = (cases.iloc[:, start : start + 7].sum(axis=1) for start in (day - 7, day, day + 7))
    actual = pd.DataFrame(dict(enumerate(coming, 1)))
    found = scores(england(folder, day, workers=1, **changes).forecast, actual)
    return found.assign(day=day, **{"same as last week": actual.sub(last, axis=0).abs().stack()})


def china(folder: Path, first_count: str) -> et.Result:
    """Li et al. start on 10 January with up to 2,000 cases in Wuhan, and find a mean delay of 9 days to a report."""
    return et.fit(
        folder / "china_daily_flows.csv.gz",
        nodes=folder / "china_nodes.csv",
        observed=pd.read_csv(folder / "china_cases.csv").query(f"Date >= '{first_count}'"),
        until="2020-01-23",
        **{"demand": "links", "time": "date", "places": True, "initial_nodes": ["Wuhan"], **COVID},
        free="beta=0.3:2.5,reporting=0.02:1,initial_cases=10:4000",
        reporting_delay="gamma:mean=9,sd=6.6",
        horizon=0,
        seed=1,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["simulated", "packets", "england", "china"])
    parser.add_argument("--data", type=Path)
    parser.add_argument("--outbreaks", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1, help="Of the forecasts for England.")
    arguments = parser.parse_args()
    parts, folder = arguments.parts, arguments.data
    with ProcessPoolExecutor() as pool:
        if "simulated" in parts:
            rows = pd.DataFrame(pool.map(simulated_fit, range(arguments.outbreaks)))
            rows["beta within 10%"] = rows["beta error"] < 0.1
            print(pd.concat([rows, rows.assign(start="all")]).groupby("start").mean().round(3).T.to_string())
            print(f"largest error of beta: {rows['beta error'].max():.3f}", flush=True)
        if "packets" in parts:
            print(pd.DataFrame(pool.map(packets_fit, range(arguments.outbreaks))).mean().round(3).to_string())
        for name, changes in (
            {"commuting": {}, "no travel": {"away": 0}}.items() if folder and "england" in parts else ()
        ):
            rows = pd.concat(
                pool.map(england_scores, [folder] * len(DAYS), DAYS, [changes | {"seed": arguments.seed}] * len(DAYS))
            )
            means = pd.concat([rows, rows.assign(day="all")]).groupby("day").mean()
            print(
                name,
                means.assign(ratio=means["error"] / means["same as last week"]).round(3).to_string(),
                sep="\n",
                flush=True,
            )
    if folder and "england" in parts:
        start = time.perf_counter()
        england(folder, None)
        print(f"England, all days: {time.perf_counter() - start:.0f} s")
    if folder and "china" in parts:
        for first_count in ("2020-01-10", "2020-01-20"):  # before the second, only Wuhan had more than one report
            print(china(folder, first_count))


if __name__ == "__main__":
    main()
