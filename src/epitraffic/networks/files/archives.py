"""The bytes of a file, out of whatever it is packed in."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from epitraffic.settings import limits
from epitraffic.settings.errors import InputError

_GTFS_FILES = ("stop_times.txt", "stops.txt", "frequencies.txt")
_MOST_LAYERS = 4
_CHUNK = 1 << 20
_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_PACKAGING = re.compile(r"(^|/)(__MACOSX/|\.[^/.]|readme|licen[cs]e|meta\.|ent\.)", re.IGNORECASE)
_DAMAGE = (
    OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile,
    tarfile.TarError,
)  # fmt: skip


def read_bytes(path: Path) -> bytes:
    """The content of a file. A workbook and a GTFS feed, though they are zip archives, stay packed."""
    content = _stored_bytes(path)
    for _ in range(_MOST_LAYERS + 1):
        try:
            inner = _unpack(content, str(path))
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"{path} is damaged or cut short, and cannot be unpacked: {error}.") from None
        if inner is None:
            return content
        content = inner
    raise InputError(f"{path} is packed more than {_MOST_LAYERS} times over. Unpack it first.")


def is_zip(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def gtfs_members(names: list[str]) -> dict[str, str]:
    """Where an archive holds the files of a GTFS feed that are read; empty unless it holds one timetable."""
    timetables = [name for name in names if PurePosixPath(name).name == "stop_times.txt"]
    if len(timetables) != 1:
        return {}
    folder = timetables[0].removesuffix("stop_times.txt")
    return {name: folder + name for name in _GTFS_FILES if folder + name in names}


def _zipped_feed(folder: Path) -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name in _GTFS_FILES:
            if (folder / name).is_file():
                archive.writestr(name, _stored_bytes(folder / name))
    return content.getvalue()


def _stored_bytes(path: Path) -> bytes:
    try:
        if (path / "stop_times.txt").is_file():
            return _zipped_feed(path)
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file.")
        _check_size(path.stat().st_size, str(path))
        content = io.BytesIO()
        with path.open("rb") as stream:  # A pipe has no size to ask for.
            while chunk := stream.read(_CHUNK):
                content.write(chunk)
                _check_size(content.tell(), str(path))
        return content.getvalue()
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} does not exist: there is no such file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def _unpack(content: bytes, label: str) -> bytes | None:
    for magic, open_stream in _STREAMS.items():
        if re.match(magic, content):
            _measure([partial(open_stream, io.BytesIO(content))], label)
            return bytes(open_stream(io.BytesIO(content)).read())
    if is_zip(content):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()), label)
            _measure([partial(archive.open, member) for member in archive.infolist()], label)
            names = [name for name in archive.namelist() if not name.endswith("/")]
            if any(name.startswith("xl/workbook") for name in names) or len(gtfs_members(names)) > 1:
                return None
            if "mimetype" in names and "content.xml" in names:
                raise InputError(f"{label} is an OpenDocument file. Save it as .xlsx or CSV.")
            return archive.read(_only_data_file(names, label))
    if content[257:262] == b"ustar" and b"\0" in content[:257]:
        with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as tape:
            members = {member.name: member for member in tape if member.isfile()}
            member = members[_only_data_file(list(members), label)]
            _check_size(member.size, label)
            stream = tape.extractfile(member)
            return stream.read() if stream else b""
    return None


def _measure(openers: list[Callable[[], Any]], label: str) -> None:
    """Unpack once without keeping anything, so that a file past the limit costs no memory."""
    size = 0
    for opener in openers:
        with opener() as stream:
            while chunk := stream.read(_CHUNK):
                size += len(chunk)
                _check_size(size, label)


def _check_size(size: int, label: str) -> None:
    if size > limits.MOST_BYTES:
        limit = f"{limits.MOST_BYTES / 1e6:g} MB"
        raise InputError(f"{label} is too large: the limit is {limit} after decompression.")


def _only_data_file(names: list[str], label: str) -> str:
    found = [name for name in names if not _PACKAGING.search(name)]
    if len(found) == 1:
        return found[0]
    if not found:
        raise InputError(f"{label} is an archive with no data file in it.")
    shown = ", ".join(PurePosixPath(name).name for name in found[:6])
    raise InputError(f"{label} holds {len(found)} files ({shown}). Unpack it and name the one to read.")
