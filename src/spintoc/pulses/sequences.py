"""Pulses and free evolution joined into one waveform, and the CNOT built that way."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spintoc.algebra.gates import as_gate
from spintoc.aliases import Complexes, QuantityLike, SpinsLike
from spintoc.errors import InputError, warn
from spintoc.evolution.propagation import propagate
from spintoc.evolution.uncoupled import rotations_between
from spintoc.goals.gate import GateGoal
from spintoc.goals.goal import Goal
from spintoc.goals.nearest import nearest_gates, nearest_unitary
from spintoc.goals.operation import Operation
from spintoc.goals.purpose import Purpose, counterparts, spin_names
from spintoc.goals.unitary import UnitaryGoal
from spintoc.hardware.setup import Setup
from spintoc.hardware.uncertainty import RANGES
from spintoc.pulses.composite import composite_pulse
from spintoc.pulses.design import design
from spintoc.pulses.pulse import Pulse
from spintoc.pulses.ring_down import spaced
from spintoc.sim.comparison import ideal_goal
from spintoc.spins.nuclei import Spin, as_spins
from spintoc.spins.operators import has_drift
from spintoc.spins.system import SpinSystem
from spintoc.units import format_si, to_si, whole_number
from spintoc.waveforms.events import Event, with_square_pulses
from spintoc.waveforms.train import MAX_REPEATS, Train
from spintoc.waveforms.waveform import AXES, MAX_SAMPLES, USUAL_RATE, Waveform, WaveformLike, join


@dataclass(frozen=True, eq=False)
class Cnot:
    """A CNOT as one waveform.

    Attributes:
        waveform: three pulses with two free periods between them.
        pulses: those pulses.
        target: the (4, 4) gate.
        infidelity: simulated, with the coupling acting during the pulses too.
    """

    waveform: Waveform
    pulses: tuple[Pulse, ...]
    target: Complexes
    infidelity: float

    @property
    def pulse_time(self) -> float:
        """Seconds for which the field is on."""
        return sum(pulse.waveform.duration for pulse in self.pulses)


def sequence(
    *parts: WaveformLike | QuantityLike | Event,
    repeat: int = 1,
    sample_rate: QuantityLike | None = None,
) -> Waveform:
    """Join pulses, waveforms and delays (seconds, or '1ms'), first to last.

    All must share one sample rate and one set of nuclei. Each pulse starts within half a sample
    of its true start. The result's target is the pulses' targets, with the couplings acting in
    the delays; a waveform without a target stands for what it ideally does. A pulse for
    states, or with `any`, stands for the gate nearest to its own that meets that target exactly.

    A delay runs from the last sample before it. After a pulse shaped for a drive chain it holds
    that pulse's ring-down, which belongs to the gate; a shorter delay, or none, is lengthened.
    A pulse that ends at rest needs none.

    A square pulse is text such as 'x:100uT:20us', or an `Event`. It is sampled at the other
    pulses' rate, or else at `sample_rate`, by default 10 MHz. A length between samples is rounded
    up, and the field lowered to keep the area.

    With `repeat`, all the parts are played that many times. The result is then a train, which
    holds them once, and is simulated at a cost that hardly depends on the number.
    """
    listed = (each for part in parts if isinstance(part, list | tuple) for each in part)
    if any(isinstance(each, WaveformLike) for each in listed):
        raise InputError("Give the parts one by one, not in a list: sequence(*parts).")
    steps = with_square_pulses(parts, sample_rate)
    for step in steps:
        if isinstance(step, Waveform) and step.repeat > 1 and len(step) > MAX_SAMPLES:
            raise InputError(
                f"A train within a sequence is written out in full. This one's {step.repeat:,} "
                f"repeats have {len(step):,} samples, and the limit is {MAX_SAMPLES:,}. Use fewer "
                "repeats, or make one train of all the parts."
            )
    repeat = whole_number(repeat, "repeat", 1, MAX_REPEATS)
    pulses = list(dict.fromkeys(step for step in steps if isinstance(step, Waveform)))
    known = [pulse.purpose for pulse in pulses if pulse.purpose]
    if not known:
        return join(steps) if repeat == 1 else Train(steps, repeat)
    if len(steps) == 1 and repeat == 1 and known[0].goal:
        return join(steps).labelled(known[0])
    spins = _shared_spins([purpose for purpose in known if purpose.goal] or known[:1])
    joined, goal = spaced(steps, {pulse: _goal_of(pulse, spins) for pulse in pulses}, repeat)
    played = [step for step in steps if isinstance(step, Waveform) and step.peak]
    at_rest = bool(played) and played[-1].ends_at_rest
    setup = replace(_shared_setup(pulses, known, spins), end_at_rest=at_rest)
    predistorted = any(purpose.predistorted for purpose in known)
    return joined.labelled(Purpose(spins, goal, setup, predistorted=predistorted))


def _shared_setup(pulses: list[Waveform], known: list[Purpose], spins: tuple[Spin, ...]) -> Setup:
    """Return the first bench and the first drift that parts are shaped for, and what all keep."""
    setups = [purpose.designed_for for purpose in known]
    distorting = [setup for setup in setups if not setup.chain.is_faithful]
    bench = [*distorting, *(each.shaped_for for each in known if each.shaped_for), *setups][0]
    alike = len(distorting) == len(setups) and all(bench.chain.acts_like(s.chain) for s in setups)
    if distorting and not alike:
        warn(
            "The pulses are not all shaped for the same drive chain, so no bench plays them all "
            "right. Design each with the same --setup."
        )
    coupled = [setup.system for setup in setups if setup.system.pairs]
    drifting = [setup.system for setup in setups if has_drift(setup.system)]
    counts = [setup.dc_pulses or 0 for setup in setups]
    # The whole bears only those errors that each of its pulses bears.
    driven = [pulse.purpose for pulse in pulses if pulse.peak] or list(known)
    borne: dict[str, Any] = {
        key: min(getattr(each.designed_for, key) if each else 0.0 for each in driven)
        for key in RANGES
    }
    return replace(
        bench,
        system=[*coupled, *drifting, SpinSystem(spins)][0],
        max_field=max(*(pulse.peak for pulse in pulses), *(each.max_field for each in setups)),
        coil_limit=_shared_coil_limit(pulses, known),
        dc_pulses=max(counts) if all(counts) else None,
        on_off=all(setup.on_off for setup in setups),
        **borne,
    )


def _shared_coil_limit(pulses: list[Waveform], known: list[Purpose]) -> tuple[float, ...] | None:
    """Return the least coil limits of any part, or the widest where another part exceeds them."""
    stated = [purpose.coil_limit for purpose in known if purpose.coil_limit]
    if not stated:
        return None
    peaks = np.max([abs(pulse.field).max(axis=0, initial=0.0) for pulse in pulses], axis=0)
    least = np.min(stated, axis=0)
    beyond = peaks > least * (1 + 1e-12) + 1e-12 * peaks.max()
    for axis in np.flatnonzero(beyond):
        warn(
            f"The sequence puts {format_si(peaks[axis], 'T')} on the {AXES[axis]} coil, and one of "
            f"its pulses was designed for at most {format_si(least[axis], 'T')} there. Design each "
            "with the same limits, unless the coil can bear it."
        )
    widest = np.max([peaks, *(purpose.limits.each for purpose in known)], axis=0)
    return tuple(np.where(beyond, widest, least).tolist())


def _shared_spins(purposes: Sequence[Purpose]) -> tuple[Spin, ...]:
    """Return the spins of the first part for which every part has a target."""
    options = list(dict.fromkeys(purpose.spins for purpose in purposes))
    for spins in options:
        if all(counterparts(spins, other) is not None for other in options):
            return spins
    raise InputError(
        f"The pulses are for different nuclei ({'; '.join(map(spin_names, options))}), so no "
        "sample follows them all. Design each for the whole sample."
    )


def _goal_of(waveform: Waveform, spins: tuple[Spin, ...]) -> Goal:
    purpose = waveform.purpose
    if not purpose or not purpose.goal:
        return ideal_goal(waveform, spins)
    if isinstance(purpose.goal, Operation) and not purpose.goal.ignored:
        return purpose.goal.onto(counterparts(spins, purpose.spins) or ())
    # States and `any` leave part of the gate open, which is taken as the pulse makes it.
    model = purpose.designed_for
    field, system = model.chain.respond(waveform, model.system), model.system
    end = model.chain.complete_at(waveform)
    if not system.pairs:
        goal = purpose.goal.onto(counterparts(spins, purpose.spins) or ())
        sample = SpinSystem(spins, residual_field=system.residual_field)
        return GateGoal(nearest_gates(goal, rotations_between(sample, field, 0.0, end)))
    goal = purpose.goal.onto(counterparts(system.spins, purpose.spins) or ())
    matrix = nearest_unitary(goal, propagate(system, field, until=end), system.spin_numbers)
    name = f"a gate ({goal.describe([spin.name for spin in system.spins])})"
    made = UnitaryGoal(matrix, name, system.spin_numbers)
    return made.onto(counterparts(spins, system.spins) or ())


def cnot(
    spins: SpinsLike,
    coupling: QuantityLike,
    max_field: QuantityLike,
    *,
    control: int = 1,
    sample_rate: QuantityLike = USUAL_RATE,
    composite: bool = False,
) -> Cnot:
    """Return a CNOT for a coupled pair: spin `control` (1 or 2), when down, flips the other.

    Two free periods of 1/(4|J|), the second between z180 on one spin and its inverse, give
    exp(-i pi Iz Sz) for J > 0, and then, with I the control and the rightmost first,

        CNOT = Rz_I(90) Rz_S(-90) Rx_S(90) exp(-i pi Iz Sz) Ry_S(90).

    Each of the three layers is one time-optimal pulse, or with `composite` a composite one.
    `design(spins, 'CNOT', max_field, coupling=coupling)` gives a shorter and far more exact gate,
    since the coupling then works for it while the field is on.
    """
    pair = as_spins(spins)
    if [spin.spin for spin in pair] != [0.5, 0.5]:
        raise InputError("A CNOT needs exactly two spins of 1/2, such as '1H,13C'.")
    hertz = to_si(coupling, "frequency", "coupling")
    if hertz == 0:
        raise InputError("Without a coupling nothing entangles the spins. Give J, such as 221.9Hz.")
    order = slice(None, None, 1 if whole_number(control, "control", 1, 2) == 1 else -1)
    make = composite_pulse if composite else design
    identity, flip = as_gate("I"), as_gate("z180")
    last = np.array([as_gate("z90"), as_gate("z-90") @ as_gate("x90")])
    if hertz < 0:  # exp(+i pi Iz Sz) differs by z180 on both spins
        last = last @ flip

    def layers(echo: Complexes) -> tuple[Pulse, ...]:
        gates = (np.array([identity, as_gate("y90")]), echo, last @ echo.conj())
        return tuple(
            make(pair, layer[order], max_field, sample_rate=sample_rate) for layer in gates
        )

    options = (layers(np.array(echo)) for echo in ([flip, identity], [identity, flip]))
    pulses = min(options, key=lambda option: sum(pulse.duration for pulse in option))
    free = 1 / (4 * abs(hertz))
    waveform = sequence(pulses[0], free, pulses[1], free, pulses[2])
    target = np.eye(4, dtype=complex)[[0, 1, 3, 2] if control == 1 else [0, 3, 2, 1]]
    goal = UnitaryGoal(target, f"CNOT ({pair[control - 1].name} controls)")
    model = Setup(SpinSystem(pair, hertz), pulses[0].max_field, sample_rate=waveform.sample_rate)
    infidelity = float(goal.infidelity(propagate(model.system, waveform)[None])[0])
    return Cnot(waveform.labelled(Purpose(pair, goal, model)), pulses, target, infidelity)
