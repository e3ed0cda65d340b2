"""A table with a row for each link, as SNAP, KONECT, Gephi, GMNS and spreadsheets write it."""

import re

from epitraffic.networks.readers.link_directions import direction_in_comments, names_a_direction, read_direction_column
from epitraffic.networks.readers.odd_names import note_odd_names, note_rounded_ids, with_zeros_restored
from epitraffic.networks.records import Records, number_nodes
from epitraffic.networks.tables.cells import fold, shown, whole
from epitraffic.networks.tables.header import count_title_rows, names_ends, with_header, without_title
from epitraffic.networks.tables.link_ends import link_ends
from epitraffic.networks.tables.table import Table
from epitraffic.networks.tables.totals import may_label_totals, without_total_rows
from epitraffic.networks.weights import column_weights
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions

_KONECT = re.compile(r"\s*%\s*(sym|asym|bip)\b")


def read_edges(table: Table, options: ReadOptions) -> Records:
    chosen = {fold(name) for name in (options.source, options.target, options.weight) if name}
    named = {name for name in chosen if not name.isdigit() and name != "none"}
    konect = _KONECT.match(table.comments[0]) if table.comments else None
    header = options.header
    if table.header is None and header is not False and not konect and (rest := _below_counts(table, header)):
        table, header = rest, False
    table = with_header(table, lambda row: names_ends(row) or (bool(named) and named <= set(map(fold, row))), header)
    if not len(table):
        raise InputError(f"{table.label} has a header but no links.")
    if table.width < 2:
        raise table.error(0, "a link needs two nodes, but there is one field. See --delimiter and --format.")
    ends = link_ends(table, options.source, options.target)
    written = {*map(str, table.column(ends[0])), *map(str, table.column(ends[1]))}
    table = without_total_rows(table, ends) if may_label_totals(written) else table
    cure = " If a row is a node and its neighbours, use --format adjlist or metis." * (table.header is None)
    table.check_widths(max(ends) + 1 if table.header else None, cure)
    starts, stops = table.names(ends[0], "source"), table.names(ends[1], "target")
    if konect and konect[1] == "bip":
        starts, stops = [f"L{name}" for name in starts], [f"R{name}" for name in stops]
        table.notes.append("The two sides of this bipartite network are numbered apart: L1, L2, R1, R2 and so on.")
    weight = options.weight or ("3" if konect and table.width > 3 else None)  # Its fourth field is a time.
    try:
        note_rounded_ids(written, table.notes)
        if table.own_labels is None and any(name[:1] == "0" != name for name in written):
            starts, stops = with_zeros_restored(starts, stops, table.notes)
        records = Records("edges", *number_nodes(starts, stops, table.notes), notes=table.notes)
    except TypeError as error:
        raise InputError(f"{table.label} holds a value that cannot name a node: {error}.") from None
    records.weights = column_weights(table, ends, weight)
    records.take_columns(table, ends)
    records.directed = konect[1] == "asym" if konect else direction_in_comments(table.comments)
    read_direction_column(table, records)
    note_odd_names(records.names, table.notes)
    records.from_to = names_a_direction(table, ends)
    return records


def _below_counts(table: Table, header: bool | None) -> Table | None:
    """The links, if a line or two above them only count the nodes and links."""
    titles = count_title_rows(table)
    skipped = 2 if table.filled_widths[titles : titles + 2].tolist() == [1, 1] else 1
    cells = [str(cell) for row in range(titles, min(titles + skipped, len(table))) for cell in table.row(row)]
    counts = [count for count in map(whole, cells) if count is not None]
    rest = table.rows(slice(titles + skipped, None))
    if len(counts) != len(cells) or len(rest) < 2 or rest.width < 2:
        return None
    alike = skipped == 1 and len(counts) == rest.width
    if len(counts) == 3 and (counts[0] == counts[1] or not alike):  # a matrix's size, or a code after the counts
        counts, alike = counts[1:] if counts[0] == counts[1] else counts[:2], False
    if len(counts) > 2 or (len(counts) == 2 and not {len(rest), len(rest) / 2} & set(counts)):
        return None
    nodes = set(map(str, rest.column(0) + rest.column(1)))
    highest = max(whole(name) or 0 for name in nodes)
    sizes = {len(nodes), highest, highest + 1}
    if len(counts) == 1:
        fits = counts[0] in (*sizes, len(rest))
    else:
        n, m = counts
        fits = m == len(rest) and n in sizes and n >= highest
        if len(rest) > 5 or not alike:  # In a shorter list, the first link could meet these by chance.
            fits |= (n in sizes and len(rest) in (m, 2 * m)) or (m in sizes and len(rest) == n)
            fits |= m == len(rest) and n > highest and (m > highest or not alike)
    if not fits:
        return None
    text = shown(" ".join(cells))
    if alike and not header and nodes.issuperset(cells):
        raise table.error(
            titles, f"{text} may count the nodes and links, or be a link. Skip it with --header, or use --no-header."
        )
    without_title(table, titles)
    table.notes.append(f"{text} was taken to count the nodes or links, and skipped. If it is a link, use --no-header.")
    return rest
