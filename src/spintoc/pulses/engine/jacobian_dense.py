"""The residual and its Jacobian for any goal on coupled spins, with complex matrices.

The residual holds the amplitudes <bra| U |ket>. A step is a wait W under the coupling and
then a turn R by the field. The kets go forwards and are kept at every step, and the bras then go
backwards. A change K at any step alters the amplitudes by <bra there| K |ket there>, so the whole
Jacobian costs a few products of matrices for each step, as in GRAPE.

Kets are rows and bras are columns here, so every operator is stored transposed.
"""

import math

import numpy as np

from spintoc.aliases import Complexes, Floats
from spintoc.pulses.engine.arrays import Dense, DenseWork, loop
from spintoc.pulses.engine.rotations import mean_turning, step_rotation
from spintoc.pulses.engine.step import inner
from spintoc.runtime.jit import kernel

_WORTH_BLAS = 300  # multiplications, below which calling BLAS costs more than it saves


@kernel
def _blas_product(a: Complexes, b: Complexes, out: Complexes) -> None:
    np.dot(a, b, out)


@loop
def product(a: Complexes, b: Complexes, out: Complexes) -> None:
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
def _wait(dense: Dense, variant: int, time: float, work: DenseWork) -> None:
    """Write W = exp(-i H time), from the coupling's eigenvectors."""
    energies, levels = dense.energies[variant], dense.levels[variant]
    for level in range(len(energies)):
        angle = energies[level] * time
        phase = complex(math.cos(angle), -math.sin(angle))
        for i in range(len(energies)):
            work.turn[level, i] = phase * levels[i, level].conjugate()
    product(levels, work.turn, work.wait)


@loop
def _turn(rates: Floats, step: Floats, out: Complexes) -> None:
    """Write R, the Kronecker product of the spins' rotations, doubling it in place."""
    out[0, 0] = 1.0
    size = 1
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
        for k in range(n):
            out[k] -= part * free[j, k]


@loop
def sweep_dense(
    rates: Floats,
    dense: Dense,
    variant: int,
    steps: Floats,
    residual: Floats,
    slopes: Floats,
    work: DenseWork,
) -> float:
    """Write the residual, and return its square, which is the infidelity.

    `slopes` (steps, 4, rows) takes the derivatives by each step, unless it is empty.
    """
    kets = dense.kets
    waited = -1.0  # the wait that W is for
    for s in range(len(steps)):
        if steps[s, 3] != waited:
            waited = steps[s, 3]
            _wait(dense, variant, waited, work)
        kept = work.history[s if len(slopes) else 0]
        product(kets, work.wait, kept)
        _turn(rates, steps[s], work.turn)
        kets = work.kets
        product(kept, work.turn, kets)
    amplitudes = work.amplitudes[: len(kets)]
    product(kets, dense.bras, amplitudes)
    _write(amplitudes, 0, 1, dense.free, residual)

    bras = dense.bras
    for i in range(len(bras)):
        for j in range(len(bras)):
            work.changes[i, 3 * len(bras) + j] = dense.generators[variant, i, j]
    for s in range(len(slopes) - 1, -1, -1):
        _turn(rates, steps[s], work.turn)
        product(work.turn, bras, work.bras[0])
        _kicks(rates, steps[s], work.changes)
        product(work.history[s], work.changes, work.changed)
        product(work.changed_rows, work.bras[0], work.amplitudes)
        for a in range(4):
            _write(work.amplitudes, a, 4, dense.free, slopes[s, a])
        if steps[s, 3] != waited:
            waited = steps[s, 3]
            _wait(dense, variant, waited, work)
        bras = work.bras[1]
        product(work.wait, work.bras[0], bras)
    return inner(residual[: 2 * amplitudes.size], residual)  # further rows are not the goal's
