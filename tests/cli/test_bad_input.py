"""Each fault exits 2 with one message that names its cause, and raises InputError in Python."""

import re

import pytest

import epitraffic as et

AGENTS = "mobile:n=20"
FILES = {
    "good.txt": b"a b 1\nb c 2\nc a 3\n",
    "empty.txt": b"",
    "binary.txt": bytes(range(256)) * 4,
    "malformed.txt": b"1 2\n2 3\n3\n3 4\n",
    "negative.txt": b"a b 1\nb c -2\nc a 3\n",
    "undefined.txt": b"a b 1\nb c nan\nc a 3\n",
}
FAULTS = [
    ("absent.txt", {}, "absent.txt"),
    ("empty.txt", {}, "empty.txt.* empty"),
    ("binary.txt", {}, "binary.txt.* binary"),
    ("malformed.txt", {}, "malformed.txt.* line 3"),
    ("negative.txt", {"routing": "weight"}, "'b' - 'c' has a negative cost"),
    ("undefined.txt", {"routing": "weight"}, "'b' - 'c' has an undefined cost"),
    *(("good.txt", {"beta": beta}, "beta must be a number from 0 up to 1") for beta in ("1.5", "-0.1", "nan", "x", "")),
    ("good.txt", {"beta": "0,01"}, "decimal comma"),
    ("good.txt", {"beta": "0:1"}, "start:stop:count"),
    ("good.txt", {"beta": "0:1:1000000000"}, "more than 100,000 points"),
    ("good.txt", {"beta": "0:1:1000", "mu": "0:1:1000"}, "more than 100,000 points"),
    ("good.txt", {"rate": 1, "packets": 3}, "rate or packets, not both"),
    ("good.txt", {"rate": "1e300"}, "packets a step"),
    ("good.txt", {"capacity": 1, "eta": 1}, "capacity or eta, not both"),
    ("good.txt", {"capacity": 1.5}, "capacity must be a whole number"),
    ("good.txt", {"initial": 4}, "4 infected nodes, but the network has only 3"),
    ("good.txt", {"initial": 3, "immune": "a"}, "only 2 nodes that are not immune"),
    ("good.txt", {"initial_nodes": "a,B"}, "'B', which is no node.*Did you mean 'b'"),
    ("good.txt", {"initial_nodes": "a", "immune": "a"}, "both initial_nodes and immune"),
    ("good.txt", {"initial_nodes": ""}, "initial_nodes names no node"),
    ("good.txt", {"routeing": "degree"}, "Did you mean '(--)?routing'"),
    ("good.txt", {"routing": "shortets"}, "Did you mean 'shortest'"),
    ("good.txt", {"model": "sirr"}, "Did you mean 'sir'"),
    ("good.txt", {"model": "si", "mu": 0.5}, "mu would be ignored"),
    ("good.txt", {"waning": 0.5}, "waning would be ignored"),
    ("good.txt", {"alpha": 1}, "alpha would be ignored"),
    ("good.txt", {"period": 5}, "period would be ignored"),
    ("good.txt", {"demand": "links", "routing": "degree"}, "routing would be ignored"),
    ("good.txt", {"demand": "links", "generation": "per-node"}, "cannot be per-node"),
    ("good.txt", {"demand": "link"}, "Did you mean 'links'"),
    ("good.txt", {"routing": "traffic-aware", "alpha": 2}, "from 0 to 1"),
    ("good.txt", {"beta": 0.6, "beta_schedule": "5:2"}, "raises beta from 0.6 to 1.2"),
    ("good.txt", {"rate_schedule": "5"}, "as in 50:0.2"),
    ("good.txt", {"rate_schedule": "900:1"}, "never reached"),
    ("good.txt", {"method": "survival"}, "of threshold"),
    ("good.txt", {"networks": 2}, "always the same"),
    ("good.txt", {"runs": 0}, "runs must be a whole number from 1"),
    ("good.txt", {"max_memory": "4"}, "with its unit"),
    ("good.txt", {"steps": 50_000_000, "max_memory": "1GB"}, "past the memory limit"),
    ("baa:n=10", {}, "Did you mean 'ba'"),
    ("ba:n=10,mm=2", {}, "Did you mean 'm'"),
    ("ba:10", {}, "Write ba:n="),
    ("ba:n=10,m=2", {"weight": "3"}, "this network is generated"),
    (AGENTS, {"routing": "shortest"}, "needs fixed links"),
    (AGENTS, {"closed": "0:1"}, "no fixed links"),
]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        (tmp_path / name).write_bytes(content)


def assert_refused(answer, cause):
    status, output, message = answer
    assert (status, output, message.count("\n")) == (2, "", 1)
    assert re.search(cause, message)


@pytest.mark.parametrize(("network", "settings", "cause"), FAULTS)
def test_a_fault_is_named_alike_on_the_command_line_and_in_python(command, network, settings, cause):
    flags = [word for name, value in settings.items() for word in (f"--{name.replace('_', '-')}", value)]
    assert_refused(command("run", network, *flags, "--json"), cause)
    with pytest.raises(et.InputError, match=cause):
        et.run(network, **settings)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("rnu good.txt", "Did you mean 'run'"),
        ("run", "NETWORK"),
        ("run good.txt other.txt", "other.txt"),
        ("run good.txt --beta", "--beta needs a value"),
        ("run good.txt --beta 0.1 --beta 0.2", "given twice"),
        ("run good.txt --model sir --no-reinfection", "reinfection would be ignored"),
        ("threshold good.txt --beta 0.1", "no use for --beta"),
        ("threshold good.txt --model si", "no threshold"),
        ("threshold good.txt --model sir --method survival", "Every sir outbreak ends"),
        ("generate good.txt --out x.txt", "no generator"),
        ("generate ba:n=10,20 --out x.txt", "2 networks"),
    ],
)
def test_faults_of_the_command_line(command, words, cause):
    assert_refused(command(*words.split()), cause)


@pytest.mark.parametrize("settings", [{"beta": True}, {"beta": []}, {"beta": {"a": 1}}, {"routing": 3}, {"seed": 1.5}])
def test_python_values_of_the_wrong_kind(settings):
    with pytest.raises(et.InputError, match=next(iter(settings))):
        et.run("good.txt", **settings)


def test_a_name_cannot_steer_the_terminal(command):
    _, _, message = command("run", "good.txt", "--immune", "[red]\x1b[2J")
    assert r"'[red]\x1b[2J'" in message
