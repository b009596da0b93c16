"""Pulses and free evolution joined into one waveform, and the CNOT built that way."""

from dataclasses import dataclass

import numpy as np

from spintoc.aliases import Complexes, QuantityLike, SpinLike
from spintoc.errors import InputError
from spintoc.gates import as_gate
from spintoc.nuclei import as_spins
from spintoc.pulses.composite import composite_pulse
from spintoc.pulses.designer import design
from spintoc.pulses.pulse import USUAL_RATE, Pulse
from spintoc.sim.propagation import propagate
from spintoc.spin_system import SpinSystem
from spintoc.units import positive_si, to_si, whole_number
from spintoc.waveform import Waveform, join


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


def sequence(*parts: Pulse | Waveform | QuantityLike) -> Waveform:
    """Join pulses, waveforms and delays (seconds, or '1ms'), first to last.

    All must share one sample rate. Each delay is rounded to the nearest whole sample.
    """
    waveforms = (part.waveform if isinstance(part, Pulse) else part for part in parts)
    return join(
        [
            part if isinstance(part, Waveform) else positive_si(part, "time", "delay", or_zero=True)
            for part in waveforms
        ]
    )


def cnot(
    spins: SpinLike,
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
    """
    pair = as_spins(spins)
    if len(pair) != 2:
        raise InputError("A CNOT needs exactly two spins, such as '1H,13C'.")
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
    reached = propagate(SpinSystem(pair, hertz), waveform)
    return Cnot(waveform, pulses, target, float(1 - abs(np.vdot(target, reached) / 4) ** 2))
