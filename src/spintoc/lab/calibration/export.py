"""From a waveform in tesla to what the generator plays."""

import math
from dataclasses import dataclass, replace

import numpy as np

from spintoc.algebra import su2
from spintoc.aliases import Floats, GatesLike, QuantityLike
from spintoc.errors import InputError, warn
from spintoc.evolution.infidelity import infidelities
from spintoc.evolution.uncoupled import uncoupled_rotations
from spintoc.goals.gate import GateGoal
from spintoc.goals.goal import Goal
from spintoc.goals.purpose import Purpose
from spintoc.hardware.limits import Limits
from spintoc.hardware.setup import Setup
from spintoc.lab.calibration.predistortion import Predistorted, predistorted
from spintoc.lab.calibration.quantisation import quantised_within
from spintoc.lab.instruments.voltages import FEWEST_POINTS, LEAST_SPAN, Voltages
from spintoc.pulses.arguments import checked_infidelity
from spintoc.sim.comparison import ideal_goal, stated_goal
from spintoc.sim.simulation import playable, simulated
from spintoc.spins.operators import has_drift
from spintoc.spins.system import SpinSystem
from spintoc.units import format_si
from spintoc.waveforms.waveform import AXES, Waveform, WaveformLike


@dataclass(frozen=True, eq=False)
class Export:
    """Generator volts, already quantised, and how they fare in simulation.

    Attributes:
        voltages: what to write or upload.
        infidelity: against the target, through the set-up's chain, on uncoupled spins unless
            `coupled`; then it is that of the `gate_window`.
        total_infidelity: of all the samples on the whole set-up, with coupling, relaxation and
            inhomogeneity, as `simulate` gives it.
        quantisation_infidelity: what the converter's levels alone change.
        ramp: seconds over which pre-distortion spread each jump; zero without it.
        coupled: whether the target or the shape needs the coupling, so that `infidelity` has it.
        gate_window: if `coupled`, the seconds after the trigger at which the gate starts and is
            complete. The padding and any ramps' margins lie outside, and are free evolution.
        padded_infidelity: if `coupled`, the infidelity with that evolution counted as error.
    """

    voltages: Voltages
    infidelity: float
    total_infidelity: float
    quantisation_infidelity: float
    ramp: float
    coupled: bool = False
    gate_window: tuple[float, float] | None = None
    padded_infidelity: float | None = None


def to_voltages(
    pulse: WaveformLike,
    setup: Setup,
    gates: GatesLike | Goal | None = None,
    *,
    predistort: bool = False,
    max_infidelity: QuantityLike | None = None,
) -> Export:
    """Convert through the set-up's calibration, add the diode drop, and pad with 0 V.

    What the generator cannot play is refused, never clipped. With `predistort` the drive also
    undoes the response, gain errors and cross-talk, and is refused if the voltage limit leaves it
    further than `max_infidelity`, by default 1e-4, from the waveform's own gate. `gates` are
    by default the waveform's own target, or what it ideally does. The volts keep that target.
    """
    waveform = playable(pulse, setup)
    system, rate = setup.system, waveform.sample_rate
    stated = stated_goal(pulse, system, gates)
    goal = stated or ideal_goal(waveform, system.spins)
    beyond = setup.limits.exceeded(waveform.field)
    if (purpose := waveform.purpose) is None:
        strongest = max(waveform.peak, setup.max_field)
        coils = None if beyond else setup.coil_limit
        perfect = Setup(SpinSystem(system.spins), strongest, sample_rate=rate, coil_limit=coils)
        purpose = Purpose(system.spins, goal, perfect)
    elif gates is not None or stated is None:
        purpose = purpose.aimed_at(goal, system.spins)
    allowed = checked_infidelity(1e-4 if max_infidelity is None else max_infidelity)
    if max_infidelity is not None and not predistort:
        warn("--max-infidelity has no effect without --predistort (in Python, predistort=True).")
    if predistort and (setup.on_off or purpose.designed_for.on_off):
        raise InputError(
            "Pre-distortion needs amplitudes, which on/off pulses do not have. Design with this "
            "set-up instead, so that the lengths allow for its chain."
        )
    if setup.on_off and not setup.are_switched(waveform.field).all():
        warn("The set-up is on_off, and this pulse is not at its full fields. Design with it.")
    if predistort and purpose.undoes_a_chain:
        raise InputError(
            "This pulse was already shaped for a drive chain, and pre-distortion would correct "
            "it twice. Export it as it is."
        )
    coupled = goal.needs_coupling or has_drift(purpose.designed_for.system)
    if coupled and not has_drift(system):
        warn(
            "The pulse relies on a coupling or a residual field, and the set-up's sample has none, "
            "so the infidelity given is not the gate's. Add it under [sample]."
        )
    elif coupled and not has_drift(purpose.designed_for.system):  # the target was named here
        sample = system.changed(relaxation_time=None)
        purpose = replace(purpose, designed_for=replace(purpose.designed_for, system=sample))
    if predistort:
        drive = predistorted(waveform, setup)
    else:
        drive = Predistorted(setup.chain.to_volts(waveform.field))
    before, after = _padding(drive.volts, sparing=coupled)
    exact = Voltages(np.pad(drive.volts, ((before, after), (0, 0))), rate)
    exact.require_playable(setup.peak_volts, "step")
    if beyond:
        warn(f"{beyond} Design with this set-up, unless the coils can bear it.")
    _warn_of_silence(exact)
    start, end = np.add(purpose.gate_window or (0, waveform.duration), before / rate + drive.delay)
    limits = _tightest(waveform, setup.limits, purpose.limits)
    undone = predistort or purpose.predistorted
    window = (float(start), float(end)) if coupled else None
    purpose = replace(purpose, exported_for=setup, predistorted=undone, gate_window=window)
    voltages = Voltages(quantised_within(exact, setup, limits, drive.tail + after), rate, purpose)

    asked, bench = voltages.past_the_diodes(setup), setup.past_the_diodes()
    played = simulated(asked, bench, goal)
    if predistort and (left := _apart(system, played.field, waveform)) > allowed:
        raise InputError(
            f"Within {setup.peak_volts:g} V the field needs {format_si(drive.ramp, 's')} for each "
            f"edge, which leaves an infidelity of {left:.2g}, above {allowed:g}. Design for a "
            "lower max field or at a higher rate, design with the set-up, or allow that infidelity."
        )
    from_rounding = _apart(system, asked, exact.past_the_diodes(setup))
    found = Export(voltages, 0.0, played.infidelity, from_rounding, drive.ramp, coupled)
    if not coupled:
        turns = uncoupled_rotations(system.spins, played.field)
        return replace(
            found, infidelity=float(goal.rotation_infidelities(turns, system.spin_numbers))
        )
    # A field that was made to follow the design, or to end at rest, has no ring-down to wait for.
    ring_down = 0.0 if undone or waveform.ends_at_rest else bench.chain.ring_down
    window = float(start), float(end) + ring_down
    own = float(infidelities(system, played.field, goal, start=window[0], until=window[1])[0])
    complete = bench.chain.complete_at(asked)
    padded = float(infidelities(system, played.field, goal, until=complete)[0])
    return replace(found, infidelity=own, gate_window=window, padded_infidelity=padded)


def _padding(volts: Floats, *, sparing: bool) -> tuple[int, int]:
    """Return how many 0 V samples go before and after; if `sparing`, only those that are needed."""
    before, after = (int(not sparing or end.any()) for end in (volts[:1], volts[-1:]))
    return before, max(after, FEWEST_POINTS - before - len(volts))


def _tightest(waveform: Waveform, *limits: Limits) -> Limits:
    """Return the least of those bounds that the samples keep, or else their own peaks."""
    peaks = np.append(waveform.peak, abs(waveform.field).max(axis=0, initial=0.0))
    bounds = np.array([[each.ball, *each.coils] for each in limits])
    least = np.where(bounds * (1 + 1e-12) >= peaks, bounds, math.inf).min(axis=0)
    ball, *coils = np.where(np.isinf(least) & np.isfinite(bounds).any(axis=0), peaks, least)
    return Limits(ball, tuple(coils))


def _warn_of_silence(exact: Voltages) -> None:
    lost = (exact.codes()[1] == 0) & (abs(exact.volts).max(axis=0) > 0.01 * exact.peak)
    for axis in np.flatnonzero(lost):
        warn(
            f"The {AXES[axis]} axis spans less than the generator's {format_si(LEAST_SPAN, 'V')}, "
            "and is sent as zeros. Lower the amplifier's gain, and calibrate again."
        )


def _apart(system: SpinSystem, one: Waveform, other: Waveform) -> float:
    """Return the infidelity between the gates that two fields give uncoupled spins."""
    ours, theirs = (uncoupled_rotations(system.spins, each) for each in (one, other))
    return float(GateGoal(su2.to_matrix(theirs)).rotation_infidelities(ours, system.spin_numbers))
