"""TOML, read within bounds, with errors that show the line."""

import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate, count
from typing import Any

from epitraffic.settings.errors import InputError
from epitraffic.settings.limits import MOST_NESTING

_STRING_OR_COMMENT = r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*"""
_HINTS = {  # by what the line looks like
    r"[“”‘’„]": 'Use straight quotes, as in model = "sis".',
    r'"[^"]*\\': "Write a path with / in place of \\.",
    r"=\s*-?\d+,\d+\s*$": "Write a number as 0.5, and a list as [1, 2].",
    r"[=\[,]\s*-?\.\d": "Write 0.5, with its zero.",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\s*$": "Write true or false.",
    r"=\s*[-\d.]+:": 'A range stands in quotes, as in beta = "0.01:0.32:32".',
    r"=\s*[-\d.]+\s*,": "A list stands in brackets, as in beta = [0.1, 0.2].",
    r"=\s*\[?\s*[^\W\d]": 'Text stands in quotes, as in model = "sis".',
}


def parse_toml(text: str, label: str) -> dict[str, Any]:
    text = _with_plain_spaces(text)
    _refuse_deep_nesting(re.sub(_STRING_OR_COMMENT, "s", text), label)
    try:
        return tomllib.loads(text + "\n")
    except (ValueError, RecursionError) as error:
        cause, _, where = str(error).partition(" (at ")
        if not isinstance(error, tomllib.TOMLDecodeError):
            raise InputError(f"{label} holds a number that is too long, or lists nested too deep.") from None
    lines = text.rstrip().split("\n")
    if not (found := re.match(r"line (\d+)", where)):
        raise InputError(f"{label}, line {len(lines)}: the file ends inside a list or a string. Close it.")
    number = min(int(found[1]), len(lines))
    line = lines[number - 1].strip()[:200]
    hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, line)), "Write each setting as name = value.")
    if re.search("overwrite|twice", cause):
        cause, hint = "given twice", "Give each key once."
    raise InputError(f"{label}, line {number}: '{line}' is not valid TOML ({cause.lower()}). {hint}")


def line_of(key: str, text: str, after: int | None = None) -> int | None:
    """Where a key is first set, or opens a table; if given, after a line."""
    spelling = "[-_]".join(map(re.escape, re.split("[-_]", key[:100])))
    start = re.compile(rf"""\s*+\[*+(?:[\w-]++\.(?={spelling}))?["']?{spelling}["']?\s*+[=.\]]""")
    lines = enumerate(text.split("\n"), 1)
    return next((number for number, line in lines if number > (after or 0) and start.match(line)), None)


def line_at(path: Sequence[str | int], text: str) -> int | None:
    """Where the value stands that these keys and positions lead to, or else the last one on the way.

    The text is read again with its line's number added to each key.
    """

    def numbered(line: str, number: int) -> str:
        def key(found: re.Match[str]) -> str:
            name = found[1] if found[1][0] in "\"'" else f'"{found[1]}"'
            return f"{name[:-1]} @{number}{name[-1]} =" if found[2] else found[0]

        return re.sub(rf"({_STRING_OR_COMMENT}|[\w-]++)(\s*+=)?", key, line)

    line = None
    with suppress(ValueError, LookupError, AttributeError):
        value: Any = tomllib.loads("\n".join(map(numbered, _with_plain_spaces(text).split("\n"), count(1))) + "\n")
        for step in path:
            if isinstance(step, str):
                found = {re.sub(r" @\d+$", "", key): key for key in value}[step]
                line = int(found.rpartition("@")[2]) if found != step else line
                step = found
            value = value[step]
    return line


def _with_plain_spaces(text: str) -> str:
    """Text copied from a web page has no-break and zero-width spaces, which nobody can see. Strings keep theirs."""
    return re.sub(f"({_STRING_OR_COMMENT})|[\xa0\u2000-\u200b\u202f\u3000]", lambda found: found[1] or " ", text)


def _refuse_deep_nesting(bare: str, label: str) -> None:
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", bare))
    dotted_key = re.search(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MOST_NESTING}}}", bare)
    if dotted_key or max(depths, default=0) > MOST_NESTING:
        raise InputError(f"{label}: the nesting is too deep. The limit is {MOST_NESTING} levels.")
