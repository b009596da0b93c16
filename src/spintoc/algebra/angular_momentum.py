"""Angular momentum of any size. Levels run from m = j down to -j."""

from collections import Counter
from functools import cache

import numpy as np

from spintoc.algebra import su2
from spintoc.aliases import Complexes, Floats


def levels(spin: float) -> int:
    """Return 2 j + 1."""
    return round(2 * spin) + 1


@cache
def spin_matrices(spin: float) -> Complexes:
    """Return Jx, Jy and Jz, (3, 2j + 1, 2j + 1)."""
    m = spin - np.arange(levels(spin))
    up = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * m[:-1]), 1)
    matrices = np.array([(up + up.T) / 2, (up - up.T) / 2j, np.diag(m)])
    matrices.flags.writeable = False
    return matrices


def rotation_matrices(spin: float, quaternions: Floats) -> Complexes:
    """Return Wigner's matrix of each rotation, (..., 4) to (..., 2j + 1, 2j + 1)."""
    w, x, y, z = np.moveaxis(quaternions, -1, 0)[..., None, None]
    stay, flip, m = w - 1j * z, y - 1j * x, spin - np.arange(levels(spin))
    tilt, basis = 2 * np.arctan2(abs(flip), abs(stay)), _along_y(spin)
    tilted = (basis * np.exp(1j * tilt * m)) @ basis.conj().T
    phases = (m[:, None] + m) * np.angle(stay) - (m[:, None] - m) * np.angle(flip)
    return np.asarray(tilted * np.exp(1j * phases))


def log_fidelity(errors: Floats, spin: float, start: Floats) -> Floats:
    """Return the logarithm of one spin's fidelity after stray rotations, (..., 4) to (...).

    It is that of the state along a unit vector `start`, cos(b/2)^(4j) for a tilt b. If `start` is
    zero it is that of the gate: the square of the mean of cos(m a) over the levels, for a turn a.
    """
    sines = np.cross(errors[..., 1:], start) if start.any() else errors[..., 1:]
    missed = np.minimum(np.sum(sines**2, axis=-1) / np.sum(errors**2, axis=-1), 1.0)
    if spin > 0.5 and not start.any():
        phases = np.multiply.outer(np.arcsin(np.sqrt(missed)), spin - np.arange(levels(spin)))
        short = 2 * np.mean(np.sin(phases) ** 2, axis=-1)
        missed, spin = np.minimum(short * (2 - short), 1.0), 0.5
    with np.errstate(divide="ignore"):
        return np.asarray(2 * spin * np.log1p(-missed))


def powers(quaternions: Floats, count: int) -> Floats:
    """Return each rotation repeated `count` times, (..., 4)."""
    vectors = quaternions[..., 1:]
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    axes = np.where(lengths > 0, vectors / np.where(lengths > 0, lengths, 1), [0.0, 0.0, 1.0])
    angles = count * su2.angle(quaternions)[..., None]
    return np.concatenate([np.cos(angles), np.sin(angles) * axes], axis=-1)


def sums(first: float, second: float) -> list[float]:
    """Return the totals of two spins, largest first."""
    return [first + second - k for k in range(levels(min(first, second)))]


@cache
def multiplicities(count: int, spin: float) -> dict[float, int]:
    """Return how often each total occurs among `count` equal spins, largest first."""
    found: Counter[float] = Counter()
    if not count:
        return {0.0: 1}
    for rest, times in multiplicities(count - 1, spin).items():
        found.update(dict.fromkeys(sums(rest, spin), times))
    return dict(sorted(found.items(), reverse=True))


@cache
def clebsch_gordan(first: float, second: float, total: float) -> Floats:
    """Return <m1 m2|total M>, (2 first + 1, 2 second + 1, 2 total + 1), up to one sign."""
    a, b = spin_matrices(first), spin_matrices(second)
    x, y, z = np.kron(a, np.eye(levels(second))) + np.kron(np.eye(levels(first)), b)
    up, top = (x + 1j * y).real, np.flatnonzero(z.diagonal() == total)
    states = [np.zeros(len(up))]
    states[0][top] = np.linalg.svd(up[:, top])[2][-1]  # the state that cannot be raised
    for _ in range(levels(total) - 1):
        lowered = states[-1] @ up
        states.append(lowered / np.linalg.norm(lowered))
    return np.array(states).T.reshape(levels(first), levels(second), -1)


@cache
def multiplets(count: int, spin: float) -> dict[float, Floats]:
    """Return the states of each total among equal spins, (copies, (2j + 1)^count, 2 total + 1)."""
    if not count:
        return {0.0: np.ones((1, 1, 1))}
    found: dict[float, list[Floats]] = {total: [] for total in multiplicities(count, spin)}
    for rest, states in multiplets(count - 1, spin).items():
        for total in sums(rest, spin):
            added = np.tensordot(states, clebsch_gordan(rest, spin, total), 1)
            found[total].append(added.reshape(len(states), -1, levels(total)))
    return {total: np.concatenate(parts) for total, parts in found.items()}


@cache
def rank_projectors(spin: float) -> Floats:
    """Return the projectors of one spin's operators on each tensor rank, (2j + 1, d^2, d^2)."""
    one = np.eye(levels(spin))
    commutators = [np.kron(j, one) - np.kron(one, j.T) for j in spin_matrices(spin)]
    basis = np.linalg.eigh(sum(c @ c for c in commutators).real)[1]  # k (k + 1), 2k + 1 times
    ranks = (basis[:, k**2 : (k + 1) ** 2] for k in range(len(one)))
    return np.array([each @ each.T for each in ranks])


@cache
def _along_y(spin: float) -> Complexes:
    """Return the eigenvectors of Jy, from m = -j up."""
    return np.asarray(np.linalg.eigh(spin_matrices(spin)[1])[1])
