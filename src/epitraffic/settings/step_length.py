"""The length of a step, as a number in the unit of the times or as a span such as `15min`."""

import re
from datetime import timedelta
from typing import Any

from epitraffic.settings.errors import InputError

_UNITS = {
    1: ("s", "sec", "second"),
    60: ("m", "min", "minute"),
    3600: ("h", "hr", "hour"),
    86_400: ("d", "day"),
    604_800: ("w", "week"),
}
_SECONDS = {word + end: seconds for seconds, words in _UNITS.items() for word in words for end in ("", "s")} | {
    "ms": 1e-3
}


def step_length_in(given: Any) -> str:
    """As text, checked."""
    text = f"{given.total_seconds():.15g}s" if isinstance(given, timedelta) else str(given).strip()
    span_of(text)
    return text


def span_of(text: str) -> tuple[float, bool]:
    """A number, and whether it counts seconds."""
    found = re.fullmatch(r"(\d+\.?\d*(?:e[-+]?\d\d?)?|\.\d+)?\s*([a-z]*)", text.lower())
    if not (text and found and found[2] in ("", *_SECONDS) and 0 < (number := float(found[1] or 1)) < 1e15):
        raise InputError(
            f"step_length cannot be '{text}'. Give one number above 0, or a span such as 20s, 15min, 1h, 1d or 1w."
        )
    return number * _SECONDS.get(found[2], 1), bool(found[2])
