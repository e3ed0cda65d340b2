"""What is printed, drawn and kept of interventions and scenarios."""

import json
import re

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import epitraffic as et
from epitraffic.cli.main import respond

SIR = {"model": "sir", "mu": 0.3, "beta": 0.3, "initial": 3, "steps": 30, "warmup": 10, "seed": 1}
ODD = '<b>$a_b$ "x";y=1|z'


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    scenarios = {
        "none": [],
        "weak": [et.Intervention("shield", factor=0.999, start=4, stop=9)],
        "cut": [et.Intervention("close", top=2, by="link-flow", start=3)],
        ODD: [et.Intervention("immunise", top=20, pace=10)],
    }
    folder = tmp_path_factory.mktemp("compared")
    et.run("ba:n=60,m=2", **SIR, runs=30, scenarios=scenarios, out=folder)
    return et.load_results(folder)


def said(result):
    return " ".join(repr(result).split())


def replayed(folder):
    return [pd.read_parquet(folder / f"{name}.parquet") for name in ("replay", "replay_links", "map_nodes")]


def test_the_table_is_ranked_and_priced(compared):
    summary, (_, ranked, costs, done, _) = compared.summary, repr(compared).split("\n\n")
    order = [int(line.split()[0]) for line in ranked.splitlines()[1:]]
    assert order == summary["final_size"].sort_values(kind="stable").index.tolist()
    assert re.search(rf"{re.escape(ODD)} +20 ", costs)
    added, low, high = map(float, re.search(r"cut .* (\S+) \((\S+) to (\S+)\)", costs).groups())
    assert [added, low, high] == pytest.approx(
        summary.loc[2, ["travel_time_change", "travel_time_change_low", "travel_time_change_high"]].tolist(), abs=0.002
    )
    assert re.search(r"weak +shield +shield:factor=0.999,start=4,stop=9 +100% +5\n", done)


def test_the_sentence_claims_what_the_intervals_allow(compared):
    best = compared.summary.loc[3]
    fall = re.search(
        rf"'{re.escape(ODD)}' lowers .*? by (\S+) percentage .*? interval (\S+) to (\S+)\)", said(compared)
    )
    ends = [-100 * best[f"final_size_change{end}"] for end in ("", "_high", "_low")]
    assert list(map(float, fall.groups())) == pytest.approx(ends, abs=0.5)
    assert "No other does as well" in said(compared)
    assert re.search(r"No change .* is shown for [^:]*'weak'", said(compared))


def test_equals_are_not_ranked_in_words():
    twins = et.run("ba:n=60,m=2", **SIR, scenarios="none | a=shield:factor=0.2 | b=isolate:factor=0.2")
    assert "These runs cannot tell it from" in said(twins)
    harm = et.run("ba:n=60,m=2", **SIR, scenarios="masks=shield:factor=0.2 | none")
    assert "Under 'none' the final size rises" in said(harm) and "lowers" not in said(harm)
    once = et.run("ba:n=60,m=2", **SIR, runs=1, scenarios="none | masks=shield")
    assert "One run gives no interval" in said(once) and "lowers" not in said(once)


def test_the_plot_shades_when_each_measure_was_on(compared):
    ax = compared.plot()
    weak, cut, doses = (np.flatnonzero(image.get_array()[0, :, 3]) for image in ax.images)
    assert (weak.tolist(), cut[0], doses.tolist()) == ([4, 5, 6, 7, 8], 3, [0, 1])
    assert len(ax.collections) == 4  # the bands
    assert ODD.replace("$", r"\$") in [text.get_text() for text in ax.texts]
    ax.figure.canvas.draw()


def test_the_map_marks_the_targets(compared):
    def drawn(point, name):
        return next(each for each in compared.plot("network", point=point).collections if each.get_gid() == name)

    assert (len(drawn(2, "closed").get_segments()), len(drawn(3, "immunised").get_offsets())) == (2, 20)


@pytest.mark.parametrize("more", [{}, {"beta": [0.2, 0.4]}, {"scenarios": "none | masks=shield:factor=0.5"}])
def test_a_swept_key_is_named_on_its_axis(more, tmp_path):
    late = et.Intervention("isolate", name="My $x$", start="0:16:5")
    result = et.run("ba:n=60,m=2", **SIR | more, runs=3, interventions=[late])
    assert result.plot().get_xlabel() == r"My \$x\$: step at which it starts"
    assert "My_$x$_start" in repr(result) and "14 to 30" in repr(result)


def test_an_early_closure_is_said_to_be_missing_from_travel_time():
    for stop, missed in (10, True), (None, False):
        result = et.run("ring:n=9", **SIR, runs=2, interventions=[et.Intervention("close", links=["0:1"], stop=stop)])
        assert any("misses most of what 'close'" in note for note in result.notes) == missed


@pytest.mark.parametrize(
    "system",
    [{}, {"capacity": 3}, {"outbreaks": 3}, {"places": True, "population": 1000, "rate": 20, "warmup": None}],
    ids=["free flow", "queues", "outbreaks", "places"],
)
def test_the_replay_holds_what_acts_in_each_step(system, tmp_path):
    measures = (
        "close:links=c:d,start=2,stop=5; close:nodes=f,start=4,stop=6; shield:nodes=a,b,factor=0.5,start=1,stop=3"
    )
    measures += "; immunise:nodes=e,start=3; restrict:nodes=b,start=7,stop=8"
    settings = SIR | {"model": "si", "mu": None, "initial": None, "initial_nodes": ["a"], "steps": 10, "beta": 0.05}
    et.run(nx.cycle_graph("abcdef"), **settings | system, runs=7, interventions=measures, out=tmp_path)
    nodes, links, names = replayed(tmp_path)

    def under(column):
        rows = nodes[nodes[column]]
        return {names["node"][row]: own["step"].tolist() for row, own in rows.groupby("row")}

    assert under("shielded") == {"a": [1, 2], "b": [1, 2]}
    assert (under("closed"), under("restricted")) == ({"f": [4, 5]}, {"b": [7]})
    assert under("immunised") == {"e": list(range(3, 11))}
    spans = {("".join(sorted(names["node"][[a, b]])), start, stop) for a, b, start, stop, _ in links.to_numpy()}
    assert spans == {("cd", 2, 5), ("af", 4, 6), ("ef", 4, 6)}


@pytest.mark.parametrize("network", ["ba:n=60,m=2", "mobile:n=60,side=3"])
def test_the_replay_isolates_the_nodes_of_its_own_outbreak(network, tmp_path):
    scenarios = "none | found=isolate:local,trigger=1,release=0,factor=0.5"
    result = et.run(network, **SIR | {"beta": [0.2, 0.3]}, runs=3, outbreaks=4, scenarios=scenarios, out=tmp_path)
    none, found = (rows for _, rows in replayed(tmp_path)[0].groupby("point"))
    assert none.query("step == 0")["state"].tolist() == found.query("step == 0")["state"].tolist()
    before_last = found[found["step"] < found["step"].max()]
    assert before_last["isolated"].equals(before_last["state"] == "infected") and not none["isolated"].any()
    run = result.runs.merge(found[["point", "run", "outbreak"]].head(1))
    assert run["final_size"].item() == pytest.approx((found.tail(60)["state"] != "susceptible").mean())


def test_repeated_flags_add_up(capsys):
    def rows(*flags):
        assert respond(["run", "ring:n=9", "--steps", "9", "--runs", "2", "--seed", "1", "--json", *flags]) == 0
        return json.loads(capsys.readouterr().out)["rows"]

    apart = "--interventions", "immunise:top=2", "--scenarios", "a", "--interventions", "shield:top=1", "--scenarios=b"
    assert rows(*apart) == rows("--interventions", "immunise:top=2;shield:top=1", "--scenarios", "a|b")
    assert [(row["scenario"], row["doses"], row["node_steps"]) for row in rows(*apart)] == [("a", 2, 9), ("b", 2, 9)]


def test_a_folder_gains_runs_and_refuses_other_measures(tmp_path):
    def study(scenarios, **more):
        return et.run("ring:n=12", **SIR, scenarios=scenarios, **more)

    scenarios = "none | cut=close:links=0:1,start=2,9"
    study(scenarios, runs=3, out=tmp_path)
    resumed, fresh = study(scenarios, runs=7, out=tmp_path), study(scenarios, runs=7)
    pd.testing.assert_frame_equal(resumed.summary, fresh.summary)
    pd.testing.assert_frame_equal(resumed.interventions, fresh.interventions)
    assert repr(et.load_results(tmp_path)) == repr(fresh)
    for other in ("none | cut=close:links=0:1,start=2,8", "cut=close:links=0:1,start=2,9 | none"):
        with pytest.raises(et.InputError, match=r"the scenarios|the points of the sweep"):
            study(other, runs=7, out=tmp_path)
