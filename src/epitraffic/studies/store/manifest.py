"""`study.json`: what a results folder holds. Every field that is read later is checked here."""

import json
import platform
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from epitraffic.settings.command import Command, Commands
from epitraffic.settings.errors import InputError
from epitraffic.settings.group import Group
from epitraffic.settings.point import SWEEPABLE
from epitraffic.settings.version import VERSION
from epitraffic.studies.store.disk import replacing, sync_names

FORMAT_VERSION = 1
MANIFEST = "study.json"
Manifest = dict[str, Any]  # a record's `about`, and the keys of `_OF_THE_FOLDER`
_OF_THE_FOLDER = {"format_version": int, "status": str, "versions": dict, "fingerprints": dict, "tables": dict}
_OF_THE_STUDY = {"command": str, "seed": int, "network": dict, "settings": dict}
_OF_THE_STUDY |= dict.fromkeys(("given", "swept", "notes"), list)
# Every version writes these, where the command takes them. The first few are never null.
_ALWAYS_SET = ("model", "steps", "runs", "networks", "initial_nodes", "immune", "closed")
_ALWAYS_THERE = (
    *("routing", "alpha", "demand", "generation", "capacity", "eta", "rate", "packets", "initial", "initial_fraction"),
    *("rate_schedule", "beta_schedule", "period", "mean_field", "flows", "reinfection", "onset", "waning", "mu"),
    *("warmup", "directed", "weight", "nodes", "max_memory"),
)
_LIBRARIES = ("numpy", "scipy", "numba", "igraph", "pandas", "pyarrow")


def new_manifest(about: dict[str, Any], fingerprints: dict[str, str]) -> Manifest:
    from importlib.metadata import version

    versions = {"epitraffic": VERSION, "python": platform.python_version()}
    return {
        "format_version": FORMAT_VERSION,
        "status": "unfinished",
        **about,
        "versions": versions | {name: version(name) for name in _LIBRARIES},
        "fingerprints": fingerprints,
        "tables": {},
    }


def about_of(manifest: Manifest) -> dict[str, Any]:
    return {key: value for key, value in manifest.items() if key not in (*_OF_THE_FOLDER, "pieces")}


def version_of(manifest: Manifest) -> str:
    return str(manifest["versions"]["epitraffic"])


def write_manifest(folder: Path, manifest: Manifest) -> None:
    sync_names(folder)
    with replacing(folder / MANIFEST) as file:
        file.write(json.dumps(manifest, indent=2, allow_nan=False).encode() + b"\n")
    sync_names(folder)


def read_manifest(folder: Path, commands: Commands) -> Manifest | None:
    """None if the folder has none."""
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        manifest = None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has results format version {version}, which is newer than the version {FORMAT_VERSION} "
            f"that epitraffic {VERSION} reads. Upgrade epitraffic."
        )
    if version != FORMAT_VERSION:
        raise InputError(f"{path} is damaged, or epitraffic did not write it. Restore it, or use another folder.")
    if field := next(_bad_fields(manifest, commands), None):
        raise damaged(folder, field)
    return dict(manifest)


def damaged(folder: Path, field: str) -> InputError:
    return InputError(
        f"{folder / MANIFEST} is damaged: {field} is missing or wrong. Restore the file, or use another folder."
    )


def _bad_fields(manifest: Manifest, commands: Commands) -> Iterator[str]:
    """Only the first may be taken: each check relies on those before it."""
    yield from _mistyped(manifest, _OF_THE_FOLDER | _OF_THE_STUDY)
    yield from _mistyped(manifest["versions"], {"epitraffic": str}, "versions.")
    if manifest["command"] not in commands:
        yield "command"
    yield from (key for key in ("given", "swept", "notes") if not all(isinstance(each, str) for each in manifest[key]))
    network = manifest["network"]
    wanted: dict[str, type] = {"label": str, "hash": str, "nodes": int, "mobile": bool}
    wanted |= {} if network.get("mobile") else {"links": int, "directed": bool}
    wanted |= {"generator": str, "parameters": dict} if {"generator", "parameters"} & network.keys() else {}
    yield from _mistyped(network, wanted | ({"path": str} if "path" in network else {}), "network.")
    yield from (f"settings.{name}" for name in _bad_settings(manifest, commands[manifest["command"]]))
    tables = manifest["tables"]
    # These become parts of paths, so they must not lead out of the folder.
    yield from (f"tables.{name}" for name in tables if not re.fullmatch(r"\w+", name))
    if not isinstance(prefix := manifest.get("pieces", "0"), str) or not prefix.isalnum():
        yield "pieces"
    yield from _mistyped(
        tables, dict.fromkeys([*tables, *["summary"] * (manifest["status"] == "finished")], dict), "tables."
    )
    for name, entry in tables.items():
        yield from _mistyped(entry, {"sha256": str}, f"tables.{name}.")


def _mistyped(part: dict[str, Any], kinds: dict[str, type], prefix: str = "") -> Iterator[str]:
    return (prefix + key for key, kind in kinds.items() if type(part.get(key)) is not kind)


def _bad_settings(manifest: Manifest, command: Command) -> Iterator[str]:
    """Later versions add settings, so those may be absent."""
    settings, taken = manifest["settings"], command.settings
    needed = [*manifest["given"], *(name for name in _ALWAYS_SET if name in taken)]
    yield from (name for name in needed if settings.get(name) is None)
    yield from (name for name in _ALWAYS_THERE if name in taken and name not in settings)
    for group in command.groups:
        for name in group.model_fields:
            if (value := settings.get(name)) is not None:
                values = value if isinstance(value, list) and value and name in SWEEPABLE else [value]
                yield from (name for each in values if not _fits(group, name, each))


def _fits(group: type[Group], name: str, value: Any) -> bool:
    """By its type alone, since another version may allow other values."""
    kinds = [*group.kinds(name), *[int] * (name == "max_memory")]
    if {bool, int, float} & set(kinds):
        return type(value) in kinds or (type(value) is int and float in kinds)
    if name in ("durations", "layers"):
        return isinstance(value, dict)
    if name in ("interventions", "scenarios"):
        lists = value.values() if name == "scenarios" and isinstance(value, dict) else [value]
        return isinstance(value, list) == (name == "interventions") and all(
            isinstance(tables, list) and all(isinstance(each, dict) and "action" in each for each in tables)
            for tables in lists
        )
    if not isinstance(value, list if tuple in kinds else dict if name == "model" else ()):
        return isinstance(value, str) and tuple not in kinds
    try:
        parsed = getattr(group.parse({name: value}), name)
    except InputError:
        return False
    return name == "model" or json.loads(json.dumps(parsed)) == value
