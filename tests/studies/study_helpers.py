"""What the tests of studies share."""

import time

import pandas as pd

import epitraffic as et
from epitraffic.api.inputs import open_study
from epitraffic.commands.registry import COMMANDS
from epitraffic.studies.pipeline import execute_study

NETWORK = "ba:n=60,m=2"
SETTINGS = {"routing": "degree", "alpha": "0,1", "beta": "0.1,0.4", "steps": 30, "warmup": 10}
PATIENCE = 300  # a first use compiles, on a machine that may be busy


def record_of(network=NETWORK, command="run", watch=lambda stage, done, size: None, **settings):
    return execute_study(open_study(command, network, settings), COMMANDS, watch)


def declared(silent, **changes):
    transitions = [("E", "A", silent), ("E", "I", 0.2), ("A", "R", "mu"), ("I", "R", "mu")]
    table = {"states": list("SEAIR"), "infectious": {"I": 1, "A": 0.5}, "exposure": {"S": "E"}}
    return et.Contagion(**table | changes, transitions=transitions)


def flags(**settings):
    return [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]


def assert_same_tables(one, other):
    one, other = (getattr(each, "_record", each) for each in (one, other))
    assert set(one.makers) == set(other.makers) >= {"summary"}
    for name in one.makers:
        pd.testing.assert_frame_equal(one.table(name), other.table(name), check_exact=True, obj=name)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def wait_until(condition, *processes):
    deadline = time.monotonic() + PATIENCE
    while not (met := condition()):
        assert all(process.poll() is None for process in processes), "a process ended too soon"
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return met
