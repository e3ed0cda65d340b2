"""Any table, in text or in a workbook."""

from epitraffic.networks.files.document import Document
from epitraffic.networks.readers.edge_list import read_edges
from epitraffic.networks.records import Records
from epitraffic.networks.tables.delimited import split_text
from epitraffic.networks.tables.headings import trimmed
from epitraffic.settings.reading import Reading


def read(document: Document, reading: Reading) -> Records:
    return read_edges(trimmed(split_text(document, reading.delimiter, reading.decimal)), reading)
