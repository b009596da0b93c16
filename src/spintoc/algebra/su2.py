"""SU(2) as unit quaternions: (w, x, y, z) stands for w - i(x sx + y sy + z sz).

With that sign the matrix product is Hamilton's product. Every function broadcasts over
leading axes.
"""

import numpy as np
from numpy.typing import ArrayLike

from spintoc.aliases import Complexes, Floats

PAULI: Complexes = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_BASIS: Complexes = np.array([np.eye(2), *(-1j * PAULI)])
IDENTITY: Floats = np.array([1.0, 0.0, 0.0, 0.0])
_ROUNDING = 2e-15
_ZEROS: Floats = np.array([np.cos(np.pi / 2), 0.0, 0.0, 0.0])  # the first as in a half turn


def multiply(p: Floats, q: Floats) -> Floats:
    """Return the product p q, in which q acts first; (..., 4) each."""
    pw, px, py, pz = np.moveaxis(p, -1, 0)
    qw, qx, qy, qz = np.moveaxis(q, -1, 0)
    w = pw * qw - px * qx - py * qy - pz * qz
    x = pw * qx + px * qw + py * qz - pz * qy
    y = pw * qy - px * qz + py * qw + pz * qx
    z = pw * qz + px * qy - py * qx + pz * qw
    return np.stack([w, x, y, z], axis=-1)


def inverse(q: Floats) -> Floats:
    """Return the inverse of unit quaternions (..., 4)."""
    return q * np.array([1.0, -1.0, -1.0, -1.0])


def exp(vector: ArrayLike) -> Floats:
    """Return exp(-i v.sigma), a rotation by 2|v| about v; (..., 3) to (..., 4)."""
    v = np.asarray(vector, dtype=float)
    length = np.linalg.norm(v, axis=-1, keepdims=True)
    return np.concatenate([np.cos(length), v * np.sinc(length / np.pi)], axis=-1)


def angle(q: Floats) -> Floats:
    """Return the quaternion angle in [0, pi], half the rotation angle; (..., 4) to (...)."""
    return np.arctan2(np.linalg.norm(q[..., 1:], axis=-1), q[..., 0])


def rotate(q: Floats, vector: ArrayLike) -> Floats:
    """Turn Bloch vectors (..., 3) by the rotations q (..., 4)."""
    v = np.asarray(vector, dtype=float)
    twice_cross = 2 * np.cross(q[..., 1:], v)
    return v + q[..., :1] * twice_cross + np.cross(q[..., 1:], twice_cross)


def ordered_product(steps: Floats) -> Floats:
    """Return steps[n-1] ... steps[0]; (n, ..., 4) to (..., 4)."""
    if len(steps) == 0:
        return np.broadcast_to(IDENTITY, steps.shape[1:]).copy()
    while len(steps) > 1:
        paired = len(steps) // 2 * 2
        steps = np.concatenate([multiply(steps[1:paired:2], steps[0:paired:2]), steps[paired:]])
    return steps[0]


def running_product(steps: Floats) -> Floats:
    """Return 1, steps[0], steps[1] steps[0], ...; (n, ..., 4) to (n + 1, ..., 4)."""
    running = np.concatenate([np.broadcast_to(IDENTITY, (1, *steps.shape[1:])), steps])
    reach = 1
    while reach < len(running):
        running[reach:] = multiply(running[reach:], running[:-reach])
        reach *= 2
    return running


def to_matrix(q: Floats) -> Complexes:
    """Return the 2x2 matrices of quaternions; (..., 4) to (..., 2, 2)."""
    return np.tensordot(q, _BASIS, axes=1)


def from_matrix(matrix: ArrayLike) -> Floats:
    """Return the quaternions of U / sqrt(det U); (..., 2, 2) to (..., 4).

    A matrix of determinant 1 keeps its sign. Parts that are mere rounding are set as the gate's
    name would give them, since they would otherwise choose among equally good pulses.
    """
    u = np.asarray(matrix, dtype=complex)
    a, b, c, d = u[..., 0, 0], u[..., 0, 1], u[..., 1, 0], u[..., 1, 1]
    root = np.sqrt(a * d - b * c)
    root = np.where(abs(root.real) < _ROUNDING, 1j * abs(root), root)  # determinant -1
    parts = np.stack([a + d, 1j * (b + c), c - b, 1j * (a - d)], axis=-1) / root[..., None]
    q = parts.real / np.linalg.norm(parts.real, axis=-1, keepdims=True)
    sine = np.linalg.norm(q[..., 1:], axis=-1, keepdims=True)
    tiny_rotation = (sine > 2 * _ROUNDING) & (sine < 1e-3)  # all its digits count
    return np.where((abs(q) < _ROUNDING) & ~tiny_rotation, _ZEROS, q)


def product_infidelity(reached: Floats, target: Floats) -> Floats:
    """Return 1 - |tr(V^dagger U)/d|^2 for Kronecker products; (..., spins, 4) to (...).

    It is summed from the error rotations' sines, so values far below 1e-16 keep their digits.
    """
    error = multiply(inverse(target), reached)
    each = np.sum(error[..., 1:] ** 2, axis=-1) / np.sum(error**2, axis=-1)
    with np.errstate(divide="ignore"):
        return 0.0 - np.expm1(np.sum(np.log1p(-np.minimum(each, 1.0)), axis=-1))
