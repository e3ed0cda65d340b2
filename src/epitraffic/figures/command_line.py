"""The command line that gives a result's numbers again."""

import csv
import io
import json
import re
from typing import Any, NamedTuple

from epitraffic.figures.measures import listed
from epitraffic.figures.shell_quoting import quoted_commands
from epitraffic.settings.point import SWEEPABLE, Point
from epitraffic.settings.read_options import DELIMITERS
from epitraffic.settings.sweep import values_of
from epitraffic.studies.store.record import Record

STUDY_FILE = "repeat.toml"
_TABLES = ("nodes", "demand", "observed")
_NAMES = ("initial_nodes", "immune", "closed")


class CommandLine(NamedTuple):
    words: dict[str, list[str]]  # as `quoted_commands` gives them
    gaps: list[str]  # what came from Python, and so stands in the command only as a placeholder, or not at all
    reads_files: bool
    study: str  # the text of `STUDY_FILE`, where a declared model needs one


def command_line_of(record: Record) -> CommandLine:
    about, gaps = record.about, []
    network, settings = about["network"], about["settings"]
    if "generator" in network:
        source = _generator(record)
    elif "path" in network:
        source = f"./{network['path']}" if network["path"].startswith("-") else network["path"]
    else:
        source = "NETWORK"
        gaps.append(f"the network ({network['label']})")
    study = _study_text(source, settings.get("model"))
    words = ["epitraffic", about["command"], STUDY_FILE if study else source]
    for name in (name for name in about["given"] if not (study and name == "model")):
        value = settings[name]
        if gap := _gap(name, value):
            gaps.append(gap)
            words += [_flag(name), name.upper()] if name != "reinfection" else []
        elif isinstance(value, bool):
            words.append(_flag(name) if value else "--undirected" if name == "directed" else _flag(f"no_{name}"))
        elif value not in (None, []):
            text = _text(name, value)
            words += [f"{_flag(name)}={text}"] if text.startswith("--") else [_flag(name), text]
    reads_files = "path" in network or any(settings.get(name) not in (None, "links") for name in _TABLES)
    return CommandLine(quoted_commands([*words, "--seed", str(about["seed"])]), gaps, reads_files, study)


def sweep_text(values: Any) -> str:
    """A value, a list, or the range that gives exactly this list."""
    if not isinstance(values, list):
        return repr(values).removesuffix(".0") if isinstance(values, float) and values else str(values)
    if len(values) > 4 and all(type(value) in (int, float) for value in values):
        span = f"{values[0]}:{values[-1]}:{len(values)}"
        if values_of("", span) == values:
            return span
    return ",".join(map(sweep_text, values))


def _study_text(source: str, model: Any) -> str:
    """No flag can declare a model, so the network and the model go into a study file."""
    if not any(isinstance(each, dict) for each in listed(model)):
        return ""
    lines = [f"{key} = {_toml(value)}" for key, value in model.items()] if isinstance(model, dict) else []
    return "\n".join(
        [f"network = {_toml(source)}", *(["", "[model]", *lines] if lines else [f"model = {_toml(model)}"])]
    )


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_toml(key)} = {_toml(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    text = json.dumps(value, ensure_ascii=False)  # TOML reads JSON's numbers and escapes, but for surrogate pairs
    return "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in text)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _gap(name: str, value: Any) -> str:
    if name == "routing":
        own = [each[1:-1] for each in listed(value) if each not in Point.choices(name)]
        return f"the routing function {', '.join(own)}" if own else ""
    if name in _TABLES and re.fullmatch(r"<\w+>", str(value)):
        return f"the table given as {name} ({value[1:-1]})"
    if name == "reinfection" and isinstance(value, list):
        return "the sweep of reinfection"
    if name in _NAMES and any(each != each.strip() for each in _names(value)):
        return f"names in {name} that begin or end with a space"
    return ""


def _names(value: list[Any]) -> list[str]:
    return [each if isinstance(each, str) else ":".join(each) for each in value]


def _text(name: str, value: Any) -> str:
    if name in _NAMES:
        with io.StringIO() as line:
            csv.writer(line).writerow(_names(value))
            return line.getvalue().removesuffix("\r\n")
    if name.endswith("_schedule"):
        return ",".join(f"{step}:{factor}" for step, factor in value)
    if name == "delimiter":
        return next((word for word, mark in DELIMITERS.items() if mark == value), value)
    return sweep_text(value)


def _generator(record: Record) -> str:
    """The swept parameters go slowest first, so that the rows come in the same order."""
    network, summary = record.about["network"], record.table("summary")

    def changes(name: str) -> int:
        column = summary[f"network_{name}" if name in SWEEPABLE else name]
        return int((column != column.shift()).sum())

    parameters = {name: value for name, value in network["parameters"].items() if value is not None}
    slowest = iter(sorted((name for name in parameters if isinstance(parameters[name], list)), key=changes))
    names = [next(slowest) if isinstance(value, list) else name for name, value in parameters.items()]
    return f"{network['generator']}:" + ",".join(f"{name}={sweep_text(parameters[name])}" for name in names)
