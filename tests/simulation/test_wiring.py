"""Kernels call each other by address, so a part that does not fit must fail before it is called."""

from typing import NamedTuple

import numpy as np
import pytest

import epitraffic as et
from epitraffic.compiled.calls import NO_CALL, UNBOUND, Call, bind, refuse_unbound
from epitraffic.compiled.references import Reference
from epitraffic.simulation.packets.contagion.step import step_contagion
from epitraffic.simulation.packets.precompile import stand_in


class Part(NamedTuple):
    values: np.ndarray
    step: Call


class Whole(NamedTuple):
    part: Part


def test_a_kernel_refuses_another_part():
    with pytest.raises(TypeError, match="step_contagion takes ContagionStep, not Part"):
        bind(step_contagion, Reference(Part(np.zeros(1), NO_CALL)))


def test_an_unbound_part_is_named():
    refuse_unbound(Whole(Part(np.zeros(1), NO_CALL)))
    with pytest.raises(TypeError, match=r"Part\.step is not bound"):
        refuse_unbound(Whole(Part(np.zeros(1), UNBOUND)))


@pytest.mark.parametrize("lanes", [1, 64])
def test_the_second_process_compiles_what_a_run_needs(lanes):
    et.run("ring:n=9", outbreaks=lanes, steps=2, runs=1, workers=1)
    assert stand_in(lanes).kind in {signature[0] for signature in step_contagion.signatures}
