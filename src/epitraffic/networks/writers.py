"""Saving a network as an edge list, a CSV table or GraphML."""

import csv
import errno
import math
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from epitraffic.networks.files.retries import retried
from epitraffic.networks.network import MobileNetwork, Network
from epitraffic.settings.errors import InputError

_BATCH = 1 << 16
_BAD_PLACE = {errno.ENOENT, errno.ENOTDIR, errno.EACCES, errno.EPERM, errno.EROFS, errno.ENAMETOOLONG, errno.ELOOP}


def write_network(network: Network | MobileNetwork, path: str | os.PathLike[str]) -> None:
    """Write in the format that the file's ending names. The file appears whole or not at all."""
    path = Path(path)
    if isinstance(network, MobileNetwork):
        raise InputError("Mobile agents have no fixed links to write. Give the generator itself as the network.")
    write = _WRITERS.get(path.suffix.lower())
    if write is None:
        raise InputError(f"Cannot tell the format of {path}. End its name with one of {', '.join(_WRITERS)}.")
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"Cannot write {path}: it is not an ordinary file. Choose another name.")
    target = Path(os.path.realpath(path))  # a symbolic link stays one
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("x", encoding="utf-8", newline="") as file:
            write(network, file)
        retried(Path.replace, draft, target)
    except OSError as error:
        if error.errno not in _BAD_PLACE:  # A full or failing disk is no fault of the input.
            raise OSError(f"Cannot write {path}: {str(error.strerror).lower()}.") from error
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        raise InputError(f"Cannot write {path}: {str(cause).lower()}. Choose another place.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _links(network: Network) -> Iterator[tuple[Any, ...]]:
    """Each link's ends by name, and its weight if the network has weights."""
    for start in range(0, len(network.sources), _BATCH):
        batch = slice(start, start + _BATCH)
        columns = [network.names[network.sources[batch]], network.names[network.targets[batch]]]
        if network.weights is not None:
            columns.append(network.weights[batch])
        yield from zip(*(column.tolist() for column in columns), strict=True)


def _write_edge_list(network: Network, file: TextIO) -> None:
    if not np.issubdtype(network.names.dtype, np.number):
        for name in map(str, network.names.tolist()):
            if name.split() != [name]:
                raise InputError(f"An edge list cannot hold the node name '{name}'. Write .csv or .graphml.")
    line = "%s %s\n" if network.weights is None else "%s %s %r\n"
    file.writelines(line % link for link in _links(network))


def _write_csv(network: Network, file: TextIO) -> None:
    table = csv.writer(file, lineterminator="\n")
    table.writerow(["source", "target"] if network.weights is None else ["source", "target", "weight"])
    table.writerows(_links(network))


def _write_graphml(network: Network, file: TextIO) -> None:
    """Written directly: igraph rounds numbers to 15 digits and replaces the nodes' names."""
    from xml.sax.saxutils import quoteattr  # slow to import, as it loads urllib

    file.write('<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
    keys = [] if network.coordinates is None else [("x", "node"), ("y", "node")]
    keys += [] if network.weights is None else [("weight", "edge")]
    for key, owner in keys:
        file.write(f'<key id="{key}" for="{owner}" attr.name="{key}" attr.type="double"/>\n')
    file.write(f'<graph edgedefault="{"directed" if network.directed else "undirected"}">\n')
    quoted = {name: quoteattr(str(name)) for name in network.names.tolist()}
    for node, name in enumerate(quoted.values()):
        place = [] if network.coordinates is None else network.coordinates[node].tolist()
        file.write(f"<node id={name}>{''.join(map(_data, 'xy', place))}</node>\n")
    for source, target, *weight in _links(network):
        data = _data("weight", *weight) if weight else ""
        file.write(f"<edge source={quoted[source]} target={quoted[target]}>{data}</edge>\n")
    file.write("</graph>\n</graphml>\n")


def _data(key: str, value: float) -> str:
    return "" if math.isnan(value) else f'<data key="{key}">{value!r}</data>'


_WRITERS: dict[str, Callable[[Network, TextIO], None]] = {
    ".txt": _write_edge_list,
    ".csv": _write_csv,
    ".graphml": _write_graphml,
}
