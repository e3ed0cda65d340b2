"""What a paper's figure is made of: panels of curves, and claims."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from epitraffic.papers.bench import Bench
from epitraffic.papers.curves import Curve
from epitraffic.papers.setups import DataFile
from epitraffic.papers.verdicts import Outcome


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
    """`reason` is shown only if the verdict is `differs`; the paper's own stands in where a claim has none."""

    text: str
    outcome: Outcome
    paper_value: str | None = None
    reason: str | None = None


class Figure(NamedTuple):
    panels: Sequence[Panel]
    claims: Sequence[Claim]
    note: str = ""
    columns: int = 3


Maker = Callable[[Bench], Figure]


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
