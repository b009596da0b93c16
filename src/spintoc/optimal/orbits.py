"""The orbit space: gate pairs up to a common change of frame."""

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.gates import as_gates, as_quaternions
from spintoc.aliases import Floats, GateLike
from spintoc.errors import InputError
from spintoc.optimal.canonical import pure_number


def orbit(u1: GateLike, u2: GateLike) -> tuple[float, complex | float]:
    """Return the paper's Psi(U1, U2) for two gates of determinant 1.

    With U1 = S diag(e^{i phi}, e^{-i phi}) S^dagger and 0 < phi < pi, it is
    (phi, (S^dagger U2 S)_11), a complex number in the unit disc. For U1 = +1 or -1 it is
    (0 or pi, psi), where e^{i psi} is an eigenvalue of U2 and psi is real, in [0, pi].
    """
    pair = as_quaternions(as_gates([u1, u2], 2), "su4")
    if np.linalg.norm(pair[0, 1:]) < 1e-14:
        return 0.0 if pair[0, 0] > 0 else np.pi, float(su2.angle(pair[1]))
    phi, real, imaginary = cylinder_coordinates(pair)
    return float(phi), complex(real, imaginary)


def same_orbit(
    first: tuple[GateLike, GateLike], second: tuple[GateLike, GateLike], *, tolerance: float = 1e-9
) -> bool:
    """Say whether one Y takes the first pair to the second, (Y U1 Y^dagger, Y U2 Y^dagger).

    This is the paper's Corollary. It is tested by finding Y, which unlike Psi is continuous
    at U1 = +1 and -1; `tolerance` bounds the remaining difference of the quaternions.
    """
    if (tolerance := pure_number(tolerance, "tolerance", "Try 1e-9.")) < 0:
        raise InputError(f"tolerance: {tolerance!r} is negative. Try 1e-9.")
    ours, theirs = (as_quaternions(as_gates(pair, 2), "su4") for pair in (first, second))
    ours[:, 1:] = su2.rotate(aligning_rotation(ours[:, 1:], theirs[:, 1:]), ours[:, 1:])
    return bool(np.linalg.norm(ours - theirs, axis=1).max() <= tolerance)


def cylinder_coordinates(pairs: Floats) -> Floats:
    """Return (phi, Re, Im) of Psi for quaternion pairs with U1 not +-1; (..., 2, 4) to (..., 3)."""
    first, second = pairs[..., 0, :], pairs[..., 1, :]
    size = np.maximum(np.linalg.norm(first[..., 1:], axis=-1), 1e-300)
    along = np.sum(first[..., 1:] * second[..., 1:], axis=-1) / size
    return np.stack([su2.angle(first), second[..., 0], along], axis=-1)


def aligning_rotation(vectors: Floats, onto: Floats) -> Floats:
    """Return the quaternion that turns two vectors (2, 3) onto two congruent ones."""
    order = np.argsort(-np.linalg.norm(vectors, axis=1), kind="stable")
    ours, theirs = _triad(*vectors[order]), _triad(*onto[order])
    # q is the null vector of q v - v' q = 0 over the three axes.
    basis, zero = np.eye(4)[:, None], np.zeros((3, 1))
    system = su2.multiply(basis, np.hstack([zero, ours]))
    system -= su2.multiply(np.hstack([zero, theirs]), basis)
    return np.linalg.svd(system.reshape(4, 12))[0][:, -1]


def _triad(first: Floats, second: Floats) -> Floats:
    """Return right-handed unit rows: along the first vector, towards the second, and across."""
    q, r = np.linalg.qr(np.column_stack([first, second]))
    along, towards = (q * np.where(np.diag(r) < 0, -1.0, 1.0)).T
    return np.array([along, towards, np.cross(along, towards)])
