"""The state that a probe leaves, and its derivatives by the coils' fields and diode drops."""

import numpy as np

from spintoc.aliases import Complexes, Floats
from spintoc.errors import InputError
from spintoc.hardware.chain import dead_zone
from spintoc.hardware.setup import Setup
from spintoc.lab.instruments.voltages import Voltages
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.waveforms.waveform import Waveform

_MOST_STEPS = 16
_SLOT_ERROR = 1e-4  # radians, from holding the field at its mean over a slot


class Probe:
    """A few steps of constant volts through the chain's lags, in slots of nearly constant field.

    Attributes:
        volts: of each step, (steps, 3).
        shapes: the share of each step's volts that has passed each axis's lags; (slots, steps, 3).
        seconds: each slot's length, (slots,).
        angle: about how far the fastest spin turns, in radians.
    """

    def __init__(self, voltages: Voltages, setup: Setup) -> None:
        used = voltages.volts.any(axis=1)
        self.volts, steps = np.unique(voltages.volts[used], axis=0, return_inverse=True)
        if not 0 < len(self.volts) <= _MOST_STEPS:
            raise InputError(
                f"A probe has {len(self.volts)} different steps, and must have 1 to {_MOST_STEPS}. "
                "List only the waveforms from `spintoc calibrate probes`."
            )
        # The lags are linear, so one response to each step serves for every gain and drop.
        lags = setup.chain.changed(gain_error=None, crosstalk=None, diode_drop=None)
        height = setup.limits.strongest
        boxes = np.zeros((len(self.volts), len(voltages), 3))
        boxes[steps.ravel(), np.flatnonzero(used)] = height
        rate = voltages.sample_rate
        responses = [lags.respond(Waveform(box, rate), setup.system) for box in boxes]
        shapes = np.stack([each.field for each in responses], axis=1) / height
        step = responses[0].step

        # Holding the mean for a time h costs |w| |dw/dt| h^3 / 12, for the precession rate w.
        speed = abs(setup.system.gammas).max() * height
        slopes = abs(np.diff(shapes, axis=0, prepend=0.0)).max(axis=(1, 2)) / step
        slots = np.cumsum(step * np.cbrt(speed**2 * slopes / (12 * _SLOT_ERROR)))
        jumps = np.flatnonzero(np.diff(voltages.volts, axis=0, prepend=0.0).any(axis=1))
        starts = np.union1d(
            np.flatnonzero(np.diff(np.floor(slots), prepend=-1)),
            np.rint(jumps / rate / step).astype(int),
        )
        counts = np.diff(starts, append=len(shapes))
        means = np.add.reduceat(shapes, starts) / counts[:, None, None]
        # A last slot without field runs back from the ring-down's end to the waveform's.
        self.shapes = np.pad(means, ((0, 1), (0, 0), (0, 0)))
        self.seconds = np.append(counts * step, len(voltages) / rate - len(shapes) * step)
        area = np.linalg.norm(setup.chain.from_volts(voltages.volts), axis=1).sum() / rate
        self.angle = float(speed / height * area)

    def state(
        self, model: Hamiltonian, start: Complexes, coils: Floats, drops: Floats
    ) -> Complexes:
        """Return the state after the probe, and then its 9 + 3 derivatives; (13, size).

        The field is B = coils @ lags(dead_zone(V, drops)), with `coils` (3, 3) in T/V. A change dB
        moves the state U x U^dagger by i U [G, x] U^dagger, where G is the integral of
        dB(t) . U(t)^dagger M U(t) and M the magnetic moment.
        """
        blocks = model.blocks
        passed = dead_zone(self.volts, drops)
        drive = np.sum(self.shapes * passed, axis=1)
        per_drop = -np.sum(self.shapes * np.sign(passed), axis=1)
        by_coils = np.einsum("ai,sj->ijsa", np.eye(3), drive).reshape(9, -1, 3)
        changes = np.concatenate([by_coils, np.einsum("aj,sj->jsa", coils, per_drop)])
        hamiltonians = model.free - drive @ coils.T @ model.moment
        by_block = map(blocks.split, (hamiltonians, model.moment, start))
        found = []
        for h, moment, x in zip(*by_block, strict=True):
            whole, integrals = _propagated(h, moment, self.seconds)
            generators = np.tensordot(changes, integrals, 2)
            moved = np.concatenate([[x], 1j * (generators @ x - x @ generators)])
            found.append(whole @ moved @ _adjoint(whole))
        return blocks.join(found)


def _propagated(
    hamiltonians: Complexes, moment: Complexes, seconds: Floats
) -> tuple[Complexes, Complexes]:
    """Return U after all slots, (d, d), and U^dagger M U integrated over each, (slots, 3, d, d)."""
    energies, levels = np.linalg.eigh(hamiltonians)
    phases = energies * seconds[:, None]
    running = [np.eye(len(moment[0]), dtype=complex)]
    for unitary in (levels * np.exp(-1j * phases)[:, None]) @ _adjoint(levels):
        running.append(unitary @ running[-1])
    # Between a slot's own levels, each entry of M only turns, so its integral is a sinc.
    half_gaps = (phases[:, :, None] - phases[:, None, :]) / 2
    integral = seconds[:, None, None] * np.exp(1j * half_gaps) * np.sinc(half_gaps / np.pi)
    within = integral[:, None] * (_adjoint(levels)[:, None] @ moment @ levels[:, None])
    frames = (_adjoint(levels) @ np.array(running[:-1]))[:, None]
    return running[-1], _adjoint(frames) @ within @ frames


def _adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)
