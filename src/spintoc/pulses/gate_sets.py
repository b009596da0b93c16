"""Gate names to waveforms, for benchmarking one species of a set-up."""

import itertools
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.gates import as_gates
from spintoc.aliases import Complexes, Floats
from spintoc.errors import InputError
from spintoc.goals.gate import GateGoal
from spintoc.hardware.chain import DriveChain
from spintoc.hardware.setup import Setup, as_setup
from spintoc.hardware.uncertainty import RANGES
from spintoc.optimal.orbits import aligning_rotation
from spintoc.pulses.composite import composite_pulse
from spintoc.pulses.design import design
from spintoc.pulses.pulse import Pulse
from spintoc.sim.simulation import simulate
from spintoc.spins.nuclei import Spin, group_species
from spintoc.spins.system import SpinSystem
from spintoc.units import whole_number
from spintoc.waveforms.waveform import USUAL_RATE, Waveform

METHODS = ("time-optimal", "composite", "refined")


def gate_set(
    setup: Setup, method: str = "time-optimal", *, species: int = 0
) -> Callable[[str], Waveform]:
    """Return a function from a gate's name to a waveform that turns one species of the sample.

    `method` is 'time-optimal', 'composite', or 'refined' for the set-up's chain and couplings.
    All keep to the set-up's limits on the field and on square pulses; where the time-optimal
    pulse cannot, the best found for a perfect chain stands in for it.
    Each gate is designed once, when first asked for. The function pickles, with its designs.
    """
    if method not in METHODS:
        raise InputError(f"method: {method!r} is unknown. Use {', '.join(METHODS)}.")
    setup = as_setup(setup)
    count = len(group_species(setup.system.spins)[0])
    return _GateSet(setup, method, whole_number(species, "species", 0, count - 1))


@dataclass(eq=False, repr=False)
class _GateSet:
    setup: Setup
    method: str
    species: int
    waveforms: dict[str, Waveform] = field(default_factory=dict)
    reusable: list[Pulse] = field(default_factory=list)

    def __call__(self, name: str) -> Waveform:
        if not isinstance(name, Hashable):
            raise InputError(f"A gate set takes one gate's name, such as 'x90', not {name!r}.")
        if name not in self.waveforms:
            self.waveforms[name] = self._design(name)
        return self.waveforms[name]

    def _design(self, name: str) -> Waveform:
        setup = self.setup
        spins, rate = group_species(setup.system.spins)[0], setup.sample_rate or USUAL_RATE
        gates = [name if index == self.species else "I" for index in range(len(spins))]
        limits = setup.limits
        if self.method == "composite":
            weakest = float(limits.each[limits.each > 0].min())
            return _playable(composite_pulse(spins, gates, weakest, sample_rate=rate), setup, name)
        for earlier in self.reusable:
            reused = _turned(earlier, earlier.designed_for.system.gates_for(gates))
            if reused is not None:
                goal = GateGoal(as_gates(gates, len(spins)))
                return reused.labelled(earlier.purpose.aimed_at(goal, spins))
        if self.method == "refined":
            pulse = design(gates=gates, setup=setup, sample_rate=rate)
            # A turned field leaves the converter's levels, and meets other errors of the coils.
            reusable = not (setup.bits or setup.uncertainty)
        else:
            pulse = design(gates=gates, setup=_perfect(setup, spins), sample_rate=rate)
            reusable = bool(setup.dc_pulses) or not limits.is_ball  # else it took no search
        self.reusable += [pulse] * reusable
        return pulse.waveform


def _perfect(setup: Setup, spins: tuple[Spin, ...]) -> Setup:
    """Return what the set-up may play, for uncoupled species behind a perfect chain."""
    limits = setup.limits
    flawless: dict[str, Any] = dict.fromkeys(("bits", "max_voltage", *RANGES))
    return replace(
        setup,
        system=SpinSystem(spins),
        chain=DriveChain(),
        max_field=limits.ball,
        coil_limit=limits.own_of_coils,
        load=Setup.load,
        end_at_rest=False,
        **flawless,
    )


def _playable(pulse: Pulse, setup: Setup, name: str) -> Waveform:
    """Return a composite pulse with the set-up's limits; refuse one that cannot keep to them."""
    limits = setup.limits
    fault = limits.exceeded(pulse.waveform.field)
    if setup.dc_pulses and len(pulse.events) > setup.dc_pulses:
        fault = f"It has {len(pulse.events)} square pulses, and dc_pulses is {setup.dc_pulses}."
    if setup.on_off and not setup.are_switched(pulse.waveform.field).all():
        fault = "It is not at full field throughout, as on_off asks."
    if fault:
        raise InputError(
            f"The set-up cannot play the composite pulse for {name}. {fault} Use the method "
            "time-optimal or refined."
        )
    bounded = replace(pulse.designed_for, coil_limit=limits.own_of_coils, dc_pulses=setup.dc_pulses)
    return pulse.waveform.labelled(replace(pulse.purpose, designed_for=bounded), binding=False)


def _turned(pulse: Pulse, gates: Complexes) -> Waveform | None:
    """Return a pulse's field in the frame where it makes other gates, if it passes as well there.

    It does for a gate of the same angle when the chain treats all axes alike, which saves
    refining each gate of a set afresh.
    """
    ours, theirs = (su2.from_matrix(pair)[:, 1:].sum(axis=0) for pair in (pulse.gates, gates))
    for turned in _frames(pulse, ours, theirs):
        waveform = Waveform(turned, pulse.waveform.sample_rate)
        if pulse.designed_for.on_off and not pulse.designed_for.are_switched(turned).all():
            continue
        if not pulse.limits.exceeded(turned) and (
            simulate(waveform, pulse.designed_for, gates).infidelity <= pulse.problem.max_infidelity
        ):
            return waveform
    return None


def _frames(pulse: Pulse, ours: Floats, theirs: Floats) -> Iterator[Floats]:
    """Yield the field turned so that one axis of rotation becomes the other."""
    samples = pulse.waveform.field
    if pulse.limits.is_ball and not pulse.designed_for.dc_pulses:
        yield su2.rotate(aligning_rotation(np.array([ours] * 2), np.array([theirs] * 2)), samples)
        return
    # Only exchanging whole coils keeps a box, or one coil at a time.
    for order in itertools.permutations(np.eye(3)):
        for signs in itertools.product((1, -1), repeat=3):
            turn = np.array(order) * signs
            if np.linalg.det(turn) > 0 and np.allclose(ours @ turn, theirs):
                yield samples @ turn + 0.0
