"""The command line that gives a result's numbers again."""

import csv
import io
import json
import re
from typing import Any, NamedTuple

from epitraffic.figures.measures import listed
from epitraffic.figures.numbers import sweep_text
from epitraffic.figures.shell_quoting import quoted_commands
from epitraffic.figures.short_form import fits_a_flag, flag_values, tables_in
from epitraffic.settings.point import SWEEPABLE, Point
from epitraffic.settings.read_options import DELIMITERS
from epitraffic.studies.store.record import Record

STUDY_FILE = "repeat.toml"
_TABLES = ("nodes", "demand", "observed")
_NAMES = ("initial_nodes", "immune", "closed")
_MEASURES = ("interventions", "scenarios")


class CommandLine(NamedTuple):
    words: dict[str, list[str]]  # as `quoted_commands` gives them
    gaps: list[str]  # what came from Python, and so stands in the command only as a placeholder, or not at all
    reads_files: bool
    study: str  # the text of `STUDY_FILE`, where no flag can say a setting


def command_line_of(record: Record) -> CommandLine:
    about, gaps = record.about, []
    network, settings = about["network"], about["settings"]
    if "generator" in network and "listed" not in network:
        sources = [_generator(record)]
    elif paths := network.get("listed") or [network[key] for key in ["path"] if key in network]:
        sources = [f"./{path}" if path.startswith("-") else path for path in paths]
    else:
        sources = ["NETWORK"]
        gaps.append(f"the network ({network['label']})")
    filed = {name: settings[name] for name in about["given"] if _needs_a_file(name, settings[name])}
    study = _study_text(sources if sources[1:] else sources[0], filed) if filed else ""
    if policy := settings.get("policy"):
        gaps.append(f"the policy {policy[1:-1]}")
    elif "" in set(record.table("interventions").get("action", ())):
        gaps.append("what was done by hand to the Simulation")
    words = ["epitraffic", about["command"], *([STUDY_FILE] if study else sources)]
    for name in (name for name in about["given"] if name not in (*filed, "policy")):
        value = settings[name]
        if gap := _gap(name, value):
            gaps.append(gap)
            words += [_flag(name), name.upper()] if name != "reinfection" else []
        elif name in _MEASURES:
            words += [word for text in flag_values(value) for word in _flag_with(name, text)]
        elif isinstance(value, bool):
            words.append(_flag(name) if value else "--undirected" if name == "directed" else _flag(f"no_{name}"))
        elif value not in (None, []):
            words += _flag_with(name, _text(name, value))
    reads_files = (
        "path" in network or "listed" in network or any(settings.get(name) not in (None, "links") for name in _TABLES)
    )
    return CommandLine(quoted_commands([*words, "--seed", str(about["seed"])]), gaps, reads_files, study)


def _needs_a_file(name: str, value: Any) -> bool:
    if name in _MEASURES:
        return not fits_a_flag(value) and not _gap(name, value)
    return name in ("durations", "layers") or (
        name == "model" and any(isinstance(each, dict) for each in listed(value))
    )


def _study_text(source: str | list[str], settings: dict[str, Any]) -> str:
    plain = {"network": source, **settings}
    model = plain.pop("model") if isinstance(plain.get("model"), dict) else {}
    lines = [f"{key} = {_toml(value)}" for key, value in plain.items()]
    return "\n".join(lines + ["", "[model]"] * bool(model) + [f"{key} = {_toml(each)}" for key, each in model.items()])


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_toml(key)} = {_toml(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    text = json.dumps(value, ensure_ascii=False)  # TOML reads JSON's numbers and escapes, but for surrogate pairs
    return "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in text)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _flag_with(name: str, text: str) -> list[str]:
    return [f"{_flag(name)}={text}"] if text.startswith("--") else [_flag(name), text]


def _gap(name: str, value: Any) -> str:
    if name in _MEASURES:
        return _gap("routing", [each for table in tables_in(value) for each in listed(table.get("routing", []))])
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
