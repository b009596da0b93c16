"""The gate that measured traces of the three coils really apply.

A trace is one coil's current, and the scope's scale turns it into that coil's field b along its
own axis. The spins feel B = (1 + crosstalk) b, with a cross-talk that only a set-up can state.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spintoc.algebra import su2
from spintoc.aliases import Complexes, Floats, GatesLike, OneOrEach
from spintoc.errors import InputError, warn
from spintoc.evolution.infidelity import infidelities
from spintoc.evolution.uncoupled import rotations_between
from spintoc.goals.parsing import gate_goal
from spintoc.goals.purpose import Purpose
from spintoc.hardware.chain import DriveChain
from spintoc.hardware.setup import Setup, as_setup
from spintoc.lab.calibration.alignment import Channel, aligned, bursts, field_channels
from spintoc.lab.calibration.recorded import common_grid, levelled
from spintoc.lab.instruments.voltages import Voltages
from spintoc.lab.tables.traces import Trace
from spintoc.spins.operators import has_drift
from spintoc.spins.system import SpinSystem
from spintoc.units import format_si
from spintoc.waveforms.waveform import AXES, Waveform, WaveformLike, as_waveform


@dataclass(frozen=True, eq=False)
class Verification:
    """Measured traces beside their design.

    Attributes:
        time: seconds from the design's start, (n,).
        measured, intended: the field at those times in tesla, (n, 3).
        delays: the scope time of the design's start on each axis, (3,).
        gates: the rotation of each spin, (spins, 2, 2), with any residual field of the design's
            and without couplings.
        infidelity: against the design's target, with coupling only if the design has it.
        noise_floor: what the scope's noise alone is expected to add to that.
        channels: the name of the channel used for each axis; empty for a missing coil without one.
        crosstalk: what was added to the traces to give `measured`, as in `DriveChain`; (3, 3).
    """

    time: Floats
    measured: Floats
    intended: Floats
    delays: Floats
    gates: Complexes
    infidelity: float
    noise_floor: float
    channels: tuple[str, ...] = ()
    crosstalk: Floats = dataclasses.field(default_factory=lambda: np.zeros((3, 3)))

    @property
    def shared_time_base(self) -> bool:
        """Whether the axes kept their measured timing, so that skew between them counts."""
        return bool(np.ptp(self.delays) == 0)


def verify(
    pulse: WaveformLike | Voltages,
    traces: Trace | Sequence[Trace],
    scope_tesla_per_volt: OneOrEach,
    *,
    channels: Sequence[int | str] | None = None,
    separate_triggers: bool = False,
    gates: GatesLike | None = None,
    setup: Setup | None = None,
) -> Verification:
    """Align traces with a design, and propagate the spins through the measured field.

    Args:
        pulse: a pulse, a sequence, a CNOT or exported volts: anything that has a target.
        traces: the coils' currents, in one trace or in one for each of x, y and z. A missing coil
            may be left out, here and in the scale and the channels.
        scope_tesla_per_volt: one value or three. It is never fitted, which would hide a gain
            error.
        channels: the name, or number from 1, of each axis's channel. By default those named
            for the axes, or else the first ones.
        separate_triggers: align each of three traces alone, even if they nearly agree.
        gates: the target, instead of the pulse's own.
        setup: the bench, whose cross-talk is added to the traces; by default the one that the
            pulse was exported for, or else designed for. It also gives what the pulse does not
            say: the spins of a plain waveform, the calibration of plain volts, or the coupling
            that entangling `gates` need.
    """
    purpose = verifiable_purpose(pulse, gates, setup)
    drive, chain = _expected(pulse, purpose)
    intended = chain.changed(crosstalk=None).respond(drive)  # what the traces should show
    crosstalk = (setup or purpose.exported_for or purpose.designed_for).chain.crosstalk
    if chain.crosstalk.any() and not crosstalk.any():
        warn(
            "The pulse makes up for a cross-talk, and the set-up states none, so that counts as "
            "error. If the coils have it, give the set-up that `spintoc calibrate coils` filled in."
        )
    design, goal = purpose.designed_for, purpose.goal_on(purpose.designed_for.system)
    assert goal is not None
    if not intended.peak and not (len(intended) and has_drift(design.system)):
        raise InputError("The design is no pulse at all, so there is nothing to verify.")
    coils = purpose.limits.each > 0
    tail = design.chain.ring_down
    for bench in filter(None, (purpose.exported_for, setup)):
        coils &= bench.limits.each > 0
        if not bench.chain.only_lags:  # a lag is found from the traces, but a faint tail is not
            tail = max(tail, bench.chain.ring_down)
    axes = field_channels(traces, scope_tesla_per_volt, channels, coils | drive.field.any(axis=0))
    active = np.flatnonzero(abs(intended.field).max(axis=0) > 0.05 * intended.peak)
    found = [aligned(axes[k], intended, k) for k in active.tolist()]
    if not found:
        warn("The design has no field to align by, so it is taken to start at the traces' 0 s.")
        active = np.flatnonzero([bool(axis.name) for axis in axes])
    centres, lags = np.array(found or [(0.0, 0.0)] * len(active)).T
    lag, length = float(np.median(lags)), drive.duration
    delays = np.full(3, np.median(centres) - lag)
    one_capture = isinstance(traces, Trace) or len(traces) == 1
    if one_capture and separate_triggers:
        warn("Separate triggers have no effect on one capture. Give three traces: x, y and z.")
    if one_capture and np.ptp(centres) > 0.1 * length + lag:
        raise InputError("The axes match the design at different times. Check the channels' order.")
    pulses = bursts(drive) * drive.step
    pulse_length = float(np.diff(pulses).max())  # the longest; errors of timing are judged by it
    # Captures that disagree by more than a chain could explain had triggers of their own.
    if not one_capture and (separate_triggers or np.ptp(centres) > 0.01 * pulse_length + lag / 4):
        delays[active] = centres - lag

    axes = [Channel(a.time - d, a.field, a.name) for a, d in zip(axes, delays, strict=True)]
    margin, system = min(0.1 * length, pulse_length), design.system
    for k in active.tolist():
        _require_whole(axes[k], AXES[k], pulses, tail / 2 + 4 * lag, margin)
    busy = np.add(pulses, [-margin, margin + tail + 8 * lag])
    # A delay at either end belongs to the design too, so it stands between two instants.
    ends = -margin, margin + length + tail + 8 * lag
    busy = np.vstack([[ends[0]] * 2, busy, [ends[1]] * 2])
    level, variances = zip(*(levelled(axis, busy, intended.peak) for axis in axes), strict=True)
    speed = float(abs(system.gammas).max()) * intended.peak
    edges = common_grid(level, *ends, speed)
    step = float(np.ptp(edges)) / (len(edges) - 1)
    directions = np.eye(3) + crosstalk  # of each coil's field, as columns
    field = np.column_stack([axis.means(edges[:-1], step) for axis in level]) @ directions.T
    time, measured = edges[:-1] + step / 2, Waveform(field, 1 / step)

    # The drift acts only for as long as the design allows; field outside that still counts.
    start, end = np.add(purpose.gate_window or (0.0, length), lag - edges[0])
    end += design.ring_down
    rotations = rotations_between(system, measured, start, end)
    infidelity = float(infidelities(system, measured, goal, start=start, until=end)[0])
    made, names = su2.to_matrix(rotations), tuple(axis.name for axis in axes)
    sizes = np.array([j * (j + 1) for j in system.spin_numbers])
    noise = float(np.sum(directions**2 * variances) * np.sum(system.gammas**2 * sizes)) / 3
    wanted = intended.at(time) @ (np.eye(3) + chain.crosstalk).T
    return Verification(time, field, wanted, delays, made, infidelity, noise, names, crosstalk)


def verifiable_purpose(
    pulse: WaveformLike | Voltages, gates: GatesLike | None = None, setup: Setup | None = None
) -> Purpose:
    """Return the purpose, with `gates` as its target if given; refuse anything without a target."""
    purpose = (pulse if isinstance(pulse, Voltages) else as_waveform(pulse)).purpose
    setup = None if setup is None else as_setup(setup)
    if setup and purpose is None:
        spins = setup.system.spins
        purpose = Purpose(spins, None, Setup(SpinSystem(spins), setup.max_field))
    if purpose and setup and isinstance(pulse, Voltages) and not purpose.exported_for:
        purpose = replace(purpose, exported_for=setup)
    if purpose and gates is not None:
        model = purpose.designed_for
        goal = gate_goal(model.system, gates)
        if goal.needs_coupling and not model.system.pairs:
            if not (setup and setup.system.pairs):
                raise InputError(
                    "The gate is entangling, and this waveform knows of no coupling. Give a "
                    "set-up with one."
                )
            model = replace(model, system=setup.system.changed(relaxation_time=None))
            goal = gate_goal(model.system, gates)
        purpose = replace(purpose, spins=model.system.spins, goal=goal, designed_for=model)
    if purpose is None or purpose.goal is None:
        raise InputError(
            "This waveform does not say which spins and target it is for, so there is nothing to "
            "verify it against. Give its design (.json), or an unedited file from `spintoc "
            "design`, `sequence`, `cnot` or `export`; or give --gates and --setup."
        )
    return purpose


def _require_whole(axis: Channel, name: str, pulses: Floats, settle: float, margin: float) -> None:
    """Refuse a trace, timed from the design's start, that lacks a part of any pulse (n, 2)."""
    first, last, slack = pulses[0, 0], pulses[-1, 1] + settle, 0.01 * np.diff(pulses).max()
    if axis.edges[0] > first + slack or axis.edges[-1] < last - slack:
        raise InputError(
            f"The {name} trace does not hold the whole pulse. Record from before it starts "
            f"until at least {format_si(last - first + margin, 's', 3)} later."
        )


def _expected(pulse: WaveformLike | Voltages, purpose: Purpose) -> tuple[Waveform, DriveChain]:
    """Return the drive in tesla, and the chain that it is shaped for."""
    chain, bench = purpose.designed_for.chain, purpose.exported_for
    if not isinstance(pulse, Voltages):
        drive = as_waveform(pulse)
    elif bench:
        drive = pulse.past_the_diodes(bench)
    else:
        raise InputError("These volts do not say how they were calibrated. Give their design.")
    if bench and purpose.predistorted:
        chain = bench.past_the_diodes().chain
    return drive, chain
