"""The timing of one intervention, a switch at a time. It shares no code with the package."""

import math


class Intervention:
    """`on` holds the targets where it acts."""

    def __init__(self, everyone, rng, *, action, nodes=None, links=(), routing=None, alpha=0, **numbers):
        self.rng, self.action, self.links, self.targets = rng, action, links, list(nodes or everyone)
        self.routing = (("routing", routing), ("alpha", alpha))
        self.factor, self.pace, self.coverage = 0, math.inf, 1
        self.start, self.stop, self.trigger, self.detection = 0, math.inf, None, 1
        self.delay, self.lasts, self.release, self.local = 0, math.inf, -1, False
        assert numbers.keys() <= vars(self).keys()
        vars(self).update(numbers)
        self.on, self.on_from, self.steps_on = set(), {}, 0

    def switch(self, step, share, own_shares):
        if self.local:
            self.on = {node for node in self.targets if self.is_on(node, step, own_shares[node])}
        else:
            self.on = set(self.targets) if self.is_on("all", step, share) else set()

    def is_on(self, switch, step, share):
        if not self.start <= step < self.stop or self.trigger is None:
            return self.start <= step < self.stop
        since = self.on_from.get(switch, math.inf)
        if since < step and (step >= since + self.lasts or share <= self.release):
            del self.on_from[switch]
        if switch not in self.on_from and share >= self.trigger and self.rng.random() < self.detection:
            self.on_from[switch] = step + self.delay
        return self.on_from.get(switch, math.inf) <= step

    def next_doses(self):
        if self.action != "immunise" or not self.on:
            return []
        self.steps_on += 1
        return [
            node for turn, node in enumerate(self.targets, 1) if node in self.on and turn <= self.pace * self.steps_on
        ]

    def closed(self, graph):
        named = {*self.links, *([] if graph.is_directed() else (link[::-1] for link in self.links))}
        return [link for link in graph.edges if (link in named if self.links else self.on & set(link))]
