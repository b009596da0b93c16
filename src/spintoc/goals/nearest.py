"""A whole gate for a goal that leaves part of it open, such as states or `any`."""

import numpy as np

from spintoc.algebra import su2
from spintoc.aliases import Complexes, Floats
from spintoc.goals.goal import Goal, SpinNumbers


def nearest_gates(goal: Goal, rotations: Floats) -> Complexes:
    """Return the gates (spins, 2, 2) that meet a goal's aims, nearest to quaternions (spins, 4)."""
    turns = rotations.copy()
    for index, aim in enumerate(goal.aims or ()):
        if aim is not None:
            error = su2.multiply(su2.inverse(aim.gate), rotations[index])
            half_angle = np.arctan2(error[1:] @ aim.free, error[0])
            turns[index] = su2.multiply(aim.gate, su2.exp(half_angle * aim.free))
    return su2.to_matrix(turns)


def nearest_unitary(goal: Goal, unitary: Complexes, spins: SpinNumbers) -> Complexes:
    """Return a (d, d) unitary that meets a goal exactly, and otherwise follows `unitary`.

    That is known for local goals. For any other, `unitary` stands as it is.
    """
    if not goal.is_local:
        return unitary
    left, right, free = goal.residual(spins)
    if len(free):  # gates, up to whatever acts on the free spins alone
        error = left.conj().T @ unitary
        return left @ _isometry(np.tensordot(np.tensordot(free.conj(), error, 2), free, 1))
    # States: the starts lose their unwanted part, and all other states make way.
    starts = _isometry(right)
    ends = _isometry(_without(left, unitary @ starts))
    others = np.linalg.svd(starts)[0][:, starts.shape[1] :]
    moved = _isometry(_without(ends, unitary @ others))
    return np.hstack([ends, moved]) @ np.hstack([starts, others]).conj().T


def _isometry(columns: Complexes) -> Complexes:
    """Return the nearest orthonormal columns."""
    left, _, right = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(left @ right)


def _without(basis: Complexes, columns: Complexes) -> Complexes:
    return columns - basis @ (basis.conj().T @ columns)
