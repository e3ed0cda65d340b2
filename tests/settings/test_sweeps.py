import numpy as np
import pandas as pd
import pytest

import epitraffic as et
from epitraffic.api.inputs import open_study
from epitraffic.settings.sweep import values_of


def points(**settings):
    return [point for _, point in open_study("run", "ring:n=5", settings).cases]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("0.01:0.32:32", [round(0.01 * step, 2) for step in range(1, 33)]),
        ("-0.3:0.3:7", [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]),
        ("1:0:3", [1, 0.5, 0]),
        ("-1, 0,0.5", [-1, 0, 0.5]),
        ("0,1", [0, 1]),
        ("0:1:2,5", [0, 1, 5]),
        (np.arange(3), [0, 1, 2]),
        (np.float32(0.5), [0.5]),
        (range(2), [0, 1]),
        (["0:1:2", 7], [0, 1, 7]),
    ],
)
def test_lists_and_ranges(given, expected):
    assert [float(value) for value in values_of("alpha", given)] == expected


def test_lists_multiply_with_beta_fastest():
    swept = [(point.rate, point.beta) for point in points(beta="0.1,0.2", rate=[2, 1])]
    assert swept == [(2, 0.1), (2, 0.2), (1, 0.1), (1, 0.2)]


def test_a_setting_is_swept_only_where_it_counts():
    study = open_study("run", "ring:n=5", {"model": "si,sis", "mu": "0.5,1", "reinfection": False})
    assert [(point.model, point.mu) for _, point in study.cases] == [("si", None), ("sis", 0.5), ("sis", 1)]
    assert study.swept == ["model", "mu"]


def test_a_generators_parameters_sweep_and_keep_apart_from_the_models():
    result = et.theory("hidden-metric:n=60,80,k=6,alpha=2:3:2", routing="degree", alpha=0.5, seed=1)
    rows = result.summary[["n", "network_alpha", "alpha"]].to_numpy().tolist()
    assert rows == [[60, 2, 0.5], [60, 3, 0.5], [80, 2, 0.5], [80, 3, 0.5]]


def test_defaults_follow_the_model():
    endemic, outbreak = points(model="sis,seir")
    assert (endemic.initial_fraction, endemic.initial, endemic.rate, endemic.onset) == (0.05, None, 1, None)
    assert (outbreak.initial_fraction, outbreak.initial, outbreak.onset) == (None, 1, 0.5)


def test_more_values_than_lanes_each_get_their_own_row():
    betas = np.random.default_rng(1).permutation(np.linspace(0, 1, 150))
    summary = et.run("complete:n=2", model="si", packets=1, beta=betas, steps=1, runs=20_000, seed=1).summary
    assert summary["beta"].tolist() == betas.tolist()
    # The one packet starts at the infected node half the time.
    assert summary["final_size"].to_numpy() == pytest.approx(0.5 + betas / 4, abs=0.007)


@pytest.mark.parametrize(
    ("settings", "noted"),
    [
        ({}, True),
        ({"routing": "degree,traffic-aware"}, True),
        ({"routing": "shortest,weight"}, False),
        ({"routing": lambda links: links.weight}, False),
        ({"demand": "links"}, False),
        ({"weight": "none"}, False),
        ({"weight": None}, False),
    ],
)
def test_weights_that_are_asked_for_and_play_no_part_get_a_note(settings, noted):
    notes = open_study("run", "roads.csv", {"weight": "km"} | settings).notes
    assert ["'km' play no part" in note for note in notes] == [True] * noted


@pytest.mark.parametrize(
    ("column", "settings", "note"),
    [
        ({"population": 5}, {}, "own population is not used"),
        ({"mu": 0.5}, {"model": "si"}, "own mu is not used"),
        ({"mu": 0.5}, {"mu": 0.1}, "the setting mu is not used"),
        ({"capacity": 9}, {"eta": 1}, "the setting eta is not used"),
        ({"mu": [0.5, None, 0.5]}, {"mu": 0.1}, None),
    ],
)
def test_what_a_table_of_nodes_leaves_unused_gets_a_note(column, settings, note):
    notes = et.theory("ring:n=3", nodes=pd.DataFrame({"node": range(3)} | column), **settings).notes
    assert [note in each for each in notes if "not used" in each] == [True] * bool(note)
