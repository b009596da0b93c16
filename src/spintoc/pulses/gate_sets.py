"""Gate names to waveforms, for benchmarking one species of a set-up."""

from collections.abc import Callable
from functools import cache

import numpy as np

from spintoc import su2
from spintoc.aliases import Complexes
from spintoc.errors import InputError
from spintoc.nuclei import group_species
from spintoc.optimal.orbits import aligning_rotation
from spintoc.pulses.composite import composite_pulse
from spintoc.pulses.designer import design
from spintoc.pulses.pulse import USUAL_RATE, Pulse
from spintoc.sim.setup import Setup
from spintoc.sim.simulation import simulate
from spintoc.waveform import Waveform

METHODS = ("time-optimal", "composite", "refined")


def gate_set(
    setup: Setup,
    method: str = "time-optimal",
    *,
    species: int = 0,
) -> Callable[[str], Waveform]:
    """Return a function from a gate's name to a waveform that turns one species of the sample.

    `method` is 'time-optimal', 'composite', or 'refined' for the set-up's chain and couplings.
    Each gate is designed once, when first asked for.
    """
    if method not in METHODS:
        raise InputError(f"method: {method!r} is unknown. Use {', '.join(METHODS)}.")
    spins, rate = group_species(setup.system.spins)[0], setup.sample_rate or USUAL_RATE

    refined: list[Pulse] = []

    @cache
    def waveform(name: str) -> Waveform:
        gates = [name if index == species else "I" for index in range(len(spins))]
        if method != "refined":
            make = composite_pulse if method == "composite" else design
            return make(spins, gates, setup.max_field, sample_rate=rate).waveform
        for earlier in refined:
            if (reused := _turned(earlier, setup.system.gates_for(gates))) is not None:
                return reused
        refined.append(design(gates=gates, setup=setup, sample_rate=rate))
        return refined[-1].waveform

    return waveform


def _turned(pulse: Pulse, gates: Complexes) -> Waveform | None:
    """Return a pulse's field in the frame where it makes other gates, if it passes as well there.

    It does for a gate of the same angle when the chain treats all axes alike, which saves
    refining each gate of a set afresh.
    """
    ours, theirs = (su2.from_matrix(pair)[:, 1:].sum(axis=0) for pair in (pulse.gates, gates))
    frame = aligning_rotation(np.array([ours, ours]), np.array([theirs, theirs]))
    waveform = Waveform(su2.rotate(frame, pulse.waveform.field), pulse.waveform.sample_rate)
    found = simulate(waveform, pulse.designed_for, gates).infidelity
    return waveform if found <= pulse.recipe["max_infidelity"] else None
