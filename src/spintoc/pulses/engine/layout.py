"""A problem as the arrays that the compiled loops take."""

from typing import NamedTuple

import numpy as np

from spintoc.aliases import Complexes, Floats, Ints
from spintoc.runtime.jit import kernel

loop = kernel(fastmath=True, allocates=False)
small = kernel(fastmath=True, allocates=False, inline=True)

UNCOUPLED, PAIR, DENSE = range(3)


class Spins(NamedTuple):
    """The sample and the goal. `kind` picks a sweep, and arrays of the others are empty.

    A step waits under the coupling alone, and then turns spin i by exp(rates[i] turn).
    """

    kind: int
    rows: int  # of the residual, whose square is the infidelity
    rates: Floats  # (spins,)
    # UNCOUPLED: (species, 8), of the gate, the axis about which it is free, and a weight.
    # PAIR: (6, 6), the gate in SO(6).
    target: Floats
    energies: Floats  # PAIR: (1,), the angle of the coupling's rotation per time. DENSE: (d,).
    levels: Complexes  # DENSE: (d, d), the coupling's eigenvectors
    # DENSE: the residual is each <left[j]| U |right[k]> as two real numbers, less its parts
    # along the rows of `free`.
    left: Complexes
    right: Complexes
    free: Floats


class Drive(NamedTuple):
    """How the variables become a field: slots of constant drive, then lags, then mixing.

    The variables are every slot's x, every y and every z, and then either the duration or
    every slot's own length.
    """

    shares: Floats  # each slot's share of the duration, or of its own length
    holds: Ints  # steps to each slot
    lags: Floats  # (3, 2), the faster first; zero for none
    tail: Floats  # the lengths of the ring-down's steps
    static: Floats  # (3,), the residual field
    # The infidelity is a weighted mean over each case's members, and must hold in every case.
    mixings: Floats  # (cases, members, 3, 3)
    weights: Floats  # (members,)
    defect: Floats  # (cases, members, rows), added to the residual; see `Model.corrected`


class Domain(NamedTuple):
    """Where the variables may lie, and what is minimised."""

    low: Floats
    high: Floats
    slots: int
    radius: float  # of the ball in which each slot's drive also lies
    ease: Floats  # a change dx counts as sum dx^2 / ease, in squared radians
    cost: Floats  # cost . x is the duration over a reference


class Point(NamedTuple):
    """The variables, and what `linearise` finds there."""

    x: Floats
    residual: Floats
    jacobian: Floats
    misses: Floats  # each case's infidelity


class DenseRoom(NamedTuple):
    """Working arrays of `sweep_dense`, for d levels, k kets and b bras."""

    wait: Complexes  # (d, d)
    turn: Complexes  # (d, d)
    changes: Complexes  # (d, 4d): by a step's x, y and z, and by its wait
    history: Complexes  # (steps, k, d)
    kets: Complexes  # (k, d)
    bras: Complexes  # (2, d, b)
    changed: Complexes  # (k, 4d)
    changed_in_turn: Complexes  # the same memory as (4k, d)
    amplitudes: Complexes  # (4k, b)


class SweepRoom(NamedTuple):
    """Working arrays of `linearise`. The loops allocate nothing, which halves their time."""

    areas: Floats
    steps: Floats
    slopes: Floats
    factors: Floats
    sums: Floats
    images: Floats
    dense: DenseRoom


class StepRoom(NamedTuple):
    """Working arrays of `bounded_step` and `descend`."""

    variables: Floats
    rows: Floats
    scaled: Floats
    factor: Floats
    short: Floats


def new_point(spins: Spins, drive: Drive, x: Floats, *, slopes: bool = True) -> Point:
    """Return a copy of the variables, with room for their residual and, if asked, Jacobian."""
    cases, members = drive.mixings.shape[:2]
    rows = cases * members * spins.rows
    return Point(x.copy(), np.empty(rows), np.empty((rows * slopes, len(x))), np.empty(cases))


def sweep_room(spins: Spins, drive: Drive, point: Point) -> SweepRoom:
    """Return working arrays of the right sizes."""
    steps, sloped = int(drive.holds.sum()) + len(drive.tail) + 1, len(point.jacobian) > 0
    lengths = len(point.x) - 3 * len(drive.holds)
    return SweepRoom(
        np.zeros((1 + lengths * sloped, steps, 4)),
        np.empty((steps, 4)),
        np.zeros((steps * sloped, 4, spins.rows)),
        np.zeros((3, 7)),
        np.empty((3, 3, spins.rows)),
        np.empty((2, 6, 6)),
        _dense_room(spins, steps * sloped + 1) if spins.kind == DENSE else _NO_DENSE_ROOM,
    )


def _dense_room(spins: Spins, steps: int) -> DenseRoom:
    (kets, size), bras = spins.right.shape, spins.left.shape[1]
    shapes = [(size, size), (size, size), (size, 4 * size), (steps, kets, size), (kets, size)]
    shapes += [(2, size, bras), (kets, 4 * size), (4 * kets, bras)]
    *others, changed, amplitudes = (np.zeros(shape, dtype=complex) for shape in shapes)
    room = DenseRoom(*others, changed, changed.reshape(4 * kets, size), amplitudes)
    room.changes[:, 3 * size :] = -1j * (spins.levels * spins.energies) @ spins.levels.conj().T
    return room


_NO_DENSE_ROOM = DenseRoom(
    *(np.zeros((0,) * n, dtype=complex) for n in (2, 2, 2, 3, 2, 3, 2, 2, 2))
)


def step_room(point: Point) -> StepRoom:
    """Return working arrays of the right sizes."""
    rows, size = shape = point.jacobian.shape
    side = min(shape)
    arrays = (6, size), (7, rows), shape, (side, side), side
    return StepRoom(*map(np.zeros, arrays))
