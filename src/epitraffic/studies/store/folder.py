"""The tables of a results folder: as Parquet, which gives them back exactly, and as CSV for spreadsheets."""

import hashlib
import itertools
import json
import logging
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from epitraffic.networks.files.retries import retried
from epitraffic.settings.command import Commands
from epitraffic.settings.errors import InputError
from epitraffic.settings.text import printable
from epitraffic.studies.store.disk import draft_of, drafting, replace_together, replacing
from epitraffic.studies.store.manifest import MANIFEST, Manifest, about_of, damaged, read_manifest, write_manifest
from epitraffic.studies.store.record import Record

REPORT = "report.html"
_REPORT_FOOTER = b"Page made by epitraffic"
_TABLES = (
    *("runs", "series", "nodes", "transmissions", "interventions", "scan", "resamples"),
    *("replay", "replay_links", "map_nodes", "map_links", "fit", "forecast", "links", "place_series"),
)
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")


def folder_path(given: Any) -> Path:
    if not isinstance(given, str | os.PathLike) or not (name := os.fsdecode(given)).strip() or "\0" in name:
        raise InputError(f"A results folder is named by its path, not by {given!r}.")
    path = Path(os.path.expanduser(name))
    if os.path.exists(path) and not os.path.isdir(path):
        raise InputError(f"{path} is a file, but results are kept in a folder. Name a folder.")
    return path


def write_record(folder: Path, manifest: Manifest, record: Record, commands: Commands) -> None:
    """All new tables are on the disk before any old one goes, and in between the folder says it is unfinished."""
    manifest, tables = manifest | record.about, {}
    for name in record.makers:
        path = folder / f"{name}.parquet"
        with drafting(path) as file:
            _write_parquet(record.table(name), file)
        with draft_of(path).open("rb") as written:
            digest = hashlib.file_digest(written, "sha256").hexdigest()
        tables[name] = {"rows": len(record.table(name)), "sha256": digest}
    paths = [folder / f"{name}.parquet" for name in tables]
    for name in record.command.spreadsheets:
        # From the table as it is read back, so that `mend_spreadsheets` can tell a changed file.
        parquet = folder / f"{name}.parquet"
        contents = [as_csv(_read_parquet(draft_of(parquet).read_bytes()))]
        with suppress(Exception):  # the earlier table may be absent, or damaged in any way
            contents.append(as_csv(_read_parquet(parquet.read_bytes())))
        paths.append(path := folder / f"{name}.csv")
        with drafting(path) as file:
            file.write(contents[0])
        _keep_if_changed(path, contents)
    if (report := folder / REPORT).is_file() and _REPORT_FOOTER not in report.read_bytes():
        _set_aside(report)
    earlier = read_manifest(folder, commands)
    write_manifest(folder, manifest | {"status": "unfinished", "tables": {}})
    try:
        replace_together(paths, outdated=[report])
    except OSError:
        if earlier:
            write_manifest(folder, earlier)
        raise
    write_manifest(folder, manifest | {"status": "finished", "tables": tables})


def mend_spreadsheets(folder: Path, record: Record) -> None:
    """Write anew each CSV file that does not hold its table."""
    for name in record.command.spreadsheets:
        path, content = folder / f"{name}.csv", as_csv(record.table(name))
        try:
            if not path.is_file() or path.read_bytes() != content:
                _keep_if_changed(path, [content])
                with replacing(path) as file:
                    file.write(content)
        except PermissionError:
            logging.getLogger("epitraffic").warning(
                "%s is open in another program, or protected, and is left as it is.", printable(str(path))
            )


def read_record(path: str | os.PathLike[str], commands: Commands) -> Record:
    """The files are read and checked at once, so the record outlives any change to the folder."""
    folder = folder_path(path)
    manifest = read_manifest(folder, commands)
    if manifest is None:
        if not os.path.isdir(folder):
            raise InputError(f"There is no folder {folder}.")
        raise InputError(f"{folder} holds no results: it has no {MANIFEST}. Name a folder that --out wrote.")
    if manifest["status"] == "failed":
        raise InputError(f"The study in {folder} is unfinished. It stopped with: {manifest.get('error')}")
    if manifest["status"] != "finished":
        raise InputError(f"The study in {folder} is unfinished. Let it end, or run the same command again to carry on.")
    tables = {
        name: partial(_read_parquet, _checked_content(folder / f"{name}.parquet", entry["sha256"]))
        for name, entry in manifest["tables"].items()
    }
    for name in (name for name in _TABLES if name not in tables and (folder / f"{name}.parquet").exists()):
        raise damaged(folder, f"tables.{name}")
    record = Record(commands[manifest["command"]], about_of(manifest), tables)
    if not set(manifest["swept"]) <= set(record.table("summary")):
        raise damaged(folder, "swept")
    return record


def fits_parquet(values: Any) -> bool:
    """A column of Parquet holds one plain type, so mixed values, tuples and huge integers do not fit."""
    if values.dtype != object:
        return True
    kind = pd.api.types.infer_dtype(values)
    if kind == "integer":
        return all(-(2**63) <= value < 2**63 for value in pd.Series(values).dropna().unique())
    return kind in ("string", "floating", "boolean", "empty")


def as_csv(table: pd.DataFrame) -> bytes:
    texts = {name: table[name].astype(object).map(_inert) for name in table if table[name].dtype.kind == "O"}
    text = table.assign(**texts).rename(columns=_inert).to_csv(index=False, lineterminator="\r\n")
    # Excel takes UTF-8 for a code page unless it is marked.
    return bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace"))


def _keep_if_changed(path: Path, written: Iterable[bytes]) -> None:
    """A file that was merely cut short holds nothing of the user's."""
    if path.is_file() and not any(content.startswith(path.read_bytes()) for content in written):
        _set_aside(path)


def _set_aside(path: Path) -> None:
    names = (path.with_stem(f"{path.stem}-changed-{number}") for number in itertools.count(1))
    retried(os.rename, path, free := next(name for name in names if not os.path.lexists(name)))
    logging.getLogger("epitraffic").warning(
        "%s was not as epitraffic wrote it, and is kept as %s.", printable(str(path)), free.name
    )


def _checked_content(path: Path, digest: str) -> bytes:
    cure = "Run the study's command again to write it anew."
    if not os.path.isfile(path):
        raise InputError(f"{path} is missing. {cure}")
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if hashlib.sha256(content).hexdigest() != digest:
        raise InputError(f"{path} is damaged, or was changed after the study ended. {cure}")
    return content


def _write_parquet(table: pd.DataFrame, file: BinaryIO) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    as_text = {name: table[name].map(_text, na_action="ignore") for name in table if not fits_parquet(table[name])}
    # A dictionary of measured numbers is slow to build and saves nothing.
    repetitive = [name for name in table if table[name].dtype.kind != "f"]
    pq.write_table(pa.Table.from_pandas(table.assign(**as_text), nthreads=1), file, use_dictionary=repetitive)


def _read_parquet(content: bytes) -> pd.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as pq

    stored = pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
    table = stored.to_pandas(use_threads=False)
    for column in stored.schema.pandas_metadata["columns"]:
        if column["numpy_type"] == "object" and (name := column["name"]) in table and table[name].dtype != object:
            table[name] = pd.Series(stored[name].to_pylist(), table.index, object)
    return table


def _text(value: Any) -> str:
    if isinstance(value, list):
        value = json.dumps(value, default=str, ensure_ascii=False)
    return str(value).encode(errors="backslashreplace").decode()


def _inert(cell: Any) -> Any:
    """A spreadsheet takes a cell that starts with an apostrophe for text."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
