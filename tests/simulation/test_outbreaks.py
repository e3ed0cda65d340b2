"""Many outbreaks on one traffic, runs added up to a precision, and traffic that cannot be shared."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from reference import twin
from reference.chain import expected_curves
from scipy.stats import t as student
from small import tangle

import epitraffic as et
from epitraffic.api.inputs import open_study
from epitraffic.routing.topology import capacity_by_degree
from epitraffic.simulation.measures import HUB_CLEANED, HUB_SENT
from epitraffic.studies.execute.experiment import open_experiment

GRAPH = tangle(30, 1)
SMALL = {"mu": 0.5, "steps": 30, "warmup": 10, "seed": 1}


@pytest.mark.parametrize("capacity", [None, 100], ids=["thinned", "queued"])
@pytest.mark.parametrize(("model", "outbreaks"), [("sis", 3), ("sis", 16), ("sir", 64), ("packet-sir", 8)])
def test_every_outbreak_is_exact(model, outbreaks, capacity):
    graph, runs = nx.path_graph(3), 12_000
    traffic = {"packets": 1, "capacity": capacity, "initial_nodes": [1], "warmup": 3, "steps": 6, "seed": 1}
    table = et.run(graph, model=model, beta=[0.04, 0.15], mu=0.2, outbreaks=outbreaks, runs=runs, **traffic).runs
    assert len(table) == 2 * runs * outbreaks
    for beta, rows in table.groupby("beta"):
        exact = 1 - expected_curves(graph, 6, 3, [1], model=model, beta=beta, mu=0.2)["susceptible"][-1]
        sizes = rows["final_size"].to_numpy().reshape(runs, outbreaks)
        assert np.abs(sizes.mean(axis=0) - exact).max() < 4.5 * sizes.std() / np.sqrt(runs)
        assert abs(sizes.mean() - exact) < 4 * sizes.mean(axis=1).std() / np.sqrt(runs)


@pytest.mark.parametrize("outbreaks", [4, 32])
def test_outbreaks_share_nothing_but_the_traffic(outbreaks):
    """Every step has the same one hop, so the outbreaks must be independent."""
    demand = pd.DataFrame({"origin": [0], "destination": [1], "trips": [1]})
    given = {"model": "sir", "beta": [0.05, 0.2], "mu": 0.2, "packets": 1, "steps": 8, "runs": 6000, "seed": 1}
    table = et.run(nx.path_graph(2), demand=demand, outbreaks=outbreaks, **given).runs
    for _, rows in table.groupby("point"):
        correlations = np.corrcoef(rows["final_size"].to_numpy().reshape(-1, outbreaks).T)
        assert np.abs(correlations - np.eye(outbreaks)).max() < 4.5 / np.sqrt(6000)


def test_intervals_cover_at_their_stated_rate():
    """One packet a step makes a run's outbreaks so alike that an error over outbreaks would cover far less."""
    graph, seeds, runs = nx.path_graph(4), 150, 20
    given = {"model": "si", "beta": 0.8, "packets": 1, "initial_nodes": [0], "warmup": 3, "steps": 5}
    exact = expected_curves(graph, 5, 3, [0], model="si", beta=0.8)["infected"][-1]
    rows = pd.concat(
        et.run(graph, outbreaks=64, runs=runs, seed=seed, workers=1, **given).summary for seed in range(seeds)
    )
    covered = (rows["final_size"] - exact).abs() <= student.ppf(0.975, runs - 1) * rows["final_size_se"]
    assert covered.mean() == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / seeds))
    assert rows["final_size"].std() == pytest.approx(rows["final_size_se"].mean(), rel=3 / np.sqrt(2 * seeds))


def test_the_tables_add_up_over_outbreaks():
    result = et.run(GRAPH, beta=[0.2, 0.4], outbreaks=5, runs=4, transmissions=True, **SMALL)
    means, last = result.runs.groupby("point").mean(), result.series[result.series["step"] == 30]
    assert result.summary["prevalence"].tolist() == pytest.approx(means["prevalence"].tolist())
    assert last["infected"].tolist() == pytest.approx(means["final_size"].tolist())
    assert last["infected_se"].tolist() == pytest.approx(result.summary["final_size_se"].tolist())
    over_time = result.series[result.series["step"] > 0].groupby("point")["infected"].mean()
    assert result.nodes.groupby("point")["infected_share"].mean().tolist() == pytest.approx(over_time.tolist())
    assert set(result.transmissions["outbreak"]) == set(range(5))
    assert np.isnan(et.run(GRAPH, outbreaks=5, runs=1, **SMALL).summary["prevalence_se"].item())


def test_precision_is_reached_with_the_same_numbers_whatever_the_workers(tmp_path):
    given = {"beta": [0.25, 0.5], "precision": 0.004, **SMALL}
    one, three = et.run(GRAPH, workers=1, **given), et.run(GRAPH, workers=3, out=tmp_path, **given)
    assert one.summary.equals(three.summary)
    assert (one.summary["prevalence_se"] <= 0.004 * one.summary["prevalence"]).all()
    assert one.summary["outbreaks"].tolist() == [32, 32]
    assert (runs := one.summary["runs"].max()) > 20
    assert one.runs.equals(et.run(GRAPH, beta=[0.25, 0.5], outbreaks=32, runs=runs, **SMALL).runs)


def test_precision_stops_at_the_limit_and_says_so():
    result = et.run(GRAPH, precision=1e-5, runs=30, **SMALL)
    assert result.summary["runs"].item() == 30
    assert any("was not reached: at the limit of 30 runs" in note for note in result.notes)
    with pytest.raises(et.InputError, match="raise networks"):
        et.run("ba:n=30,m=2", precision=0.1, networks=2)


@et.next_hop
def shunning(neighbour):
    return neighbour.distance + 0.7 * neighbour.infected


@pytest.mark.parametrize("routing", ["cautious", shunning])
def test_a_sweep_equals_its_single_runs_where_traffic_depends_on_the_contagion(routing):
    given = {"routing": routing, "runs": 3, "capacity": 3, **SMALL}
    sweep = et.run(GRAPH, beta=[0.2, 0.9], **given).runs
    for beta, rows in sweep.groupby("beta"):
        alone = et.run(GRAPH, beta=beta, **given).runs.drop(columns="point")
        assert rows[list(alone)].reset_index(drop=True).equals(alone)
    assert sweep.groupby("beta")["load_spread"].mean().nunique() == 2
    with pytest.raises(et.InputError, match="traffic depends on the contagion"):
        et.run(GRAPH, outbreaks=2, **given)


def test_a_second_thread_on_one_run_changes_no_number():
    given = {"rate": 150, "capacity": 700, "beta": 0.002, "mu": 0.5, "steps": 600, "runs": 1, "seed": 1}
    assert et.run(GRAPH, workers=1, **given).runs.equals(et.run(GRAPH, workers=2, **given).runs)


def test_the_hub_ratio_is_a_ratio_of_sums():
    given = {"model": "packet-sir", "beta": 0.9, "mu": 0.2, "packets": 20, "initial": 3, "warmup": 5, "steps": 12}
    sent, cleaned = np.array([(run["hub_sent"], run["hub_cleaned"]) for run in twin.simulate(GRAPH, 400, 1, **given)]).T
    ratio = sent.sum() / cleaned.sum()
    error = np.std(sent - ratio * cleaned) / cleaned.mean() / np.sqrt(400)
    result = et.run(GRAPH, runs=6400, seed=1, **given)
    assert result.summary["hub_ratio"].item() == pytest.approx(ratio, abs=4.2 * error)
    assert result.summary["hub_ratio_se"].item() == pytest.approx(error / 4, rel=0.25)
    with open_experiment(study := open_study("run", GRAPH, given | {"seed": 1}), lambda *_: None) as experiment:
        points = [study.cases[0].point]
        with experiment.cache.simulation(experiment.first_source, points, range(6400), "detail") as simulation:
            sent, cleaned = simulation.finish()["measures"][:, [HUB_SENT, HUB_CLEANED], 0].sum(axis=0)
    assert result.summary["hub_ratio"].item() == pytest.approx(sent / cleaned)
    assert result.runs["hub_ratio"].mean() != pytest.approx(sent / cleaned, rel=0.01)


def test_the_ceiling_of_a_capacity_is_of_the_exact_value():
    assert capacity_by_degree(np.array([32, 33, 1, 243, 1024]), 0.8).tolist() == [17, 18, 2, 82, 257]
    assert capacity_by_degree(np.array([1000]), -200.0).tolist() == [2]


@pytest.mark.parametrize(
    ("mu", "beta", "steps", "noted"),
    [(0.01, 0.003, 500, True), (0.01, 0.003, 5000, False), (0.001, 0.0001, 500, True), (1, 0.5, 200, False)],
)
def test_a_run_that_is_not_yet_steady_says_so(mu, beta, steps, noted):
    notes = et.run("ba:n=300,m=3", mu=mu, beta=beta, steps=steps, seed=1).notes
    assert any("not yet steady" in note for note in notes) == noted
