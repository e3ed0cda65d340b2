"""What a setting is about, written on its declaration. Code asks for a tag, and keeps no list of names."""

from dataclasses import dataclass
from enum import Enum, auto


class Tag(Enum):
    CONTAGION = auto()  # traffic does not depend on it
    RATE = auto()  # how much traffic there is
    TIME = auto()  # it shapes the course in time, and no threshold by formula
    RUNS = auto()  # no formula reads it
    PLACES = auto()  # it needs places
    DISTANCE = auto()  # with places, the journeys or their effective distances depend on it
    ONE_VALUE = auto()  # it cannot be swept
    ADDS_UP = auto()  # its flag may be repeated
    PYTHON = auto()  # it takes a Python object, and so has no flag


@dataclass(frozen=True)
class NotWithPlaces:
    reason: str
