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

from spintoc.algebra.angular_momentum import (
    clebsch_gordan,
    levels,
    multiplicities,
    rank_projectors,
    sums,
)
from spintoc.algebra.spin_blocks import Blocks
from spintoc.aliases import Complexes, Floats

# Different whole multiples of these never have the same sum, so one sum of the N_k tells all modes.
_INCOMMENSURATE = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43])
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
    return _product_map(blocks, [np.exp(-lifetimes[k] * rank_rates(j)) for k, j in _each(blocks)])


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
        np.ones(levels(j)) if k in ignored else _probabilities(j, lifetimes[k])
        for k, j in _each(blocks)
    ]
    return blocks.inner(errors, _product_map(blocks, weights)(errors)).real


def generator(blocks: Blocks, rates: Floats) -> Any:
    """Return the sparse matrix R of dx/dt = R x, for each spin's rate in 1/s; (size, size)."""
    each = zip(blocks.leaders, _unit_generators(blocks), strict=True)
    return reduce(operator.add, (rates[leader] * unit for leader, unit in each)).tocsr()


def fastest_decay(blocks: Blocks, rates: Floats) -> float:
    """Return the largest rate in `generator`."""
    return float(rates @ [rank_rates(spin).max() for spin in blocks.spins])


def _each(blocks: Blocks) -> list[tuple[int, float]]:
    """Return each group's first spin and spin number."""
    return [(leader, blocks.spins[leader]) for leader in blocks.leaders]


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
    from scipy import sparse

    places = _places(blocks)
    root = np.sqrt(blocks.weights)
    found = []
    for k, (count, spin) in enumerate(blocks.kinds):
        modes, ranks = _modes(count, spin)
        own = (modes.T @ sparse.diags(-ranks @ rank_rates(spin)) @ modes).tocsr()
        own.data[abs(own.data) < 1e-12] = 0  # rounding would fill the matrix
        own.eliminate_zeros()
        whole = _on_group(blocks, k, own)[places][:, places]
        found.append(sparse.diags(1 / root) @ whole @ sparse.diags(root))
    return found


def _on_group(blocks: Blocks, index: int, matrix: Any) -> Any:
    """Return a matrix on one group's entries as one on the product of all groups' entries."""
    from scipy import sparse

    sizes = [len(_modes(*kind)[1]) for kind in blocks.kinds]
    before, after = (sparse.identity(math.prod(s)) for s in (sizes[:index], sizes[index + 1 :]))
    return sparse.kron(sparse.kron(before, matrix, "coo"), after, "csr")


def _places(blocks: Blocks) -> Any:
    """Return where each entry stands in the product of the groups' entries, (size,)."""
    alone = [Blocks((spin,) * count, (tuple(range(count)),)) for count, spin in blocks.kinds]

    def paired(left: Any, right: tuple[Any, int]) -> Any:
        index, size = right
        both = left[:, None, :, None] * size + index[None, :, None, :]
        return both.reshape(len(left) * len(index), -1)

    each = [[(index, one.size) for index in one.split(np.arange(one.size))] for one in alone]
    start = np.zeros((1, 1), dtype=int)
    return blocks.join(reduce(paired, parts, start) for parts in itertools.product(*each))


@cache
def _modes(count: int, spin: float) -> tuple[Any, Floats]:
    """Return a group's modes as sparse rows, and the eigenvalues of the N_k, (modes, 2j + 1).

    The spins are alike, so N_k is `count` times the projector of the last spin on rank k. That
    spin is split off the rest with Clebsch-Gordan coefficients.
    """
    from scipy import sparse

    copies = multiplicities(count, spin)
    size = levels(spin)
    # Each entry's total spin, and its row and column within its block.
    entries = [(j, *at) for j in copies for at in np.ndindex(levels(j), levels(j))]
    total, row, column = np.array(entries).T
    root = np.sqrt([float(copies[j]) for j in total])
    if count > 1 and spin > 0.5:
        return _identity_and_rest(root * (row == column), count, size)
    # The same row and column, with the blocks laid along one diagonal.
    first = dict(zip(copies, itertools.accumulate(map(levels, copies), initial=0), strict=False))
    left, right = ((at + [first[j] for j in total]).astype(int) for at in (row, column))
    # projectors[k, (p, q), (r, s)] takes entry (q, s) of the last spin to entry (p, r).
    projectors = _choi(rank_projectors(spin))
    splits = []
    for rest, times in multiplicities(count - 1, spin).items():  # the other spins' total
        totals = sums(rest, spin)
        states = np.concatenate([clebsch_gordan(rest, spin, j) for j in totals], axis=2)
        # units[(p, q)] is |p><q| of the last spin, between the states of those totals.
        units = np.einsum("mpa,mqb->pqab", states, states).reshape(size**2, *states.shape[2:] * 2)
        splits.append((np.isin(total, totals), first[totals[0]], count * float(times), units))

    # Relaxation commutes with rotations about z, so each coherence order is diagonalised alone.
    orders = [np.flatnonzero(row - column == q) for q in np.unique(row - column)]
    vectors, ranks = [], []
    for chosen in orders:
        numbers = np.zeros((size, len(chosen), len(chosen)))  # the N_k
        for inside, offset, weight, units in splits:
            at = np.flatnonzero(inside[chosen])[:, None]
            a, b = left[chosen][at] - offset, right[chosen][at] - offset
            weighted = np.tensordot(projectors, units[:, b, b.T], 1)
            numbers[:, at, at.T] += weight * np.sum(units[:, a, a.T] * weighted, axis=1)
        numbers /= np.outer(root[chosen], root[chosen])
        basis = np.linalg.eigh(np.tensordot(_INCOMMENSURATE[: size - 1], numbers[1:], 1))[1]
        vectors.append(basis.T)
        ranks.append(np.round(np.sum(basis * (numbers @ basis), axis=1)).T)
    modes = sparse.block_diag(vectors, "csr")[:, np.argsort(np.concatenate(orders))]
    return modes, np.vstack(ranks) + 0.0


def _identity_and_rest(identity: Floats, count: int, size: int) -> tuple[Any, Floats]:
    """Return modes for a group that does not relax, where only the identity must be told apart."""
    from scipy import sparse

    normal = identity / np.linalg.norm(identity)
    normal[0] += 1  # of the Householder reflection that takes the identity to the first entry
    row = sparse.csr_matrix(normal)
    ranks = np.zeros((len(normal), size))
    ranks[0, 0] = ranks[1:, 1] = count
    return (sparse.identity(len(normal)) - row.T @ row / normal[0]).tocsr(), ranks


@lru_cache(maxsize=16)
def _probabilities(spin: float, lifetimes: float) -> Floats:
    """Return, for each rank, the probability that relaxation applies one given tensor of it.

    These are the eigenvalues of the Choi matrix of exp(R t), each 2k + 1 times, over 2j + 1.
    """
    projectors = rank_projectors(spin)
    choi = np.tensordot(np.exp(-lifetimes * rank_rates(spin)), _choi(projectors), 1)
    return np.tensordot(projectors, choi, 2) / np.arange(1, 2 * levels(spin), 2) / levels(spin)


def _choi(maps: Floats) -> Floats:
    """Return the Choi matrix of each of (d, d^2, d^2) superoperators."""
    return maps.reshape((len(maps),) * 5).swapaxes(2, 3).reshape(maps.shape)
