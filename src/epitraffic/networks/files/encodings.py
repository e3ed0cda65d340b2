"""From bytes to text with plain line ends."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import permutations

from epitraffic.settings.errors import InputError

_MARKS = {  # UTF-32 first: its mark starts with that of UTF-16.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SAMPLE = 1 << 16
_CONTROL = "[\x00-\x08\x0e-\x19\x1c-\x1e]"
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]+)""")
_WESTERN_SIGNS = "\xa0–—‘’“”„…€£°·«»´©®™×"
_CODE_PAGES = [
    "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850", "mac_roman", "koi8_r",
    "cp932", "gb18030", "cp949", "big5", "euc_jp",
]  # fmt: skip


def decode(content: bytes, label: str, encoding: str | None, notes: list[str]) -> str:
    """The text, by its byte-order mark, else `encoding`, else as it declares, else UTF-8, else a guess."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding and not marked and _is_surely_utf8(content, encoding):  # It may be meant for a table beside this file.
        notes.append(f"{label} is valid UTF-8 and was read so, not as {encoding}.")
        encoding = None
    known = marked or encoding or _unmarked_utf16(content[:_SAMPLE])
    if not known and re.search(_CONTROL.encode(), content[:_SAMPLE]):
        raise _binary(label)
    text = _decode_as(content, known, label) if known else _decode_unmarked(content, label, notes)
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\0" in text or re.search(_CONTROL, text[:_SAMPLE]):
        raise _binary(label)
    if not text or text.isspace():
        raise InputError(f"{label} is empty.")
    return text


def is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _is_surely_utf8(content: bytes, encoding: str) -> bool:
    """A few letters of an Asian code page can pass for UTF-8; text with one byte a letter hardly can."""
    if content.isascii() or codecs.lookup(encoding).name.startswith("utf") or not is_utf8(content):
        return False
    one_byte = len(bytes(range(128, 256)).decode(encoding, "replace")) == 128
    return one_byte or len(content) - len(content.decode()) > 30


def misreadings(text: str) -> Iterator[tuple[str, str]]:
    """What the text would be if its bytes were in another code page, and the less usual of the two pages."""
    pages = ["utf-8", "cp1252", "latin-1", *_CODE_PAGES]
    for taken, meant in sorted(permutations(pages, 2), key=lambda pair: "cp1252" not in pair):
        with suppress(UnicodeError):
            yield text.encode(taken).decode(meant), taken if meant in pages[:2] else meant


def _binary(label: str) -> InputError:
    return InputError(f"{label} is a binary file, not text or an .xlsx workbook.")


def _unmarked_utf16(sample: bytes) -> str | None:
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_as(content: bytes, encoding: str, label: str) -> str:
    try:
        text = content.decode(encoding)
        text.encode()  # Some codecs let lone surrogates through.
    except UnicodeDecodeError as error:
        line = len((content[: error.start] + b".").splitlines())
        raise InputError(
            f"{label}, line {line}: this is not {encoding} text. Name its code page with --encoding."
        ) from None
    except (LookupError, ValueError):
        raise InputError(f"{label} cannot be read as {encoding}. Name its code page with --encoding.") from None
    return text


def _decode_unmarked(content: bytes, label: str, notes: list[str]) -> str:
    declared = _DECLARED.match(content)
    if declared and not declared[1].lower().startswith((b"utf", b"us-ascii")) and not is_utf8(content):
        return _decode_as(content, declared[1].decode(), label)
    if is_utf8(content):
        return content.decode()
    sample = b"\n".join([line for line in content.splitlines() if not line.isascii()][:2000])[:_SAMPLE]
    as_utf8 = sample.decode(errors="replace")
    broken = as_utf8.count("\ufffd")
    if sum(not letter.isascii() for letter in as_utf8) >= 3 * broken:
        return _decode_as(content, "utf-8", label)  # Damaged UTF-8: a code page would garble all of it.
    guess = _guess_code_page(sample)
    if guess is None:
        raise InputError(f"{label} is binary, or text in an unknown code page. Name it with --encoding.")
    text = _decode_as(content, guess, label)
    example = re.search(r"\w{0,15}[^\x00-\x7f]\w{0,15}", sample.decode(guess, errors="replace"))
    notes.append(
        f"{label} is not UTF-8 and was read as {guess}, which gives '{example[0] if example else ''}'. "
        "If that is wrong, use --encoding."
    )
    return text


def _guess_code_page(sample: bytes) -> str | None:
    # Statistics mistake a few accented names for any of a dozen code pages, so Western text is tried first.
    western = sample.decode("cp1252", errors="replace")
    accents = re.findall(r"[^\x00-\x7f]+", western)
    if all(len(run) <= 3 for run in accents) and all(
        letter.isalpha() or letter in _WESTERN_SIGNS for run in accents for letter in run
    ):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=["cp1252", *_CODE_PAGES]).best()
    return best.encoding if best else None
