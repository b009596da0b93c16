"""Scoring a gate that needs its coupling, inside a longer stretch of field."""

import numpy as np

from spintoc.evolution.infidelity import scores
from spintoc.evolution.playback import Playing
from spintoc.goals.goal import Goal
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.spins.system import SpinSystem
from spintoc.waveforms.waveform import Waveform


def window_infidelity(
    system: SpinSystem, field: Waveform, goal: Goal, start: float, end: float
) -> float:
    """Score F(T - end)^-1 U F(start)^-1, for the field's U and free evolution F; no relaxation.

    That is the gate between two times in seconds. Any field outside them still counts.
    """
    model = Hamiltonian.of(system.changed(relaxation_time=None), goal.labels)
    playing = Playing(model, field, max(field.duration, end), np.ones(1))
    before, after = (model.free_propagator(-time) for time in (start, playing.until - end))
    gate = model.blocks.times(after, model.blocks.times(playing.unitaries(), before))
    return float(scores(playing, gate, goal)[0])
