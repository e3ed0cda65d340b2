"""Traffic-driven epidemics: a contagion crosses a link only when a packet does.

The names in `__all__` are the public interface; every module is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from epitraffic.settings.errors import InputError
from epitraffic.settings.version import VERSION as _VERSION

if _TYPE_CHECKING:
    from epitraffic.api.commands import fit, protect, run, theory, threshold, trace
    from epitraffic.api.functions import load, load_results
    from epitraffic.api.result import Result
    from epitraffic.api.simulation import Simulation
    from epitraffic.networks.network import Network
    from epitraffic.papers.reproduction import reproduce
    from epitraffic.settings.contagions import Contagion
    from epitraffic.settings.interventions import Intervention
    from epitraffic.settings.rules import Neighbour, next_hop

__version__ = _VERSION
# `make docs` adds each command's function.
__all__ = [
    "Contagion",
    "InputError",
    "Intervention",
    "Neighbour",
    "Network",
    "Result",
    "Simulation",
    "fit",
    "load",
    "load_results",
    "next_hop",
    "protect",
    "reproduce",
    "run",
    "theory",
    "threshold",
    "trace",
]

# Loaded on first use, so that `epitraffic --help` need not wait for the numeric libraries.
_HOMES = {
    "Contagion": "settings.contagions",
    "Intervention": "settings.interventions",
    "Simulation": "api.simulation",
    "Neighbour": "settings.rules",
    "next_hop": "settings.rules",
    "Network": "networks.network",
    "Result": "api.result",
    "load": "api.functions",
    "load_results": "api.functions",
    "reproduce": "papers.reproduction",
}


if not _TYPE_CHECKING:  # a type checker that saw this would let any misspelt name pass

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'epitraffic' has no attribute '{name}'")
        return getattr(_import_module(f"epitraffic.{_HOMES.get(name, 'api.commands')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
