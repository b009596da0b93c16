"""What a pulse has done so far, at times all through it, on the set-up that it is designed for."""

import math

import numpy as np

from spintoc.aliases import Complexes, Floats
from spintoc.evolution import piecewise
from spintoc.evolution.playback import constant_runs
from spintoc.pulses.pulse import Pulse
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.waveforms.waveform import Waveform

_POINTS = 300


def propagators_in_time(pulse: Pulse) -> tuple[Floats, Hamiltonian, Complexes]:
    """Return seconds (n,), the sample's blocks, and U(t) in them, (n, size); at its centre."""
    setup = pulse.designed_for
    model = Hamiltonian.of(setup.system, pulse.goal.labels)
    played = setup.chain.respond(pulse.waveform, setup.system)
    parts = math.ceil(_POINTS / max(len(played), 1))
    rate = played.sample_rate * parts
    field = np.repeat(played.field, parts, axis=0)
    field = field[: round(pulse.problem.complete_at(pulse.waveform) * rate)]
    edges = np.unique(np.linspace(0, len(field), _POINTS + 1).astype(int))
    unitaries = [model.blocks.identity]
    for piece in np.split(field, edges[1:-1]) if len(field) else ():
        step = piecewise.unitaries(model, constant_runs(Waveform(piece, rate)), np.ones(1))[0]
        unitaries.append(model.blocks.times(step, unitaries[-1]))
    return edges / rate, model, np.array(unitaries)


def infidelity_in_time(pulse: Pulse) -> tuple[Floats, Floats]:
    """Return seconds (n,), and the infidelity if the field were switched off then, (n,)."""
    time, model, unitaries = propagators_in_time(pulse)
    return time, pulse.goal.score(model.blocks, unitaries, np.zeros(len(pulse.spins)))
