"""The lines of a sample: exact frequencies, amplitudes and phases.

The magnetometer senses M = sum gamma_i <I_i> along one axis. Signals and noise are fractions of
M in the prepolarising magnet.
"""

import numpy as np

from spintoc.algebra.ties import first_largest
from spintoc.aliases import Complexes, Floats
from spintoc.errors import InputError
from spintoc.sim.preparation import magnetisation, prepared
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.spins.operators import without_residual_field
from spintoc.spins.system import SpinSystem

_SAME_HERTZ, _FAINTEST = 1e-6, 1e-7


def observable(model: Hamiltonian, axis: int = 2) -> Complexes:
    """Return the operator whose expectation is the signal along an axis, (size,)."""
    return np.asarray(model.moment[axis] / magnetisation(model.system))


def frequencies(model: Hamiltonian) -> Floats:
    """Return the hertz at which each entry turns, between the levels of `model.spectrum`."""
    return model.blocks.join(e[:, None] - e for e in model.spectrum[0]) / (2 * np.pi)


def usual_rate(model: Hamiltonian) -> float:
    """Return a sample rate in hertz that no line of the system aliases at."""
    return max(100 * float(np.ceil(frequencies(model).max() / 25)), 100.0)


def band(model: Hamiltonian, operator: Complexes, low: float, high: float) -> Complexes:
    """Return the part of an operator that turns at `low` to `high` hertz, (size,)."""
    hertz = frequencies(model)
    kept = _between_levels(model, operator) * ((low <= hertz) & (hertz <= high))
    return model.blocks.turned(model.spectrum[1], kept)


def lines(model: Hamiltonian, state: Complexes, axis: int = 2) -> Floats:
    """Return f in hertz, A and p in radians of each line A cos(2 pi f t + p); (lines, 3)."""
    blocks, seen = model.blocks, observable(model, axis)
    parts = _between_levels(model, seen) * _between_levels(model, state).conj() * blocks.weights
    hertz, order = frequencies(model), np.argsort(frequencies(model))
    starts = np.flatnonzero(np.diff(hertz[order], prepend=-np.inf) > _SAME_HERTZ)
    hertz, amplitudes = hertz[order][starts], 2 * np.add.reduceat(parts[order], starts)
    most = float(abs(blocks.inner(seen, seen) * blocks.inner(state, state))) ** 0.5
    present = (hertz > _SAME_HERTZ) & (abs(amplitudes) > _FAINTEST * max(most, 1.0))
    return np.column_stack([hertz, abs(amplitudes), np.angle(amplitudes)])[present]


def line_frequencies(model: Hamiltonian, axis: int) -> Floats:
    """Return the hertz of every line that some state shows along an axis, (lines,)."""
    return lines(model, observable(model, axis), axis)[:, 0]


def nearest_line(model: Hamiltonian, hertz: float, axis: int = 2) -> Complexes:
    """Return the part of the signal's operator that makes the line nearest to a frequency."""
    seen = observable(model, axis)
    if not len(found := line_frequencies(model, axis)):
        return 0 * seen
    lowest = found[abs(found - hertz).argmin()]
    return band(model, seen, lowest, lowest + _SAME_HERTZ)


def allowed_lines(system: SpinSystem) -> Floats:
    """Return the hertz and strength of each line that the z axis can show, (lines, 2).

    The strength is the sum of |<a|M|b>|^2 over the line's transitions, scaled so that it is the
    amplitude after a sudden transfer.
    """
    return lines(*prepared(system))[:, :2]


def strongest_line(system: SpinSystem) -> float:
    """Return the frequency in hertz of the line that a sweep follows."""
    table = allowed_lines(without_residual_field(system))
    if not len(table):
        raise InputError("This sample has no line at zero field. Couple two different species.")
    return float(table[first_largest(table[:, 1]), 0])


def _between_levels(model: Hamiltonian, operator: Complexes) -> Complexes:
    return model.blocks.turned(model.blocks.adjoint(model.spectrum[1]), operator)
