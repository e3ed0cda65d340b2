import math

import networkx as nx
import pytest
from small import tangle, trips

import epitraffic as et

GRAPH = tangle(14, 2)
MEASURES = ["travel_time", "threshold_hmf", "threshold_spectral"]


def test_a_cost_function_can_stand_for_a_built_in_routing():
    def by_weight(links, alpha):
        return links["weight"] ** alpha

    own, built_in = (et.theory(GRAPH, routing=routing, alpha=[-1, 2]).summary for routing in (by_weight, "weight"))
    assert own[MEASURES].equals(built_in[MEASURES])
    assert set(own["routing"]) == {"by_weight"}


def test_costs_can_differ_by_direction_and_name():
    ring = nx.cycle_graph("abcde")
    following = dict(zip("abcde", "bcdea", strict=True))
    result = et.theory(ring, routing=lambda links: 1 + 100 * (links["source"].map(following) != links["target"]))
    assert result.summary["travel_time"].item() == pytest.approx(2.5)


def test_the_worked_example_is_the_built_in_traffic_aware_routing():
    @et.next_hop
    def mine(neighbour, h=0.8):
        return h * neighbour.distance + (1 - h) * neighbour.queue

    own, built_in = (et.theory(GRAPH, routing=routing, seed=1).summary for routing in (mine, "traffic-aware"))
    assert own[["alpha", *MEASURES]].equals(built_in[["alpha", *MEASURES]])
    assert own["flows"].item() == "sampled"


def test_a_proportional_rule_can_stand_for_local_routing():
    rule = et.next_hop(proportional=True)(lambda neighbour, alpha: neighbour.degree**alpha)
    own = et.run(GRAPH, routing=rule, alpha=-1, steps=300, runs=40, seed=1).summary.iloc[0]
    exact = et.theory(GRAPH, routing="local", alpha=-1).summary.iloc[0]
    assert abs(own["travel_time"] - exact["travel_time"]) < 4 * own["travel_time_se"] < 0.03 * exact["travel_time"]


def test_a_rule_sees_weights_capacities_and_the_holder():
    graph = nx.Graph()
    graph.add_weighted_edges_from([("s", "a", 1), ("s", "b", 7), ("a", "t", 1), ("b", "t", 1)])

    @et.next_hop
    def picky(neighbour):
        as_expected = neighbour.capacity == 3 and neighbour.holder_distance == 2 and neighbour.holder_queue == 2
        return -neighbour.weight if as_expected else neighbour.weight

    result = et.run(graph, routing=picky, capacity=3, packets=2, demand=trips({("s", "t"): 1}), runs=1)
    assert result.nodes.set_index("node")["traffic"].to_dict() == {"s": 0, "a": 0, "b": 2, "t": 2}


def test_seeing_queues_puts_off_the_jam():
    settings = {"capacity": 3, "rate": 0.14, "runs": 4, "steps": 400, "warmup": 200, "seed": 1}
    jam = et.run("ba:n=200,m=3", routing=["shortest", "traffic-aware"], **settings).summary["order_parameter"]
    assert jam[0] > 0.1
    assert abs(jam[1]) < 0.005


@pytest.mark.parametrize(
    ("routing", "complaint"),
    [
        (lambda links: -links["weight"], r"link '0' - '\d+' has a negative cost"),
        (lambda links: links["weight"] * math.nan, "undefined cost"),
        (lambda links: [1, 2], "one number for each row"),
        (lambda: 1, r"must take \(links\)"),
        (et.next_hop(lambda neighbour: neighbour.length), "cannot be compiled.*length"),
        (et.next_hop(lambda neighbour: math.nan), "nowhere to go"),
        (et.next_hop(lambda neighbour: math.inf), "nowhere to go"),
        (et.next_hop(proportional=True)(lambda neighbour: -1), "must not be negative"),
    ],
)
def test_faulty_rules_are_named(routing, complaint):
    with pytest.raises(et.InputError, match=complaint):
        et.run(GRAPH, routing=routing, runs=1)


def test_alpha_is_refused_where_the_rule_takes_none():
    with pytest.raises(et.InputError, match="alpha would be ignored"):
        et.theory(GRAPH, routing=lambda links: 1, alpha=2)


def test_a_rule_that_circles_gives_no_theory_and_says_so():
    result = et.theory(nx.path_graph(6), routing=et.next_hop(lambda neighbour: -neighbour.distance))
    assert result.summary["travel_time"].isna().all()
    assert "never arrive" in result.notes[-1]


def test_rules_that_differ_only_in_a_captured_value_are_told_apart():
    def with_exponent(exponent):
        return lambda links: links["weight"] ** exponent

    own = et.theory(GRAPH, routing=[with_exponent(-1), with_exponent(2)]).summary
    assert own[MEASURES].equals(et.theory(GRAPH, routing="weight", alpha=[-1, 2]).summary[MEASURES])
