"""Rows of totals in a table that has a row for each pair of nodes."""

from collections.abc import Container
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.tables.cells import is_total
from epitraffic.networks.tables.table import Table
from epitraffic.settings.errors import InputError

_MOST_AMOUNTS = 20


def without_total_rows(table: Table, ends: tuple[int, int], nodes: Container[str] = ()) -> Table:
    """Drop the rows of totals and subtotals. One of `nodes` is never the label of a total.

    'ALL' is also an airport, so a row that could be a link is dropped only if its amount is the sum of others.
    """
    sides = [np.fromiter(map(str, table.column(end)), object, len(table)) for end in ends]
    labels = {name for side in sides for name in set(side) if name not in nodes and is_total(name)}
    blank = [side == "" for side in sides]
    labelled = [np.fromiter(map(labels.__contains__, side), bool, len(side)) for side in sides]
    nameless = [one | other for one, other in zip(blank, labelled, strict=True)]
    plain = ~(nameless[0] | nameless[1])
    if plain.all() or not plain.any():
        return table
    totals = (labelled[0] | labelled[1]) & nameless[0] & nameless[1]
    groups = [blank[0] & blank[1], labelled[1] & ~nameless[0], labelled[0] & ~nameless[1]]
    for column in [at for at in range(table.width) if at not in ends][:_MOST_AMOUNTS]:
        with suppress(InputError):
            amounts = np.nan_to_num(table.numbers(column, "amount"), posinf=0, neginf=0) / 1e9  # No sum overflows.
            for rows, key in zip(groups, (np.zeros(len(table), object), *sides), strict=True):
                totals |= rows & _add_up(amounts, rows, plain, key)
    return table.without_totals(totals)


def _add_up(
    amounts: NDArray[np.float64], rows: NDArray[np.bool_], plain: NDArray[np.bool_], key: NDArray[np.object_]
) -> bool:
    """Whether each of `rows` holds the sum of the plain rows that share its key, and some of these are several."""
    if not rows.any():
        return False
    group = np.unique(key, return_inverse=True)[1]
    sums, parts = (np.bincount(group, weights * plain)[group[rows]] for weights in (amounts, amounts != 0))
    return bool(parts.max() > 1 and np.allclose(amounts[rows], sums, rtol=0.005, atol=0))  # Tables are rounded.
