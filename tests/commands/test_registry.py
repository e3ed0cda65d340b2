"""A command is joined to everything by its declaration alone."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import epitraffic as et
from epitraffic.commands.registry import COMMANDS

PACKAGE = Path(et.__file__).parent


def loaded_by(*words):
    program = (
        "import sys; from epitraffic.cli.main import respond\ntry: respond(sys.argv[1:])\nfinally: print(*sys.modules)"
    )
    return subprocess.check_output([sys.executable, "-c", program, *words], text=True).splitlines()[-1].split()


def test_help_loads_no_numeric_library():
    assert not {"numpy", "pandas", "numba"} & set(loaded_by("run", "--help"))


def test_a_run_loads_only_the_declarations_of_other_commands():
    loaded = loaded_by("run", "ring:n=6", "--steps", "5", "--runs", "1")
    others = [name for name in loaded if re.fullmatch(r"epitraffic\.commands\.(?!run\.)\w+\..*", name)]
    assert {name.rpartition(".")[2] for name in others} == {"declaration"}
    assert "matplotlib" not in loaded


def test_no_code_compares_a_command_with_a_name():
    found = []
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Compare) and "command" in (text := ast.unparse(node)):
                found += [f"{path.name}: {text}" for name in COMMANDS if f"'{name}'" in text]
    assert found == []
