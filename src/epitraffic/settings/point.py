"""The settings of the model. One `Point` is one row of a sweep."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, InstanceOf, ValidationInfo

from epitraffic.settings.contagions import (
    CONTAGIONS,
    RATES,
    Contagion,
    can_reinfect,
    from_table,
    is_endemic,
    stays_of,
    with_mean_stays,
)
from epitraffic.settings.durations import Stay, stays_in
from epitraffic.settings.errors import InputError
from epitraffic.settings.group import Group, Links, Names, items_in
from epitraffic.settings.interventions import Terms
from epitraffic.settings.limits import MOST_STEPS
from epitraffic.settings.links import layers_in, number_or_column
from epitraffic.settings.routings import ROUTINGS, BuiltInRouting, Routing, routing_of
from epitraffic.settings.rules import Rule
from epitraffic.settings.scenarios import Scenario
from epitraffic.settings.step_length import step_length_in
from epitraffic.settings.tags import NotWithPlaces, Tag

MOST_PACKETS = 500_000_000
_OF_QUEUES = NotWithPlaces("with places, travellers arrive at once and never queue")
_OF_HOPS = NotWithPlaces("with places, nobody is infected on the way")
_OF_FORMULAS = NotWithPlaces("the formulas for packets do not apply to places")
_OF_SOURCES = NotWithPlaces("with places, each person sets out by chance")
_OF_REINFECTION = NotWithPlaces("with places, only people who are susceptible at the start of a step are exposed in it")


def _model(value: Any) -> Any:
    if isinstance(value, Mapping):
        value = from_table(value)
    if isinstance(value, Contagion) and value.name in CONTAGIONS:
        raise InputError(f"model: '{value}' is the name of a built-in model. Give yours another name.")
    return value


def _text(value: Any) -> str:
    return str(value).strip()


def _schedule(value: Any, context: ValidationInfo) -> tuple[tuple[int, float], ...]:
    try:
        entries = value.items() if isinstance(value, Mapping) else items_in(value)
        pairs = [entry.split(":") if isinstance(entry, str) else entry for entry in entries]
        changes = sorted((int(str(step)), float(factor)) for step, factor in pairs)
    except (TypeError, ValueError):
        changes = [(-1, 0.0)]
    if len(dict(changes)) < len(changes) or not all(step >= 0 and 0 <= by < 1e9 for step, by in changes):
        raise InputError(
            f"{context.field_name} cannot be '{value}'. Give distinct steps with factors, none negative, "
            "as in 50:0.2,120:1."
        )
    return tuple(changes)


Schedule = Annotated[tuple[tuple[int, float], ...], BeforeValidator(_schedule)]
if TYPE_CHECKING:
    BuiltInModel = str
else:
    BuiltInModel = Literal[*CONTAGIONS]


class Point(Group):
    """The model"""

    model: Annotated[BuiltInModel | InstanceOf[Contagion], BeforeValidator(_model), Tag.CONTAGION] = Field(
        "sis", description="The contagion; in Python or a study file, also one of your own."
    )
    routing: BuiltInRouting | InstanceOf[Rule] | None = Field(
        None, description="How packets find their way. Default: shortest; random for mobile agents."
    )
    alpha: float | None = Field(
        None,
        description="The routing's parameter α. Default: "
        + ", ".join(f"{each.alpha:g} for {name}" for name, each in ROUTINGS.items() if each.alpha is not None)
        + ".",
    )
    demand: Annotated[Any, Tag.DISTANCE] = Field(
        None,
        description="Origin-destination table, or 'links' for single hops in proportion to link weights. "
        "Default: all pairs alike.",
    )
    time: Annotated[str | None, BeforeValidator(_text), Tag.ONE_VALUE, Tag.DISTANCE] = Field(
        None,
        description="Column of times, which makes the demand a log; with demand 'links', the network is the log.",
    )
    step_length: Annotated[str | None, BeforeValidator(step_length_in), Tag.ONE_VALUE, Tag.DISTANCE] = Field(
        None, description="Length of a step: a number in the unit of the times, or as 15min. Default: 1, or a day."
    )
    start_date: Annotated[str | None, BeforeValidator(_text), Tag.ONE_VALUE, Tag.TIME] = Field(
        None, description="Date of step 0, as 2020-01-10, for the series and plots. A log has its own."
    )
    generation: Annotated[Literal["total", "per-node"], Tag.RUNS, _OF_SOURCES] = Field(
        "total", description="Whether packets start at uniform sources, or each node makes an equal share."
    )
    capacity: Annotated[int | None, _OF_QUEUES] = Field(
        None, ge=1, le=10**9, description="Packets that a node can send in a step. Default: no limit."
    )
    eta: Annotated[float | None, _OF_QUEUES] = Field(
        None, description="Give a node of degree k the capacity ceil(1 + k^eta)."
    )
    buffer: Annotated[int | None, Tag.RUNS, _OF_QUEUES] = Field(
        None, ge=1, le=10**9, description="Packets that a node's queue can hold; more are dropped. Default: no limit."
    )
    queue: Annotated[Literal["fifo", "lifo", "random", "nearest"], Tag.RUNS, _OF_QUEUES] = Field(
        "fifo", description="Which packet a node sends next: the first or last to join, any, or that nearest its end."
    )
    bandwidth: Annotated[float | str | None, BeforeValidator(number_or_column), _OF_QUEUES] = Field(
        None,
        description="Packets that a link carries in a step, each way: a number, or a column of the links. "
        "Default: no limit.",
    )
    bandwidth_factor: Annotated[float | None, _OF_QUEUES] = Field(
        None, gt=0, description="Turns the unit of the bandwidths into packets a step. Default: 1."
    )
    bandwidth_default: Annotated[float | None, _OF_QUEUES] = Field(
        None, gt=0, description="The bandwidth of a link whose cell is empty or 0, in the column's unit."
    )
    transmissibility: Annotated[float | str | None, BeforeValidator(number_or_column), Tag.CONTAGION, _OF_HOPS] = Field(
        None, description="Factor on beta for hops over a link: a number, or a column of the links. Default: 1."
    )
    layer: Annotated[str | None, BeforeValidator(_text), Tag.ONE_VALUE, Tag.DISTANCE] = Field(
        None, description="Column that sorts the links into layers, such as road and rail."
    )
    layers: Annotated[Any, BeforeValidator(layers_in), Tag.DISTANCE] = Field(
        (),
        description="For each layer, factors on cost and transmissibility, and its bandwidth, as in "
        "'road:bandwidth=5;rail:cost=0.5,transmissibility=2'.",
    )
    rate: Annotated[float | None, Tag.RATE, Tag.DISTANCE] = Field(
        None, gt=0, description="Packets made each step, for each node. Default: 1."
    )
    packets: Annotated[float | None, Tag.RATE, Tag.DISTANCE] = Field(
        None, gt=0, le=MOST_PACKETS, description="Packets made each step, in all; in place of rate."
    )
    initial: Annotated[int | None, Tag.CONTAGION] = Field(
        None, ge=1, description="Nodes infected at the start. Default: 5% for sis and sirs, else one."
    )
    initial_fraction: Annotated[float | None, Tag.CONTAGION] = Field(
        None, gt=0, le=1, description="Share of nodes infected at the start; in place of initial."
    )
    initial_nodes: Annotated[Names, Tag.CONTAGION, Tag.DISTANCE] = Field(
        (), description="Names of the nodes infected at the start; in place of initial."
    )
    immune: Annotated[Names, Tag.CONTAGION] = Field(
        (), description="Names of nodes that cannot be infected. They still relay."
    )
    closed: Annotated[Links, Tag.DISTANCE] = Field((), description="Links that traffic must route around, as A:B,C:D.")
    warmup: Annotated[int, Tag.RUNS, _OF_QUEUES] = Field(
        100, ge=0, le=MOST_STEPS, description="Steps of traffic before the first infection."
    )
    steps: Annotated[int, Tag.TIME] = Field(
        500,
        ge=1,
        le=MOST_STEPS,
        description="Steps after the first infection; with a log, by default all of its steps.",
    )
    rate_schedule: Annotated[Schedule, Tag.RATE, Tag.TIME] = Field(
        (),
        description="Factors on the traffic from given steps on: 50:0.2,120:1 cuts it to a fifth for a time.",
    )
    beta_schedule: Annotated[Schedule, Tag.CONTAGION, Tag.TIME] = Field(
        (), description="Factors on beta from given steps on, written likewise."
    )
    period: Annotated[int | None, Tag.TIME] = Field(
        None, ge=1, description="Repeat the schedules and a log after this many steps, for seasons."
    )
    mean_field: Annotated[Literal["node", "degree"], Tag.CONTAGION, _OF_FORMULAS] = Field(
        "node", description="Whether the heterogeneous mean field tells nodes apart, or only degree classes."
    )
    flows: Annotated[Literal["auto", "exact", "sampled"], _OF_FORMULAS] = Field(
        "auto", description="How the theory gets its flows. auto samples only where exact ones take minutes."
    )
    places: Annotated[bool, Tag.DISTANCE] = Field(
        False, description="Nodes are towns or countries with people, and packets their journeys."
    )
    population: Annotated[float | None, Tag.PLACES, Tag.DISTANCE] = Field(
        None, ge=1, le=10**12, description="With places, the people of a place that has none in the table of nodes."
    )
    initial_cases: Annotated[int | None, Tag.PLACES] = Field(
        None,
        ge=1,
        le=10**12,
        description="With places, people infectious at the start in each initial place. Default: 10.",
    )
    cases: Annotated[int | None, Tag.PLACES] = Field(
        None,
        ge=1,
        le=10**12,
        description="With places, the cases at which a place counts as reached. Default: 1; for a threshold, 100 "
        "caught there.",
    )
    layover: Annotated[float | None, Tag.PLACES] = Field(
        None,
        ge=0,
        description="With places, how much a traveller who passes through counts beside one who stays. Default: 0.",
    )
    travel: Annotated[Literal["move", "commute"] | None, Tag.PLACES] = Field(
        None, description="With places, whether travellers stay where they arrive, or keep their homes. Default: move."
    )
    away: Annotated[float | None, Tag.PLACES] = Field(
        None, ge=0, le=1, description="The share of a step that commuters spend where they travel to. Default: 1/3."
    )
    durations: Annotated[Any, BeforeValidator(stays_in), Tag.CONTAGION] = Field(
        (),
        description="How long a stay in a state lasts, in place of a chance each step, as in "
        "'E=2;I=gamma:mean=5,sd=2'. A list gives the chances of 1, 2, 3... steps.",
    )
    reinfection: Annotated[bool, Tag.CONTAGION, _OF_REINFECTION] = Field(
        True, description="As in sis, a node can be infected in the step that it recovers."
    )
    onset: Annotated[float | None, Tag.CONTAGION] = Field(
        None,
        ge=0,
        le=1,
        description="In seir, chance a step that a latent node turns infectious. Default: 0.5.",
    )
    waning: Annotated[float | None, Tag.CONTAGION] = Field(
        None, ge=0, le=1, description="In sirs, chance a step that immunity ends. Default: 0.1."
    )
    mu: Annotated[float | None, Tag.CONTAGION] = Field(
        None, ge=0, le=1, description="Chance a step that an infected node recovers. Default: 1."
    )
    beta: Annotated[float, Tag.CONTAGION] = Field(
        0.3,
        ge=0,
        description="Chance that a hop from an infected node transmits, up to 1; with places, contacts a step.",
    )

    scenario: InstanceOf[Scenario] = Field(Scenario(), exclude=True)  # no setting: a command lays these out

    @classmethod
    def allowed(cls, name: str) -> str:
        if name in ("bandwidth", "transmissibility"):
            return "a number, or a column"
        return "a number from 0 up to 1, or higher with places" if name == "beta" else super().allowed(name)

    @property
    def least_cost(self) -> bool:
        return self.routing is not None and self.router.kind == "least-cost"

    @property
    def router(self) -> Routing:
        """The declaration of the routing, once defaults are filled in."""
        return routing_of(self.routing or "shortest")

    @property
    def declared(self) -> Contagion:
        return CONTAGIONS[self.model] if isinstance(self.model, str) else self.model

    @property
    def stays(self) -> tuple[Stay, ...]:
        """The durations of the model and of the setting, by the states' own names."""
        return stays_of(self.declared, self.durations)

    @property
    def contagion(self) -> Contagion:
        """A state with a duration is left at the chance a step that gives its mean stay."""
        if not (stays := self.stays):
            return self.declared
        return with_mean_stays(self.declared, stays, tuple(map(self.chance, RATES)))

    @property
    def limits_links(self) -> bool:
        return self.bandwidth is not None or any(each.bandwidth for each in self.layers)

    @property
    def tells_links_apart(self) -> bool:
        """Whether results have a table of links."""
        return not self.places and any(each is not None for each in (self.bandwidth, self.transmissibility, self.layer))

    @property
    def packet_borne(self) -> bool:
        return self.model == "packet-sir"

    @property
    def endemic(self) -> bool:
        return is_endemic(self.contagion)

    @property
    def can_reinfect(self) -> bool:
        return can_reinfect(self.contagion) and not self.places

    def chance(self, declared: str | float) -> float:
        """Of a transition: its number, or the value of the setting that it names."""
        return float(getattr(self, declared) or 0.0) if isinstance(declared, str) else declared

    @property
    def over_links(self) -> bool:
        return isinstance(self.demand, str) and self.demand == "links"

    @property
    def varies(self) -> bool:
        """Whether anything is changed during a run."""
        return bool(self.rate_schedule or self.beta_schedule or self.scenario or self.time)

    def rerouted(self, terms: Terms) -> "Point":
        routing = terms.routing or self.routing or "shortest"
        alpha = self.alpha if routing == self.routing else routing_of(routing).alpha
        return self.model_copy(update={"routing": routing, "alpha": alpha if terms.alpha is None else terms.alpha})

    def packets_a_step(self, nodes: int) -> float:
        packets = self.packets or (self.rate or 1.0) * nodes
        if packets * max([1.0, *dict(self.rate_schedule).values()]) > MOST_PACKETS:
            raise InputError(f"That makes over {MOST_PACKETS:,} packets a step. Lower rate or packets.")
        return packets


SETTINGS = tuple(name for name, field in Point.model_fields.items() if not field.exclude)
SWEEPABLE = tuple(
    name for name in SETTINGS if not {tuple, Any} & set(Point.kinds(name)) and name not in Point.tagged(Tag.ONE_VALUE)
)
