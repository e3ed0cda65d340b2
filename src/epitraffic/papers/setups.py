"""The settings of a study, each with where it comes from."""

from dataclasses import dataclass, field, replace
from string import Formatter
from typing import Any, Literal, NamedTuple

Origin = Literal["paper", "chosen", "quick"]


class DataFile(NamedTuple):
    """A real network, and where to get it."""

    name: str
    title: str
    where: str


COAUTHORS = DataFile("hep-th.gml", "Co-authors", "github.com/samiul80ca/Graph-Mining")
EMAIL = DataFile("ia-email-univ.mtx", "E-mail", "github.com/kshitija2/Maximum-Weight-Clique-Problem-Solver")
BLOGS = DataFile(
    "polblogs.gml",
    "Political blogs (stand-in)",
    "github.com/gephi/gephi-toolkit-demos, in src/main/resources/org/gephi/toolkit/demos",
)
AIRLINES = DataFile("USAir97.net", "US airlines (stand-in)", "github.com/bavla/Nets, in data/Pajek/mix")


class Parameter(NamedTuple):
    value: Any
    origin: Origin
    in_paper: Any = None  # the paper's value, where another is used


@dataclass(frozen=True)
class Setup:
    """`network` is a real file, or a generator with the names of its parameters in braces.

    Each method gives a copy with more settings: the paper's, those chosen where it gives none, and those that
    replace either at the quick size.
    """

    network: str | DataFile
    full: dict[str, Parameter] = field(default_factory=dict)
    reduced: dict[str, Any] = field(default_factory=dict)

    def paper(self, **settings: Any) -> "Setup":
        return self._with({name: Parameter(value, "paper", value) for name, value in settings.items()})

    def chosen(self, **settings: Any) -> "Setup":
        return self._with({name: Parameter(value, "chosen") for name, value in settings.items()})

    def quick(self, **settings: Any) -> "Setup":
        return replace(self, reduced=self.reduced | settings)

    def on(self, network: str | DataFile) -> "Setup":
        return replace(self, network=network)

    def without(self, *names: str) -> "Setup":
        full = {name: each for name, each in self.full.items() if name not in names}
        return Setup(self.network, full, {name: each for name, each in self.reduced.items() if name not in names})

    def parameters(self, quick: bool) -> dict[str, Parameter]:
        if not quick:
            return self.full
        return self.full | {
            name: Parameter(value, "quick", self.full[name].in_paper) for name, value in self.reduced.items()
        }

    def call(self, quick: bool) -> tuple[str, dict[str, Any]]:
        """The network and the keywords for a public function. A file stands by its bare name."""
        settings = {name: each.value for name, each in self.parameters(quick).items()}
        if isinstance(self.network, DataFile):
            return self.network.name, settings
        own = {name: as_text(settings.pop(name)) for _, name, _, _ in Formatter().parse(self.network) if name}
        return self.network.format(**own), settings

    def _with(self, parameters: dict[str, Parameter]) -> "Setup":
        """A setting that is given anew loses its quick value too."""
        reduced = {name: value for name, value in self.reduced.items() if name not in parameters}
        return Setup(self.network, self.full | parameters, reduced)


def as_text(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
