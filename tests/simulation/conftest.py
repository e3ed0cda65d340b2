import pytest

from epitraffic.simulation.packets.contagion import states
from epitraffic.simulation.packets.traffic import allocation


@pytest.fixture
def force(monkeypatch):
    """Takes one of the engine's ways whatever would be quickest. A tiny graph would else never use the agenda."""

    def choose(*, thinned, agenda):
        monkeypatch.setattr(allocation, "_MOST_MADE", 2 * thinned)
        monkeypatch.setattr(states, "_BYTES_A_COPY", 1e-9 if agenda else float("inf"))

    return choose
