import io
import json
import re
import shlex
import sys
import tomllib
from itertools import product
from pathlib import Path

import pytest
from studies.study_helpers import assert_same_tables

import epitraffic as et
from epitraffic.api.inputs import open_study
from epitraffic.cli.main import respond

ROOT = Path(__file__).parents[2]
STUDY = '# Zürich\nnetwork = "ba:n=40,m=2"\nrate = 2\nbeta = [0.1, 0.5]\nsteps = 20\nruns = 3\nseed = 1\n'
MODEL = """\
[model]
states = ["S", "E", "I", "R"]
infectious = { I = 1 }
exposure = { S = "E" }
transitions = [
    ["E", "I", 0.2],
    ["I", "R", "mu"],
]
"""
MODELS = MODEL.replace("[model]", "[[model]]")
RING = 'network = "ring:n=9"\n'


@pytest.fixture
def write(tmp_path):
    def writing(content, name="study.toml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return writing


def test_a_file_gives_what_its_keywords_give(write):
    expected = et.run("ba:n=40,m=2", rate=2, beta=[0.1, 0.5], steps=20, runs=5, seed=1)
    assert_same_tables(et.run(write(STUDY), runs=5, seed=None), expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_from_a_windows_editor_reads_the_same(write, encoding):
    saved = write(STUDY.replace(" = ", "\xa0= ").replace("\n", "\r\n").encode(encoding), "STUDY.TOML.txt")
    assert open_study("run", saved, {}).given == open_study("run", write(STUDY), {}).given


def test_flags_override_the_file_and_its_alternatives(write, capsys):
    assert respond(["run", str(write(STUDY)), "--packets", "10", "--beta", "0.2", "--json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)["rows"]
    assert (row["packets"], row["rate"], row["beta"], row["runs"]) == (10, 0.25, 0.2, 3)


def test_keys_of_another_command_are_passed_over_with_a_note(write):
    path = write(STUDY + 'method = "survival"\n')
    assert open_study("threshold", path, {}).options.method == "survival"
    for command, key in {"threshold": "beta", "run": "method"}.items():
        (note,) = open_study(command, path, {}).notes
        assert note.endswith(f"{command} has no use for it: {key}.")
    assert et.theory(path).notes[0].endswith("method.")
    with pytest.raises(et.InputError, match="no use for method"):
        et.run(path, method="survival")


def test_paths_are_relative_to_the_file(write, tmp_path, monkeypatch, capsys):
    write("from,to,km\na,b,1\nb,c,2\n", "data/links.csv")
    write("origin,destination,trips\na,c,1\n", "data/trips.csv")
    write("node,capacity\na,5\nb,5\nc,5\n", "data/nodes.csv")
    write(
        "network = '..\\data\\links.csv'\ndemand = '../data/trips.csv'\nnodes = '../data/nodes.csv'\nout = 'results'\n"
        "weight = 'km'\nseed = 1",
        "studies/a.toml",
    )
    monkeypatch.chdir(tmp_path)
    assert et.theory("studies/a.toml").summary["travel_time"].item() == 2
    assert (tmp_path / "studies/results/summary.csv").exists()
    et.theory("studies/a.toml", out="here", demand="links")
    assert et.load_results(tmp_path / "here").summary["travel_time"].item() == pytest.approx(1)
    assert et.load("studies/a.toml").capacities.tolist() == [5, 5, 5]
    assert respond(["inspect", "studies/a.toml", "--directed", "--json"]) == 0
    assert json.loads(capsys.readouterr().out).items() >= {"nodes": 3, "weight_column": "km", "directed": True}.items()


def test_load_and_generate_draw_the_network_of_the_study(write, tmp_path):
    assert et.load(write(STUDY)).fingerprint == et.load("ba:n=40,m=2", seed=1).fingerprint
    assert respond(["generate", str(write(STUDY)), "--out", str(tmp_path / "a.csv")]) == 0
    assert respond(["generate", "ba:n=40,m=2", "--seed", "1", "--out", str(tmp_path / "b.csv")]) == 0
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()


@pytest.mark.parametrize(
    "text",
    [
        'network = "ba:n=20,30,m=2"',
        '[network]\ngenerator = "ba"\nn = [20, 30]\nm = 2',
        '[network]\ntype = "ba"\nn = "20:30:2"\nm = 2',
        "[network.ba]\nn = [20, 30]\nm = 2",
        'network = { generator = "ba:m=2", n = [20, 30] }',
    ],
)
def test_the_parameters_of_a_generator_sweep(write, text):
    cases = open_study("run", write(text), {}).cases
    assert [case.generator.parameters.label for case in cases] == ["ba:n=20,m=2", "ba:n=30,m=2"]


def test_a_network_table_may_name_a_file(write):
    write("a b\nb c\n", "links.txt")
    study = open_study("run", write('initial-fraction = 0.5\n[network]\nfile = "links.txt"\ndirected = true'), {})
    assert (study.network.name, study.reading.directed, study.cases[0].point.initial_fraction) == (
        "links.txt",
        True,
        0.5,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RING + "betta = 0.1", "line 2: there is no setting 'betta'. Did you mean 'beta'?"),
        ('netwrok = "ring"', "Did you mean 'network'?"),
        (RING + "\nbeta = 2", "line 3: beta must be a number"),
        (RING + "model = sis", "line 2: 'model = sis' is not valid TOML (invalid value). Text stands in quotes"),
        (RING + "model = “sis”", "straight quotes"),
        (RING + "beta = 0,5", "Write a number as 0.5"),
        (RING + "beta = 0.1:0.2:3", "A range stands in quotes"),
        (RING + "beta = [0.1,", "line 2: the file ends inside a list"),
        (RING + "runs = 1\nruns = 2", "line 3: 'runs = 2' is not valid TOML (given twice)"),
        (RING + "max-memory = '1GB'\nmax_memory = '2GB'", "given twice"),
        (RING + "rate = 1\npackets = 2", "not both"),
        (RING + "beta = { start = 0, stop = 1 }", "beta cannot be a table"),
        (RING + "[run]\nbeta = 0.1", "line 2: there is no table [run]"),
        (RING + "n = 5", "part of a network"),
        (RING + "out = 5", "out must be one path"),
        ('network = "C:\\Users\\a.csv"', "with / in place of"),
        ('network = "data\\net.csv"', "Write / in place of"),
        ('network = "absent.csv"', "absent.csv does not exist"),
        ('network = "study.toml"', "cannot be another study"),
        ("beta = 0.1", "names no network"),
        ("[network]\nn = 5", 'generator = "ba"'),
        ('[network]\ngenerator = "baa"', "Did you mean 'ba'?"),
        ('[network]\ngenerator = "ba"\nbeta = 0.1', "line 3: [network] has no 'beta' for ba. It takes n, m. Move"),
        (RING + MODEL.replace('"I", "R", "mu"', '"I", "X", "mu"'), "line 8: model: transitions names 'X'"),
        (RING + MODEL.replace('"mu"', '"gamma"'), "line 8: model: the chance from 'I' to 'R' is 'gamma'"),
        (RING + MODEL.replace("0.2", "2"), "line 7: model: the chance from 'E' to 'I' must be"),
        (RING + MODEL.replace('"R"]\n', '"R", "Z"]\n'), "line 3: model: the state 'Z' is unreachable"),
        (RING + MODEL.replace("I = 1", "I = 0"), "line 4: model: nothing is infectious"),
        (RING + MODEL.replace('S = "E"', 'S = "e"'), "line 5: model: exposure names 'e'"),
        (RING + MODEL + "beta = 0.1", "line 10: model has no key 'beta'"),
        (RING + MODEL + "name = 'sis'", "line 10: model: 'sis' is the name of a built-in"),
        (RING + "[model]\nstates = []", "line 2: model lacks 'infectious'"),
        (RING + MODELS + MODELS.replace("I = 1", "J = 1"), "line 12: model: infectious names 'J'"),
        (RING + MODELS + MODELS.replace("0.2", "0.3"), "2 different models are named 'SEIR'"),
        (RING + "onset = 0.1\n" + MODEL, "line 2: onset would be ignored"),
        (
            'network = "ring:n=8,9"\n' + MODEL.replace('"R"', '"n"'),
            "line 3: model: the state 'n' is named like the swept",
        ),
        ("", "is empty"),
        (b"\x00\x01\x02\x03\x04\x05", "binary"),
        pytest.param(RING + "beta = " + "[" * 5000, "nesting", id="deep list"),
        pytest.param("a." * 100_000 + "a = 1", "nesting", id="deep key"),
        pytest.param(RING + "seed = " + "9" * 5000, "too long", id="long number"),
        pytest.param("#" * 5_000_001, "too large", id="large"),
    ],
)
def test_a_mistake_is_named(write, text, message):
    with pytest.raises(et.InputError, match=re.escape(message)):
        et.theory(write(text))


def test_models_are_declared_in_tables(write):
    table = tomllib.loads(MODEL)["model"]
    text = RING + "mu = [0.5, 1]\n" + MODELS + MODELS.replace("0.2", "0.3") + 'name = "fast"'
    study = open_study("run", write(text), {})
    assert [(str(point.model), point.mu) for _, point in study.cases] == [*product(["SEIR", "fast"], [0.5, 1])]
    assert study.cases[0].point.model == et.Contagion(**table)
    assert open_study("run", write(RING + MODEL), {"model": "sir"}).cases[0].point.model == "sir"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("address", "typed", "asked", "goes_on"),
    [
        ("tcp://cluster.invalid:8786", "y\n", True, True),
        ("tcp://cluster.invalid:8786", "\n", True, False),
        ("tcp://cluster.invalid:8786", "", True, False),
        ("tcp://cluster.invalid:8786", None, False, True),
        ("tcp://localhost.invalid:8786", "no\n", True, False),
        ("tcp://127.0.0.1:1@cluster.invalid:8786", "no\n", True, False),
        *((address, "", False, True) for address in ("127.0.0.1:8786", "tcp://[::1]:8786", "tls://LOCALHOST")),
    ],
)
def test_a_files_scheduler_is_named_before_anything_connects(
    write, monkeypatch, caplog, address, typed, asked, goes_on
):
    def open_pool(*_):
        assert address in caplog.text + sys.stderr.getvalue()
        raise et.InputError("Would connect.")

    monkeypatch.setattr("epitraffic.studies.execute.experiment._open_pool", open_pool)
    monkeypatch.setattr(sys, "stdin", io.StringIO() if typed is None else Terminal(typed))
    monkeypatch.setattr(sys, "stderr", Terminal())
    with pytest.raises(et.InputError, match="Would connect" if goes_on else "Nothing was sent"):
        et.run(path := write(f'{RING}scheduler = "{address}"'))
    assert ("Connect?" in sys.stderr.getvalue()) == asked
    assert open_study("run", path, {"scheduler": address}).execution.scheduler == address  # never asks


def test_a_bad_flag_is_not_blamed_on_the_file(write):
    with pytest.raises(et.InputError, match=r"^beta must be"):
        et.run(write(STUDY), beta=2)


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.stem)
def test_an_example_runs_by_the_commands_at_its_top(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^#\s+epitraffic (.*)", example.read_text(), re.MULTILINE)
    assert commands
    for command in commands:
        verb, path, *rest = shlex.split(command)
        assert ROOT / path == example
        assert respond([verb, str(example), *rest, "--runs", "2", "--json"]) == 0
        measure = {"run": "peak", "threshold": "threshold"}.get(verb, "threshold_spectral")
        assert all(0 < row[measure] <= 1 for row in json.loads(capsys.readouterr().out)["rows"])
