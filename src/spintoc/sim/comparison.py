"""What a waveform is compared with, and warnings where it was made for another set-up."""

import itertools

import numpy as np

from spintoc.algebra import su2
from spintoc.aliases import GatesLike
from spintoc.errors import InputError, warn
from spintoc.evolution.uncoupled import uncoupled_rotations
from spintoc.goals.gate import GateGoal
from spintoc.goals.goal import Goal
from spintoc.goals.parsing import gate_goal
from spintoc.goals.purpose import counterparts, namesakes
from spintoc.goals.sequence import SequenceGoal
from spintoc.goals.states import StateGoal
from spintoc.hardware.setup import Setup
from spintoc.sim.signal_goal import SignalGoal
from spintoc.spins.nuclei import Spin
from spintoc.spins.system import SpinSystem
from spintoc.units import format_si
from spintoc.waveforms.train import Train
from spintoc.waveforms.waveform import Waveform, WaveformLike, as_waveform, run_edges

_SAME_COUPLING = 0.02  # of the strongest; a J that was merely measured anew gets no warning
_NOTICEABLE = 1e-3  # radians of a coupling's phase, which cost an infidelity of 2e-7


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
    on = np.asarray(waveform.field.any(axis=1, keepdims=True))
    steps: list[Goal | float] = []
    for first, last in itertools.pairwise(run_edges(on).tolist()):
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
    goal = goal_for(waveform, system, gates)
    if isinstance(goal, SignalGoal):
        raise InputError(
            "The map is for uncoupled spins, and this pulse is for a signal. Put coil_error in the "
            "set-up and use `simulate`, or design with --coil-error."
        )
    if not (goal.needs_coupling or (isinstance(goal, StateGoal) and goal.receivers)):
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


def warn_of_mismatch(waveform: Waveform, setup: Setup) -> None:
    """Warn of fields beyond the set-up's limits, and of a shape that relies on other couplings."""
    purpose = waveform.purpose
    beyond = setup.limits.exceeded(waveform.once.field)
    # Pre-distortion overdrives on purpose, and an export has had its own check.
    if beyond and not (purpose and purpose.exported_for):
        warn(f"{beyond} It is simulated as it is; design with this set-up to keep within it.")
    model = purpose.designed_for if purpose else None
    if model and model.system.pairs and _couplings_differ(model.system, setup.system):
        warn(
            f"The waveform is shaped for the couplings of {model.system}, and the set-up holds "
            f"{setup.system}. Design with this set-up to allow for its own."
        )


def warn_of_padding(waveform: Waveform, system: SpinSystem) -> None:
    """Say so if an export's padding is long enough to show in a simulation of all its samples."""
    purpose = waveform.purpose
    if not purpose or not purpose.gate_window:
        return
    start, end = purpose.gate_window
    padding = waveform.duration - (end - start)
    if 2 * np.pi * abs(system.couplings).max() * padding > _NOTICEABLE:
        warn(
            f"The pulse runs from {format_si(start, 's', 7)} to {format_si(end, 's', 7)} of these "
            f"volts, and the coupling's evolution in the other {format_si(padding, 's')} counts "
            "as error here. For the gate alone, give the design, or see `spintoc export`."
        )


def _couplings_differ(designed: SpinSystem, sample: SpinSystem) -> bool:
    sources = namesakes(sample, designed) or counterparts(sample.spins, designed.spins)
    if sources is None:
        return False  # other nuclei are reported where the target is looked up
    expected = designed.couplings[np.ix_(sources, sources)]
    unlike = sample.gammas[:, None] != sample.gammas  # a group's inner couplings do nothing
    gap = abs(expected - sample.couplings)[unlike].max(initial=0.0)
    return bool(gap > _SAME_COUPLING * abs(designed.couplings).max())
