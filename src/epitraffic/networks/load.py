"""A network from whatever the user has."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from epitraffic.networks.files.document import Document
from epitraffic.networks.network import Network
from epitraffic.networks.node_table import with_node_table
from epitraffic.networks.readers.objects import reader_of
from epitraffic.networks.readers.registry import read_document, refuse_settings
from epitraffic.networks.readers.table import read_table
from epitraffic.networks.records import Records, Weights
from epitraffic.networks.simple_graph import assemble
from epitraffic.networks.tables.load import frame_table, is_instance
from epitraffic.settings.errors import InputError
from epitraffic.settings.formats import FORMAT_SETTINGS
from epitraffic.settings.read_options import DEMAND_SETTINGS, NODE_SETTINGS, ReadOptions


def read_network(source: object, options: ReadOptions) -> Network:
    """The whole network in a file, a graph of networkx or igraph, a matrix, a DataFrame or a `Network`."""
    if options.nodes is None:
        refuse_settings(options, NODE_SETTINGS, "there is no table of nodes")
    with _collector_paused():
        network = _read(source, options)
    return network if options.nodes is None else with_node_table(network, options)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A reader makes millions of objects and no garbage; searching them again and again is what is not linear."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _read(source: object, options: ReadOptions) -> Network:
    if isinstance(source, Network):
        of_files = set(ReadOptions.model_fields) - {*NODE_SETTINGS, *DEMAND_SETTINGS, "directed"}
        refuse_settings(options, of_files, "the network is already read")
        return source if options.directed in (None, source.directed) else _redirected(source, options)
    if isinstance(source, str | os.PathLike):
        source = Document.open(source, options.encoding)
    if isinstance(source, Document):
        return assemble(read_document(source, options), source.label, options)
    if is_instance(source, "pandas", "DataFrame"):
        refuse_settings(options, set(FORMAT_SETTINGS) - {"source", "target"}, "a DataFrame has its columns already")
        if options.format not in (None, "edges", "matrix"):
            raise InputError(f"The format of a DataFrame is edges or matrix, not {options.format}.")
        table = frame_table(source, "DataFrame", options.decimal)
        return assemble(read_table(table, options), table.label, options)
    if found := reader_of(source):
        label, read = found
        refuse_settings(options, (*FORMAT_SETTINGS, "format"), f"the {label} is no file or table")
        return assemble(read(source, label, options), label, options)
    raise InputError(
        f"A network cannot be read from an object of type {type(source).__name__}. Pass the path of a file, "
        "a networkx or igraph graph, a square matrix or a DataFrame."
    )


def _redirected(network: Network, options: ReadOptions) -> Network:
    network = network.as_traffic()
    if network.directed == options.directed:
        return network
    before = network.provenance
    records = Records(
        before.format,
        network.names,
        network.sources.astype(np.int64),
        network.targets.astype(np.int64),
        network.directed,
        None if network.weights is None else Weights(before.weight_column, network.weights),
        two_way=np.ones(len(network.sources), bool),
        notes=list(before.notes),
    )
    turned = assemble(records, before.label, options)
    repeats = before.repeated_links + turned.provenance.repeated_links
    return replace(
        network,
        sources=turned.sources,
        targets=turned.targets,
        directed=turned.directed,
        weights=turned.weights,
        flows=turned.flows,
        provenance=replace(before, repeated_links=repeats, notes=turned.provenance.notes),
    )
