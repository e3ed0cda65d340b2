"""What must hold exactly in every run."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small import places, tangle

import epitraffic as et
from epitraffic.api.functions import perform
from epitraffic.api.inputs import open_study
from epitraffic.simulation.packets import recording
from epitraffic.simulation.packets.contagion.states import INFECTED, STATE_COUNTS
from epitraffic.simulation.stepping import watch
from epitraffic.studies.execute.experiment import open_experiment

FIXED = ["shortest", "degree", "weight", "greedy", "local", "random", "walk", "traffic-aware"]


def watched(network, runs=2, **given):
    """The simulation at each time of each run."""
    study = open_study("run", network, given)
    with open_experiment(study, lambda *_: None) as experiment:
        points = [point for _, point in study.cases]
        with experiment.cache.simulation(experiment.first_source, points, range(runs), "detail") as simulation:
            for _, time in watch(simulation):
                yield simulation, time


@st.composite
def systems(draw):
    size, seed = draw(st.integers(3, 14)), draw(st.integers(0, 1000))
    chosen = {
        "model": draw(st.sampled_from(["si", "sis", "sir", "sirs", "seir", "packet-sir"])),
        "generation": draw(st.sampled_from(["total", "per-node"])),
        "rate": draw(st.sampled_from([0.1, 0.75, 2, 6.5])),
        "warmup": draw(st.integers(0, 30)),
        "steps": draw(st.integers(1, 40)),
        "seed": seed,
    } | draw(
        st.sampled_from(
            [
                {"capacity": 1},
                {"capacity": 3},
                {"capacity": 10**6},
                {"eta": 0.5},
                {"buffer": 2},
                {"capacity": 1, "buffer": 3},
            ]
        )
    )
    if draw(st.booleans()) and draw(st.booleans()):
        routing = draw(st.sampled_from(["greedy", "random", "local", "walk"]))
        return f"mobile:n={size},side=5,speed=0.6,radius={draw(st.sampled_from([0.7, 1.5, 2.4]))}", chosen | {
            "routing": routing
        }
    graph = tangle(size, seed, draw(st.booleans()))
    return graph, chosen | {"routing": draw(st.sampled_from(FIXED)), "nodes": places(graph)}


@settings(max_examples=150)
@given(systems())
def test_packets_and_nodes_are_conserved(system):
    network, chosen = system
    for simulation, time in watched(network, beta=[0.2, 1], **chosen):
        traffic, infected = simulation.traffic, simulation.epidemic.infected
        states = simulation.epidemic.nodes.states[:, : len(infected)]
        now, waiting = traffic.now, traffic.backlog.waiting
        assert now.made == now.delivered + now.dropped + now.arrived + waiting.sum()
        assert waiting.sum() <= 32 * traffic.backlog.now.blocks_in_use <= waiting.sum() + 62 * np.count_nonzero(waiting)
        if chosen["rate"] == 2:
            assert now.made == 2 * len(waiting) * (chosen["warmup"] + time)
        queued = waiting + np.bincount(traffic.arrived.holder[: now.arrived], minlength=len(waiting))
        assert queued.max() <= chosen.get("buffer", np.inf)
        assert (states.sum(axis=0) == 0b11).all()
        for row, plane in [(INFECTED, infected), *enumerate(states, STATE_COUNTS)]:
            assert simulation.epidemic.counts[row, :2].tolist() == [np.count_nonzero(plane & lane) for lane in (1, 2)]


@pytest.mark.parametrize("model", ["sis", "sir", "packet-sir"])
def test_a_step_on_the_agenda_equals_one_on_all_nodes(model, force):
    """With mu = 1 and one beta the contagion draws nothing, so the two, and any mix of them, must agree exactly."""
    given = {"model": model, "beta": 0.9, "mu": 1, "packets": 60, "initial": 2, "capacity": 4, "steps": 60, "seed": 1}
    mixed = et.run("ws:n=900,k=4,p=0.05", runs=30, **given)
    assert mixed.runs["final_size" if "sir" in model else "peak"].max() > 3 / 900
    for agenda in (False, True):
        force(thinned=True, agenda=agenda)
        forced = et.run("ws:n=900,k=4,p=0.05", runs=30, **given)
        assert all(getattr(forced, table).equals(getattr(mixed, table)) for table in ("runs", "series", "nodes"))


@pytest.mark.parametrize("steps", [255, 256, 600])
def test_time_infected_is_counted_past_what_the_tally_holds(steps, force):
    force(thinned=True, agenda=False)
    result = et.run(tangle(20, 1), beta=[0.4, 1], mu=0.1, steps=steps, runs=2, seed=1)
    over_time = result.series[result.series["step"] > 0].groupby("point")["infected"].mean()
    assert result.nodes.groupby("point")["infected_share"].mean().tolist() == pytest.approx(over_time.tolist())


@pytest.mark.parametrize("steps", [2**16 - 1, 2**16])
def test_time_infected_is_counted_up_to_and_past_16_bits_in_many_lanes(steps):
    given = {"model": "si", "beta": np.linspace(0.1, 1, 9), "initial_nodes": [0], "runs": 2, "seed": 1}
    nodes = et.run(nx.path_graph(3), steps=steps, **given).nodes
    expected = (1 - (nodes["first_infection"] - 1).clip(0) / steps).tolist()
    assert nodes["infected_share"].tolist() == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("traffic", [{}, {"capacity": 2, "buffer": 5}, {"routing": "walk"}])
def test_recording_no_node_changes_no_number_of_the_summary(traffic):
    given = {"model": "sir", "beta": [0.2, 0.6], "mu": 0.3, "steps": 40, "runs": 6, "seed": 1} | traffic
    brief, whole = (perform("run", "ba:n=80,m=2", given, summary_only=only) for only in (True, False))
    assert brief.table("summary").equals(whole.table("summary"))
    assert brief.about["notes"] == whole.about["notes"]


def test_thinned_traffic_loses_no_packet_that_matters(force):
    """At beta 1 every hop is live, so the thinned engine must hold all the packets that the flows predict."""
    force(thinned=True, agenda=False)
    ring = {"model": "si", "beta": 1, "packets": 50, "immune": [3], "initial_nodes": [0], "steps": 4000, "seed": 1}
    frames = watched(nx.cycle_graph(9), runs=1, **ring | {"model": "sis", "mu": 0.5})
    held = [simulation.traffic.now.held for simulation, _ in frames]
    assert np.mean(held) == pytest.approx(50 * (2.5 - 1), rel=0.004)


def test_a_queue_is_first_in_first_out():
    """Three packets a step leave at two a step, so the j-th is made at j // 3 and sent at j // 2."""
    demand = pd.DataFrame({"origin": [0], "destination": [1], "trips": [1]})
    result = et.run(nx.path_graph(2), demand=demand, packets=3, capacity=2, warmup=0, steps=400, runs=1)
    row, late = result.summary.iloc[0], np.arange(400, 800)
    assert row["travel_time"] == pytest.approx(np.mean(late // 2 - late // 3 + 1))
    assert row["order_parameter"] == pytest.approx(1 / 3)
    assert row["load_spread"] == pytest.approx(np.mean(np.arange(400) + 3) / 2)
    assert result.series["packets_in_system"].tolist() == list(range(401))


def test_agents_know_their_neighbours_and_move_at_their_speed():
    before = None
    for simulation, time in watched("mobile:n=200,side=7,speed=0.9,radius=1.3", runs=1, steps=4, seed=1):
        agents = simulation.agents
        here = np.column_stack([agents.x, agents.y]) * (7 / 2**32)
        apart = np.linalg.norm((here[:, None] - here + 3.5) % 7 - 3.5, axis=2)
        assert agents.degrees.tolist() == ((apart < 1.3).sum(axis=1) - 1).tolist()
        if time:
            assert np.linalg.norm((here - before + 3.5) % 7 - 3.5, axis=1) == pytest.approx(0.9)
        before = here


def test_a_jam_stops_at_the_memory_limit_and_says_what_to_change():
    jam = {"rate": 20, "capacity": 1, "runs": 1, "max_memory": "30MB", "seed": 1}
    with pytest.raises(et.InputError, match=r"jammed: [\d,]+ packets.*30 MB.*Lower the rate") as stop:
        et.run("ba:n=300,m=2", steps=5000, **jam)
    held = int(str(stop.value).split()[4].replace(",", ""))
    assert 30e6 / held < 10  # bytes a packet
    assert et.run("ba:n=300,m=2", steps=200, **jam).summary["order_parameter"].item() > 0.9


@pytest.mark.parametrize("capacity", [None, 2])
def test_transmissions_form_a_tree_along_links_and_change_no_number(capacity):
    graph = nx.relabel_nodes(tangle(30, 1), lambda node: f"n{node}")
    outbreak = {"model": "sir", "mu": 0.2, "beta": [0.2, 0.6], "initial_nodes": ["n3"], "capacity": capacity}
    plain, logged = (et.run(graph, steps=40, runs=6, seed=1, transmissions=log, **outbreak) for log in (False, True))
    assert plain.summary.equals(logged.summary)
    assert plain.transmissions.empty
    for (point, run), events in logged.transmissions.groupby(["point", "run"]):
        infected_at = {"n3": 0} | dict(zip(events["target"], events["step"], strict=True))
        assert len(infected_at) == len(events) + 1
        assert len(infected_at) == round(30 * logged.runs.set_index(["point", "run"]).at[(point, run), "final_size"])
        assert all(graph.has_edge(e.source, e.target) and infected_at[e.source] < e.step for e in events.itertuples())
    events = logged.transmissions[logged.transmissions["point"] == 1]
    nodes = logged.nodes[logged.nodes["point"] == 1].set_index("node")
    by_target = events.groupby("target")["step"]
    assert by_target.mean().to_dict() == pytest.approx(nodes["first_infection"].drop("n3").dropna().to_dict())
    assert (by_target.size() / 6).to_dict() == pytest.approx(nodes["infection_chance"].drop("n3").to_dict())
    degrees = events.assign(degree=events["target"].map(dict(graph.degree))).groupby("step")["degree"].mean()
    series = logged.series[logged.series["point"] == 1].set_index("step")["newly_infected_degree"]
    assert series.dropna().to_dict() == pytest.approx(degrees.to_dict())


def test_the_infector_is_drawn_fairly_among_those_that_transmit():
    demand = pd.DataFrame({"origin": [0, 2], "destination": [1, 1], "trips": [3, 1]})
    outbreak = {"model": "si", "beta": 1, "packets": 20, "initial_nodes": [0, 2], "steps": 1, "runs": 1500, "seed": 1}
    events = et.run(nx.path_graph(3), demand=demand, transmissions=True, **outbreak).transmissions
    assert (events["source"] == 0).mean() == pytest.approx(0.75, abs=0.04)


@pytest.mark.parametrize("agenda", [False, True])
@pytest.mark.parametrize("lanes", [1, 3, 8, 19, 64])
@pytest.mark.parametrize("model", ["sis", "sirs", "seir"])
def test_the_sums_of_every_lane_are_those_of_its_states(model, lanes, agenda, force):
    force(thinned=True, agenda=agenda)
    graph, frames = tangle(45, 1), []
    for simulation, _ in watched(graph, 1, model=model, beta=np.linspace(1, 0.1, lanes), mu=0.4, steps=30, seed=1):
        planes = np.array([simulation.epidemic.nodes.states[0, :45], simulation.epidemic.infected])
        frames.append(planes[:, :, None] >> np.arange(lanes, dtype=np.uint64) & 1 == 1)
    susceptible, infected = np.swapaxes(frames, 0, 1)
    totals, new = simulation.totals, susceptible[:-1] & ~susceptible[1:]
    degrees = np.array([degree for _, degree in graph.degree])[:, None]
    assert (totals.series[:, recording.FIRST_GROUP] == infected.sum(axis=1)).all()
    assert (totals.series[1:, recording.NEW] == new.sum(axis=1)).all()
    assert (totals.series[1:, recording.NEW_DEGREE] == (new * degrees).sum(axis=1)).all()
    assert (totals.steps_infected == infected[1:].sum(axis=0)).all()
    assert (totals.times_reached == (~susceptible).any(axis=0)).all()
    assert (totals.first_steps == (~susceptible).argmax(axis=0)).all()
    assert new.any()


@pytest.mark.parametrize(("agents", "radius"), [(300, 0.4), (300, 1.3), (300, 3), (1500, 1), (1500, 0.7), (200, 6)])
def test_a_greedy_agent_sends_to_the_neighbour_closest_to_the_destination(agents, radius):
    """Among so many pairs, some lie too near the radius, or a tie, for coarse distances to tell;
    and in a crowd, the closest neighbour is now and then not on the rim.
    """
    crowd = f"mobile:n={agents},side=7,speed=0.9,radius={radius}"
    for simulation, time in watched(crowd, runs=1, routing="greedy", packets=4000, warmup=0, steps=3, seed=1):
        here = np.column_stack([simulation.agents.x, simulation.agents.y]) * (7 / 2**32)
        apart = np.linalg.norm((here[:, None] - here + 3.5) % 7 - 3.5, axis=2)
        near, sent = (apart < radius) & (apart > 0), simulation.traffic.batch
        holders, destinations, receivers = (part[: 3600 * bool(time)] for part in sent[:3])
        assert (receivers == np.where(near[holders], apart[destinations], np.inf).argmin(axis=1)).all()
        assert not time or (simulation.agents.degrees == near.sum(axis=1)).all()
    assert len(receivers) == 3600
