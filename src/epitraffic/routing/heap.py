"""A binary heap of nodes by cost. A node may stand in it more than once."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, Index, inline

_ONE = np.uint64(1)


class Heap(NamedTuple):
    keys: Array  # the root is at 1
    nodes: Array
    bits: Array  # the keys' own memory; whole numbers are quicker to compare, and no key is negative


def new_heap(room: int) -> Heap:
    keys = np.empty(room + 3)
    return Heap(keys, np.empty(room + 3, np.uint32), keys.view(np.uint64))


@inline
def push(heap: Heap, size: int, key: float, node: Index) -> int:
    """Add a node to a heap of `size` entries, and return the new size."""
    _lift(heap, np.uint64(size + 1), key, node)
    return size + 1


@inline
def pop(heap: Heap, size: int) -> int:
    """Remove the root, and return the new size."""
    last = np.uint64(size)
    key, node = heap.keys[last], heap.nodes[last]
    heap.keys[last] = np.inf
    # Sinking the hole to the bottom takes no branch on the keys, and the last entry seldom rises far.
    hole, child = _ONE, _ONE + _ONE
    while child < last:
        child += np.uint64(heap.bits[child + _ONE] < heap.bits[child])
        heap.keys[hole], heap.nodes[hole] = heap.keys[child], heap.nodes[child]
        hole, child = child, child + child
    if size > 1:
        _lift(heap, hole, key, node)
    return size - 1


@inline
def _lift(heap: Heap, hole: np.uint64, key: float, node: Index) -> None:
    while hole > _ONE and heap.keys[hole >> _ONE] > key:
        heap.keys[hole], heap.nodes[hole] = heap.keys[hole >> _ONE], heap.nodes[hole >> _ONE]
        hole >>= _ONE
    heap.keys[hole], heap.nodes[hole] = key, node
