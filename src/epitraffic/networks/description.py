"""What was read, in counts and notes."""

import math
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.demand import check_trips
from epitraffic.networks.files.document import Document
from epitraffic.networks.load import read_network
from epitraffic.networks.network import Network
from epitraffic.networks.readers.registry import format_of, refuse_settings
from epitraffic.networks.readers.tntp import holds_trips, read_trips
from epitraffic.settings.read_options import ReadOptions


def describe(network: Network) -> dict[str, Any]:
    """The counts of a network, and what was dropped or assumed while it was read."""
    provenance = network.provenance
    counts = {
        "format": provenance.format,
        "directed": bool(network.directed),
        "nodes": len(network),
        "links": len(network.sources),
        "self_loops": provenance.self_loops,
        "repeated_links": provenance.repeated_links,
        "largest_component": int(network.largest_component(strong=False).sum()),
    }
    if network.directed:
        counts["largest_strong_component"] = int(network.largest_component(strong=True).sum())
    return counts | {
        "weight_column": provenance.weight_column,
        "coordinates": network.coordinates is not None,
        "notes": list(provenance.notes),
    }


def describe_source(source: object, options: ReadOptions) -> dict[str, Any]:
    """The description of a network, or of a TNTP trip table."""
    if isinstance(source, str | os.PathLike):
        source = Document.open(source, options.encoding)
        if (options.format or format_of(source)) == "tntp" and source.kind == "text" and holds_trips(source):
            return _describe_trips(source, options)
    return describe(read_network(source, options))


def _describe_trips(document: Document, options: ReadOptions) -> dict[str, Any]:
    ignored = set(ReadOptions.model_fields) - {"encoding", "decimal", "format"}
    refuse_settings(options, ignored, f"{document.label} is a trip table")
    pairs, zones = read_trips(document, options.decimal)
    check_trips(pairs.amounts, pairs.place)
    names, trips, origins, destinations = pairs.labels, pairs.amounts, pairs.starts.astype(np.int64), pairs.stops
    between = (origins != destinations) & (trips > 0)
    return {
        "format": "tntp",
        "zones": len(names) if zones is None else zones,
        "total_demand": _total(trips),
        "positive_pairs_between_zones": len(np.unique((origins * len(names) + destinations)[between])),
        "within_zone_demand": _total(trips[origins == destinations]),
        "notes": document.notes,
    }


def _total(trips: NDArray[np.float64]) -> float:
    return float(f"{math.fsum(trips):.14g}")  # without the noise of binary fractions
