"""Settings of links: a number or a column for each link, and layers."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import ValidationInfo

from epitraffic.settings.errors import InputError, suggestion


class Layer(NamedTuple):
    name: str
    cost: float = 1.0
    transmissibility: float = 1.0
    bandwidth: float | None = None


def number_or_column(given: Any, context: ValidationInfo) -> Any:
    """Text that is no number names a column. So does `column3`, for a table with no header."""
    try:
        value = float(given)
    except (TypeError, ValueError):
        if isinstance(given, str) and given.strip():
            return given.strip()
        value = math.nan
    if not 0 <= value < 1e300 or (value == 0 and context.field_name == "bandwidth"):
        least = "above 0" if context.field_name == "bandwidth" else "of at least 0"
        raise InputError(f"{context.field_name} must be a number {least}, or a column of the links; not '{given}'.")
    return value


def layers_in(given: Any) -> tuple[Layer, ...]:
    """From a table by layer, or from a text such as `road:bandwidth=5;rail:cost=0.5,transmissibility=2`."""
    if isinstance(given, str):
        parts = [part.rpartition(":")[::2] for part in given.split(";") if part.strip()]
        try:
            tables = {name.strip(): dict(pair.split("=") for pair in keys.split(",") if pair) for name, keys in parts}
        except ValueError:
            tables = {}
        if len(tables) < len(parts) or "" in tables:
            raise InputError(f"layers cannot be '{given}'. Write each once, as in road:bandwidth=5;rail:cost=0.5.")
        given = tables
    if not isinstance(given, Mapping) or not all(isinstance(each, Mapping) for each in given.values()):
        raise InputError(f"layers must be a table by layer, as in {{ rail = {{ cost = 0.5 }} }}, not {given!r}.")
    return tuple(_layer(str(name), keys) for name, keys in given.items())


def table_of_layers(layers: tuple[Layer, ...]) -> dict[str, dict[str, float]]:
    """As plain data, which `layers_in` takes."""
    defaults = Layer._field_defaults
    return {
        each.name: {key: getattr(each, key) for key in defaults if getattr(each, key) != defaults[key]}
        for each in layers
    }


def _layer(name: str, keys: Mapping[str, Any]) -> Layer:
    values = {}
    for key, given in ((str(key).strip(), given) for key, given in keys.items()):
        if key not in Layer._field_defaults:
            raise InputError(f"layers: '{name}' has no key '{key}'. {suggestion(key, Layer._field_defaults)}")
        try:
            values[key] = math.nan if isinstance(given, bool) else float(given)
        except (TypeError, ValueError):
            values[key] = math.nan
        if not 0 <= values[key] < 1e300 or (key == "bandwidth" and not values[key]):
            least = "above 0" if key == "bandwidth" else "of at least 0"
            raise InputError(f"layers: the {key} of '{name}' must be a number {least}, not '{given}'.")
    return Layer(name, **values)
