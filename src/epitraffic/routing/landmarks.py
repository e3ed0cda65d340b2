"""A bound on the hops of each pair in a small world: no shortest path is longer than the way through a hub.

Thinning makes a packet for a live hop that its path may be too short to have. The bound spares most such searches.
"""

import numpy as np

from epitraffic.compiled.intrinsics import lowest_bit, prefetch
from epitraffic.compiled.jit import Array, Index, inline, kernel
from epitraffic.routing.costs import CostedArcs, is_symmetric
from epitraffic.routing.diameter import SMALL_WORLD_HOPS

_HUBS = 16
_FAR = 127
NO_LANDMARKS = np.zeros((0, _HUBS), np.uint8)


def find_landmarks(outgoing: CostedArcs, incoming: CostedArcs) -> Array:
    """By node, the hops to each of the largest hubs. Empty unless only hops count, both ways, and all are near."""
    size = len(outgoing.relays)
    if outgoing.cost.size or size <= _HUBS or not is_symmetric(outgoing, incoming):
        return NO_LANDMARKS
    degrees = np.diff(outgoing.first).astype(np.int64)
    hubs = np.sort(np.partition(degrees * size + np.arange(size), -_HUBS)[-_HUBS:]) % size
    hops, seen = np.full((size, _HUBS), _FAR, np.uint8), np.zeros(size, np.uint16)
    hops[hubs, np.arange(_HUBS)], seen[hubs] = 0, 1 << np.arange(_HUBS)
    for level in range(1, 3 * SMALL_WORLD_HOPS):
        before, seen = seen, seen.copy()
        _spread(outgoing.first, outgoing.far, before, seen, hops, level)
        if np.array_equal(before, seen):
            return hops
        if level == SMALL_WORLD_HOPS and np.count_nonzero(seen) < size / 2:
            break
    return NO_LANDMARKS


def longest_way_through(landmarks: Array) -> int | None:
    """A bound on the hops of every shortest path; None unless a hub reaches all nodes."""
    farthest = int(landmarks[:, -1].max()) if landmarks.size else _FAR
    return 2 * farthest if farthest < _FAR else None


@inline
def may_exceed(landmarks: Array, origin: Index, destination: Index, hops: int) -> bool:
    """Whether a pair's shortest paths may have more than so many hops."""
    least = np.uint8(_FAR)
    for hub in range(_HUBS):
        least = min(least, np.uint8(landmarks[origin, hub] + landmarks[destination, hub]))
    return bool((hops < least) | (least == _FAR))


@inline
def expect(landmarks: Array, node: Index) -> None:
    prefetch(landmarks, _HUBS * np.int64(node))


@kernel
def _spread(first: Array, far: Array, before: Array, seen: Array, hops: Array, level: int) -> None:
    """A bit of `seen` stands for each hub within `level` hops."""
    for node in range(seen.size):
        if before[node] != 2**_HUBS - 1:
            near = np.uint64(before[node])
            for arc in range(np.uint64(first[node]), np.uint64(first[node + 1])):
                near |= before[far[arc]]
            seen[node], new = near, near ^ before[node]
            while new:
                hops[node, lowest_bit(new)] = level
                new &= new - np.uint64(1)
