"""A strong pulse on large blocks, in the frames that turn with each species.

The field's rotations are quaternions. Only the couplings are left to act on the blocks, and they
are so slow that a few slices, each by the first two terms of Magnus's series, cover a pulse.
"""

import math
from dataclasses import dataclass

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.spin_blocks import Blocks
from spintoc.aliases import Complexes, Floats
from spintoc.spins import relaxation
from spintoc.spins.hamiltonian import Hamiltonian

_MOST_COMMUTATOR_ENTRIES = 8e6
_SLICE = 0.1  # the most radians of coupling in a slice
_BETWEEN_RELAXATIONS = 0.02  # likewise


@dataclass(frozen=True)
class Turning:
    """The steps that keep a propagator's error within a tolerance.

    Attributes:
        slice_seconds: the length of a slice.
        steps: into how many quadrature steps each constant field is cut, (n,).
        work: each field's cost, as `stepping` counts it, (n,).
    """

    slice_seconds: float
    steps: Floats
    work: Floats


def plan(
    model: Hamiltonian, strength: Floats, seconds: Floats, tolerance: float, states: int
) -> Turning:
    """Choose the steps for fields of these sizes in tesla, (n,), carrying so many `states`."""
    blocks, norm, terms = model.blocks, model.coupling_norm, 9 * len(model.coupled_species) + 1
    table = terms**2 / 2 * blocks.size
    if not tolerance or table > _MOST_COMMUTATOR_ENTRIES:
        return Turning(math.inf, seconds, np.full(len(seconds), math.inf))
    if not norm:
        return Turning(math.inf, np.ones(len(seconds)), np.full(len(seconds), 100.0))
    speeds = np.ptp(model.gammas) * strength
    allowed = tolerance / max(norm * float(seconds[seconds * norm < 1].sum()), 1e-9)  # per radian
    # Per radian, a slice of a radians in which the frames part by b errs by a^2 min(b, 1) / 30,
    # and a step in which they part by b errs by b^4 / 1000.
    parting = max(float(speeds.max()) / norm, 1.0)
    radians = max(math.sqrt(30 * allowed), (30 * allowed / parting) ** (1 / 3))
    length = min(radians, _BETWEEN_RELAXATIONS if states else _SLICE) / norm
    steps = np.ceil(seconds * np.maximum(speeds / min((500 * allowed) ** 0.25, 0.3), 2 / length))
    cubes = sum(width**3 for width in blocks.widths)
    per_slice = 2 * cubes + table / 2 + 1e4 * len(blocks.widths)
    per_relaxation = states * (cubes + 30 * blocks.size * len(blocks.groups))
    per_second = per_slice / length + per_relaxation * norm / _BETWEEN_RELAXATIONS
    return Turning(length, np.maximum(steps, 1), steps * (100 + terms**2) + seconds * per_second)


def turned(
    model: Hamiltonian,
    x: Complexes,
    field: Floats,
    seconds: Floats,
    factors: Floats,
    plan: Turning,
    density: bool,
) -> Complexes:
    """Carry propagators or density matrices (m, k, size) through fields scaled by (m,) factors.

    Relaxation commutes with the rotations, so it is put between the slices.
    """
    from spintoc.evolution.kernels import magnus_terms

    blocks, (gammas, pairs, terms), steps = (
        model.blocks,
        model.turning_terms,
        plan.steps.astype(int),
    )
    field, seconds = np.repeat(field, steps, axis=0), np.repeat(seconds / steps, steps)
    middles = (np.cumsum(seconds) - seconds / 2) // plan.slice_seconds
    slices = np.unique(middles, return_inverse=True)[1].astype(np.int64)
    turns = np.tile(su2.IDENTITY, (len(factors), len(gammas), 1))
    integrals = [
        magnus_terms(
            field * factor + model.system.residual_field, seconds, slices, gammas, pairs, q
        )
        for factor, q in zip(factors, turns, strict=True)
    ]
    first, second = (np.stack(each, axis=1) for each in zip(*integrals, strict=True))
    later, earlier = np.triu_indices(len(terms), 1)
    second = (second - second.swapaxes(2, 3))[..., later, earlier]

    unitary, waited = blocks.identity, 0.0
    for index, length in enumerate(np.bincount(slices, seconds)):
        exponent = -1j * first[index] @ terms - second[index] @ model.turning_commutators
        step = _exponential(blocks, exponent, 1.1 * length * model.coupling_norm)
        unitary, waited = blocks.times(step, unitary), waited + length
        last = index == slices[-1]
        if last:
            unitary = blocks.times(
                blocks.rotations(turns[:, gammas.searchsorted(model.gammas)]), unitary
            )
        if density and (last or waited * model.coupling_norm > _BETWEEN_RELAXATIONS / 2):
            relax = relaxation.shrinking(blocks, model.rates * waited / 2)
            x, unitary, waited = (
                relax(blocks.turned(unitary[:, None], relax(x))),
                blocks.identity,
                0.0,
            )
    return x if density else blocks.times(unitary[:, None], x)


def _exponential(blocks: Blocks, exponent: Complexes, norm: float) -> Complexes:
    """Sum the Taylor series of a small exponent to rounding."""
    total, term, order = blocks.identity + exponent, exponent, 2
    while norm**order / math.factorial(order) > 1e-16:
        term = blocks.times(term, exponent) / order
        total, order = total + term, order + 1
    return total
