"""The catalogue, and the settings that its figures ask for."""

import pytest

import epitraffic as et
from epitraffic.cli.flags import parser_for
from epitraffic.papers.bench import Bench
from epitraffic.papers.catalogue import PAPERS, select
from epitraffic.papers.setups import Parameter, Setup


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
    setup = Setup("ba:n={n},m={m}").paper(n=2000, runs=50).chosen(m=[2, 3], steps=9).cut(runs=12).quick(n=100)
    assert setup.call(quick=False) == ("ba:n=2000,m=2,3", {"runs": 12, "steps": 9})
    assert setup.call(quick=True)[0] == "ba:n=100,m=2,3"
    assert setup.parameters(quick=True) == {
        "n": Parameter(100, "quick", 2000),
        "runs": Parameter(12, "cut", 50),
        "m": Parameter([2, 3], "chosen"),
        "steps": Parameter(9, "chosen"),
    }
    assert setup.paper(n=500).call(quick=True)[0] == "ba:n=500,m=2,3"


def test_the_bench_gives_what_the_public_function_gives(tmp_path):
    bench = Bench(tmp_path, None, False, {"seed": 4})
    setup = Setup("ba:n={n},m=2").chosen(n=40, beta=0.5, runs=3, steps=20)
    found = bench.run(setup).summary
    direct = et.run("ba:n=40,m=2", beta=0.5, runs=3, steps=20, seed=4).summary
    assert found["prevalence"].item() == direct["prevalence"].item() > 0
    assert found["prevalence_se"].item() == pytest.approx(direct["prevalence_se"].item() * 4.303 / 1.96, rel=1e-3)
    bench.run(setup)
    assert len(list((tmp_path / "studies").iterdir())) == 1
    bench.run(setup.chosen(beta=0.4))
    assert len(list((tmp_path / "studies").iterdir())) == 2
