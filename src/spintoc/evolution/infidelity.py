"""The infidelity with which a field brings a sample to a goal."""

from functools import lru_cache, partial

import numpy as np

from spintoc.aliases import Floats, Progress
from spintoc.evolution.playback import Playing
from spintoc.evolution.uncoupled import uncoupled_rotations
from spintoc.goals.goal import Goal
from spintoc.hardware.chain import DriveChain
from spintoc.hardware.limits import area, require_tesla
from spintoc.hardware.setup import Setup
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.spins.operators import has_drift
from spintoc.spins.system import SpinSystem
from spintoc.waveforms.waveform import Waveform


def infidelities(
    system: SpinSystem,
    field: Waveform,
    goal: Goal,
    *,
    scales: Floats | None = None,
    weights: Floats | None = None,
    start: float = 0.0,
    until: float | None = None,
) -> Floats:
    """Score the field at the sample, without relaxation, for `scales` (m,) or (m, 3) on it; (m,).

    Couplings and a residual field count between `start` and `until`, in seconds, and the field
    throughout. So F(T - until)^-1 U F(start)^-1 is scored, for the field's U and free evolution F.
    `weights` are given if the scales are those of the parts of one sample.
    """
    factors = np.ones(1) if scales is None else scales
    if goal.is_local and not has_drift(system):
        # Each spin then only rotates, and a quaternion describes it.
        scaled = (Waveform(field.field * factor, field.sample_rate) for factor in factors)
        turns = np.array([uncoupled_rotations(system.spins, each) for each in scaled])
        return goal.rotation_infidelities(turns, system.spin_numbers)
    end = field.duration if until is None else until
    model = Hamiltonian.of(system.changed(relaxation_time=None), goal.labels)
    is_over = end > field.duration - field.step  # a ring-down ends within its last step
    playing = Playing(model, field, end if is_over else field.duration, factors)
    gates = playing.unitaries()
    if start or not is_over:
        before, after = (model.free_propagator(-time) for time in (start, playing.until - end))
        gates = model.blocks.times(after, model.blocks.times(gates, before))
    return goal.scores(playing, gates, weights)


def through(
    chain: DriveChain,
    hamiltonian: Hamiltonian,
    drive: Waveform,
    scales: Floats,
    progress: Progress | None = None,
) -> Playing:
    """Return a drive on its way through a chain to a sample, until it has rung down."""
    require_tesla(hamiltonian.system, drive)
    respond = lru_cache(maxsize=1)(partial(chain.respond, system=hamiltonian.system))
    until = chain.complete_at(drive)
    return Playing(hamiltonian, drive, until, scales, respond, chain.ring_down, progress=progress)


def turn_left(system: SpinSystem, field: Waveform, seconds: float) -> float:
    """Bound the radians by which the field after a time can still move arcsin sqrt(infidelity)."""
    left = Waveform(field.field[round(seconds * field.sample_rate) :], field.sample_rate)
    return area(left) * float(abs(system.gammas) @ system.spin_numbers)


def phase_spread(setup: Setup, drive: Waveform) -> float:
    """Bound the radians by which inhomogeneity spreads the phase of the fastest coherence."""
    fastest = 2 * float(abs(setup.system.gammas) @ setup.system.spin_numbers)
    return setup.chain.inhomogeneity * area(drive) * fastest
