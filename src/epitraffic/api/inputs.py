"""From what a command was given, which may be a study file, to a study or a network."""

import ipaddress
import logging
import os
import re
import socket
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import psutil

from epitraffic.commands.registry import COMMANDS, SETTINGS, commands_with
from epitraffic.networks.files.encodings import decode
from epitraffic.settings.errors import InputError
from epitraffic.settings.networks import generators_of
from epitraffic.settings.read_options import DEMAND_SETTINGS, ReadOptions
from epitraffic.settings.study import Study, make_study
from epitraffic.settings.study_file import StudyFile, is_study_file
from epitraffic.settings.text import printable

MOST_STUDY_BYTES = 5_000_000


def open_study(command: str, network: Any, settings: Mapping[str, Any]) -> Study:
    for name in settings:
        if command not in (owners := commands_with(name)) and owners:
            raise InputError(f"{command} has no use for {name}; it is a setting of {', '.join(owners)}.")
    if not is_study_file(network):
        return make_study(COMMANDS[command], network, settings)
    study = _read(network).study(COMMANDS[command], settings)
    if settings.get("scheduler") is None and isinstance(address := study.execution.scheduler, str):
        _confirm_scheduler(address, os.fsdecode(network))
    return study


def network_of(network: Any, settings: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The network and the settings that read or draw it: those given, over those of a study file."""
    given = {name: value for name, value in settings.items() if value is not None}
    for name in given.keys() & DEMAND_SETTINGS:
        raise InputError(f"{name} is about the demand table, and only the network is read here. Leave it out.")
    if not is_study_file(network):
        return network, given
    file = _read(network)
    wanted = [*(ReadOptions.model_fields.keys() - DEMAND_SETTINGS), *(["seed"] if generators_of(file.network) else [])]
    return file.network, {name: value for name, value in file.settings.items() if name in wanted} | given


def _confirm_scheduler(address: str, label: str) -> None:
    """The file may be someone else's, and the scheduler is sent the user's network."""
    notice = printable(f"{label} sends the work, with the network, to the Dask scheduler at {address}.")
    if _is_this_machine(address) or not all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr)):
        logging.getLogger("epitraffic").warning("%s", notice)
        return
    print(f"{notice} Connect? [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError(
            f"Nothing was sent to {address}. To run on this machine, remove scheduler from {label}; "
            "to connect without being asked, give --scheduler."
        )


def _is_this_machine(address: str) -> bool:
    """Without looking the name up, which would already tell its owner."""
    if not (
        parts := re.fullmatch(r"(?:(?:tcp|tls|ws|wss)://)?(?:\[([\da-f:]+)\]|([\w.-]+))(?::\d+)?", address.lower())
    ):
        return False
    host = parts[1] or parts[2]
    with suppress(ValueError):
        if ipaddress.ip_address(host).is_loopback:
            return True
    own = {each.address for interface in psutil.net_if_addrs().values() for each in interface}
    return host in {"localhost", socket.gethostname().lower(), *own}


def _read(path: str | os.PathLike[str]) -> StudyFile:
    label = os.fsdecode(path)
    try:
        with open(os.path.expanduser(label), "rb") as file:
            content = file.read(MOST_STUDY_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{label} does not exist: there is no such file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{label} cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    if len(content) > MOST_STUDY_BYTES:
        raise InputError(f"{label} is too large for a study file. The limit is {MOST_STUDY_BYTES // 10**6} MB.")
    notes: list[str] = []
    try:
        text = decode(content, label, None, notes)
    except InputError as error:
        raise InputError(_for_a_study(str(error))) from None
    return StudyFile(text, label, SETTINGS, tuple(map(_for_a_study, notes)))


def _for_a_study(message: str) -> str:
    """--encoding is for the network's file, so it is no cure here."""
    cause = message.removesuffix(" --encoding.")
    if cause == message:
        return message.replace(" or an .xlsx workbook", "")
    return f"{cause.rpartition('. ')[0]}. To be safe, save it as UTF-8."
