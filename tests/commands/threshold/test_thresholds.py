import networkx as nx
import numpy as np
import pytest
from scipy.stats import binom

import epitraffic as et
from epitraffic.commands.threshold.signals import crossing, peak

BETAS = np.geomspace(0.01, 0.2, 32)


def test_a_peak_is_placed_between_the_values_tried():
    found = peak(BETAS, np.exp(-(np.log(BETAS / 0.05) ** 2) / 0.2))
    assert (found.estimate, found.side) == (pytest.approx(0.05, rel=0.01), 0)
    assert found.low < 0.04 < 0.06 < found.high
    assert (peak(BETAS, BETAS).side, peak(BETAS, 1 / BETAS).side) == (1, -1)


def test_a_crossing_is_placed_between_the_values_tried():
    found = crossing(BETAS, 1 / (1 + (0.05 / BETAS) ** 8))
    assert (found.estimate, found.side) == (pytest.approx(0.05, rel=0.005), 0)
    assert (crossing(BETAS, np.zeros(32)).side, crossing(BETAS, np.ones(32)).side) == (1, -1)


@pytest.mark.parametrize("method", ["susceptibility", "survival"])
@pytest.mark.parametrize("capacity", [None, 1000], ids=["thinned", "queued"])
def test_a_well_mixed_network_has_the_threshold_of_a_branching_process(method, capacity):
    summary = et.threshold("complete:n=700", rate=[2, 4], capacity=capacity, method=method, runs=4, seed=1).summary
    ratio = summary["threshold"] * summary["rate"]
    assert ratio.between(1, 1.2).all()  # a finite network needs a little more
    assert ratio[1] == pytest.approx(ratio[0], rel=0.05)
    assert (summary["threshold_low"] < summary["threshold"]).all()
    assert (summary["threshold_high"] / summary["threshold_low"]).between(1.005, 1.25).all()


@pytest.mark.parametrize("model", ["sir", "packet-sir"])
def test_the_peak_for_outbreaks_that_end_is_that_of_the_chain_binomial_model(model):
    rng, betas, variability = np.random.default_rng(1), np.linspace(0.44, 0.53, 10), []
    for beta in betas:
        susceptible, infected = np.full(150_000, 499), np.ones(150_000, int)
        while infected.any():
            infected = rng.binomial(susceptible, -np.expm1(-2 * beta * infected / 499))
            susceptible -= infected
        variability.append(np.std(500 - susceptible) / np.mean(500 - susceptible))
    bend, slope, _ = np.polyfit(betas, variability, 2)
    row = et.threshold("complete:n=500", model=model, rate=2, steps=100, runs=15_000, seed=1).summary.iloc[0]
    assert row["threshold"] == pytest.approx(-slope / (2 * bend), rel=0.012)


def test_waning_immunity_has_the_same_threshold_as_none():
    summary = et.threshold(
        "complete:n=2000", model=["sis", "sirs"], waning=0.8, rate=4, runs=8, steps=400, seed=1
    ).summary
    assert (4 * summary["threshold"]).between(1, 1.12).all()


def test_the_quasi_stationary_scan_matches_the_exact_distribution():
    """Each node of a complete graph sends two packets a step, so the number infected is a small Markov chain."""
    size = 4
    scan = et.threshold(f"complete:n={size}", generation="per-node", rate=2, steps=6000, runs=10, seed=1).scan
    last = scan[scan["round"] == scan["round"].max()]
    for beta, share in last[["beta", "share"]].to_numpy()[::8]:
        moves = np.zeros((size + 1, size + 1))
        for count in range(1, size + 1):
            reached = {frozenset(): 1.0}
            for sender in [*range(count)] * 2:
                following = {}
                for nodes, chance in reached.items():
                    for node in range(size):
                        after, odds = (nodes, 1 - beta) if node == sender else (nodes | {node}, beta / (size - 1))
                        following[after] = following.get(after, 0) + chance * odds
                reached = following
            for nodes, chance in reached.items():
                moves[count, len(nodes)] += chance
        values, vectors = np.linalg.eig(moves[1:, 1:].T)
        stationary = np.abs(vectors[:, np.argmax(values.real)])
        assert share == pytest.approx(stationary @ np.arange(1, size + 1) / stationary.sum() / size, rel=0.01)


def test_runs_that_all_agree_still_leave_an_interval():
    """Among so many points, some have both runs turn between the same two values of β."""
    rates = np.linspace(2, 6, 40)
    summary = et.threshold("complete:n=60", rate=rates, method="survival", steps=50, runs=2, seed=1).summary
    assert (summary["threshold_high"] > 1.01 * summary["threshold_low"]).all()


def test_the_interval_covers_as_often_as_it_says():
    network, settings = et.load("ba:n=150,m=3", seed=1), {"method": "survival", "steps": 40, "rate": 2}
    truth = et.threshold(network, **settings, runs=3000, seed=100).summary["threshold"].item()
    rows = [et.threshold(network, **settings, runs=30, seed=seed).summary.iloc[0] for seed in range(60)]
    assert sum(row["threshold_low"] <= truth <= row["threshold_high"] for row in rows) >= binom.ppf(0.005, 60, 0.95)
    assert np.mean([row["threshold_high"] - row["threshold_low"] for row in rows]) < 6 * np.std(
        [row["threshold"] for row in rows]
    )


@pytest.mark.parametrize("method", ["susceptibility", "survival"])
def test_where_no_beta_sustains_the_contagion_it_says_so(method):
    result = et.threshold("complete:n=100", rate=[0.01, 0.5, 3], method=method, steps=200, seed=1)
    assert result.summary["threshold"].isna().tolist() == [True, True, False]
    assert "No β up to 1 sustains the contagion (at 2 of 3 points)." in result.notes


def test_a_star_has_no_peak_and_is_measured_by_survival():
    result = et.threshold(nx.star_graph(30), seed=1)
    (note,), row = result.notes, result.summary.iloc[0]
    assert "no clear peak" in note and row["method"] == "survival"
    asked = et.threshold(nx.star_graph(30), method="survival", initial_fraction=0.5, seed=1)
    assert row["threshold"] == asked.summary["threshold"].item()
    assert "Half the runs last 500 steps" in repr(result)
    drawn = [result.plot("scan", measure=measure).get_ylabel() for measure in (None, "susceptibility")]
    assert drawn == ["Share of outbreaks that survive", "Susceptibility χ"]


@pytest.fixture(scope="module")
def two_parts():
    """A small clique in which each node sends 5 packets a step, beside a large one in which each sends 2."""
    graph = nx.disjoint_union(nx.complete_graph(25), nx.complete_graph(100))
    nx.set_edge_attributes(graph, {(u, v): 5 / 24 if v < 25 else 2 / 99 for u, v in graph.edges}, "weight")
    graph.add_edge(0, 25, weight=1e-9)
    return graph


@pytest.mark.parametrize("seed", range(2))
def test_a_network_in_parts_has_the_threshold_of_its_most_infectious_part(two_parts, seed):
    """The highest peak is the large clique's, near 0.6, where the small one has long been infected for good."""
    row = et.threshold(two_parts, demand="links", packets=325, seed=seed).summary.iloc[0]
    assert 1 / 5 < row["threshold"] < 2 / 5


def test_a_backbone_that_immune_nodes_cut_up_has_a_threshold_below_where_most_runs_last(data):
    """At β = 0.06, 83% of the runs last. The highest fluctuations lie anywhere from there to 0.13."""
    immune = "183,148,7,37,82,96,13,14,153,77,60,167,79,4,172,29,171,32,8,107,68,149,185,163"
    result = et.threshold(data / "real" / "Cogentco.graphml", mu=0.1, immune=immune.split(","), runs=10, seed=2)
    assert 0.045 < result.summary["threshold"].item() < 0.06
    assert any("no clear peak" in note for note in result.notes)


def test_a_start_that_mostly_misses_the_infectious_part_is_not_said_to_sustain_nothing(two_parts):
    result = et.threshold(two_parts, demand="links", packets=130, method="survival", initial=1, runs=50, seed=1)
    assert np.isnan(result.summary["threshold"].item())
    assert any(note.startswith("Some runs last, but fewer than half") for note in result.notes)


@pytest.mark.parametrize("network", ["ba:n=150,m=3", "ring:n=100"])  # on the ring, only after a check
def test_a_clear_peak_is_kept(network):
    result = et.threshold(network, seed=1)
    assert (result.summary["method"].item(), set(result.scan["signal"])) == ("susceptibility", {"susceptibility"})


def test_a_jam_stops_the_threshold_from_falling():
    crowd = "mobile:n=200,side=4,speed=0.5,radius=0.8"
    row = et.threshold(crowd, packets=1000, capacity=4, runs=4, steps=300, seed=1).summary.iloc[0]
    assert row["threshold"] == pytest.approx(row["threshold_jammed"], rel=0.25)
    assert row["threshold"] > 5 * row["threshold_hmf"]


@pytest.mark.parametrize(("model", "steps"), [("sis", 10_000), ("sir", 2000)])
def test_the_default_steps_follow_slow_recovery_and_too_few_get_a_note(model, steps):
    settings = {"model": model, "mu": 0.05, "runs": 5 if model == "sis" else 1000, "seed": 1}
    default, long, short = (et.threshold("ba:n=60,m=2", **settings, steps=each) for each in (None, 3 * steps, 100))
    assert [each.summary["steps"].item() for each in (default, long, short)] == [steps, 3 * steps, 100]
    assert default.summary["threshold"].item() == pytest.approx(long.summary["threshold"].item(), rel=0.08)
    assert ["steps are too few" in " ".join(each.notes) for each in (default, long, short)] == [False, False, True]


def test_outbreaks_that_outlast_the_steps_get_a_note():
    result = et.threshold("ring:n=200", model="packet-sir", rate=0.2, steps=40, runs=200, seed=1)
    assert "outbreaks are still under way" in " ".join(result.notes)


def test_traffic_that_is_still_building_up_gets_a_note():
    notes = [et.threshold("ring:n=60", warmup=each, steps=20, runs=2, seed=1).notes for each in (10, 40)]
    assert ["Raise warmup" in " ".join(each) for each in notes] == [True, False]


def test_a_declared_contagion_that_never_ends_has_no_threshold():
    moves = [("I", "S", 0.5), ("I", "C", 0.1)]
    chronic = et.Contagion(
        states=["S", "I", "C"], infectious={"I": 1, "C": 0.1}, exposure={"S": "I"}, transitions=moves
    )
    for model in ("si", chronic):
        with pytest.raises(et.InputError, match="no threshold to measure"):
            et.threshold("ring:n=10", model=model)


@pytest.mark.parametrize(("end", "signal"), [("S", "susceptibility"), ("R", "variability")])
def test_a_declared_contagion_has_the_threshold_of_its_infectious_time(end, signal):
    moves = [("E", "A", 0.3), ("E", "I", 0.6), ("A", end, 0.5), ("I", end, 0.8)]
    states = list(dict.fromkeys(["S", "E", "A", "I", end]))
    model = et.Contagion(states=states, infectious={"I": 1, "A": 0.5}, exposure={"S": "E"}, transitions=moves)
    result = et.threshold("complete:n=600", model=model, rate=3, runs=4 if end == "S" else 1500, seed=1)
    time = 0.5 / 3 / 0.5 + 2 / 3 / 0.8
    assert set(result.scan["signal"]) == {signal}
    assert 0.92 < result.summary["threshold"].item() * 3 * time < 1.2
