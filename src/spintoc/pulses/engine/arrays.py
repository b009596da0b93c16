"""A problem as the arrays that the compiled loops take. The loops allocate nothing themselves."""

from typing import NamedTuple

import numpy as np

from spintoc.aliases import Complexes, Floats, Ints
from spintoc.runtime.jit import kernel

loop = kernel(fastmath=True, allocates=False)
small = kernel(fastmath=True, allocates=False, inline=True)


class Pair(NamedTuple):
    """A gate on two coupled spins, for `sweep_pair`."""

    target: Floats  # (6, 6), the gate in SO(6)
    speeds: Floats  # (variants,), the angle of the coupling's rotation per time


class Dense(NamedTuple):
    """Any goal on d levels, for `sweep_dense`.

    The residual is each <bra| U |ket> as two real numbers, less its parts along `free`.
    """

    energies: Floats  # (variants, d), the coupling's eigenvalues
    levels: Complexes  # (variants, d, d), its eigenvectors as conjugated columns
    generators: Complexes  # (variants, d, d), -i H transposed
    bras: Complexes  # (d, b), as conjugated columns
    kets: Complexes  # (k, d)
    free: Floats  # (directions, 2 k b)


class Signal(NamedTuple):
    """A signal, for `sweep_signal`. Operators are blocks laid end to end, as in `Blocks`.

    For a generator G, a row of 2 size real numbers stands for i G, so that its dot product with
    those of C is Re tr(-i G C).
    """

    widths: Ints  # (blocks,)
    mirror: Ints  # (size,), each entry's transpose
    halves: Ints  # (groups,), twice each group's largest total spin
    factors: Ints  # (size, groups), where each entry's factors lie among the Wigner matrices
    generators: Floats  # (groups, 3, 2 size), twice each group's total spin
    coupling: Floats  # (variants, 2 size)
    energies: Floats  # (variants, size), the coupling's eigenvalue for each entry's row
    levels: Complexes  # (variants, size), its eigenvectors as columns
    start: Complexes  # (variants, size)
    observable: Complexes  # (variants, size), with the blocks' weights, over the value's range
    is_line: bool
    top: float
    slack: float


class Spins(NamedTuple):
    """The sample and the goal, in one of four forms. Only that form's sweep is compiled.

    A step waits under the coupling alone, and then turns spin i by exp(-i rates[i] area . sigma).
    The couplings have a variant for each sample that `Uncertainty.samples` lists.
    """

    rows: int  # of the residual
    rates: Floats  # (spins,)
    uncoupled: Floats | None = None  # (species, 8): the gate, the axis left free, and a weight
    pair: Pair | None = None
    dense: Dense | None = None
    signal: Signal | None = None


class Slots(NamedTuple):
    """How the variables become a field: slots of constant drive, then the chain's modes and mixing.

    The variables are every slot's x, every y and every z, and then either the duration or
    every slot's own length. The infidelity is a weighted mean over the points of the sample,
    and must hold in every case of error.
    """

    shares: Floats  # each slot's share of the duration, or of its own length
    steps: Ints  # into how many steps each slot is cut
    tail: Floats  # the lengths of the ring-down's steps, which follow the slots
    rest: float  # if not 0, the field's area in those steps joins the residual, with this weight
    poles: Complexes  # (3, modes), as in `hardware.modes`
    mode_weights: Complexes  # (3, modes)
    static: Floats  # (3,), the residual field
    mixings: Floats  # (cases, points, 3, 3)
    variants: Ints  # (cases,), of the couplings
    weights: Floats  # (points,)
    defect: Floats  # (cases, points, rows), added to the residual to make up for coarse steps


class Domain(NamedTuple):
    """Where the variables may lie, and what is minimised."""

    low: Floats
    high: Floats
    in_ball: int  # how many slots' drives must also lie in the unit ball: all of them, or none
    scaling: Floats  # a change dx has the size sum dx^2 / scaling, in squared radians
    cost: Floats  # cost . x is the duration, relative to that at the start


class Point(NamedTuple):
    """The variables, and what `linearise` finds there."""

    x: Floats
    residual: Floats  # (cases * points * rows,)
    jacobian: Floats  # (that, variables); without rows if it is not wanted
    infidelities: Floats  # (cases,)


class DenseWork(NamedTuple):
    """Working arrays of `sweep_dense`, for d levels, k kets and b bras."""

    wait: Complexes  # (d, d)
    turn: Complexes  # (d, d)
    changes: Complexes  # (d, 4d): the generators for a step's x, y and z, and for its wait
    history: Complexes  # (steps, k, d)
    kets: Complexes  # (k, d)
    bras: Complexes  # (2, d, b)
    changed: Complexes  # (k, 4d)
    changed_rows: Complexes  # the same memory as (4k, d)
    amplitudes: Complexes  # (4k, b)


class SignalWork(NamedTuple):
    """Working arrays of `sweep_signal`."""

    roots: Floats  # of 0, 1, 2, ...
    wigner: Complexes  # (groups, twice the total spin, row + 1, column + 1)
    wigner_entries: Complexes  # the same memory, flat
    wait: Complexes  # (size,)
    turn: Complexes  # (size,)
    moves: Complexes  # (steps, size)
    spare: Complexes  # (4, size)
    commutator: Complexes  # (size,)
    commutator_parts: Floats  # the same memory, as real numbers


class SweepWork(NamedTuple):
    """Working arrays of `linearise`."""

    areas: Floats  # (1 + lengths, steps, 4): each step's area and length, then their derivatives
    steps: Floats  # (steps, 4): each step's turn and wait, at the sample
    slopes: Floats  # (steps, 4, rows): the residual's derivatives by those
    modes: Complexes  # (3, 3, modes): the decay and the area over one step, and the state
    adjoint: Complexes  # (rows, 3, modes): the residual's derivatives by the states
    sums: Floats  # (3, rows)
    images: Floats  # (2, 6, 6), for `sweep_pair`
    dense: DenseWork | None
    signal: SignalWork | None


class StepWork(NamedTuple):
    """Working arrays of `bounded_step` and `descend`, whose rows `step` names."""

    variables: Floats
    rows: Floats
    scaled: Floats
    factor: Floats
    short: Floats


def new_point(slots: Slots, x: Floats, *, jacobian: bool = True) -> Point:
    """Return a copy of the variables, with room for their residual and, if asked, Jacobian."""
    rows = slots.defect.size
    derivatives = np.empty((rows if jacobian else 0, len(x)))
    return Point(x.copy(), np.empty(rows), derivatives, np.empty(len(slots.mixings)))


def sweep_work(spins: Spins, slots: Slots, point: Point) -> SweepWork:
    """Return working arrays of the right sizes."""
    steps = int(slots.steps.sum()) + len(slots.tail) + 1  # the last one only waits
    sloped = steps if len(point.jacobian) else 0
    lengths = len(point.x) - 3 * len(slots.shares) if sloped else 0
    return SweepWork(
        np.zeros((1 + lengths, steps, 4)),
        np.empty((steps, 4)),
        np.zeros((sloped, 4, spins.rows)),
        np.zeros((3, *slots.poles.shape), dtype=complex),
        np.empty((spins.rows, *slots.poles.shape), dtype=complex),
        np.empty((3, spins.rows)),
        np.empty((2, 6, 6)),
        _dense_work(spins.dense, sloped + 1) if spins.dense else None,
        _signal_work(spins.signal, sloped + 1) if spins.signal else None,
    )


def step_work(point: Point) -> StepWork:
    """Return working arrays of the right sizes."""
    rows, size = point.jacobian.shape
    side = min(rows, size)
    return StepWork(*map(np.zeros, [(6, size), (7, rows), (rows, size), (side, side), side]))


def wigner_shape(halves: Ints) -> tuple[int, ...]:
    """Return the shape of `SignalWork.wigner`."""
    most = int(halves.max())
    return len(halves), most + 1, most + 2, most + 2


def _dense_work(dense: Dense, steps: int) -> DenseWork:
    k, d = dense.kets.shape
    b = dense.bras.shape[1]
    changed = _zeros(k, 4 * d)
    return DenseWork(
        _zeros(d, d),
        _zeros(d, d),
        _zeros(d, 4 * d),
        _zeros(steps, k, d),
        _zeros(k, d),
        _zeros(2, d, b),
        changed,
        changed.reshape(4 * k, d),
        _zeros(4 * k, b),
    )


def _signal_work(signal: Signal, steps: int) -> SignalWork:
    size = len(signal.mirror)
    wigner, commutator = _zeros(*wigner_shape(signal.halves)), _zeros(size)
    wigner[:, 0, 1, 1] = 1.0  # a total spin of 0 does not turn
    return SignalWork(
        np.sqrt(np.arange(wigner.shape[1])),
        wigner,
        wigner.ravel(),
        _zeros(size),
        _zeros(size),
        np.empty((steps, size), dtype=complex),
        _zeros(4, size),
        commutator,
        commutator.view(float),
    )


def _zeros(*shape: int) -> Complexes:
    return np.zeros(shape, dtype=complex)
