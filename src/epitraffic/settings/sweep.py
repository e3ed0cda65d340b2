"""Lists and ranges of values, and the sweep that they multiply into."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from epitraffic.settings.errors import InputError, suggestion
from epitraffic.settings.generators import GENERATORS
from epitraffic.settings.limits import MOST_POINTS


def values_of(name: str, given: Any, whole: bool = False) -> list[Any]:
    """The values in `0.1`, `"0.1,0.2"`, `"0:1:11"` or any sequence of those. They are checked later.

    For a setting that takes `whole` numbers, a log range is rounded.
    """
    if hasattr(given, "tolist"):
        given = given.tolist()
    if isinstance(given, str):
        if re.search(r"\d,0\d", given):  # as a list, 0,01 would be 0 and 1
            raise InputError(f"{name} '{given}' seems to have a decimal comma. Write a point: commas part a list.")
        parts: Iterable[Any] = (value for part in given.split(",") for value in _range(name, part.strip(), whole))
    elif isinstance(given, Iterable) and not isinstance(given, Mapping | bytes):
        parts = (value for part in given for value in values_of(name, part, whole))
    else:
        return [given]
    values = list(itertools.islice(parts, MOST_POINTS + 1))
    if not values:
        raise InputError(f"{name} is an empty list. Give at least one value.")
    refuse_large_sweep(len(values))
    return values


def combinations(values: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    """One value of each setting, in every way; the last setting changes fastest."""
    refuse_large_sweep(math.prod(map(len, values.values())))
    return (dict(zip(values, chosen, strict=True)) for chosen in itertools.product(*values.values()))


def refuse_large_sweep(points: int) -> None:
    if points > MOST_POINTS:
        raise InputError(f"The sweep has more than {MOST_POINTS:,} points, the limit. Use fewer values.")


def generator_spec(text: str) -> tuple[str, dict[str, str]]:
    """Split `ba:n=1000,2000,m=5` into the generator's name and the text of each parameter."""
    name, _, rest = (part.strip() for part in text.partition(":"))
    if name not in GENERATORS:
        raise InputError(f"There is no file or generator '{name}'. {suggestion(name, GENERATORS)}")
    head, *pairs = re.split(r"(?:^|,)\s*([^,=\s]+)\s*=", rest)
    if head:
        example = ",".join(f"{parameter}=..." for parameter in GENERATORS[name].model_fields)
        raise InputError(f"Cannot read '{head}' in the generator '{text}'. Write {name}:{example}")
    parameters = dict(zip(pairs[::2], pairs[1::2], strict=True))
    if twice := [parameter for parameter in parameters if pairs[::2].count(parameter) > 1]:
        raise InputError(f"The generator '{text}' gives {twice[0]} twice. To sweep it, write {twice[0]}=1,2.")
    return name, parameters


def _log_range(name: str, text: str, start: float, stop: float, count: int, whole: bool) -> list[float]:
    if not (start > 0 and stop > 0):
        raise InputError(f"{name} '{text}' is a log range, so both its ends must be above 0.")
    values = (start * (stop / start) ** (i / max(count - 1, 1)) for i in range(count))
    return list(dict.fromkeys(round(value) if whole else float(f"{value:.13g}") for value in values))


def _range(name: str, text: str, whole: bool) -> list[Any]:
    if ":" not in text:
        return [text]
    try:
        start_text, stop_text, count_text = text.removesuffix(":log").split(":")
        start, stop, count = float(start_text), float(stop_text), int(count_text)
    except ValueError:
        count = 0
    if count < 1 or not math.isfinite(stop - start) or (count == 1 and start != stop):
        raise InputError(f"{name} '{text}' is no range. Write start:stop:count, with a count of 2 or more.")
    refuse_large_sweep(count)
    if text.endswith(":log"):
        return _log_range(name, text, start, stop, count, whole)
    # Weighing the ends, and rounding, gives 0.03 and 0 rather than 0.030000000000000002 and 1e-17.
    gaps = max(count - 1, 1)
    values = [(start * (gaps - i) + stop * i) / gaps for i in range(count)]
    return [0.0 if abs(value) < 1e-14 * abs(stop - start) else float(f"{value:.13g}") for value in values]
