"""The table of links: their traffic, how full they are, and the infections that they carry."""

from typing import Any

import numpy as np

from epitraffic.analysis.theory import Theory
from epitraffic.compiled.jit import Array


def link_columns(
    theory: Theory, case: int, draw: int, hops: Array | None = None, infections: Array | None = None
) -> dict[str, Any]:
    """By arc, `hops` are the measured ones of a step, and `infections` those of an outbreak."""
    (job, arrays, lane), topology = theory.pieces[case][draw], theory.topology(case, draw)
    point, network, arcs = job.points[lane], topology.graph, topology.outgoing
    count = len(network.sources)
    flows = theory.experiment.cache.flows(job.source, point, job.aside) if "received" in arrays else None
    shares = flows.matrix[arcs.near, arcs.far] if flows else np.full(len(arcs.far), np.nan)
    hops = shares * theory.by_draw("packets")[draw, case] if hops is None else hops
    bandwidths, factors = topology.bandwidths(point), topology.transmissibilities(point)
    bandwidths = np.full(count, np.nan) if bandwidths is None else np.where(np.isinf(bandwidths), np.nan, bandwidths)

    def busier_way(by_arc: Array) -> Array:
        return np.asarray(by_arc[np.argsort(arcs.link, kind="stable")].reshape(count, -1).max(axis=1))

    with np.errstate(divide="ignore"):
        jams_at = bandwidths / (len(network) * busier_way(shares))
    return {
        "network": draw,
        "source": network.names[network.sources],
        "target": network.names[network.targets],
        **{name: network.link_values[name].astype(object) for name in ["layer"] if name in network.link_values},
        "bandwidth": bandwidths,
        "transmissibility": 1.0 if factors is None else factors,
        "traffic": np.bincount(arcs.link, hops, count),
        "bandwidth_use": busier_way(hops) / bandwidths,
        "congestion_rate": jams_at,
        **({} if infections is None else {"transmissions": np.bincount(arcs.link, infections, count)}),
    }
