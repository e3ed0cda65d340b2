import json
import os
import signal
import subprocess
import sys

import pytest

import epitraffic as et
from epitraffic.cli.flags import SUBCOMMANDS, parser_for

EPITRAFFIC = [sys.executable, "-m", "epitraffic"]


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_json_is_strict_and_matches_python(command):
    words = "run ba:n=80,m=2 --routing degree --alpha -1,0.5 --beta 0:0.5:2 --runs 1 --steps 30 --json"
    status, output, _ = command(*words.split())
    answer = strict(output)
    result = et.run(
        "ba:n=80,m=2", routing="degree", alpha=[-1, 0.5], beta=[0, 0.5], runs=1, steps=30, seed=answer["seed"]
    )
    assert status == 0
    assert [row["prevalence"] for row in answer["rows"]] == result.summary["prevalence"].tolist()
    first = answer["rows"][0]
    assert (first["alpha"], first["prevalence_se"], first["outbreak_time_hmf"]) == (-1, None, None)


def test_a_file_alone_gives_a_meaningful_answer(command, tmp_path):
    assert command("generate", "ba:n=300,m=3", "--seed", 4, "--out", tmp_path / "net.txt")[0] == 0
    status, output, _ = command("run", tmp_path / "net.txt", "--seed", 1)
    assert status == 0
    assert "300 nodes" in output
    assert "times the threshold" in output
    assert 0.2 < float(output.split("prevalence")[1].split()[0]) < 0.4


def test_generate_load_and_run_draw_the_same_network(command, tmp_path):
    command("generate", "bbv:n=60,m=2", "--seed", 4, "--out", tmp_path / "net.txt")
    networks = (tmp_path / "net.txt", et.load("bbv:n=60,m=2", seed=4), "bbv:n=60,m=2")
    assert len({et.theory(each, routing="weight", seed=4).summary["travel_time"].item() for each in networks}) == 1


def test_names_are_labels(command, tmp_path):
    (tmp_path / "net.txt").write_text("1 5\n5 1000\n5 5\n")
    facts = strict(command("inspect", tmp_path / "net.txt", "--json")[1])
    assert (facts["nodes"], facts["links"], facts["self_loops"]) == (3, 2, 1)
    nodes = et.run(tmp_path / "net.txt", initial_nodes=[1000], beta=0).nodes
    assert nodes.set_index("node")["infection_chance"].to_dict() == {"1": 0, "5": 0, "1000": 1}


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_every_flag_has_help(name):
    parser = parser_for(name)
    assert all(action.help for action in parser._actions)
    assert "--json" in parser.format_help()


@pytest.mark.parametrize("words", [[], ["run"], ["reproduce"]])
def test_help_loads_no_numeric_library(words):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *EPITRAFFIC[1:], *words, "--help"],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},  # a console that cannot show α
    )
    loaded = {line.split("|")[-1].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert (done.returncode, "usage" in done.stdout, "epitraffic" in loaded) == (0, True, True)
    assert not loaded & {"numpy", "scipy", "pandas", "numba", "igraph", "matplotlib", "pyarrow"}


def test_numbers_depend_on_neither_workers_nor_the_hash_seed(tmp_path):
    links = et.load("ba:n=150,m=2", seed=1)
    (tmp_path / "net.txt").write_text(
        "".join(f"n{u} n{v}\n" for u, v in zip(links.sources, links.targets, strict=True))
    )
    words = "--model sis,packet-sir --beta 0.2,0.6 --initial-nodes n1,n7 --runs 30 --steps 50 --seed 5 --json"
    outputs = {
        subprocess.check_output(
            [*EPITRAFFIC, "run", tmp_path / "net.txt", *words.split(), "--workers", count],
            env=os.environ | {"PYTHONHASHSEED": count},
        )
        for count in ("1", "3")
    }
    assert len(outputs) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_run_without_a_traceback():
    endless = "run ba:n=300,m=3 --rate 1000 --steps 1000000 --runs 2 --progress"
    with subprocess.Popen(
        [*EPITRAFFIC, *endless.split()],
        stderr=subprocess.PIPE,
        env=os.environ | {"FORCE_COLOR": "1", "TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            shown = b""
            while b"Runs" not in shown and process.poll() is None:
                shown += process.stderr.read1()
            process.send_signal(signal.SIGINT)
            rest = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert b"Stopped" in rest
    assert b"Traceback" not in rest


def test_a_closed_pipe_loses_no_plot(command, tmp_path, monkeypatch):
    def closed(_):
        raise BrokenPipeError

    monkeypatch.setattr("epitraffic.cli.commands.print_record", closed)
    assert command("theory", "ring:n=9", "--plot", tmp_path / "kept.png")[0] == 141
    assert (tmp_path / "kept.png").stat().st_size > 1000
