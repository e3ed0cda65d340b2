"""Many states of one outbreak among places, stepped side by side: what a particle filter works on."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, inline, kernel
from epitraffic.compiled.references import Reference
from epitraffic.simulation.places.rules import Rules
from epitraffic.simulation.places.simulation import PlaceSimulation
from epitraffic.simulation.places.steps import Outbreak, Places, make_step


class Particles(NamedTuple):
    people: Array  # by particle, stage and place
    contacts: Array  # by particle and place, a factor on beta
    onsets: Array  # likewise, of the last step


def step_particles(simulation: PlaceSimulation, particles: Particles) -> int:
    """Returns how many people caught the contagion, in all particles. Triggers watch the first particle alone."""
    outbreak, step = simulation.outbreak, simulation.time
    simulation.set_people(particles.people[0])
    simulation.advance_to(step + 1)
    outbreak.caught[:] = 0
    _step(*simulation.references[:3], Reference(particles), step)
    return int(outbreak.caught.sum())


@kernel
def _step(places: Places, rules: Rules, outbreak: Outbreak, particles: Particles, step: int) -> None:
    for particle in range(particles.people.shape[0]):
        people = particles.people[particle]
        for stage in range(1, people.shape[0]):
            outbreak.totals[stage] = _copy(people[stage], outbreak.people[stage])
        for place in range(people.shape[1]):
            outbreak.contacts[0, place] = particles.contacts[particle, place]
        make_step(places, rules, outbreak, step)
        for stage in range(1, people.shape[0]):
            _copy(outbreak.people[stage], people[stage])
        _copy(outbreak.onsets, particles.onsets[particle])


@inline
def _copy(counts: Array, target: Array) -> np.int64:
    """Returns their sum."""
    total = np.int64(0)
    for place in range(counts.size):
        target[place] = counts[place]
        total += counts[place]
    return total
