"""Uncoupled spins: one quaternion each, in plain NumPy, so nothing needs compiling."""

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.angular_momentum import powers
from spintoc.aliases import Floats
from spintoc.spins.nuclei import Spin, group_species
from spintoc.spins.system import SpinSystem
from spintoc.waveforms.waveform import Waveform, run_edges

_CHUNK = 1 << 14


def uncoupled_steps(spins: tuple[Spin, ...], field: Floats, seconds: float | Floats) -> Floats:
    """Return exp(+i gamma B.sigma t/2) for each spin; tesla (..., 3) to (..., spins, 4)."""
    gammas = np.array([spin.gamma for spin in spins])
    return su2.exp(-0.5 * gammas[:, None] * (field * seconds)[..., None, :])


def uncoupled_rotations(spins: tuple[Spin, ...], waveform: Waveform) -> Floats:
    """Return the rotation that a waveform applies to each spin, (spins, 4)."""
    if waveform.repeat > 1:
        return powers(uncoupled_rotations(spins, waveform.once), waveform.repeat)
    spins, kinds = group_species(spins)
    total = np.tile(su2.IDENTITY, (len(spins), 1))
    for first in range(0, len(waveform), _CHUNK):
        field = waveform.field[first : first + _CHUNK]
        edges = run_edges(field)  # equal samples are one step
        steps = uncoupled_steps(spins, field[edges[:-1]], np.diff(edges)[:, None] * waveform.step)
        total = su2.multiply(su2.ordered_product(steps), total)
    return total[kinds]


def rotations_between(system: SpinSystem, field: Waveform, start: float, end: float) -> Floats:
    """Return each spin's rotation by a field and the residual field, (spins, 4); no couplings.

    That is F(end - T) U F(-start) for free precession F: the residual field counts between two
    times in seconds, and the field throughout.
    """
    spins, static = system.spins, system.residual_field
    if not static.any():
        return uncoupled_rotations(spins, field)
    during = uncoupled_rotations(spins, Waveform(field.field + static, field.sample_rate))
    before, after = (uncoupled_steps(spins, static, t) for t in (-start, end - field.duration))
    return su2.multiply(after, su2.multiply(during, before))
