"""The links to close. Traffic goes around them, so each set that is tried takes a whole computation of the flows."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from epitraffic.commands.protect.detours import Detours
from epitraffic.commands.protect.local_search import LocalSearch, Targets, each_without_one
from epitraffic.commands.protect.scores import TIE, Scorer, contacts_at, shuffled
from epitraffic.routing.topology import Topology
from epitraffic.settings.point import Point
from epitraffic.simulation.rankings import by_link, eigenvectors, highest_first
from epitraffic.studies.execute.cache import Cache
from epitraffic.studies.plan.jobs import Arrays
from epitraffic.studies.plan.sources import Source

_LONGEST_SHORTLIST, _SHORTEST_SHORTLIST, _ARC_VISITS = 100, 3, 300_000_000  # for each link that is added
_SAMPLING_VISITS = 10_000_000  # a sample of the flows costs about as much as this many
_MOST_SWAP_TRIALS, _VISITS_TO_SWAP = 100, 50_000_000
_TRIED_AGAIN, _TRIED_ANEW = 2, 1
_THOROUGH_UP_TO = 20  # links; trying each one's removal at every budget takes the square of that


class LinkSearch(LocalSearch):
    """`shortlist` is how many links are tried for each one that is added."""

    def __init__(self, scorer: Scorer, point: Point, budget: int) -> None:
        self._scorer, self._point, self._budget = scorer, point, budget
        visits = scorer.arc_visits * (1 if point.routing == "shortest" else 3)
        visits += _SAMPLING_VISITS * (point.flows == "sampled" or not point.least_cost)
        self.shortlist = int(np.clip(_ARC_VISITS // visits, _SHORTEST_SHORTLIST, _LONGEST_SHORTLIST))
        self._gains: dict[int, float] = {}  # by link, the fall of Λ when it was last tried
        [ranked] = scorer.run("Ranking links", _rank_links, [point], budget)
        rankings = {strategy: tuple(links.tolist()) for strategy, links in ranked.items()}
        super().__init__(rankings, min(_VISITS_TO_SWAP // visits, _MOST_SWAP_TRIALS))

    def spectral_sets(self, *, each_budget: bool = True) -> list[Targets]:
        """By budget, from 0. A set is smaller than its budget where no further link helps.

        Without `each_budget`, only the last set of a large network is held against the rankings.
        """
        sets, thorough = [Targets()], _THOROUGH_UP_TO * (not self._scorer.is_large)
        last = min(self._budget, len(self._scorer.topology.graph.sources))
        for budget in range(1, last + 1):
            is_step = self._scorer.is_large and not each_budget and budget < last
            chosen = self.best([sets[-1], self.extended(sets[-1]) if is_step else self.next_set(sets[-1], budget)])
            sets.append(self.pruned(chosen) if budget <= thorough or budget == last else chosen)
        return sets

    def pruned(self, chosen: Targets) -> Targets:
        """Without the links that do harm, or no good, beside the others."""
        while (better := self.best([*each_without_one(chosen), chosen])) != chosen:
            chosen = better
        return chosen

    def in_order(self, chosen: Targets) -> Targets:
        """Each time the link that helps most next, for whoever closes them one by one. If large, as they were found."""
        done = Targets()
        while len(done) < min(len(chosen), _THOROUGH_UP_TO) and not self._scorer.is_large:
            done = self.best([(*done, link) for link in chosen if link not in done])
        return (*done, *(link for link in chosen if link not in done))

    def eigenvalues(self, sets: Sequence[Targets]) -> list[float]:
        points = [with_closed(self._scorer.topology, self._point, links) for links in ((), *sets)]
        before, *scores = self._scorer.scores("Closing links", points)
        # Greedy routing drops packets at dead ends. That lowers Λ, but is no protection.
        least = before.delivered_share * (1 - TIE)
        return [score.eigenvalue if score.delivered_share >= least else math.nan for score in scores]

    def candidates(self, chosen: Targets, most: int) -> Targets:
        topology = self._scorer.topology
        point = with_closed(topology, self._point, chosen)
        [found] = self._scorer.run("Closing links", _shortlist_links, [point], self.shortlist)
        return tuple(np.delete(np.arange(len(topology.graph.sources)), chosen)[found["links"][:most]].tolist())

    def extended(self, chosen: Targets) -> Targets:
        links = self.candidates(chosen, self.shortlist)
        if self._scorer.is_large and self._gains:
            # There one closure hardly changes what another gains, so only the best so far are tried again.
            known = sorted((link for link in links if link in self._gains), key=lambda link: -self._gains[link])
            links = (*known[:_TRIED_AGAIN], *[link for link in links if link not in self._gains][:_TRIED_ANEW])
        before, *after = self.eigenvalues([chosen, *(sets := [(*chosen, link) for link in links])])
        self._gains |= zip(links, np.nan_to_num(before - np.array(after), nan=-math.inf).tolist(), strict=True)
        return self.best(sets or [chosen])


def link_names(topology: Topology, links: Sequence[int]) -> list[list[Any]]:
    network = topology.graph
    return list(network.names[np.column_stack([network.sources, network.targets])[list(links)]].tolist())


def with_closed(topology: Topology, point: Point, links: Targets) -> Point:
    """The links stand sorted, so that plans with the same links are the same point."""
    named = ((str(start), str(end)) for start, end in link_names(topology, sorted(links)))
    return point.model_copy(update={"closed": (*point.closed, *named)})


def _rank_links(cache: Cache, source: Source, point: Point, count: int) -> Arrays:
    """Down each strategy's ranking of the links as they are now, passing over those that would cut a pair off."""
    topology, flows = cache.topology(source, point), contacts_at(cache, source, point).flows.matrix
    network, ones = topology.graph, np.ones(len(topology))
    orders = {
        "random": shuffled(source, "links", len(network.sources)),
        "degree": highest_first(network.degrees[network.sources] * network.degrees[network.targets]),
        "flow": highest_first(by_link(topology, flows, ones, ones)),
    }
    chosen = {}
    for strategy, order in orders.items():
        detours, links = Detours(topology, source.demand is not None), []
        for link in islice(detours.spare(order), count):
            cache.threads.check()
            detours.close(link)
            links.append(link)
        chosen[strategy] = np.array(links, int)
    return chosen


def _shortlist_links(cache: Cache, source: Source, point: Point, length: int) -> Arrays:
    """The links that can close and would lower Λ most, to first order, if their traffic vanished."""
    topology = cache.topology(source, point)
    if cache.flows(source, point) is None:
        return {"links": np.zeros(0, int)}
    _, left, right = eigenvectors(matrix := contacts_at(cache, source, point).matrix)
    order = highest_first(by_link(topology, matrix, left, right))
    return {"links": np.fromiter(islice(Detours(topology, source.demand is not None).spare(order), length), int)}
