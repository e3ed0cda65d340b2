"""Stored interventions and scenarios, written as their flags take them."""

import re
from typing import Any

from epitraffic.figures.numbers import sweep_text
from epitraffic.settings.interventions import ACTIONS


def short_form(table: dict[str, Any]) -> str:
    keys = ("local" if key == "local" else f"{key}={_value(key, value)}" for key, value in table.items())
    return f"{table['action']}:{','.join(list(keys)[1:])}".removesuffix(":")


def flag_values(stored: Any) -> list[str]:
    """One for each intervention, or for each scenario."""
    if isinstance(stored, list):
        return list(map(short_form, stored))
    return [f"{_quoted(name)}={';'.join(map(short_form, own))}".removesuffix("=") for name, own in stored.items()]


def tables_in(stored: Any) -> list[dict[str, Any]]:
    return [table for own in stored.values() for table in own] if isinstance(stored, dict) else stored or []


def fits_a_flag(stored: Any) -> bool:
    """A flag's lists lose the spaces around a name, and take a link's colon to stand between two names."""
    names = list(stored) if isinstance(stored, dict) else []
    for table in tables_in(stored):
        ends = [end for link in table.get("links", ()) if not isinstance(link, str) for end in link]
        if any(":" in end for end in ends):
            return False
        names += [table.get("name", "-"), *table.get("nodes", ()), *ends]
    return all(name and name == name.strip() and name.isprintable() for name in names)


def _value(key: str, value: Any) -> str:
    if key in ("nodes", "links"):
        return ",".join(_quoted(each if isinstance(each, str) else ":".join(each), colon=False) for each in value)
    return _quoted(value) if key == "name" else sweep_text(value)


def _quoted(name: str, *, colon: bool = True) -> str:
    plain = not re.search('[",;=|]', name) and not (colon and ":" in name) and name not in ("--", "local", *ACTIONS)
    return name if plain else '"{}"'.format(name.replace('"', '""'))
