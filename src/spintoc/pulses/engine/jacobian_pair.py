"""The residual and its Jacobian for a gate on two coupled spins, in SO(6).

Up to its phase, a gate on two spins is a real rotation of six dimensions. The field turns the
first three as it turns one Bloch vector and the last three as the other, and the coupling turns
each of the first three into its partner. That costs a fifth of the complex arithmetic.
The residual and the kicks are seen from the start, so one forward pass gives the Jacobian.
"""

import math

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.su2_kernels import cross, dot
from spintoc.aliases import Complexes, Floats
from spintoc.pulses.engine.arrays import Pair, loop
from spintoc.pulses.engine.rotations import applied, mean_turning, step_rotation, turning

_FORMS = np.array(
    [np.kron(s, np.eye(2)) for s in su2.PAULI] + [1j * np.kron(np.eye(2), s) for s in su2.PAULI]
) @ np.kron(su2.PAULI[1], su2.PAULI[1])


def as_rotation(gate: Complexes) -> Floats:
    """Return the (6, 6) rotation by which a (4, 4) gate acts on the antisymmetric forms."""
    moved = gate @ _FORMS @ gate.T / np.sqrt(np.linalg.det(gate) + 0j)
    return np.ascontiguousarray(np.einsum("aij,bij->ab", _FORMS.conj(), moved).real / 4)


@loop
def sweep_pair(
    rates: Floats,
    pair: Pair,
    variant: int,
    steps: Floats,
    residual: Floats,
    slopes: Floats,
    work: Floats,
) -> float:
    """Write the 15 components of the error, and return 2 (1 - |tr(V^dagger U)| / 4).

    `slopes` (steps, 4, 15) takes the derivatives by each step, unless it is empty.
    """
    first, second, speed = rates[0], rates[1], pair.speeds[variant]
    m = work[0]  # row i is where the i-th unit vector has gone
    for i in range(6):
        for j in range(6):
            m[i, j] = i == j
    for s in range(len(steps)):
        wait = step_rotation(speed, steps[s, 3], 0.0, 0.0)[0]
        for i in range(6):
            for a in range(3):
                one, two = m[i, a], m[i, a + 3]
                m[i, a], m[i, a + 3] = wait[0] * one + wait[1] * two, wait[0] * two - wait[1] * one
        p, sinc_p = step_rotation(first, steps[s, 0], steps[s, 1], steps[s, 2])
        q, sinc_q = step_rotation(second, steps[s, 0], steps[s, 1], steps[s, 2])
        turn_p, mean_p = turning(p), mean_turning(p, sinc_p, first)
        turn_q, mean_q = turning(q), mean_turning(q, sinc_q, second)
        row = 0
        for i in range(6):
            u, v = (m[i, 0], m[i, 1], m[i, 2]), (m[i, 3], m[i, 4], m[i, 5])
            for j in range(i + 1, 6 if len(slopes) else 0):
                x, y = (m[j, 0], m[j, 1], m[j, 2]), (m[j, 3], m[j, 4], m[j, 5])
                a1, b1, c1 = applied(mean_p, cross(x, u))
                a2, b2, c2 = applied(mean_q, cross(y, v))
                slopes[s, 0, row], slopes[s, 1, row], slopes[s, 2, row] = a1 + a2, b1 + b2, c1 + c2
                slopes[s, 3, row] = 0.5 * speed * (dot(u, y) - dot(v, x))
                row += 1
            m[i, 0], m[i, 1], m[i, 2] = applied(turn_p, u)
            m[i, 3], m[i, 4], m[i, 5] = applied(turn_q, v)
    return _error(pair.target, m, work[1], residual)


@loop
def _error(target: Floats, images: Floats, error: Floats, residual: Floats) -> float:
    """With E the error in SO(6), |tr(V^dagger U)|^2 = 1 + ((tr E)^2 - tr E^2) / 2."""
    trace, trace_of_square = 0.0, 0.0
    for i in range(6):
        for j in range(6):
            error[i, j] = 0.0
            for k in range(6):
                error[i, j] += target[k, i] * images[j, k]
        trace += error[i, i]
    for i in range(6):
        for j in range(6):
            trace_of_square += error[i, j] * error[j, i]
    overlap, row = math.sqrt(max(1 + (trace**2 - trace_of_square) / 2, 1e-12)) / 4, 0
    for i in range(6):
        for j in range(i + 1, 6):
            skew = trace * (error[i, j] - error[j, i])
            for k in range(6):
                skew += error[j, k] * error[k, i] - error[i, k] * error[k, j]
            residual[row] = skew / (16 * overlap)
            row += 1
    return max(2 * (1 - overlap), 0.0)
