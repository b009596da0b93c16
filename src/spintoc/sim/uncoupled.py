"""Uncoupled spins: one quaternion each, in plain NumPy, so nothing needs compiling."""

import numpy as np

from spintoc import su2
from spintoc.aliases import Complexes, Floats
from spintoc.nuclei import Spin
from spintoc.waveform import Waveform

_CHUNK = 1 << 14


def uncoupled_steps(spins: tuple[Spin, ...], field: Floats, seconds: float | Floats) -> Floats:
    """Return exp(+i gamma B.sigma t/2) for each spin; tesla (..., 3) to (..., spins, 4)."""
    gammas = np.array([spin.gamma for spin in spins])
    return su2.exp(-0.5 * gammas[:, None] * (field * seconds)[..., None, :])


def uncoupled_rotations(spins: tuple[Spin, ...], waveform: Waveform) -> Floats:
    """Return the rotation that a waveform applies to each spin, (spins, 4)."""
    total = np.tile(su2.IDENTITY, (len(spins), 1))
    for first in range(0, len(waveform), _CHUNK):
        steps = uncoupled_steps(spins, waveform.field[first : first + _CHUNK], waveform.step)
        total = su2.multiply(su2.ordered_product(steps), total)
    return total


def uncoupled_infidelity(spins: tuple[Spin, ...], gates: Complexes, waveform: Waveform) -> float:
    """Return 1 - |tr(V^dagger U)/d|^2 of a waveform against one gate per spin."""
    reached = uncoupled_rotations(spins, waveform)
    return float(su2.product_infidelity(reached, su2.from_matrix(gates)))
