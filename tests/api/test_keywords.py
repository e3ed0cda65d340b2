import inspect
import re

import pytest
from api.update import ROOT, generated

import epitraffic as et
from epitraffic.api import keywords as typed
from epitraffic.commands.registry import COMMANDS

PROGRAM = """\
import numpy as np
import epitraffic as et

own = et.Contagion(states=["S", "I"], infectious={"I": 1}, exposure={"S": "I"})
et.run("a.csv", model=["sis", own], beta=np.linspace(0, 1, 5), mu="0:1:3", runs=np.int64(5), weight=3, out="x")
et.theory("a.csv", routing=lambda links: 1, rate_schedule={50: 0.2}, immune=[1, "b"], capacity=range(3)).summary
et.run("a.csv", betta=0.1)  # wrong
et.run("a.csv", runs=0.5)  # wrong
et.threshold("a.csv", beta=0.1)  # wrong
et.load("a.csv", directed="yes")  # wrong
et.rnu("a.csv")  # wrong
"""


def test_the_generated_code_is_current():
    for path, text in generated().items():
        assert path.read_text() == text, "run: python tests/api/update.py"


@pytest.mark.parametrize("command", COMMANDS)
def test_the_typed_keywords_are_the_settings(command):
    assert set(getattr(typed, command.title()).__annotations__) == set(COMMANDS[command].settings)
    assert list(inspect.signature(getattr(et, command)).parameters) == ["network", *COMMANDS[command].settings]


def test_mypy_finds_the_mistakes_and_nothing_else(monkeypatch, tmp_path):
    from mypy import api

    monkeypatch.chdir(ROOT)  # for the cache of the project's own check
    monkeypatch.setenv("MYPYPATH", "src")
    (program := tmp_path / "program.py").write_text(PROGRAM)
    report, _, _ = api.run([str(program)])
    wrong = {number for number, line in enumerate(PROGRAM.splitlines(), 1) if "# wrong" in line}
    assert {int(line) for line in re.findall(r"program.py:(\d+): error", report)} == wrong, report
    assert 'Unexpected keyword argument "betta"' in report
