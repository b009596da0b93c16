"""The residual and its Jacobian for any goal on coupled spins, with complex matrices.

The residual holds the amplitudes <left_j| U |right_k>. A step is a wait W under the coupling and
then a turn R by the field. The kets go forwards and are kept at every step, and the bras then go
backwards. A change K at any step alters the amplitudes by <bra there| K |ket there>, so the whole
Jacobian costs a few products of matrices for each step, as in GRAPE.

Kets are rows and bras are columns here, so every operator is stored transposed.
"""

import math

import numpy as np

from spintoc.aliases import Complexes, Floats
from spintoc.pulses.engine.layout import DenseRoom, Spins, loop
from spintoc.pulses.engine.rotations import mean_turning, step_rotation
from spintoc.pulses.engine.step import inner
from spintoc.runtime.jit import kernel

_WORTH_BLAS = 300  # multiplications, below which calling BLAS costs more than it saves


@kernel
def _blas_product(a: Complexes, b: Complexes, out: Complexes) -> None:
    np.dot(a, b, out)


@loop
def _product(a: Complexes, b: Complexes, out: Complexes) -> None:
    """Write a b."""
    if out.size * len(b) > _WORTH_BLAS:
        _blas_product(a, b, out)
        return
    for i in range(len(a)):
        for j in range(b.shape[1]):
            total = 0j
            for k in range(len(b)):
                total += a[i, k] * b[k, j]
            out[i, j] = total


@loop
def _wait(spins: Spins, time: float, room: DenseRoom) -> None:
    """Write W = exp(-i H time), from the coupling's eigenvectors."""
    for level in range(len(spins.energies)):
        angle = spins.energies[level] * time
        phase = complex(math.cos(angle), -math.sin(angle))
        for i in range(len(spins.energies)):
            room.turn[level, i] = phase * spins.levels[i, level].conjugate()
    _product(spins.levels, room.turn, room.wait)


@loop
def _turn(rates: Floats, step: Floats, out: Complexes) -> None:
    """Write R, the Kronecker product of the spins' rotations, doubling it in place."""
    out[0, 0], size = 1.0, 1
    for spin in range(len(rates) - 1, -1, -1):
        w, x, y, z = step_rotation(rates[spin], step[0], step[1], step[2])[0]
        stay, flip = complex(w, -z), complex(y, -x)
        for i in range(size):
            for j in range(size):
                entry = out[i, j]
                out[i, j] = entry * stay
                out[i, size + j] = entry * flip
                out[size + i, j] = -entry * flip.conjugate()
                out[size + i, size + j] = entry * stay.conjugate()
        size *= 2


@loop
def _kicks(rates: Floats, step: Floats, out: Complexes) -> None:
    """Write K = R^-1 dR/dx, and likewise for y and z, side by side: -i n . sigma on each spin."""
    size = len(out)
    for spin in range(len(rates)):
        rotation, sinc = step_rotation(rates[spin], step[0], step[1], step[2])
        bit = size >> (spin + 1)
        first = 0
        for x, y, z in mean_turning(rotation, sinc, rates[spin]):
            for i in range(size):
                sign = -1.0 if i & bit else 1.0
                before = out[i, first + i].imag if spin else 0.0
                out[i, first + i] = complex(0.0, before - sign * z)
                out[i, first + (i ^ bit)] = complex(sign * y, -x)
            first += size


@loop
def _write(amplitudes: Complexes, first: int, stride: int, free: Floats, out: Floats) -> None:
    """Write every `stride`-th row of amplitudes as real numbers, less their parts along `free`."""
    n = 0
    for row in range(first, len(amplitudes), stride):
        for j in range(amplitudes.shape[1]):
            out[n] = amplitudes[row, j].real
            out[n + 1] = amplitudes[row, j].imag
            n += 2
    for j in range(len(free)):
        part = inner(free[j], out)
        for k in range(len(out)):
            out[k] -= part * free[j, k]


@loop
def sweep_dense(
    spins: Spins, steps: Floats, residual: Floats, slopes: Floats, room: DenseRoom
) -> float:
    """Write the residual, and return its square, which is the infidelity.

    `slopes` (steps, 4, rows) takes the derivatives by each step, unless it is empty.
    """
    kets, waited = spins.right, -1.0
    for s in range(len(steps)):
        if steps[s, 3] != waited:
            waited = steps[s, 3]
            _wait(spins, waited, room)
        kept = room.history[min(s, len(slopes))]
        _product(kets, room.wait, kept)
        _turn(spins.rates, steps[s], room.turn)
        kets = room.kets
        _product(kept, room.turn, kets)
    amplitudes = room.amplitudes[: len(kets)]
    _product(kets, spins.left, amplitudes)
    _write(amplitudes, 0, 1, spins.free, residual)

    bras = spins.left
    for s in range(len(slopes) - 1, -1, -1):
        _turn(spins.rates, steps[s], room.turn)
        _product(room.turn, bras, room.bras[0])
        _kicks(spins.rates, steps[s], room.changes)
        _product(room.history[s], room.changes, room.changed)
        _product(room.changed_in_turn, room.bras[0], room.amplitudes)
        for a in range(4):
            _write(room.amplitudes, a, 4, spins.free, slopes[s, a])
        if steps[s, 3] != waited:
            waited = steps[s, 3]
            _wait(spins, waited, room)
        bras = room.bras[1]
        _product(room.wait, room.bras[0], bras)
    return inner(residual, residual)
