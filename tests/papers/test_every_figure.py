"""Every definition, on networks so small that only the form of its output means anything."""

import networkx as nx
import numpy as np
import pytest

from epitraffic.papers.catalogue import select
from epitraffic.papers.plots import numbers
from epitraffic.papers.setups import DataFile
from epitraffic.papers.studies import Studies, Study

NODES = 34
MOST = {"runs": 2, "networks": 1, "warmup": 10, "outbreaks": 2}
# Studies that differ only in one value of these are made once.
SAME = {"m": 3, "delta": 6, "w0": 1, "speed": 1.1, "radius": 1.4, "method": "survival"}


class TinyStudies(Studies):
    """Keeps what each figure sweeps, and saves nothing."""

    def __init__(self):
        self.quick, self._done = True, {}
        self._graph = nx.barabasi_albert_graph(NODES, 2, seed=1)
        nx.set_edge_attributes(self._graph, {link: 1 + sum(link) % 3 for link in self._graph.edges}, "weight")

    def _study(self, function, setup):
        given = {name: each.value for name, each in setup.parameters(quick=True).items()}
        less = {name: min(given[name], most) for name, most in MOST.items() if name in given}
        less |= {name: value for name, value in SAME.items() if not isinstance(given.get(name, []), list)}
        if "n" in given:
            less["n"] = NODES
        if "side" in given:
            less |= {"side": 3, "packets": (np.array(given["packets"]) * NODES / given["n"]).tolist()}
        if given.get("model") != "si":  # only those figures look at given steps
            less["steps"] = 10
        network, settings = setup.quick(**less).call(quick=True)
        settings.pop("reinfection", None)
        if (key := repr((function, network, settings))) not in self._done:
            source = self._graph if isinstance(setup.network, DataFile) else network
            self._done[key] = Study(function(source, **settings, seed=1, workers=1), 2)
        return self._done[key]


@pytest.fixture(scope="module")
def studies():
    return TinyStudies()


@pytest.mark.parametrize(
    "definition", [pytest.param(figure, id=f"{paper.name}:{figure.number}") for paper, figure in select([])]
)
def test_a_figure_has_numbers_in_each_panel_and_tests_its_claims(studies, definition):
    figure = definition.make(studies)
    assert set(numbers(figure).dropna(subset="y")["panel"]) == set(range(1, len(figure.panels) + 1))
    assert len({claim.text for claim in figure.claims}) == len(figure.claims) > 0
    for claim in figure.claims:
        assert all(outcome.rule and outcome.measured for outcome in (claim.outcome, *claim.readings().values()))
