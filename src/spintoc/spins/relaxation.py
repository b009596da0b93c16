"""Isotropic relaxation of single spins, exactly, on operators kept as blocks of total spin.

An operator on one spin is a sum of spherical tensors of rank k: 0 is the identity, 1 the
polarisation, 2 the alignment. Each rank decays at its own rate r_k, so for a group of equal spins

    dx/dt = R x,    R = -sum_k r_k N_k

where the superoperator N_k counts the spins that have rank k. The N_k commute, and on their common
eigenvectors, the *modes*, exp(R t) is diagonal. It moves weight between blocks, but keeps the spins
alike. A group of several spins above 1/2 would leave the blocks, so it must not relax.
"""

import itertools
import math
import operator
from collections.abc import Callable, Container
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np
import scipy  # which loads scipy.sparse only on first use

from spintoc.algebra.angular_momentum import clebsch_gordan, levels, multiplicities, rank_projectors
from spintoc.algebra.spin_blocks import Blocks
from spintoc.aliases import Complexes, Floats, Ints

_DENSE = 64  # entries, up to which a dense matrix is quicker than a sparse one


def rank_rates(spin: float) -> Floats:
    """Return the decay rate of each rank, in units of the polarisation's; (2j + 1,).

    Above spin 1/2 relaxation is quadrupolar, in extreme narrowing: the rate goes as
    k (k + 1) (4 j (j + 1) - k (k + 1) - 1).
    """
    if spin == 0.5:
        return np.array([0.0, 1.0])
    square = np.arange(levels(spin)) * np.arange(1.0, levels(spin) + 1)
    rates = square * (4 * spin * (spin + 1) - square - 1)
    return np.asarray(rates / rates[1])


def shrinking(blocks: Blocks, lifetimes: Floats) -> Callable[[Complexes], Complexes]:
    """Return the map exp(R t), given t over each spin's relaxation time, (spins,)."""
    if not lifetimes.any():
        return lambda flat: flat
    factors = [np.exp(-lifetimes[k] * rank_rates(blocks.spins[k])) for k in blocks.leaders]
    return _product_map(blocks, factors)


def process_fidelity(
    blocks: Blocks, errors: Complexes, lifetimes: Floats, ignored: Container[int] = ()
) -> Floats:
    """Return sum |tr(K E) / d|^2 over the Kraus operators K of `shrinking`; E is (..., size).

    The Kraus operators are spherical tensors, so this is the error's squared part along each
    tensor, weighted by that tensor's probability. The `ignored` spins start unpolarised and are
    traced out, so all their tensors count fully.
    """
    if not lifetimes.any() and not ignored:
        return abs(blocks.inner(blocks.identity, errors)) ** 2
    weights = [
        np.ones(levels(spin)) if k in ignored else _probabilities(spin, lifetimes[k])
        for k, (_, spin) in zip(blocks.leaders, blocks.kinds, strict=True)
    ]
    return blocks.inner(errors, _product_map(blocks, weights)(errors)).real


def generator(blocks: Blocks, rates: Floats) -> Any:
    """Return the sparse matrix R of dx/dt = R x, for each spin's rate in 1/s; (size, size)."""
    each = zip(blocks.leaders, _unit_generators(blocks), strict=True)
    return reduce(operator.add, (rates[leader] * unit for leader, unit in each)).tocsr()


def fastest_decay(blocks: Blocks, rates: Floats) -> float:
    """Return the largest rate in `generator`."""
    return float(rates @ [rank_rates(spin).max() for spin in blocks.spins])


def _product_map(blocks: Blocks, factors: list[Floats]) -> Callable[[Complexes], Complexes]:
    """Return the map that multiplies rank k of each spin in group g by factors[g][k]."""
    each = zip(factors, blocks.kinds, strict=True)
    by_mode = [np.prod(factor ** _modes(*kind)[1], axis=1) for factor, kind in each]
    diagonal = reduce(np.multiply.outer, by_mode).reshape(-1, 1)
    root = np.sqrt(blocks.weights)[:, None]  # makes the entries orthonormal under the trace
    stages = _to_modes(blocks)

    def apply(flat: Complexes) -> Complexes:
        # The map is real, so real and imaginary parts pass as columns of their own.
        x = np.ascontiguousarray(flat.reshape(-1, blocks.size).T, dtype=complex).view(float) * root
        for forward, _ in stages:
            x = forward @ x
        x *= diagonal
        for _, back in reversed(stages):
            x = back @ x
        return np.ascontiguousarray((x / root).view(complex).T).reshape(flat.shape)

    if blocks.size > _DENSE:
        return apply
    matrix = apply(np.eye(blocks.size, dtype=complex))
    return lambda flat: flat @ matrix


@lru_cache(maxsize=8)
def _to_modes(blocks: Blocks) -> list[tuple[Any, Any]]:
    """Return each group's sparse orthogonal matrix from entries to modes, and its inverse."""
    stages = [_on_group(blocks, k, _modes(*kind)[0]) for k, kind in enumerate(blocks.kinds)]
    stages[0] = stages[0][:, _places(blocks)]
    return [(stage, stage.T.tocsr()) for stage in stages]


@lru_cache(maxsize=4)
def _unit_generators(blocks: Blocks) -> list[Any]:
    """Return R of each group alone, for a relaxation time of 1 s; sparse (size, size)."""
    places = _places(blocks)
    root = np.sqrt(blocks.weights)
    found = []
    for k, (count, spin) in enumerate(blocks.kinds):
        modes, ranks = _modes(count, spin)
        own = (modes.T @ scipy.sparse.diags(-ranks @ rank_rates(spin)) @ modes).tocsr()
        own.data[abs(own.data) < 1e-12] = 0  # rounding would fill the matrix
        own.eliminate_zeros()
        whole = _on_group(blocks, k, own)[places][:, places]
        found.append(scipy.sparse.diags(1 / root) @ whole @ scipy.sparse.diags(root))
    return found


def _on_group(blocks: Blocks, index: int, matrix: Any) -> Any:
    """Return a matrix on one group's entries as one on the product of all groups' entries."""
    sizes = [_alone(*kind).size for kind in blocks.kinds]
    before, after = (scipy.sparse.eye(math.prod(s)) for s in (sizes[:index], sizes[index + 1 :]))
    return scipy.sparse.kron(scipy.sparse.kron(before, matrix, "coo"), after, "csr")


def _places(blocks: Blocks) -> Ints:
    """Return where each entry stands in the product of the groups' entries, (size,)."""
    alone = [_alone(*kind) for kind in blocks.kinds]

    def paired(left: Any, right: tuple[Any, int]) -> Any:
        index, size = right
        both = left[:, None, :, None] * size + index[None, :, None, :]
        return both.reshape(len(left) * len(index), -1)

    each = [[(index, one.size) for index in one.split(np.arange(one.size))] for one in alone]
    start = np.zeros((1, 1), dtype=int)
    return blocks.join(reduce(paired, parts, start) for parts in itertools.product(*each))


def _alone(count: int, spin: float) -> Blocks:
    """Return the blocks of one group by itself."""
    return Blocks((spin,) * count, (tuple(range(count)),))


@cache
def _modes(count: int, spin: float) -> tuple[Any, Floats]:
    """Return a group's modes as sparse rows, and the eigenvalues of the N_k, (modes, 2j + 1)."""
    group = _alone(count, spin)
    if count == 1:  # N_k is the projector on rank k
        rank = np.tensordot(range(levels(spin)), rank_projectors(spin), 1)
        modes, ranks = _diagonalised(group, scipy.sparse.csr_matrix(rank))
        return modes, np.eye(levels(spin))[ranks]
    if spin > 0.5:
        return _identity_and_rest(group)
    # Tracing out a spin keeps only its rank 0, and the spins are alike.
    trace = _trace_of_last_spin(count)
    modes, unpolarised = _diagonalised(group, count * (trace.T @ trace).tocsr())
    return modes, np.column_stack([unpolarised, count - unpolarised])


def _trace_of_last_spin(count: int) -> Any:
    """Return the sparse map from the entries of `count` spins 1/2 to those of one spin fewer."""
    copies, fewer = multiplicities(count, 0.5), multiplicities(count - 1, 0.5)

    def from_block(total: float, rest: float) -> Any:
        if abs(total - rest) != 0.5:
            return None
        up, down = clebsch_gordan(rest, 0.5, total).swapaxes(0, 1)  # of the last spin
        norm = math.sqrt(fewer[rest] / copies[total] / 2)  # for entries that are orthonormal
        return norm * (scipy.sparse.kron(up, up) + scipy.sparse.kron(down, down))

    return scipy.sparse.bmat([[from_block(total, rest) for total in copies] for rest in fewer])


def _diagonalised(group: Blocks, matrix: Any) -> tuple[Any, Ints]:
    """Return the eigenvectors, as sparse rows, and the whole eigenvalues of a superoperator.

    Relaxation commutes with rotations about z, so each coherence order is diagonalised alone.
    """
    orders = np.subtract(*group.places)
    sectors = [np.flatnonzero(orders == order) for order in np.unique(orders)]
    parts = (matrix[sector][:, sector].toarray() for sector in sectors)
    values, vectors = zip(*map(np.linalg.eigh, parts), strict=True)
    columns = scipy.sparse.block_diag(vectors, "csr")[np.argsort(np.concatenate(sectors))]
    return columns.T.tocsr(), np.rint(np.concatenate(values)).astype(int)


def _identity_and_rest(group: Blocks) -> tuple[Any, Floats]:
    """Return modes for a group that does not relax, where only the identity must be told apart."""
    count, spin = group.kinds[0]
    normal = np.sqrt(group.weights) * group.identity.real
    normal[0] += 1  # of the Householder reflection that takes the identity to the first entry
    row = scipy.sparse.csr_matrix(normal)
    ranks = np.zeros((group.size, levels(spin)))
    ranks[0, 0] = ranks[1:, 1] = count
    return (scipy.sparse.eye(group.size) - row.T @ row / normal[0]).tocsr(), ranks


@lru_cache(maxsize=16)
def _probabilities(spin: float, lifetimes: float) -> Floats:
    """Return, for each rank, the probability that relaxation applies one given tensor of it.

    These are the eigenvalues of the Choi matrix of exp(R t), each 2k + 1 times, over 2j + 1.
    """
    projectors, size = rank_projectors(spin), levels(spin)
    relaxed = np.tensordot(np.exp(-lifetimes * rank_rates(spin)), projectors, 1)
    choi = relaxed.reshape(size, size, size, size).swapaxes(1, 2).reshape(relaxed.shape)
    return np.tensordot(projectors, choi, 2) / np.arange(1, 2 * size, 2) / size
