"""Rows of totals in a table that has a row for each pair of nodes."""

from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.tables.cells import is_total, words_of
from epitraffic.networks.tables.table import Table
from epitraffic.settings.errors import InputError

_MOST_AMOUNTS = 20

Mask = NDArray[np.bool_]
Values = NDArray[np.float64]


def may_label_totals(names: Iterable[Any]) -> bool:
    return any(not name or (not name.isdigit() and is_total(name)) for name in map(str, names))


def without_total_rows(table: Table, ends: tuple[int, int]) -> Table:
    sides = [list(map(str, table.column(end))) for end in ends]
    labels = list({*sides[0], *sides[1]})

    def amounts() -> Iterator[Values]:
        for column in [at for at in range(table.width) if at not in ends][:_MOST_AMOUNTS]:
            with suppress(InputError):
                yield table.numbers(column, "amount")

    code = {label: index for index, label in enumerate(labels)}
    starts, stops = (np.fromiter(map(code.__getitem__, side), np.int64, len(side)) for side in sides)
    totals = total_rows(labels, starts, stops, amounts())
    table.note_totals(totals)
    return table.rows(~totals)


def total_rows(
    labels: Sequence[str],
    starts: NDArray[Any],
    stops: NDArray[Any],
    columns: Iterable[Values],
    nodes: Container[str] = (),
) -> Mask:
    """Which rows hold totals or subtotals. Their ends are positions in `labels`; one of `nodes` labels no total.

    'ALL' is also an airport, so a row that could be a link counts only if its amount is the sum of others.
    """
    blank = np.array([not label for label in labels], bool)
    total = np.array([label not in nodes and is_total(label) for label in labels], bool)
    named = ~(blank | total)
    worded = np.array([label not in nodes and "total" in words_of(label) for label in labels], bool) | total
    plain = named[starts] & named[stops]
    if plain.all() or not plain.any():
        return np.zeros(len(starts), bool)
    totals = total[starts] & (starts == stops)
    totals |= (worded[starts] & blank[stops]) | (blank[starts] & worded[stops])  # 'Ayr Total', as in Excel's subtotals
    kinds = [
        (~named[starts] & ~named[stops] & ~totals, np.zeros(len(starts), np.int8)),
        (named[starts] & total[stops], starts),
        (total[starts] & named[stops], stops),
    ]
    if doubtful := [(rows, group) for rows, group in kinds if rows.any()]:
        for column in columns:
            amounts = np.nan_to_num(column, posinf=0, neginf=0) / 1e9  # so that no sum overflows
            for rows, group in doubtful:
                totals |= rows & _add_up(amounts, rows, plain, group)
    return totals


def _add_up(amounts: Values, rows: Mask, plain: Mask, group: NDArray[Any]) -> bool:
    """Whether each of `rows` holds the sum of the plain rows of its group, and some of these are several."""
    sums, parts = (np.bincount(group, weights * plain)[group[rows]] for weights in (amounts, amounts != 0))
    return bool(parts.max() > 1 and np.allclose(amounts[rows], sums, rtol=0.005, atol=0))  # Tables are rounded.
