"""Places as a user meets them: tables, pictures, sweeps, folders, clusters and refusals."""

import math

import numpy as np
import pandas as pd
import pytest

import epitraffic as et

FLOWS = pd.DataFrame(
    [
        ("A", "B", 900),
        ("A", "C", 100),
        ("B", "A", 300),
        ("B", "C", 600),
        ("B", "D", 100),
        ("C", "A", 50),
        ("D", "B", 70),
    ],
    columns=["origin", "destination", "trips"],
)
PLACES = pd.DataFrame({"node": list("ABCD"), "population": [2e5, 1e5, 5e4, 2e4]})
TRAVEL = {"directed": True, "nodes": PLACES, "demand": "links", "places": True, "initial_nodes": ["A"]}
OUTBREAK = TRAVEL | {"model": "sir", "beta": 0.8, "mu": 0.25, "steps": 120, "runs": 12, "seed": 1, "workers": 1}
TABLES = ("summary", "runs", "series", "nodes")


def run(**changes):
    return et.run(FLOWS, **OUTBREAK | changes)


def assert_same_tables(one, other):
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)


def test_the_tables_agree_with_each_other():
    result = run()
    summary, nodes, series = result.summary.iloc[0], result.nodes, result.series
    assert (summary["packets"], summary["population_total"], summary["places_reached"]) == (2120, 370_000, 4)
    assert nodes["traffic"].tolist() == pytest.approx([350, 970, 700, 100])
    assert np.average(nodes["attack_rate"], weights=nodes["population"]) == pytest.approx(summary["final_size"], 0.02)
    assert np.average(nodes["infected_share"], weights=nodes["population"]) == pytest.approx(
        series["infected"][1:].mean()
    )
    assert 1 - series["susceptible"].iloc[-1] == pytest.approx(summary["final_size"])
    assert series["infected"][61:].mean() == pytest.approx(summary["prevalence"])
    assert series["infected"][0] == pytest.approx(10 / 370_000)


@pytest.mark.parametrize("given", [{"packets": 212}, {"rate": 53}])
def test_packets_rescale_the_journeys(given):
    result = run(**given)
    assert result.summary["packets"][0] == 212
    assert result.nodes["traffic"].tolist() == pytest.approx([35, 97, 70, 10])


def test_a_closed_link_carries_nobody():
    place = run(closed="B:D").nodes.iloc[3]
    assert (place["infection_chance"], place["attack_rate"]) == (0, 0)
    assert place[["first_infection", "first_infection_low", "effective_distance"]].isna().all()


@pytest.mark.parametrize("places", [True, False])
def test_effective_distance_takes_the_likeliest_chain(places):
    nodes = et.theory(FLOWS, **TRAVEL | {"places": places}).nodes
    to_b = 1 - math.log(0.9)
    exact = [0, to_b, to_b + 1 - math.log(0.6), to_b + 1 - math.log(0.1)]
    assert nodes["effective_distance"].tolist() == pytest.approx(exact)
    from_two = et.theory(FLOWS, **TRAVEL | {"places": places, "initial_nodes": ["C", "D"]}).nodes
    assert from_two["effective_distance"].tolist() == pytest.approx([1, 1, 0, 0])


def test_effective_distance_follows_the_routes_of_packets_without_demand():
    nodes = et.theory("ring:n=5", initial_nodes=[0]).nodes
    assert nodes["effective_distance"].tolist() == pytest.approx((1 + math.log(2)) * np.array([0, 1, 2, 2, 1]))


def test_a_point_of_a_sweep_is_as_it_is_alone():
    swept, alone = run(model=["sir", "seir"], beta=[0.5, 0.8], cases=[1, 20]), run(cases=20)
    chosen = swept.nodes.query("model == 'sir' and beta == 0.8 and cases == 20")
    assert len(swept.summary) == 8
    assert chosen["first_infection"].tolist() == alone.nodes["first_infection"].tolist()


def test_workers_and_resuming_leave_no_trace(tmp_path):
    run(runs=5, out=tmp_path / "kept")
    assert_same_tables(run(out=tmp_path / "kept", workers=2), run())


def test_a_cluster_gives_the_same_numbers():
    distributed = pytest.importorskip("distributed")
    routed = {"demand": FLOWS.assign(destination=list("DBCADDC")), "layover": 0.5}
    with distributed.LocalCluster(
        n_workers=1, processes=False, dashboard_address=None, protocol="tcp://", host="127.0.0.1"
    ) as cluster:
        assert_same_tables(run(scheduler=cluster.scheduler_address, workers=None, **routed), run(**routed))


def test_generated_networks_start_from_drawn_places():
    given = {"places": True, "population": 1000, "initial": 3, "beta": 0, "packets": 1e-9, "steps": 2}
    result = et.run("ba:n=12,m=2", networks=2, runs=100, seed=1, workers=1, **given)
    assert set(result.runs["places_reached"]) == {3}
    assert result.nodes["infection_chance"].between(0.08, 0.45).all()


def test_the_replay_shows_each_place_infected_from_its_first_infection(tmp_path):
    result = run(runs=1, out=tmp_path / "kept")
    replay = pd.read_parquet(tmp_path / "kept" / "replay.parquet")
    assert (
        replay.query("state != 'susceptible'").groupby("row")["step"].min().tolist()
        == result.nodes["first_infection"].tolist()
    )
    assert set(replay.query("step == step.max()")["state"]) == {"recovered"}


def test_the_plot_shows_arrival_against_distance(tmp_path):
    result = run()
    points = result.plot("arrivals").collections[0].get_offsets()
    assert points.tolist() == result.nodes[["effective_distance", "first_infection"]].to_numpy().tolist()
    result.report(tmp_path / "report.html")
    assert "effective distance" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("people", [np.nan, 0, -5, np.inf])
def test_a_faulty_population_names_its_place(people):
    with pytest.raises(et.InputError, match="place 'C' has"):
        run(nodes=PLACES.assign(population=[9e4, 9e4, people, 9e4]))


def test_the_setting_fills_only_empty_populations():
    nodes = run(nodes=PLACES.assign(population=[9e4, np.nan, 7e4, np.nan]), population=500).nodes
    assert nodes["population"].tolist() == [90_000, 500, 70_000, 500]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        *[({name: 2}, f"{name} would be ignored") for name in ("capacity", "eta", "buffer", "warmup", "layover")],
        *[({"nodes": PLACES.assign(**{name: 3})}, f"{name} would be ignored") for name in ("capacity", "buffer")],
        ({"nodes": PLACES.assign(mu=0.1), "model": "si", "mu": None}, "mu would be ignored"),
        ({"model": "sis", "reinfection": False}, "reinfection would be ignored"),
        ({"demand": FLOWS, "routing": "degree"}, "routing would be ignored"),
        ({"demand": FLOWS, "routing": "random", "layover": 1}, "layover needs least-cost"),
        ({"transmissions": True}, "transmissions would be ignored"),
        ({"model": "packet-sir"}, "packet-sir"),
        ({"places": [True, False]}, "cannot be swept"),
        ({"places": False, "cases": 3}, "cases would be ignored"),
        ({"nodes": None}, "place 'A' has no population"),
        ({"initial_cases": 200_001}, "place 'A' has only 200,000"),
    ],
)
def test_what_places_cannot_honour_is_refused(given, cause):
    with pytest.raises(et.InputError, match=cause):
        run(**given)
