"""What a paper's figure is made of: panels of curves, and claims."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from epitraffic.papers.curves import Curve
from epitraffic.papers.setups import DataFile, Setup
from epitraffic.papers.studies import Studies
from epitraffic.papers.verdicts import Outcome

Readings = Callable[[], dict[str, Outcome]]
STEP_ORDER: dict[str, dict[str, Any]] = {
    "a node cannot be infected in the step of its recovery": {"reinfection": False}
}
THRESHOLD_READINGS = STEP_ORDER | {"the threshold is the peak of the susceptibility": {"method": "susceptibility"}}
DEGREE_CLASSES: dict[str, dict[str, Any]] = {"b is the mean of a degree class": {"mean_field": "degree"}}


class Panel:
    """`log` names the logarithmic axes. With `plane`, a column's name and its value for each curve, the curves
    are drawn as the rows of a colour map.
    """

    def __init__(
        self,
        title: str,
        curves: Iterable[Curve],
        log: Literal["", "x", "y", "xy"] = "",
        plane: tuple[str, Sequence[float]] | None = None,
    ) -> None:
        self.title, self.curves, self.log, self.plane = title, list(curves), log, plane


class Claim(NamedTuple):
    """If the verdict is `differs`, the same test is tried under other `readings` of the paper, and `reason` is shown.

    The paper's own reason stands in where a claim has none.
    """

    text: str
    outcome: Outcome
    paper_value: str | None = None
    reason: str | None = None
    readings: Readings = dict


def tried(test: Callable[[Setup], Outcome], setup: Setup, readings: dict[str, dict[str, Any]]) -> Readings:
    """A test, under each reading's change of the settings."""
    return lambda: {name: test(setup.chosen(**settings)) for name, settings in readings.items()}


class Figure(NamedTuple):
    panels: Sequence[Panel]
    claims: Sequence[Claim]
    note: str = ""
    columns: int = 3


Maker = Callable[[Studies], Figure]


class Definition(NamedTuple):
    number: int | str
    title: str
    make: Maker
    needs: Sequence[DataFile]


@dataclass
class Paper:
    name: str
    citation: str
    reason: str
    figures: dict[str, Definition] = field(default_factory=dict)

    def figure(self, number: int | str, title: str, needs: Sequence[DataFile] = ()) -> Callable[[Maker], Maker]:
        def register(make: Maker) -> Maker:
            self.figures[str(number)] = Definition(number, title, make, needs)
            return make

        return register
