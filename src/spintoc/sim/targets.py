"""What a waveform is compared with."""

import itertools

import numpy as np

from spintoc.algebra import su2
from spintoc.aliases import GatesLike
from spintoc.errors import InputError, warn
from spintoc.evolution.uncoupled import uncoupled_rotations
from spintoc.goals.gate import GateGoal
from spintoc.goals.goal import Goal
from spintoc.goals.parsing import gate_goal
from spintoc.goals.sequence import SequenceGoal
from spintoc.spins.nuclei import Spin
from spintoc.spins.system import SpinSystem
from spintoc.waveforms.train import Train
from spintoc.waveforms.waveform import Waveform, WaveformLike, as_waveform


def stated_goal(
    value: WaveformLike, system: SpinSystem, gates: GatesLike | Goal | None
) -> Goal | None:
    """Return the target given, or else the waveform's own on this sample, if it has one."""
    if isinstance(gates, Goal):
        return gates
    if gates is None:
        purpose = as_waveform(value).purpose
        goal = purpose.goal_on(system) if purpose else None
        return None if isinstance(value, Waveform) and not value.binding else goal
    return gate_goal(system, gates)


def goal_for(value: WaveformLike, system: SpinSystem, gates: GatesLike | Goal | None) -> Goal:
    """Return the stated target, or else what the waveform ideally does.

    A pulse for other nuclei is refused. Its bare samples may be tried on them, with a warning.
    """
    try:
        goal = stated_goal(value, system, gates)
    except InputError as error:
        if gates is not None or not isinstance(value, Waveform):
            raise
        warn(f"{error} It is compared with what it ideally does to this sample.")
        goal = None
    return goal or ideal_goal(as_waveform(value), system.spins)


def ideal_goal(waveform: Waveform, spins: tuple[Spin, ...]) -> SequenceGoal:
    """Return the rotations that a perfect chain gives, with a delay wherever the field is off."""
    if isinstance(waveform, Train):
        parts = [ideal_goal(p, spins) if isinstance(p, Waveform) else p for p in waveform.parts]
        if waveform.ends_early:
            earlier = [SequenceGoal.of(parts, waveform.repeat - 1)] if waveform.repeat > 1 else []
            return SequenceGoal.of([*earlier, *parts[:-1]])
        return SequenceGoal.of(parts, waveform.repeat)
    on = np.asarray(waveform.field.any(axis=1))
    edges = [0, *(np.flatnonzero(on[1:] != on[:-1]) + 1).tolist(), len(on)]
    steps: list[Goal | float] = []
    for first, last in itertools.pairwise(edges):
        if on[first:last].any():
            part = Waveform(waveform.field[first:last], waveform.sample_rate)
            steps.append(GateGoal(su2.to_matrix(uncoupled_rotations(spins, part))))
        else:
            steps.append((last - first) / waveform.sample_rate)
    if not on.any():
        steps.append(GateGoal(su2.to_matrix(np.tile(su2.IDENTITY, (len(spins), 1)))))
    return SequenceGoal.of(steps)


def uncoupled_goal(
    waveform: WaveformLike, system: SpinSystem, gates: GatesLike | Goal | None
) -> Goal:
    """Return the target for spins without their couplings."""
    if (goal := goal_for(waveform, system, gates)).aims is not None:
        return goal
    if gates is not None and not isinstance(gates, Goal):
        raise InputError(
            "The gate is entangling, and uncoupled spins cannot make it. Use `simulate`."
        )
    warn(
        "The target needs the coupling, which is left out here. The waveform is compared with "
        "what it ideally does to uncoupled spins."
    )
    return GateGoal(su2.to_matrix(uncoupled_rotations(system.spins, as_waveform(waveform))))
