"""Text, made safe to print."""

import codecs
import re
import sys
import unicodedata

SPELL_OUT = "epitraffic-spell-out"  # for `errors`, where text is encoded
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_SIGNS = {"≤": "<=", "≥": ">=", "±": "+/-", "−": "-", "–": "-", "×": "x", "·": "*", "²": "^2", "√": "sqrt "}
_SIGNS |= {"⟨": "<", "⟩": ">", "→": "->", "←": "<-", "…": "...", "∞": "infinity", "∝": "~", "≈": "~"}


def printable(text: str) -> str:
    """Control characters spelled out, so that a node's name cannot steer a terminal."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def for_stdout(text: str) -> str:
    """With what standard output cannot encode spelled out. On Windows, a pipe or a file has no β."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """A Greek letter that stands alone is a symbol, and gets its name. Other letters get their numbers."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]

    def spelled(character: str) -> str:
        greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
        if greek and sum(map(str.isalpha, lacking)) == 1:
            name = greek[2].lower().replace("lamda", "lambda")
            return name if greek[1] == "SMALL" else name.title()
        return _SIGNS.get(character) or character.encode("ascii", "backslashreplace").decode()

    return "".join(map(spelled, lacking)), error.end


codecs.register_error(SPELL_OUT, _spell_out)
