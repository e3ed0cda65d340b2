"""Writes the files that follow from the declarations: the commands' functions, docs/settings.md and the surface."""

import contextlib
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from epitraffic.commands.registry import COMMANDS
from epitraffic.settings.execution import Execution
from epitraffic.settings.point import SWEEPABLE, Point
from epitraffic.settings.read_options import ReadOptions

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "src/epitraffic"
HEAD = '''\
"""The keywords of the public functions, for editors and type checkers. `python tests/api/update.py` writes this."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, SupportsFloat, SupportsIndex, TypeAlias, TypedDict, TypeVar

from epitraffic.settings.contagions import Contagion
from epitraffic.settings.rules import Rule

Value = TypeVar("Value")
Sweep: TypeAlias = Value | str | Iterable[Value | str] | None  # text may be a list or a range
Schedule: TypeAlias = str | Mapping[int, float] | Iterable[str | Iterable[float]] | None
'''
FUNCTIONS_HEAD = '''\
"""The Python function of each command. `python tests/api/update.py` writes this from their declarations."""

from typing import Any, Unpack

from epitraffic.api import keywords
from epitraffic.api.functions import result_of, with_settings
from epitraffic.api.result import Result
'''
FUNCTION = '''

@with_settings
def {name}(network: Any, **settings: Unpack[keywords.{title}]) -> Result:
    """{docstring}"""
    return result_of("{name}", network, settings)
'''
# Where a setting takes more than its declaration shows.
TYPES = {
    "model": "Sweep[Contagion | Mapping[str, Any]]",
    "routing": "Sweep[Rule | Callable[..., Any]]",
    "out": "str | os.PathLike[str] | None",
    "max_memory": "str | float | None",
    **dict.fromkeys(("observed_until", "until", "free", "reporting_delay", "step_length", "start_date"), "Any"),
    "time": "str | int | None",
    **dict.fromkeys(("rate_schedule", "beta_schedule"), "Schedule"),
    **dict.fromkeys(("source", "target", "weight", "sheet", "trips", "observed_column"), "str | int | None"),
    "population_column": "str | int | None",
}
SHARED = {"Reading": ReadOptions, "_Model": Point, "_Running": Execution}


def type_of(group, name):
    kinds = group.kinds(name)
    if name in TYPES or not (set(kinds) & {bool, int, float, str} or group.choices(name)):
        return TYPES.get(name, "Any")
    plain = {bool: "bool", float: "SupportsFloat", int: "SupportsIndex"}
    one = next((text for kind, text in plain.items() if kind in kinds), "str")
    return f"Sweep[{one}]" if name in SWEEPABLE else f"{one} | None"


def keywords():
    def declared(title, bases, types):
        lines = [f"    {name}: {text}\n" for name, text in types.items()] or ["    pass\n"]
        return f"\n\nclass {title}({', '.join(bases) or 'TypedDict'}, total=False):\n{''.join(lines)}"

    shared = {
        title: {name: type_of(group, name) for name in group.model_fields if name in COMMANDS["threshold"].settings}
        for title, group in SHARED.items()
    }
    text = HEAD + "".join(declared(title, [], types) for title, types in shared.items())
    for command in COMMANDS:
        types = {name: type_of(group, name) for group in COMMANDS[command].groups for name in group.model_fields}
        bases = [title for title, names in shared.items() if names.keys() <= set(COMMANDS[command].settings)]
        own = [name for name in COMMANDS[command].settings if not any(name in shared[base] for base in bases)]
        text += declared(command.title(), bases, {name: types[name] for name in own})
    return text


def functions():
    each = (FUNCTION.format(name=name, title=name.title(), docstring=c.docstring) for name, c in COMMANDS.items())
    return FUNCTIONS_HEAD + "".join(each)


def exports():
    """The package's root, with every command among its names."""
    text = (PACKAGE / "__init__.py").read_text()
    listed = re.search(r"^__all__ = \[\n(.*?)^\]", text, re.M | re.S)[1]
    names = sorted({*re.findall(r"\w+", listed), *COMMANDS})
    text = text.replace(listed, "".join(f'    "{name}",\n' for name in names))
    return re.sub(r"(?<=api\.commands import ).*", ", ".join(sorted(COMMANDS)), text)


def generated():
    return {
        PACKAGE / "api/keywords.py": keywords(),
        PACKAGE / "api/commands.py": functions(),
        PACKAGE / "__init__.py": exports(),
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text)
    (ROOT / "docs/settings.md").write_bytes(subprocess.check_output([sys.executable, ROOT / "docs/settings.py"]))
    if "--no-surface" not in sys.argv:  # which runs every command
        from test_surface import surface

        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            (ROOT / "tests/api/surface.json").write_text(json.dumps(surface(), indent=1) + "\n")
