"""Compiled loops of the simulator."""

import math

import numpy as np

from spintoc.algebra.su2_kernels import between, cos_and_sinc, times
from spintoc.aliases import Complexes, Floats, Ints
from spintoc.runtime.jit import kernel

_SERIES_RADIANS = 2.0  # in one Taylor series; beyond, its terms grow and cancel, losing digits
_GAUSS_NODE = 0.5 - math.sqrt(3) / 6  # the two-point rule samples this far from a step's ends


@kernel
def advance(
    x: Complexes,
    field: Floats,
    seconds: Floats,
    radians: Floats,
    layout: Ints,
    coefficients: Complexes,
    transposed: Ints,
    indices: Ints,
    rates: Floats,
) -> None:
    """Replace x (size,) by exp(L t) x for each constant field (n, 3), by Taylor series to rounding.

    Each term is t / order times L applied to the one before. For a propagator L x = -i H x. For a
    Hermitian density matrix L x = (-i H x) + (-i H x)^dagger + R x, so one product with H will do.

    Args:
        radians: a bound on |L| t in each field, (n,).
        layout, coefficients: H as a sparse matrix; see `Hamiltonian.elements`.
        transposed: for a density matrix, the index of each entry's transpose; otherwise empty.
        indices, rates: the rows and columns (r, 2), and the values, of the relaxation matrix R.
    """
    term, product, slope = np.empty_like(x), np.empty_like(x), np.empty_like(x)
    elements = np.empty_like(coefficients[:, 0])  # of -i H
    for k in range(len(field)):
        bx, by, bz = field[k, 0], field[k, 1], field[k, 2]
        for e in range(len(elements)):
            c = coefficients[e]
            elements[e] = -1j * (c[0] + bx * c[1] + by * c[2] + bz * c[3])
        parts = int(radians[k] / _SERIES_RADIANS) + 1
        for _ in range(parts):
            for i in range(len(x)):
                term[i] = x[i]
            order = 1
            bound = radians[k] / parts  # on the next term, relative to x
            while bound > 1e-15:
                product[:] = 0
                for e in range(len(layout)):
                    element = elements[e]
                    # Unsigned indices spare Numba's test for negative ones, so the loop vectorises.
                    row, source = np.uint64(layout[e, 0]), np.uint64(layout[e, 1])
                    for j in range(np.uint64(layout[e, 2])):
                        product[row + np.uint64(j)] += element * term[source + np.uint64(j)]
                for i in range(len(transposed)):
                    slope[i] = product[i] + product[transposed[i]].conjugate()
                for e in range(len(rates)):
                    slope[indices[e, 0]] += rates[e] * term[indices[e, 1]]
                factor = seconds[k] / parts / order
                for i in range(len(x)):
                    change = slope[i] if len(transposed) else product[i]
                    term[i] = complex(factor * change.real, factor * change.imag)
                    x[i] += term[i]
                order += 1
                bound *= radians[k] / parts / order


@kernel(inline=True, allocates=False)
def _rotate(rows: Floats, k: int, x: float, y: float, z: float) -> None:
    """Multiply the quaternion rows[k] by exp(-i (x, y, z).sigma) from the left."""
    cos, sinc = cos_and_sinc(x * x + y * y + z * z)
    q = times((cos, sinc * x, sinc * y, sinc * z), (rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3]))
    rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3] = q


@kernel
def scaled_rotations(turns: Floats, drifts: Floats, scales: Floats) -> Floats:
    """Multiply exp(-i (scale * turn + drift).sigma) over (n, 3) each; scales (m, 3) to (m, 4)."""
    out = np.zeros((len(scales), 4))
    out[:, 0] = 1.0
    for k in range(len(turns)):
        x, y, z = turns[k]
        dx, dy, dz = drifts[k]
        for m in range(len(scales)):
            _rotate(out, m, x * scales[m, 0] + dx, y * scales[m, 1] + dy, z * scales[m, 2] + dz)
    return out


@kernel
def magnus_integrals(
    field: Floats, seconds: Floats, slices: Ints, gammas: Floats, pairs: Ints, frames: Floats
) -> tuple[Floats, Floats]:
    """Return the two integrals of `magnus` for each slice, by Gauss's two-point rule on each step.

    They are int m_a dt, and 1/2 int int_(t > s) m_a(t) m_b(s) ds dt. Of the second only the part
    that is antisymmetric in a and b is right, which is all that multiplies a commutator.

    Args:
        field, seconds, slices: each step's field (n, 3), its length, and the slice it belongs to.
        pairs: the coupled species, (p, 2). m holds each pair's 3x3 relative rotation, and then 1.
        frames: each species' quaternion, which is advanced in place.
    """
    size = 9 * len(pairs) + 1
    single = np.zeros((slices[-1] + 1, size))
    double = np.zeros((slices[-1] + 1, size, size))
    m = np.ones((2, size))  # at the two nodes
    for k in range(len(field)):
        for stage in range(3):  # to the first node, to the second, and to the step's end
            share = 1 - 2 * _GAUSS_NODE if stage == 1 else _GAUSS_NODE
            for s in range(len(gammas)):
                scale = -0.5 * gammas[s] * seconds[k] * share
                _rotate(frames, s, scale * field[k, 0], scale * field[k, 1], scale * field[k, 2])
            for p in range(len(pairs) if stage < 2 else 0):
                u, v = frames[pairs[p, 0]], frames[pairs[p, 1]]
                w, x, y, z = between((u[0], u[1], u[2], u[3]), (v[0], v[1], v[2], v[3]))
                rotation = (
                    (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
                    (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
                    (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
                )
                for a in range(9):
                    m[stage, 9 * p + a] = rotation[a // 3][a % 3]
        at = slices[k]
        within = math.sqrt(3) / 12 * seconds[k] ** 2
        for a in range(size):
            area = 0.5 * seconds[k] * (m[0, a] + m[1, a])
            for b in range(size):  # s lies in an earlier step of the slice, or within this one
                double[at, a, b] += 0.5 * area * single[at, b] + within * m[1, a] * m[0, b]
        for a in range(size):
            single[at, a] += 0.5 * seconds[k] * (m[0, a] + m[1, a])
    return single, double
