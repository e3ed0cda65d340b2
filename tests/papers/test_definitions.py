"""The catalogue, and the settings that its figures ask for."""

from dataclasses import replace

import pytest

import epitraffic as et
from epitraffic.cli.flags import parser_for
from epitraffic.papers.catalogue import PAPERS, select
from epitraffic.papers.curves import curve
from epitraffic.papers.pu2015 import STATIC, means
from epitraffic.papers.setups import Parameter, Setup
from epitraffic.papers.studies import Studies


def places(*names):
    return [(paper.name, figure.number) for paper, figure in select(names)]


def test_all_36_figures_and_the_random_walks_are_there():
    assert {name: [each.number for each in paper.figures.values()] for name, paper in PAPERS.items()} == {
        "meloni2009": [*range(1, 7), "text"],
        "yang2012-outbreak": [*range(1, 6)],
        "yang2012-mobile": [*range(1, 6)],
        "shao2014": [*range(1, 11)],
        "pu2015": [*range(2, 12)],
    }
    assert len(places()) == 37


def test_the_help_names_every_paper():
    shown = "".join(parser_for("reproduce").format_help().split())
    assert [name for name in PAPERS if name not in shown] == []


def test_figures_come_once_and_in_order():
    assert places("pu2015:3", "meloni2009:text", "pu2015:3") == [("meloni2009", "text"), ("pu2015", 3)]
    assert places("shao2014:2", "shao2014") == [("shao2014", number) for number in range(1, 11)]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("melloni2009", "Did you mean 'meloni2009'"),
        ("yang2012-mobil:2", "Did you mean 'yang2012-mobile'"),
        ("pu2015:1", "no figure '1'.*2, 3"),
        ("pu2015:", "no figure ''"),
        (3, "named by text"),
    ],
)
def test_a_wrong_name_is_refused(name, message):
    with pytest.raises(et.InputError, match=message):
        select([name])


def test_settings_keep_their_origin():
    setup = Setup("ba:n={n},m={m}").paper(n=2000, runs=50).chosen(m=[2, 3], steps=9).quick(n=100)
    assert setup.call(quick=False) == ("ba:n=2000,m=2,3", {"runs": 50, "steps": 9})
    assert setup.call(quick=True)[0] == "ba:n=100,m=2,3"
    assert setup.parameters(quick=True) == {
        "n": Parameter(100, "quick", 2000),
        "runs": Parameter(50, "paper", 50),
        "m": Parameter([2, 3], "chosen"),
        "steps": Parameter(9, "chosen"),
    }
    assert setup.paper(n=500).call(quick=True)[0] == "ba:n=500,m=2,3"


def test_a_study_gives_what_the_public_function_gives(tmp_path):
    studies = Studies(tmp_path, None, False, {"seed": 4})
    setup = Setup("ba:n={n},m=2").chosen(n=40, beta=0.5, runs=3, steps=20)
    found = studies.run(setup).summary
    direct = et.run("ba:n=40,m=2", beta=0.5, runs=3, steps=20, seed=4).summary
    assert found["prevalence"].item() == direct["prevalence"].item() > 0
    assert found["prevalence_se"].item() == pytest.approx(direct["prevalence_se"].item() * 4.303 / 1.96, rel=1e-3)
    studies.run(setup)
    assert len(list((tmp_path / "studies").iterdir())) == 1
    studies.run(setup.chosen(beta=0.4))
    assert len(list((tmp_path / "studies").iterdir())) == 2


@pytest.mark.parametrize(("sample", "size"), [("run", {"runs": 12}), ("network", {"networks": 12, "runs": 2})])
def test_points_are_compared_sample_by_sample(tmp_path, sample, size):
    setup = Setup("ba:n=60,m=2").chosen(model="si", initial=1, beta=[0.1, 0.11], steps=15, outbreaks=2, **size)
    study = Studies(tmp_path, None, False, {"seed": 4}).run(setup)
    slow, fast = curve(study.summary, "beta", "final_size").points()
    by_sample = study.result.runs.groupby([sample, "point"])["final_size"].mean().unstack()
    assert (fast - slow).se == pytest.approx((by_sample[1] - by_sample[0]).sem() * 2.201 / 1.96, rel=1e-3)
    assert fast.times(1).se == pytest.approx(fast.se)


def test_thresholds_are_compared_network_by_network(tmp_path):
    """Small networks differ, but on each the threshold falls as 1/λ."""
    setup = Setup("configuration:n=60,gamma=2.2,kmax=40").chosen(method="survival", rate=[4, 8], steps=40)
    study = Studies(tmp_path, None, False, {"seed": 4}).threshold(setup.chosen(networks=20, runs=120))
    light, heavy = curve(study.summary, "rate", "threshold").points()
    ratio = light / heavy
    assert light.times(1).se == pytest.approx(light.se)
    assert ratio.se < 0.6 * (replace(light, deviations=None) / heavy).se
    assert ratio.value == pytest.approx(2, abs=0.1)


def test_weighting_the_outbreaks_that_never_start_keeps_the_mean_and_cuts_its_error(tmp_path):
    studies = Studies(tmp_path, None, False, {"seed": 4})
    setup = STATIC.chosen(n=60, k=12, networks=1, runs=200, steps=120, alpha=0.5, rate=[0.5, 0.7, 1])
    plain, weighted = studies.run(setup).summary, means(studies, setup)
    assert (abs(weighted["final_size"] - plain["final_size"]) < 3 * plain["final_size_se"]).all()
    assert (weighted["final_size_se"] < 0.8 * plain["final_size_se"])[:2].all()
