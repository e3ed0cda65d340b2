import pytest

import epitraffic as et


@pytest.mark.parametrize(
    ("network", "limit"),
    [("ba:n=60,m=2", {"capacity": 10}), ("ring:n=12", {"capacity": 2})],
    ids=["one hub", "all alike"],
)
def test_fixed_routes_jam_where_the_formula_says(network, limit):
    row = et.threshold(network, method="jam", **limit, seed=1).summary.iloc[0]
    assert row["threshold"] == pytest.approx(row["congestion_rate"], rel=0.03)
    assert row["threshold_low"] < row["congestion_rate"] < row["threshold_high"] < 1.1 * row["threshold_low"]


def test_several_networks_give_the_mean_of_their_jams():
    result = et.threshold("ba:n=30,m=2", method="jam", capacity=10, networks=3, runs=2, seed=1)
    row = result.summary.iloc[0]
    assert row["threshold"] == pytest.approx(row["congestion_rate"], rel=0.03)
    assert set(result.scan["network"]) == {0, 1, 2}


@pytest.mark.parametrize(
    ("network", "routing"), [("ba:n=40,m=2", "traffic-aware"), ("mobile:n=20,side=2,speed=0.5,radius=0.8", "random")]
)
def test_with_no_formula_the_order_parameter_leaves_zero_there(network, routing):
    settings = {"routing": routing, "capacity": 5, "steps": 2000, "runs": 3, "seed": 1}
    jam = et.threshold(network, method="jam", **settings).summary["threshold"].item()
    free, jammed = et.run(network, rate=[0.88 * jam, 1.12 * jam], **settings).summary["order_parameter"]
    assert abs(free) < 0.003 < 0.02 < jammed


def test_too_few_steps_get_a_note():
    assert "Take 2,000." in et.threshold("ring:n=12", method="jam", capacity=10, steps=200, seed=1).notes[-1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "Give capacity, eta or bandwidth"),
        ({"capacity": 2, "mu": 0.5}, "mu would be ignored"),
        ({"capacity": 2, "rate": 2}, "rate would be ignored"),
        ({"capacity": 2, "buffer": 5}, "Leave buffer out"),
    ],
)
def test_what_cannot_jam_or_has_no_effect_is_refused(settings, message):
    with pytest.raises(et.InputError, match=message):
        et.threshold("ring:n=12", method="jam", **settings)
