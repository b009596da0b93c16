"""How near a field brings a sample to a goal, worked out in blocks of total spin."""

from functools import lru_cache, partial

import numpy as np

from spintoc.aliases import Complexes, Floats, Progress
from spintoc.evolution.playback import Playing
from spintoc.evolution.uncoupled import uncoupled_rotations
from spintoc.goals.goal import Goal
from spintoc.hardware.chain import DriveChain
from spintoc.hardware.limits import area, require_tesla
from spintoc.hardware.setup import Setup
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.spins.operators import has_drift, without_residual_field
from spintoc.spins.system import SpinSystem
from spintoc.waveforms.waveform import Waveform


def infidelities(
    system: SpinSystem,
    field: Waveform,
    goal: Goal,
    *,
    scales: Floats | None = None,
    until: float | None = None,
) -> Floats:
    """Score the field at the sample, without relaxation, for `scales` (m,) or (m, 3) on it; (m,).

    `until` is the time in seconds at which to stop; the field is zero after its end.
    """
    factors, seconds = (
        np.ones(1) if scales is None else scales,
        field.duration if until is None else until,
    )
    if goal.aims is not None and not has_drift(system) and seconds > field.duration - field.step:
        scaled = (Waveform(field.field * factor, field.sample_rate) for factor in factors)
        turns = np.array([uncoupled_rotations(system.spins, each) for each in scaled])
        return goal.rotation_infidelities(turns, system.spin_numbers)
    model = Hamiltonian.of(system.changed(relaxation_time=None), goal.labels)
    playing = Playing(model, field, seconds, factors)
    return scores(playing, playing.unitaries(), goal)


def scores(playing: Playing, unitaries: Complexes, goal: Goal) -> Floats:
    """Score what was played, (m, size) to (m,). The couplings act in the goal's delays."""
    model, system = playing.model, playing.model.system
    shielded = (
        Hamiltonian(without_residual_field(system), model.blocks)
        if system.residual_field.any()
        else model
    )
    free = shielded.free_propagator if system.couplings.any() else None
    # Isotropic relaxation commutes with every rotation, so it can follow the pulse.
    return goal.score(model.blocks, unitaries, playing.until * model.rates, free)


def through(
    chain: DriveChain,
    model: Hamiltonian,
    drive: Waveform,
    scales: Floats,
    progress: Progress | None = None,
) -> Playing:
    """Return a drive on its way through a chain to a sample, until it has rung down."""
    require_tesla(model.system, drive)
    respond = lru_cache(maxsize=1)(partial(chain.respond, system=model.system))
    until = chain.complete_at(drive)
    return Playing(model, drive, until, scales, respond, chain.ring_down, progress=progress)


def phase_spread(setup: Setup, drive: Waveform) -> float:
    """Bound the radians by which inhomogeneity spreads a phase over the sample."""
    fastest = 2 * float(abs(setup.system.gammas) @ setup.system.spin_numbers)
    return setup.chain.inhomogeneity * area(drive) * fastest
