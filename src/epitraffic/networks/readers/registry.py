"""Which format a file has, and its reader."""

import re
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType

from epitraffic.networks.files.document import Document
from epitraffic.networks.records import Records
from epitraffic.settings.errors import InputError
from epitraffic.settings.formats import FORMAT_SETTINGS, FORMATS, TABLE_SETTINGS, XML_PROLOGUE
from epitraffic.settings.read_options import ReadOptions

_OPENING = 1 << 18


def format_of(document: Document, *, has_columns: bool = False) -> str:
    """The format that the content shows. What shows none is a table, as is what may be one and `has_columns`."""
    if document.kind != "text":
        return "edges" if document.kind == "workbook" else document.kind
    opening = document.text[:_OPENING]
    for name, format in FORMATS.items():
        opens_so = format.opening and re.match(format.opening, opening, re.IGNORECASE)
        if opens_so and (not format.confirm or (not has_columns and _reader(name).fits(document))):
            return name
    if markup := re.match(rf"{XML_PROLOGUE}<(!DOCTYPE)?", opening):
        if markup[1] and "<!ENTITY" in opening:
            raise InputError(f"{document.label} declares XML entities, which are never expanded.")
        if re.search(r"^\s*<[?!]|</|/>", opening):
            raise InputError(f"{document.label} is XML or a web page, but not GraphML, GEXF or SNDlib.")
    if opening.startswith("version https://git-lfs"):
        raise InputError(f"{document.label} is a Git LFS pointer. Fetch the file itself with 'git lfs pull'.")
    return "edges"


def read_document(document: Document, options: ReadOptions) -> Records:
    has_columns = any(name in TABLE_SETTINGS for name in options.given())
    name = options.format or format_of(document, has_columns=has_columns)
    heeded = FORMATS[name].settings
    if document.kind not in ("text", name) and FORMATS[name].module != "table":
        raise InputError(f"{document.label} is a {document.kind} file, and cannot be read as {name}.")
    if name == "parquet" != document.kind:
        raise InputError(f"{document.label} is not a Parquet file.")
    refuse_settings(options, set(FORMAT_SETTINGS) - set(heeded), f"{document.label} is read as {name}")
    records: Records = _reader(name).read(document, options)
    return records


def refuse_settings(options: ReadOptions, ignored: Iterable[str], reason: str) -> None:
    for name in options.given():
        if name in ignored:
            raise InputError(f"{name} would be ignored: {reason}. Leave out --{name.replace('_', '-')}.")


def _reader(format: str) -> ModuleType:
    return import_module(f"{__package__}.{FORMATS[format].module}")
