"""DIMACS: a problem line such as 'p sp 3 2', then a line for each link."""

import re
from dataclasses import replace

from epitraffic.networks.files.document import Document, check_node_count
from epitraffic.networks.records import Records, node_numbers, numbered
from epitraffic.networks.tables.cells import Notation, shown
from epitraffic.networks.tables.table import Table
from epitraffic.networks.weights import column_weights
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions

_PROBLEM = re.compile(r"^[ \t]*p[ \t]+([a-z_]+)[ \t]+(\d{1,18})[ \t]+(\d{1,18})\b", re.IGNORECASE | re.MULTILINE)
_COLUMNS = {"sp": ["length"], "max": ["capacity"], "min": ["low", "capacity", "cost"], "asn": ["cost"]}
_NO_LINK = set("cCpPnvdxs#%")  # comments, the problem, and facts about nodes


def fits(document: Document) -> bool:
    """Unlike a table of nodes called p and c, the file has no other line that starts with p."""
    return len(re.findall(r"\n[ \t]*[pP]\s", "\n" + document.text)) == 1


def read(document: Document, options: ReadOptions) -> Records:
    problem = _PROBLEM.search(document.text)
    if problem is None:
        raise InputError(f"{document.label} lacks the problem line of DIMACS, such as 'p sp 3 2'.")
    size, declared = int(problem[2]), int(problem[3])
    check_node_count(size, document.label)
    lines = enumerate(map(str.split, document.text.split("\n")), 1)
    rows = (
        (number, ["e", *words] if words[0].isdigit() else words)  # The PACE challenges leave out the letter.
        for number, words in lines
        if words and words[0][0] not in _NO_LINK
    )
    table = Table.of(document.label, rows, notation=Notation(options.decimal), notes=document.notes)
    letters = table.column(0)
    for row, letter in enumerate(letters):
        if letter not in ("a", "e") or letter != letters[0]:
            raise table.error(row, f"links all start with 'a' or all with 'e', not with {shown(letter)}.")
    directed = letters[:1] == ["a"]
    if len(table) < declared and (directed or 2 * len(table) != declared):  # Some count an edge at both ends.
        raise InputError(f"{document.label} declares {declared:,} links but holds {len(table):,}. Is it cut short?")
    if len(table) > declared:
        table.notes.append(f"All {len(table):,} links were read, though {declared:,} are declared.")
    header = ["", "source", "target", *_COLUMNS.get(problem[1].lower(), ["weight"])]
    table = replace(table, header=header[: max(table.width, 3)])
    table.check_widths()
    ends = node_numbers(table, 1, size), node_numbers(table, 2, size)
    weights = column_weights(table, (1, 2), options.weight)
    records = Records("dimacs", numbered(size), *ends, directed, weights, notes=table.notes)
    records.take_columns(table, (0, 1, 2))
    return records


def coordinate_table(document: Document) -> Table | None:
    """The lines 'v node x y' of a coordinate file, if the document is one."""
    if not re.match(r"(?:\s*+c\b[^\n]*+)*+\s*+p\s+aux\s+sp\s+co\b", document.text):
        return None
    lines = enumerate(map(str.split, document.text.split("\n")), 1)
    rows = ((number, words[1:]) for number, words in lines if words[:1] == ["v"])
    return Table.of(document.label, rows, header=["node", "x", "y"], notes=document.notes)
