"""The whole model, one packet and one hop at a time. It shares no code with the package.

Steps count from 0 after the warm-up. Entry t + 1 of a series is the state after step t.
"""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from statistics import fmean, pstdev

from reference.interventions import Intervention
from reference.paths import pair_chances
from reference.worlds import Agents, FixedGraph, draw

STATES = SUSCEPTIBLE, LATENT, INFECTED, RECOVERED, IMMUNE = (
    "susceptible",
    "latent",
    "infected",
    "recovered",
    "immune",
)

UNDRAWN = object()


@dataclass
class Settings:
    routing: str | None = None  # shortest on a graph, random among agents
    alpha: float = 0
    no_relay: Collection = ()
    packets: float | None = None
    rate: float = 1
    generation: str = "total"
    demand: dict | str | None = None
    capacity: float | dict = math.inf  # one for all, or by node
    eta: float | None = None
    buffer: float | dict = math.inf  # likewise
    own_mu: dict = field(default_factory=dict)
    susceptibility: dict = field(default_factory=dict)
    model: str = "sis"
    beta: float = 1
    mu: float = 1
    reinfection: bool = True
    waning: float | None = None
    onset: float | None = None
    immune: Collection = ()
    initial: int = 1
    initial_fraction: float | None = None
    initial_nodes: Collection | None = None
    warmup: int = 100
    steps: int = 100
    rate_schedule: dict = field(default_factory=dict)
    beta_schedule: dict = field(default_factory=dict)
    queue: str = "fifo"
    bandwidth: float | str | None = None  # a number, or an attribute of the links
    transmissibility: str | None = None
    durations: dict = field(default_factory=dict)  # by state, the chances of 1, 2, 3... steps
    log: list | None = None  # rows of step, origin, destination and packets
    period: int | None = None
    interventions: Collection = ()  # of dicts, with the targets named

    def __post_init__(self):
        if self.model not in ("si", "sis", "sir", "sirs", "seir", "packet-sir"):
            raise ValueError(f"no model {self.model}")
        if self.generation != "total" and (self.generation != "per-node" or self.demand):
            raise ValueError(f"no generation {self.generation} with demand {self.demand}")


@dataclass
class Packet:
    destination: object
    born: int
    infectious: bool
    ahead: list | None
    receiver: object = UNDRAWN


def simulate(network, runs, seed, **settings):
    """One dict of measures for each run, on a networkx graph or on dict(n=, side=, speed=, radius=)."""
    settings, rng = Settings(**settings), random.Random(seed)
    world = Agents(settings, rng, **network) if isinstance(network, dict) else FixedGraph(network, settings, rng)
    pairs = pair_chances(network, settings.demand) if settings.demand else None
    return [Run(world, pairs, settings, rng).play() for _ in range(runs)]


def factor(schedule, step):
    begun = [start for start in schedule if start <= step]
    return schedule[max(begun)] if begun and step >= 0 else 1


def ratio(top, bottom):
    return top / bottom if bottom else math.nan


class Run:
    def __init__(self, world, pairs, settings, rng):
        self.world, self.pairs, self.settings, self.rng = world, pairs, settings, rng
        self.nodes = world.nodes
        self.queues = {node: [] for node in self.nodes}
        self.state = {node: IMMUNE if node in settings.immune else SUSCEPTIBLE for node in self.nodes}
        self.history, self.held, self.steps_left = [], [], {}
        self.interventions = [Intervention(self.nodes, rng, **each) for each in settings.interventions]
        self.usual, self.immunised = world, set()
        self.forget_traffic()

    def forget_traffic(self):
        self.made, self.travel_times, self.link_hops, self.link_infections = Counter(), [], Counter(), Counter()
        self.load, self.receptions, self.count, self.drops = Counter(), Counter(), Counter(), Counter()

    def play(self):
        self.world = self.usual.changed(frozenset(), None)
        self.world.scatter()
        for step in range(-self.settings.warmup, 0):
            self.carry_traffic(step)
        self.forget_traffic()
        self.state.update(dict.fromkeys(self.initial_nodes(), INFECTED))
        self.record()
        for step in range(self.settings.steps):
            if self.interventions:
                self.intervene(step)
            exposed = self.carry_traffic(step)
            self.state = {node: self.next_state(node, exposed.get(node)) for node in self.nodes}
            self.record()
        return self.measures()

    def intervene(self, step):
        shares = {node: float(state == INFECTED) for node, state in self.state.items()}
        for each in self.interventions:
            each.switch(step, fmean(shares.values()), shares)
            self.immunised.update(each.next_doses())
            self.count["node_steps"] += len(each.on) * (each.action not in ("immunise", "reroute") and not each.links)
        closed = frozenset(link for each in self.acting("close") for link in each.closed(self.usual.graph))
        self.count["link_steps"] += len(closed)
        routing = max(
            ((each.start, at, each.routing) for at, each in enumerate(self.acting("reroute"))), default=[None]
        )
        world = self.usual.changed(closed, routing[-1])
        if world is not self.world:
            self.world = world
            for node, queue in self.queues.items():
                for packet in queue:
                    packet.ahead, packet.receiver = world.plan(node, packet.destination), UNDRAWN

    def acting(self, action):
        return [each for each in self.interventions if each.action == action and each.on]

    def factor_on(self, action, *nodes):
        return math.prod(
            [it.factor for it in self.interventions if it.action == action and not it.on.isdisjoint(nodes)]
        )

    def initial_nodes(self):
        settings = self.settings
        if settings.initial_nodes is not None:
            return settings.initial_nodes
        count = settings.initial
        if settings.initial_fraction is not None:
            count = max(1, round(settings.initial_fraction * len(self.nodes)))
        return self.rng.sample([node for node in self.nodes if node not in settings.immune], count)

    def record(self):
        self.history.append(self.state)
        self.held.append(sum(map(len, self.queues.values())))

    def happens(self, chance):
        return self.rng.random() < chance

    def carry_traffic(self, step):
        """Make and move packets. Returns the nodes that were exposed, each with the senders that exposed it."""
        self.world.move()
        new = []
        for source, destination in self.new_pairs(step):
            if self.interventions and not self.happens(self.factor_on("restrict", source, destination)):
                self.count["packets_not_made"] += 1
                continue
            infectious = self.settings.model == "packet-sir" and self.state[source] == INFECTED
            new.append((source, Packet(destination, step, infectious, self.world.plan(source, destination))))
            self.made[step] += 1
        self.join_queues(new)
        ill = {node for node, state in self.state.items() if state == INFECTED}
        lengths = {node: len(queue) for node, queue in self.queues.items()}
        self.load.update(lengths)

        hops = [hop for sender in self.nodes if lengths[sender] for hop in self.send(sender, lengths, ill)]

        exposed, beta = defaultdict(list), self.settings.beta * factor(self.settings.beta_schedule, step)
        arrivals = []
        for sender, receiver, packet in hops:
            chance = beta * self.settings.susceptibility.get(receiver, 1)
            if self.settings.transmissibility:
                chance *= self.usual.graph[sender][receiver][self.settings.transmissibility]
            if self.interventions:
                chance *= self.factor_on("shield", receiver) * self.factor_on("isolate", sender)
                chance *= receiver not in self.immunised
            if self.is_infectious_hop(sender, receiver, packet) and self.happens(chance):
                exposed[receiver].append(sender)
            self.link_hops[sender, receiver] += 1
            self.receptions[receiver] += 1
            if receiver != packet.destination:
                arrivals.append((receiver, packet))
                continue
            self.count["delivered"] += 1
            if step >= self.settings.steps // 2:
                self.travel_times.append(step - packet.born + 1)
        self.join_queues(arrivals)
        return exposed

    def send(self, sender, lengths, ill):
        """The hops that a node makes. With a bandwidth, it passes over packets whose link is full."""
        queue, capacity, limited = self.queues[sender], self.capacity(sender), self.settings.bandwidth is not None
        hops, room, gone = [], {}, set()
        for packet in self.in_order(sender) if capacity else ():
            routed = self.world.has_route(sender, packet.destination)
            if packet.receiver is UNDRAWN and (limited or capacity):
                packet.receiver = self.world.next_node(sender, packet, lengths, ill) if routed else None
            if not capacity:
                continue
            if (receiver := packet.receiver) is None:
                self.drop(sender)
                capacity -= routed and not limited
            else:
                if limited:
                    room.setdefault(receiver, self.whole(self.bandwidth(sender, receiver)))
                    if not room[receiver]:
                        continue
                    room[receiver] -= 1
                capacity, packet.receiver = capacity - 1, UNDRAWN
                hops.append((sender, receiver, packet))
            gone.add(id(packet))
        self.queues[sender] = [packet for packet in queue if id(packet) not in gone]
        return hops

    def in_order(self, node):
        queue, order = self.queues[node], self.settings.queue
        if order == "nearest":
            return sorted(queue, key=lambda packet: self.world.cost_left(node, packet.destination))
        return self.rng.sample(queue, len(queue)) if order == "random" else queue[::-1] if order == "lifo" else queue

    def bandwidth(self, sender, receiver):
        given = self.settings.bandwidth
        return self.usual.graph[sender][receiver][given] if isinstance(given, str) else given

    def join_queues(self, packets):
        """In order; of those that do not all fit at a node, a uniform choice."""
        by_node, buffer = defaultdict(list), self.settings.buffer
        for node, packet in packets:
            by_node[node].append(packet)
        for node, joining in by_node.items():
            room = (buffer.get(node, math.inf) if isinstance(buffer, dict) else buffer) - len(self.queues[node])
            while len(joining) > room:
                joining.pop(self.rng.randrange(len(joining)))
                self.drop(node)
            self.queues[node].extend(joining)

    def drop(self, node):
        self.count["dropped"] += 1
        self.drops[node] += 1

    def new_pairs(self, step):
        settings, n = self.settings, len(self.nodes)
        if settings.log:
            rows = [row[1:] for row in settings.log if row[0] == step % (settings.period or math.inf)]
            return [(start, end) for start, end, packets in rows for _ in range(self.whole(packets))]
        packets = settings.rate * n if settings.packets is None else settings.packets
        packets *= factor(settings.rate_schedule, step)
        if self.pairs:
            return [draw(self.rng, self.pairs) for _ in range(self.whole(packets))]
        if settings.generation == "per-node":
            sources = [i for i in range(n) for _ in range(self.whole(packets / n))]
        else:
            sources = [self.rng.randrange(n) for _ in range(self.whole(packets))]
        return [(self.nodes[i], self.nodes[(i + self.rng.randrange(1, n)) % n]) for i in sources]

    def whole(self, mean):
        return int(mean) + self.happens(mean % 1)

    def capacity(self, node):
        capacity, eta, degree = self.settings.capacity, self.settings.eta, self.usual.degree(node)
        if degree == 0:
            return 0
        if eta is not None:
            return math.ceil(1 + degree**eta)
        return capacity.get(node, math.inf) if isinstance(capacity, dict) else capacity

    def is_infectious_hop(self, sender, receiver, packet):
        """Whether the hop can expose its receiver. Cleans the packet on the way, where packets infect."""
        if self.settings.model != "packet-sir":
            return self.state[sender] == INFECTED
        if packet.infectious:
            self.count["hub_sent"] += self.state[sender] == INFECTED and sender in self.usual.hubs
            cleaners = [node for node in (sender, receiver) if self.state[node] == RECOVERED]
            if cleaners:
                self.count["hub_cleaned"] += cleaners[0] in self.usual.hubs
                packet.infectious = False
        return packet.infectious

    def next_state(self, node, exposed):
        state, settings, model = self.state[node], self.settings, self.settings.model
        if state == SUSCEPTIBLE and exposed:
            self.link_infections[self.rng.choice(exposed), node] += 1
            return LATENT if model == "seir" else INFECTED
        if state == LATENT and self.leaves(node, settings.onset):
            return INFECTED
        if state == INFECTED and model != "si" and self.leaves(node, settings.own_mu.get(node, settings.mu)):
            if model != "sis":
                return RECOVERED
            if exposed and settings.reinfection:
                self.link_infections[self.rng.choice(exposed), node] += 1
                return INFECTED
            return SUSCEPTIBLE
        if state == RECOVERED and model == "sirs" and self.leaves(node, settings.waning):
            return SUSCEPTIBLE
        return state

    def leaves(self, node, chance):
        """Whether a node's stay in its state ends in this step."""
        if not (chances := self.settings.durations.get(self.state[node])):
            return self.happens(chance)
        self.steps_left[node] = (self.steps_left.get(node) or draw(self.rng, dict(enumerate(chances, 1)))) - 1
        return not self.steps_left[node]

    def measures(self):
        n, steps, count = len(self.nodes), self.settings.steps, self.count
        late = steps // 2
        tallies = [Counter(states.values()) for states in self.history]
        shares = {state: [totals[state] / n for totals in tallies] for state in STATES}
        end, infected = tallies[-1], shares[INFECTED]
        in_flight = any(packet.infectious for queue in self.queues.values() for packet in queue)
        made_late = sum(self.made[step] for step in range(late, steps))
        by_node = {node: [states[node] for states in self.history] for node in self.nodes}
        return {
            "prevalence": fmean(infected[late + 1 :]),
            "peak": max(infected),
            "final_size": (end[LATENT] + end[INFECTED] + end[RECOVERED]) / n,
            "survival": float(end[LATENT] + end[INFECTED] > 0 or in_flight),
            "half_time": first(share >= 0.5 for share in infected),
            "travel_time": ratio(sum(self.travel_times), len(self.travel_times)),
            "order_parameter": ratio(self.held[-1] - self.held[late], made_late),
            "load_spread": pstdev(self.load[node] / steps for node in self.nodes),
            "delivered_share": ratio(count["delivered"], count["delivered"] + count["dropped"]),
            "hub_ratio": ratio(count["hub_sent"], count["hub_cleaned"]),
            **{name: count[name] for name in ("delivered", "dropped", "hub_sent", "hub_cleaned")},
            **{name: count[name] for name in ("node_steps", "link_steps", "packets_not_made")},
            "packets_dropped": count["dropped"],
            "link_hops": self.link_hops,
            "link_infections": self.link_infections,
            "doses": len(self.immunised),
            "made": self.made.total(),
            **shares,
            "packets": self.held,
            "receptions": {node: self.receptions[node] / steps for node in self.nodes},
            "drops": {node: self.drops[node] / steps for node in self.nodes},
            "time_infected": {node: states[1:].count(INFECTED) / steps for node, states in by_node.items()},
            "first_infection": {
                node: first(state in (LATENT, INFECTED) for state in states) for node, states in by_node.items()
            },
        }


def first(flags):
    return next((index for index, flag in enumerate(flags) if flag), math.nan)
