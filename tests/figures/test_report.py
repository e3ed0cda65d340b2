import html
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import epitraffic as et
from epitraffic.cli.main import respond

SHORT = {"steps": 20, "runs": 3}
MEASURES = [
    et.Intervention("isolate", name='a;"b"', nodes=["a,b", '"q"'], local=True, trigger=1, lasts=[1, 2]),
    et.Intervention("close", links=[("a,b", "$HOME")], start=3),
]


def text_of(markup):
    return html.unescape(re.sub("<[^>]*>", "", markup))


def section(page, name):
    return re.search(f'<section id="{name}".*?</section>', page, re.DOTALL)[0]


def cells(markup):
    return [[text_of(cell) for cell in re.findall("<td.*?</td>", row)] for row in re.findall("<tr><td.*", markup)]


def page_of(result, folder):
    return result.report(folder).read_text(encoding="utf-8")


def repeated(page, capsys):
    if study := re.search('<pre id="study">.*?</pre>', page, re.DOTALL):
        Path("repeat.toml").write_text(text_of(study[0]), encoding="utf-8")
    program, *words = shlex.split(text_of(re.search('<pre id="command">.*</pre>', page, re.DOTALL)[0]))
    assert program == "epitraffic"
    assert respond([*words, "--out", "again"]) == 0, capsys.readouterr().err
    return et.load_results("again")


@pytest.mark.parametrize(
    ("verb", "network", "settings"),
    [
        (et.run, "ba:m=2,3,n=30,40", {"beta": "0.1:0.9:7", "networks": 2, "reinfection": False, **SHORT}),
        (et.run, "ring:n=9", {"model": ["sis", "sir"], "reinfection": False, "rate_schedule": {5: 0.25}, **SHORT}),
        (et.run, "mobile:n=20,side=3", {"routing": "greedy", "capacity": 2, "beta": 1 / 3, **SHORT}),
        (et.run, "-it's a file.csv", {"immune": ["a,b", '"q"'], "initial_nodes": ["--x"], "delimiter": "\t", **SHORT}),
        (et.run, "-it's a file.csv", {"interventions": MEASURES, "scenarios": {"--": [], "a=|": "shield"}, **SHORT}),
        (et.run, "ring:n=9", {"scenarios": {" a": [], "b\n": "reroute:routing=degree,alpha=-1,1"}, **SHORT}),
        (et.theory, "-it's a file.csv", {"closed": [("a,b", "$HOME")], "directed": False}),
        (et.theory, "er:n=30,k=4", {"routing": ["shortest", "degree"], "alpha": [-1, 0], "mu": [0, 0.5]}),
        (et.threshold, "complete:n=12", {"method": "survival", "rate": 3, **SHORT}),
        (et.protect, "grid:rows=3,columns=3", {"immunise": 1}),
    ],
)
def test_the_command_gives_the_same_numbers(verb, network, settings, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = ["a,b", '"q"', "--x", "$HOME", "e"]
    links = pd.DataFrame([(a, b) for at, a in enumerate(names) for b in names[:at]], columns=["source", "target"])
    links.to_csv("-it's a file.csv", sep="\t", index=False)
    verb(network, out="first", **settings)  # with no seed, so that one is drawn
    first = et.load_results("first")
    again = repeated(page_of(first, "first"), capsys)
    pd.testing.assert_frame_equal(again.summary, first.summary, check_exact=True)
    pd.testing.assert_frame_equal(again.runs, first.runs, check_exact=True)


def test_the_command_repeats_a_study_file_from_another_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "links.txt").write_text("a b\nb c\nc a\nc d\n")
    (tmp_path / "study" / "s.toml").write_text('network = "links.txt"\nbeta = 0.8\nsteps = 9\nruns = 2\n')
    first = et.run("study/s.toml", mu=0.5)
    pd.testing.assert_frame_equal(repeated(page_of(first, "page.html"), capsys).runs, first.runs, check_exact=True)


@pytest.mark.parametrize("beside", [[], ["sir"]])
def test_a_declared_model_is_repeated_by_a_study_file(odd_model, odd_states, beside, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    first = et.run("ring:n=9", model=[*beside, odd_model], mu=0.5, **SHORT)
    page = page_of(first, tmp_path)
    assert [row[0] for row in cells(section(page, "contagion"))] == odd_states
    assert "<i>" not in page
    pd.testing.assert_frame_equal(repeated(page, capsys).series, first.series, check_exact=True)


@pytest.mark.parametrize(("model", "formula"), [("sis", "corrected"), ("sir", "spectral")])
def test_the_sentence_names_the_best_formula(model, formula):
    result = et.theory("ba:n=80,m=2", model=model, beta=0.5, seed=1)
    threshold = result.summary[f"threshold_{formula}"].item()
    assert f"is {0.5 / threshold:.2g} times the threshold ({threshold:.3g} by the {formula} formula)" in repr(result)


def test_drops_are_told_with_the_nodes_that_make_them(tmp_path):
    result = et.run("ba:n=40,m=2", capacity=2, buffer=3, seed=1, **SHORT)
    assert f"{100 * (1 - result.summary['delivered_share'].item()):.3g}% of the packets are dropped" in repr(result)
    worst = cells(section(page_of(result, tmp_path), "drops"))[0]
    assert worst[0] == str(result.nodes.loc[result.nodes["dropped"].idxmax(), "node"])


def test_several_outbreaks_are_told():
    assert "3 runs of 20 steps, 5 outbreaks in each" in repr(et.run("ring:n=9", outbreaks=5, **SHORT))


def test_shares_of_places_are_of_people(tmp_path):
    settings = {"places": True, "population": 1000, "packets": 50, "initial_nodes": ["4"], "beta": 0.9, "mu": 0.2}
    result = et.run("ring:n=9", model="sir", demand="links", seed=1, **settings, **SHORT)
    assert f"{100 * result.summary['final_size'].item():.3g}% of the people" in repr(result)
    assert result.plot().get_xlabel() == "Effective distance"
    assert result.plot("curves").get_ylabel() == "Share of people"
    assert cells(section(page_of(result, tmp_path), "risk"))[0][0] == "4"


def test_idle_settings_are_left_out(odd_result, tmp_path):
    shown = set(re.findall("<dt>(.*?)</dt>", page_of(odd_result, tmp_path)))
    assert {"beta", "routing", "reinfection"} <= shown
    assert not shown & {"places", "buffer", "layover", "cases", "outbreaks", "precision", "onset"}


def test_python_objects_are_owned_up_to(odd_network, tmp_path):
    @et.next_hop
    def _nearest(neighbour):
        return neighbour.distance

    demand = pd.DataFrame({"origin": ["007"], "destination": ["=1+1"], "trips": [1]})
    result = et.theory(odd_network, routing=_nearest, demand=demand, seed=1)
    said = text_of(section(page_of(result, tmp_path), "repeat"))
    for gap in ("a command cannot name", "the network", "routing function _nearest", "given as demand"):
        assert gap in said


def test_tables_hold_the_results_numbers(odd_result, odd_names, tmp_path):
    page, row = page_of(odd_result, tmp_path), odd_result.summary.iloc[0]
    at_risk, worst = cells(section(page, "risk")), odd_result.nodes.nlargest(15, "infected_share")
    assert [float(line[1]) for line in at_risk] == pytest.approx(worst["infected_share"].tolist(), abs=1e-3)
    assert {line[0] for line in at_risk[:6]} == set(odd_names)
    ((simulated, by_node, ratio, *_),) = cells(section(page, "theory"))
    assert float(simulated.split(" ± ")[0]) == pytest.approx(row["prevalence"], abs=1e-3)
    assert float(by_node) == pytest.approx(row["prevalence_nodes"], abs=1e-4)
    assert float(ratio) == pytest.approx(row["prevalence"] / row["prevalence_nodes"], abs=1e-2)


def test_the_replay_is_one_of_the_runs(tmp_path):
    result = et.run("ba:n=60,m=2", model="sir", beta=0.25, mu=0.5, runs=30, seed=1)
    replay = section(page_of(result, tmp_path), "replay")
    frames = json.loads(re.search('id="replay-data">(.*)</script>', replay)[1])["frames"]
    run = result.runs.iloc[int(re.search(r"Run (\d+)", replay)[1])]
    assert 1 - frames[-1].count("A") / 60 == pytest.approx(run["final_size"])
    assert max(frame.count("B") for frame in frames) / 60 == pytest.approx(run["peak"])
    assert run["final_size"] > result.summary["final_size"].item()


def test_protection_names_its_targets(odd_network, odd_names, tmp_path):
    result = et.protect(odd_network, immunise=6, seed=1, out=tmp_path)
    page = page_of(et.load_results(tmp_path), tmp_path)
    by_degree = next(line for line in cells(section(page, "targets")) if line[1] == "degree")
    assert set(by_degree[2].split(", ")) == set(odd_names)
    assert text_of(section(page, "finding")).strip().startswith("Recommendation: immunise")
    assert len(result.plot().patches) == len(result.summary)
    for shown in (repr(result), text_of(result._repr_html_())):
        assert all(name in shown for name in odd_names)
    assert "<b>" not in result._repr_html_()
    assert "mathjax_ignore" in result._repr_html_()


def test_a_long_result_shows_briefly():
    result = et.theory("ring:n=6", beta="0.01:1:100")
    for shown in (repr(result), text_of(result._repr_html_())):
        assert "ring:n=6" in shown
        assert "of 100 rows" in shown
        assert "points lie above the threshold" in shown
    assert len(repr(result).splitlines()) < 30


def test_report_command(tmp_path, capsys):
    et.theory("ring:n=6", out=tmp_path)
    before = set(os.listdir(tmp_path))
    assert respond(["report", str(tmp_path)]) == 0
    assert capsys.readouterr().out == f"{tmp_path / 'report.html'}\n"
    assert respond(["report", str(tmp_path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"report": str(tmp_path / "report.html")}
    assert set(os.listdir(tmp_path)) - before == {"report.html"}
    assert respond(["report", str(tmp_path / "absent")]) == 2
    assert "no folder" in capsys.readouterr().err


def test_a_failed_write_leaves_the_old_report(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "report.html").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        et.theory("ring:n=6").report(tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("report.html", "old")]


@pytest.mark.parametrize(("path", "message"), [("data.csv", "must end in"), ("no/r.html", "no folder"), (3, "path")])
def test_a_bad_place_for_a_report_is_refused(odd_result, path, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(et.InputError, match=message):
        odd_result.report(path)


@pytest.mark.parametrize(
    ("words", "name", "start"),
    [
        ("theory", "a.PNG", b"\x89PNG"),
        ("run --out new", "new/a.pdf", b"%PDF"),
        ("protect --immunise 1", "a.svg", b"<?xml"),
    ],
)
def test_plot_flag(words, name, start, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert respond([*words.split(), "ring:n=8", "--plot", name, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rows"]
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(("name", "message"), [("a.jpg", "must end in"), ("absent/a.png", "no folder absent")])
def test_a_bad_plot_file_is_refused_before_any_work(name, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert respond(["run", "ring:n=8", "--out", "results", "--plot", name]) == 2
    assert message in capsys.readouterr().err
    assert not os.listdir(tmp_path)


def test_plotting_loads_late_and_needs_no_display_or_home(tmp_path):
    script = """
import sys
import epitraffic as et
result = et.theory("ring:n=6", model="sir", demand="links", steps=5)
repr(result), result._repr_html_()
assert not {"matplotlib", "jinja2"} & set(sys.modules)
result.plot().figure.savefig("plot.png")
"""
    (tmp_path / "file").touch()
    dropped = ("DISPLAY", "WAYLAND_DISPLAY", "MPLCONFIGDIR", "MPLBACKEND", "XDG_CONFIG_HOME", "XDG_CACHE_HOME")
    # Nothing can be made below a file, not even by root.
    environment = {k: v for k, v in os.environ.items() if k not in dropped} | {"HOME": str(tmp_path / "file" / "home")}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
