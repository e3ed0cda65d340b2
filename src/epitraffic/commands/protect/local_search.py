"""The strategy `spectral`, for nodes and links alike: grow a set by one target at a time, and swap its members."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from epitraffic.commands.protect.scores import lowest_first

Targets = tuple[int, ...]  # positions among the network's nodes, or its links


class LocalSearch(ABC):
    """`rankings` holds the simple strategies' targets, best first. The swaps from one start may try `trials` sets.

    Effort is counted and never timed, so that every machine chooses alike.
    """

    def __init__(self, rankings: Mapping[str, Targets], trials: int) -> None:
        self.rankings, self._trials = rankings, trials

    @abstractmethod
    def eigenvalues(self, sets: Sequence[Targets]) -> list[float]: ...

    @abstractmethod
    def candidates(self, chosen: Targets, most: int) -> Targets:
        """The targets that promise most beside those chosen."""

    @abstractmethod
    def extended(self, chosen: Targets) -> Targets:
        """With the best next target, if there is one."""

    def next_set(self, previous: Targets, budget: int) -> Targets:
        """From the set for one less. `degree` and `flow` are starts too, so it never loses to them."""
        starts = [self.extended(previous), self.rankings["degree"][:budget], self.rankings["flow"][:budget]]
        distinct = {frozenset(start): start for start in reversed(starts)}
        return self.best([self._swapped(start) for start in starts if start is distinct[frozenset(start)]])

    def best(self, sets: Sequence[Targets]) -> Targets:
        """Of equals, the first."""
        return sets[lowest_first(self.eigenvalues(sets))[0]]

    def _swapped(self, chosen: Targets) -> Targets:
        """Replace the member that is missed least, or the next, for as long as that lowers Λ."""
        left = self._trials
        while left >= 2 * len(chosen) > 0:
            rests, left = each_without_one(chosen), left - len(chosen)
            for at in lowest_first(self.eigenvalues(rests)):
                others = self.candidates(rests[at], 1 + self._trials // (3 * len(chosen)))
                left -= len(others)
                if (better := self.best([chosen, *((*rests[at], other) for other in others)])) != chosen or left <= 0:
                    break
            if better == chosen:
                break
            chosen = better
        return chosen


def each_without_one(chosen: Targets) -> list[Targets]:
    return [chosen[:at] + chosen[at + 1 :] for at in range(len(chosen))]
