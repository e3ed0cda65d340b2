"""The user's own routing, as a setting holds it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Real
from typing import Any, NamedTuple, overload

from epitraffic.settings.errors import InputError
from epitraffic.settings.fingerprints import fingerprint_of


class Neighbour(NamedTuple):
    """What a next-hop rule knows of one neighbour of the node that holds a packet."""

    distance: float  # fewest hops from this neighbour to the packet's destination
    queue: float  # packets in its queue, once this step's new packets have joined
    capacity: float  # packets that it can send in a step; infinite where there is no limit
    degree: float
    weight: float  # of the link that leads to it; 1 on a network without weights
    holder_distance: float
    holder_queue: float
    infected: float = 0.0  # 1 if it is infectious at the start of the step


@dataclass(frozen=True, eq=False)
class Rule:
    """A function that gives link costs, or, with `pick` set, one that scores neighbours."""

    function: Callable[..., Any]
    pick: str | None = None
    label: str | None = None  # in place of the function's name, where a sweep has two of that name
    returned: str | None = None  # a hash of the costs that it gives on a study's networks

    def __post_init__(self) -> None:
        if self.pick and not inspect.isfunction(self.function):
            raise InputError(f"The next-hop rule {self} must be a plain function, since Numba compiles it.")
        if not 1 <= len(self._parameters) <= 2 or not isinstance(self._declared_alpha, Real):
            first = "neighbour" if self.pick else "links"
            raise InputError(
                f"The routing function {self} must take ({first}) or ({first}, alpha), where alpha is a number."
            )

    def __str__(self) -> str:
        return self.label or getattr(self.function, "__name__", type(self.function).__name__)

    def __eq__(self, other: object) -> bool:
        """By the function's identity: a callable object may be unhashable, or equal to one that acts differently."""
        return isinstance(other, Rule) and self.function is other.function and self.pick == other.pick

    def __hash__(self) -> int:
        return id(self.function)

    @property
    def takes_alpha(self) -> bool:
        return len(self._parameters) == 2

    @property
    def default_alpha(self) -> float:
        return float(self._declared_alpha)

    @cached_property
    def fingerprint(self) -> str:
        """The same in every process for the same rule, and another for a rule that can give other routes."""
        return self.returned or fingerprint_of(self.function, f"{self.pick}")

    @property
    def _declared_alpha(self) -> Any:
        default = self._parameters[-1].default
        return default if self.takes_alpha and default is not inspect.Parameter.empty else 1.0

    @property
    def _parameters(self) -> list[inspect.Parameter]:
        try:
            parameters = inspect.signature(self.function).parameters.values()
        except ValueError:
            return []
        return [each for each in parameters if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]


@overload
def next_hop(function: Callable[..., float], /) -> Rule: ...
@overload
def next_hop(*, proportional: bool = False) -> Callable[[Callable[..., float]], Rule]: ...
def next_hop(function: Callable[..., float] | None = None, /, *, proportional: bool = False) -> Any:
    """Make a routing rule from a function that scores a `Neighbour`; pass it as `routing`.

    A packet goes to its destination if that is a neighbour. Otherwise it goes to the neighbour with the least
    score (ties are drawn), or, with `proportional`, to one drawn in proportion to its score. A second
    argument receives the setting `alpha`. The function is compiled by Numba, so it may use arithmetic, `if`
    and `math`.

    >>> @next_hop
    ... def least_wait(neighbour, alpha=0.5):
    ...     return neighbour.distance + alpha * neighbour.queue / neighbour.capacity
    """
    make = partial(Rule, pick="proportional" if proportional else "least")
    return make if function is None else make(getattr(function, "py_func", function))
