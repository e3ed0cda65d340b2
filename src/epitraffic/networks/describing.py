"""What was read, in counts and notes."""

from typing import Any

from epitraffic.networks.loading import read_network
from epitraffic.networks.network import Network
from epitraffic.settings.reading import Reading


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


def describe_source(source: object, reading: Reading) -> dict[str, Any]:
    """The description of a network, or of a TNTP trip table."""
    return describe(read_network(source, reading))
