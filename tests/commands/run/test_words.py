"""What `run` says must be what its runs show."""

import re

import pytest

import epitraffic as et

PLACES = {"places": True, "population": 100_000, "rate": 200, "model": "sir", "mu": 0.2, "seed": 1}


def split(result):
    """The number of outbreaks that stay small, their total, and the mean percentage of the others."""
    few, count, rest = re.search(
        r"in (\d+) of (\d+) \w+ .*?; in the other \d+, on average ([\d.]+)%", repr(result)
    ).groups()
    return int(few), int(count), pytest.approx(float(rest), abs=0.05)


@pytest.mark.parametrize("outbreaks", [1, 4])
def test_runs_that_die_out_are_told_from_those_that_last(outbreaks):
    result = et.run("complete:n=40", beta=0.3, mu=0.1, initial=1, steps=200, runs=40, outbreaks=outbreaks, seed=1)
    lasting = result.runs.query("survival == 1")
    assert split(result) == (40 * outbreaks - len(lasting), 40 * outbreaks, 100 * lasting["prevalence"].mean())


@pytest.mark.parametrize(
    "settings", [{"model": "sir", "mu": 0.1, "seed": 1}, PLACES | {"initial_cases": 1}], ids=["packets", "places"]
)
def test_small_outbreaks_are_told_from_large_ones(settings):
    result = et.run("complete:n=100", beta=0.5, steps=300, runs=30, **settings)
    sizes = result.runs["final_size"]
    assert not sizes.between(0.1, 0.6).any()
    assert split(result) == ((sizes < 0.1).sum(), 30, 100 * sizes[sizes > 0.6].mean())
    assert (f"in the other {(sizes > 0.6).sum()}, on average 100 places" in repr(result)) == ("places" in settings)


def test_a_sweep_names_the_point_at_which_its_mean_hides_most():
    result = et.run("complete:n=40", beta=[0.01, 0.3], mu=0.1, initial=1, steps=200, runs=40, seed=1)
    assert "at 1 of the 2 points, most at beta 0.3: in" in repr(result)


@pytest.mark.parametrize("model", ["sis", "sir"])
def test_runs_that_agree_are_not_divided(model):
    assert "blends" not in repr(et.run("complete:n=40", model=model, beta=0.6, mu=0.1, initial=10, steps=100, seed=1))
