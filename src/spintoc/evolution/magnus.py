"""The Magnus expansion of the couplings, in the interaction frame of the field.

Write U = R V, where R rotates each species as the field alone would: one quaternion each. Then

    dV/dt = -i H(t) V,    H(t) = R^dagger H_J R = sum_a m_a(t) A_a

The operators A_a are constant (`Hamiltonian.interaction_terms`), and the numbers m_a are entries of
the rotation of one species relative to another. Over a *slice* of time, V gains the factor

    exp(-i sum_a A_a int m_a dt - 1/2 sum_ab [A_a, A_b] int int_(t > s) m_a(t) m_b(s) ds dt)

Only the scalar integrals need the fine *steps* that follow the field. The couplings are slow, so a
few slices, and so a few matrix products, cover a whole pulse.
"""

import math
from typing import NamedTuple

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.spin_blocks import Blocks
from spintoc.aliases import Complexes, Floats
from spintoc.spins import relaxation
from spintoc.spins.hamiltonian import Hamiltonian

_MOST_COMMUTATOR_ENTRIES = 8e6  # 128 MB
_MOST_STEP_RADIANS = 0.3  # by which one species turns against another
_MOST_SLICE_RADIANS = 0.1  # of coupling
_RELAXATION_RADIANS = 0.02  # of coupling, between two applications of the relaxation


class Plan(NamedTuple):
    """How finely n runs of constant field are cut to keep the error within a tolerance."""

    slice_seconds: float
    steps: Floats  # in each run, (n,)
    cost: Floats  # of each run as `piecewise` counts it, (n,); infinite to rule the method out
    relaxes: bool  # whether density matrices are propagated, and not a propagator


def plan(
    hamiltonian: Hamiltonian, strength: Floats, seconds: Floats, tolerance: float, states: int
) -> Plan:
    """Choose slices and steps for runs of these strengths in tesla, (n,), and so many `states`.

    For each radian of coupling, a slice errs by about a^2 min(b, 1) / 30 and a step by b^4 / 1000.
    Here a is its angle of coupling, and b the angle by which two species turn against each other.
    """
    blocks, coupling = hamiltonian.blocks, hamiltonian.coupling_norm
    terms = 9 * len(hamiltonian.coupled_species) + 1
    commutator_entries = terms**2 / 2 * blocks.size
    one = np.ones(len(seconds))
    if not tolerance or commutator_entries > _MOST_COMMUTATOR_ENTRIES:
        return Plan(math.inf, one, math.inf * one, states > 0)
    if not coupling:  # the rotations are all there is, at about 100 multiplications a step
        return Plan(math.inf, one, 100 * one, states > 0)

    short = seconds * coupling < 1  # longer runs are quicker by an exact method
    allowed = tolerance / max(coupling * float(seconds[short].sum()), 1e-9)  # for each radian
    relative_speed = np.ptp(hamiltonian.gammas) * strength
    b_over_a = max(float(relative_speed.max()) / coupling, 1.0)
    a = max(math.sqrt(30 * allowed), (30 * allowed / b_over_a) ** (1 / 3))
    slice_seconds = min(a, _RELAXATION_RADIANS if states else _MOST_SLICE_RADIANS) / coupling
    b = min((1000 * allowed / 2) ** 0.25, _MOST_STEP_RADIANS)  # steps get half of the allowance
    steps = np.ceil(seconds * np.maximum(relative_speed / b, 2 / slice_seconds))  # two to a slice

    product = sum(width**3 for width in blocks.widths)  # the cost of multiplying two operators
    per_slice = 2 * product + commutator_entries / 2 + 1e4 * len(blocks.widths)
    per_relaxation = states * (product + 30 * blocks.size * len(blocks.groups))
    per_second = per_slice / slice_seconds + per_relaxation * coupling / _RELAXATION_RADIANS
    cost = steps * (100 + terms**2) + seconds * per_second
    return Plan(slice_seconds, np.maximum(steps, 1), cost, states > 0)


def propagated(
    hamiltonian: Hamiltonian,
    x: Complexes,
    field: Floats,
    seconds: Floats,
    factors: Floats,
    plan: Plan,
) -> Complexes:
    """Return propagators or density matrices (m, k, size) after steps of field, for m `factors`.

    Relaxation commutes with R but not with the couplings. So it is split symmetrically (Strang):
    half of it comes before every few slices, and half after.
    """
    from spintoc.evolution.kernels import magnus_integrals

    blocks, coupling = hamiltonian.blocks, hamiltonian.coupling_norm
    gammas, species_of_group = hamiltonian.species
    pairs = np.array(hamiltonian.coupled_species, dtype=np.int64).reshape(-1, 2)
    midpoints = np.cumsum(seconds) - seconds / 2
    slices = np.unique(midpoints // plan.slice_seconds, return_inverse=True)[1].astype(np.int64)
    frames = np.tile(su2.IDENTITY, (len(factors), len(gammas), 1))  # R, which the kernel advances
    static = hamiltonian.system.residual_field
    integrals = [
        magnus_integrals(field * factor + static, seconds, slices, gammas, pairs, frame)
        for factor, frame in zip(factors, frames, strict=True)
    ]
    single, double = (np.stack(each, axis=1) for each in zip(*integrals, strict=True))
    a, b = np.triu_indices(len(hamiltonian.interaction_terms), 1)
    double = double[..., a, b] - double[..., b, a]

    unitary, elapsed = blocks.identity, 0.0  # both since x last relaxed
    for index, duration in enumerate(np.bincount(slices, seconds)):
        exponent = -1j * single[index] @ hamiltonian.interaction_terms
        exponent -= double[index] @ hamiltonian.interaction_commutators
        norm = 1.1 * duration * coupling  # the commutators add less than a tenth
        unitary = blocks.times(_exponential(blocks, exponent, norm), unitary)
        elapsed += duration
        is_last = index == slices[-1]
        if is_last:  # back to the laboratory frame
            unitary = blocks.times(blocks.rotations(frames[:, species_of_group]), unitary)
        if plan.relaxes and (is_last or elapsed * coupling > _RELAXATION_RADIANS / 2):
            relax_half = relaxation.shrinking(blocks, hamiltonian.rates * elapsed / 2)
            x = relax_half(blocks.turned(unitary[:, None], relax_half(x)))
            unitary, elapsed = blocks.identity, 0.0
    return x if plan.relaxes else blocks.times(unitary[:, None], x)


def _exponential(blocks: Blocks, exponent: Complexes, norm: float) -> Complexes:
    """Sum the Taylor series of an exponent, whose norm is at most `norm` < 1, to rounding."""
    total = blocks.identity + exponent
    term, order = exponent, 2
    while norm**order / math.factorial(order) > 1e-16:
        term = blocks.times(term, exponent) / order
        total += term
        order += 1
    return total
