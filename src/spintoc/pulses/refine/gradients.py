"""Compiled infidelities with their exact gradients. Step k turns spin i by exp(rate_i u_k)."""

import math

import numpy as np

from spintoc.aliases import Complexes, Floats
from spintoc.jit import kernel
from spintoc.sim.kernels import cos_and_sinc
from spintoc.vectors import Quaternion, Triple, between, cross, dot, mix, times


@kernel
def step_rotation(rate: float, u: Floats) -> tuple[Quaternion, float]:
    """Return exp(v) for v = rate u, and sin|v| / |v|."""
    v = rate * u[0], rate * u[1], rate * u[2]
    cos, sinc = cos_and_sinc(dot(v, v))
    return (cos, sinc * v[0], sinc * v[1], sinc * v[2]), sinc


@kernel
def mean_over_step(q: Quaternion, sinc: float, after: Triple) -> Triple:
    """Return the mean, over a step, of a vector that the step turns into `after`.

    That is the transposed derivative of exp, so it maps a gradient by a kick at the step's
    end to the gradient by the step's own v.
    """
    v = q[1:]
    square = dot(v, v)
    along = (1 - sinc * q[0]) / square if square > 1e-8 else 2 / 3
    return mix(1.0, mix(sinc * q[0], after, along * dot(v, after), v), -sinc, cross(v, after))


@kernel
def turned(q: Quaternion, v: Triple) -> Triple:
    """Return a vector turned by a rotation."""
    swept = cross(q[1:], v)
    return mix(1.0, mix(1.0, v, 2 * q[0], swept), 2.0, cross(q[1:], swept))


@kernel
def uncoupled(field: Floats, rates: Floats, counts: Floats, targets: Floats, out: Floats) -> float:
    """Return the infidelity of a field (n, 3), and write its gradient to `out`.

    Species i has counts[i] spins and the target quaternion targets[i]; the cost is linear in
    the number of species.
    """
    errors, log_fidelity = np.empty((len(rates), 4)), 0.0
    for i in range(len(rates)):
        total = (1.0, 0.0, 0.0, 0.0)
        for k in range(len(field)):
            total = times(step_rotation(rates[i], field[k])[0], total)
        error = between(total, (targets[i, 0], targets[i, 1], targets[i, 2], targets[i, 3]))
        errors[i, 0], errors[i, 1], errors[i, 2], errors[i, 3] = error
        log_fidelity += counts[i] * math.log1p(-min(dot(error[1:], error[1:]), 1 - 1e-15))
    out[:] = 0.0
    for i in range(len(rates)):
        size = -2 * counts[i] * rates[i] * math.exp(log_fidelity) / (errors[i, 0] + 1e-300)
        pull = size * errors[i, 1], size * errors[i, 2], size * errors[i, 3]
        for k in range(len(field)):
            q, sinc = step_rotation(rates[i], field[k])
            pull = turned(q, pull)
            mean = mean_over_step(q, sinc, pull)
            for axis in range(3):
                out[k, axis] += mean[axis]
    return -math.expm1(log_fidelity)


@kernel
def _step(rotations: Floats, free: Complexes, x: Complexes, out: Complexes) -> None:
    """Write free . (Kronecker product of the rotations) . x, overwriting x on the way."""
    size = len(x)
    for i in range(len(rotations)):
        bit = size >> (i + 1)
        a, b = (
            complex(rotations[i, 0], -rotations[i, 3]),
            complex(rotations[i, 2], -rotations[i, 1]),
        )
        for row in range(size):
            if not row & bit:
                for column in range(size):
                    up, down = x[row, column], x[row | bit, column]
                    x[row, column] = a * up - b.conjugate() * down
                    x[row | bit, column] = b * up + a.conjugate() * down
    for row in range(size):
        for column in range(size):
            out[row, column] = 0
        for k in range(size):
            entry = free[row, k]
            if entry != 0:
                for column in range(size):
                    out[row, column] += entry * x[k, column]


@kernel
def coupled(field: Floats, rates: Floats, free: Complexes, target: Complexes, out: Floats) -> float:
    """Return the infidelity of a field (n, 3), and write its gradient to `out`.

    Each step is the spins' rotations and then the free propagator (d, d); the caller folds
    the half steps that make this splitting symmetric into `target`.
    """
    size = len(free)
    rotations, sincs = np.empty((len(field), len(rates), 4)), np.empty((len(field), len(rates)))
    x, y = np.zeros_like(free), np.zeros_like(free)
    for row in range(size):
        x[row, row] = 1
    for k in range(len(field)):
        for i in range(len(rates)):
            q, sincs[k, i] = step_rotation(rates[i], field[k])
            rotations[k, i, 0], rotations[k, i, 1], rotations[k, i, 2], rotations[k, i, 3] = q
        _step(rotations[k], free, x, y)
        x, y = y, x
    overlap = 0j
    for row in range(size):
        for column in range(size):
            y[row, column] = 0
            for k in range(size):
                y[row, column] += target[k, row].conjugate() * x[k, column]
        overlap += y[row, row] / size
    # A kick delta.sigma_i changes the infidelity by delta.tr(sigma_i x), as x is carried along.
    for row in range(size):
        for column in range(size):
            both = overlap.conjugate() * y[row, column] - overlap * y[column, row].conjugate()
            x[row, column] = both * (1j / size)
    for k in range(len(field)):
        total = (0.0, 0.0, 0.0)
        for i in range(len(rates)):
            bit, across, along = size >> (i + 1), 0j, 0.0
            for row in range(size):
                if not row & bit:
                    across += x[row | bit, row]
                    along += x[row, row].real - x[row | bit, row | bit].real
            q = rotations[k, i, 0], rotations[k, i, 1], rotations[k, i, 2], rotations[k, i, 3]
            pull = turned(q, (2 * across.real, 2 * across.imag, along))
            total = mix(1.0, total, rates[i], mean_over_step(q, sincs[k, i], pull))
        out[k, 0], out[k, 1], out[k, 2] = total
        _step(rotations[k], free, x, y)
        for row in range(size):
            for column in range(size):
                x[row, column] = y[column, row].conjugate()
        _step(rotations[k], free, x, y)
        x, y = y, x
    return 1 - abs(overlap) ** 2


@kernel
def _locate(sample: int, samples: int, knots: int) -> tuple[int, float]:
    position = (sample + 0.5) / samples * (knots - 1)
    return int(position), position - int(position)


@kernel
def drive_from_knots(knots: Floats, samples: int, hold: int, out: Floats) -> None:
    """Sample the lines through the points v sin|v| / |v|, `hold` rows of `out` to a sample.

    Those points lie in the unit ball for every v, and so does each line between two.
    """
    points = np.empty_like(knots)
    for j in range(len(knots)):
        _, points[j, 0], points[j, 1], points[j, 2] = step_rotation(1.0, knots[j])[0]
    for k in range(samples * hold):
        j, share = _locate(k // hold, samples, len(knots))
        for axis in range(3):
            out[k, axis] = (1 - share) * points[j, axis] + share * points[j + 1, axis]


@kernel
def gradient_by_knots(knots: Floats, samples: int, hold: int, by_drive: Floats) -> Floats:
    """Return the gradient by the knots from that by the drive of `drive_from_knots`."""
    out = np.zeros_like(knots)
    for k in range(samples * hold):
        j, share = _locate(k // hold, samples, len(knots))
        for axis in range(3):
            out[j, axis] += (1 - share) * by_drive[k, axis]
            out[j + 1, axis] += share * by_drive[k, axis]
    for j in range(len(knots)):
        v, pull = (knots[j, 0], knots[j, 1], knots[j, 2]), (out[j, 0], out[j, 1], out[j, 2])
        cos, sinc = cos_and_sinc(dot(v, v))
        radial = (cos - sinc) * dot(v, pull) / (dot(v, v) + 1e-300)
        out[j, 0], out[j, 1], out[j, 2] = mix(sinc, pull, radial, v)
    return out
