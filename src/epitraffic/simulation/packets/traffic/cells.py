"""Agents sorted into square cells of the torus. An agent's neighbours lie in a block of cells around its own."""

import math
from typing import NamedTuple

import numpy as np

from epitraffic.compiled.compaction import SPARE
from epitraffic.compiled.jit import Array, Index, inline
from epitraffic.compiled.vectors import load, store

_LEAST_IN_A_CELL = 3  # on average, for cells of half a radius to be worth their number


class Cells(NamedTuple):
    across: int
    span: int  # from the middle of a block to its edge
    start: Array
    agents: Array  # by cell, row after row
    points: Array  # their coarse ones


def new_cells(size: int, radius: float) -> Cells:
    """The radius is a share of the side."""
    span = 2 if size * (radius / 2) ** 2 >= _LEAST_IN_A_CELL else 1
    across = min(int(span / radius * (1 - 1e-8)), math.isqrt(size))
    across, span = (across, span) if across > 2 * span else (1, 0)
    return Cells(across, span, np.zeros(across**2 + 2, np.int64), *np.zeros((2, size + SPARE), np.uint32))


@inline
def sort_into_cells(cells: Cells, x: Array, y: Array, points: Array) -> None:
    start = cells.start
    for cell in range(start.size):
        start[cell] = 0
    for agent in range(x.size):
        start[_cell_of(cells, x[agent], y[agent]) + 2] += 1
    for cell in range(2, start.size):
        start[cell] += start[cell - 1]
    for agent in range(x.size):
        following = _cell_of(cells, x[agent], y[agent]) + 1
        cells.agents[start[following]], cells.points[start[following]] = agent, points[agent]
        start[following] += 1


@inline
def line_of(cells: Cells, coordinate: Index) -> int:
    """The row or column."""
    return int(np.int64(coordinate) * cells.across >> 32)


@inline
def _cell_of(cells: Cells, x: Index, y: Index) -> int:
    return line_of(cells, y) * cells.across + line_of(cells, x)


@inline
def stretches(cells: Cells) -> int:
    """Each row of a block is two stretches of the sorted agents; the second is what wraps round the torus."""
    return 4 * cells.span + 2


@inline
def stretch(cells: Cells, row: int, column: int, number: int) -> tuple[int, int]:
    """Where one starts and stops, in the block around a cell."""
    across, left, right = cells.across, column - cells.span, column + cells.span + 1
    row += (number >> 1) - cells.span
    row += across * (int(row < 0) - int(row >= across))
    if number & 1:
        left, right = (left + across, across) if left < 0 else (0, max(right - across, 0))
    return cells.start[row * across + max(left, 0)], cells.start[row * across + min(right, across)]


@inline
def copy_block(cells: Cells, row: int, column: int, agents: Array, points: Array) -> int:
    """Put the block around a cell side by side, and return how many agents it holds."""
    size = 0
    for number in range(stretches(cells)):
        start, stop = stretch(cells, row, column, number)
        for at in range(start, stop, 8):
            store(agents, size + at - start, load(cells.agents, at))
            store(points, size + at - start, load(cells.points, at))
        size += stop - start
    return size
