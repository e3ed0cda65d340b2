"""The 95% intervals of paired differences must cover a known truth. With -s, the shares are printed."""

from functools import cache
from math import comb

import numpy as np
import pytest

import epitraffic as et
from epitraffic.commands.run.differences import ENDS, paired

NODES, PACKETS, BETA = 8, 32, 0.5
CLIQUE = {"network": f"complete:n={NODES}", "model": "sir", "packets": PACKETS, "beta": BETA, "warmup": 0, "seed": 1}


def exact_final_size(factor):
    """With mu = 1 on a clique, each packet exposes a given node with one chance, so the counts are a Markov chain."""

    @cache
    def spared(susceptible, infected):
        if not infected:
            return susceptible
        chance = factor * BETA * infected / (NODES * (NODES - 1))

        def exactly(new):  # by inclusion and exclusion
            terms = (
                (-1) ** k * comb(new, k) * (1 - (susceptible - new + k) * chance) ** PACKETS for k in range(new + 1)
            )
            return comb(susceptible, new) * sum(terms)

        return sum(exactly(new) * spared(susceptible - new, new) for new in range(susceptible + 1))

    return 1 - spared(NODES - 1, 1) / NODES


def by_study(result, measure, shape):
    """Each scenario's runs, which are independent, cut into studies of so many draws, runs and outbreaks."""
    return [rows[measure].to_numpy().reshape(-1, *shape, 1) for _, rows in result.runs.groupby("point")]


def coverage(own, first, measure, truth):
    changes = [paired(*study, [measure]) for study in zip(own, first, strict=True)]
    share = np.mean([each.low <= truth <= each.high for each in changes])
    print(f"{share:.1%} of {len(changes)}, of the shape {own.shape[1:-1]}, cover {measure} {truth:+.4f}")
    return share


def is_95_percent(share, studies):
    return abs(share - 0.95) < 3.3 * (0.95 * 0.05 / studies) ** 0.5


@pytest.mark.parametrize("outbreaks", [1, 8])
def test_final_size(outbreaks):
    scenarios = "none | half=shield:factor=0.5 | slight=shield:factor=0.97"
    result = et.run(**CLIQUE, steps=NODES, runs=20 * 500, outbreaks=outbreaks, scenarios=scenarios)
    first, half, slight = by_study(result, "final_size", (1, 20, outbreaks))
    assert is_95_percent(coverage(half, first, "final_size", exact_final_size(0.5) - exact_final_size(1)), 500)
    # Here nearly all pairs tie, and no interval can be exact: it must err on the safe side.
    assert coverage(slight, first, "final_size", exact_final_size(0.97) - exact_final_size(1)) > 0.918


def test_several_networks():
    """A difference that varies from network to network, and less so between the runs on one."""
    random = np.random.default_rng(1)
    first = random.normal(size=(1000, 5, 4, 2, 1))
    own = first + 0.3 + random.normal(size=(1000, 5, 1, 1, 1)) + random.normal(0, 0.5, first.shape)
    assert is_95_percent(coverage(own, first, "final_size", 0.3), 1000)


def test_travel_time_from_the_runs_that_make_every_packet():
    """A ring of 8 with a link closed is a path. Every draw of the ring is a study of its own."""
    result = et.run(
        "ws:n=8,k=2,p=0",
        packets=20,
        warmup=10,
        steps=60,
        runs=6,
        networks=300,
        seed=1,
        scenarios="none | cut=close:links=0:1",
    )
    first, cut = by_study(result, "travel_time", (1, 6, 1))
    assert np.isnan(cut[:, :, 4:]).all() and not np.isnan(cut[:, :, :4]).any()
    assert is_95_percent(coverage(cut, first, "travel_time", 3 - 16 / 7), 300)
    assert coverage(*(each.reshape(-1, 3, 6, 1, 1) for each in (cut, first)), "travel_time", 3 - 16 / 7) > 0.878


@pytest.mark.parametrize("networks", [1, 3])
def test_the_summary_holds_those_intervals(networks):
    scenarios = "none | half=shield:factor=0.5 | same"
    result = et.run(**CLIQUE | {"network": "ba:n=8,m=2"}, runs=10, networks=networks, outbreaks=2, scenarios=scenarios)
    (first,), (half,), _ = by_study(result, "final_size", (networks, 10, 2))
    changes = result.summary[["final_size" + end for end in ENDS]].to_numpy()
    assert changes[1] == pytest.approx(np.ravel(paired(half, first, ["final_size"])))
    assert not changes[[0, 2]].any()


def test_runs_that_all_tie_prove_no_equality():
    lasting = np.ones((1, 20, 1, 1))
    assert paired(lasting, lasting, ["survival"]).low < -0.1
    assert paired(lasting, lasting, ["travel_time"]).low == 0
