"""The words of a command, quoted for the shells of this machine."""

import re
import shlex
import sys
from collections.abc import Sequence

# PowerShell splits a bare -a.b, and reads 1,2 as a list.
_BARE_ON_WINDOWS = re.compile(r"--[\w-]+|[\w.][\w./\\:=+-]*")
_READ_IN_DOUBLE_QUOTES = re.compile(r'[$`"“”„%\x00-\x1f]|\\$')  # by PowerShell, or only by the Command Prompt


def quoted_commands(words: Sequence[str]) -> dict[str, list[str]]:
    """By the name of the shell, which is empty where one form serves all."""
    if sys.platform != "win32":
        return {"": [shlex.quote(word) for word in words]}
    prompt, powershell = [_for_prompt(word) for word in words], [_for_powershell(word) for word in words]
    if prompt == powershell:
        return {"": prompt}
    # The Command Prompt cannot quote the end of a line, and would run what follows it.
    one_line = not re.search("[\r\n]", "".join(words))
    return ({"the Command Prompt": prompt} if one_line else {}) | {"PowerShell 7.3 or later": powershell}


def _for_prompt(word: str) -> str:
    """Backslashes count double before a quote, and a percent sign can be escaped only outside quotes."""
    if _BARE_ON_WINDOWS.fullmatch(word):
        return word
    parts = (re.sub(r'(\\+)(?="|\Z)', r"\1\1", part).replace('"', '""') for part in word.split("%"))
    return "^%".join(f'"{part}"' for part in parts)


def _for_powershell(word: str) -> str:
    if not _READ_IN_DOUBLE_QUOTES.search(word):
        return _for_prompt(word)
    return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
