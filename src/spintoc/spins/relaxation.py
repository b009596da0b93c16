"""Isotropic relaxation of single spins, exactly, on operators kept as blocks of total spin.

Each spin's part of tensor rank k decays at its own rate. That moves weight between a group's
blocks, but keeps its spins alike. It is diagonal on the *modes*: the operators in which definite
numbers of a group's spins have each rank. That holds for groups of spins 1/2 and for any single
spin; a group of larger spins would leave the blocks, so it must not relax.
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

_UNRELATED = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43])  # no two sums agree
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
    """Return the map by which each spin relaxes for so many of its relaxation times, (spins,)."""
    if not lifetimes.any():
        return lambda flat: flat
    return _product_map(blocks, [np.exp(-lifetimes[k] * rank_rates(j)) for k, j in _each(blocks)])


def process_fidelity(
    blocks: Blocks, errors: Complexes, lifetimes: Floats, ignored: Container[int] = ()
) -> Floats:
    """Return sum |tr(K E) / d|^2 over the Kraus operators K of `shrinking`; E is (..., size).

    The `ignored` spins start unpolarised and are traced out.
    """
    if not lifetimes.any() and not ignored:
        return abs(blocks.inner(blocks.identity, errors)) ** 2
    # The Kraus operators are tensors, so each rank of the error counts with its probability.
    chances = [
        np.ones(levels(j)) if k in ignored else _chances(j) @ np.exp(-lifetimes[k] * rank_rates(j))
        for k, j in _each(blocks)
    ]
    return blocks.inner(errors, _product_map(blocks, chances)(errors)).real


def generator(blocks: Blocks, rates: Floats) -> Any:
    """Return the sparse matrix R of dx/dt = R x, for each spin's rate in 1/s; (size, size)."""
    each = zip(blocks.leaders, _unit_generators(blocks), strict=True)
    return reduce(operator.add, (rates[leader] * unit for leader, unit in each)).tocsr()


def fastest_decay(blocks: Blocks, rates: Floats) -> float:
    """Return the largest rate in `generator`."""
    return float(rates @ [rank_rates(spin).max() for spin in blocks.spins])


def _each(blocks: Blocks) -> list[tuple[int, float]]:
    return [(leader, blocks.spins[leader]) for leader in blocks.leaders]


def _product_map(blocks: Blocks, factors: list[Floats]) -> Callable[[Complexes], Complexes]:
    """Return the map that multiplies rank k of each spin in group g by factors[g][k]."""
    each = zip(factors, blocks.kinds, strict=True)
    by_mode = [np.prod(factor ** _modes(*kind)[1], axis=1) for factor, kind in each]
    diagonal = reduce(np.multiply.outer, by_mode).reshape(-1, 1)
    root, stages = np.sqrt(blocks.weights)[:, None], _stages(blocks)

    def apply(flat: Complexes) -> Complexes:
        # The map is real, so real and imaginary parts pass as columns of their own.
        x = np.ascontiguousarray(flat.reshape(-1, blocks.size).T, dtype=complex).view(float) * root
        for there, _ in stages:
            x = there @ x
        x *= diagonal
        for _, back in reversed(stages):
            x = back @ x
        return np.ascontiguousarray((x / root).view(complex).T).reshape(flat.shape)

    if blocks.size > _DENSE:
        return apply
    matrix = apply(np.eye(blocks.size, dtype=complex))
    return lambda flat: flat @ matrix


@lru_cache(maxsize=8)
def _stages(blocks: Blocks) -> list[tuple[Any, Any]]:
    """Return sparse orthogonal matrices that lead from entries to modes, each with its inverse."""
    stages = [_on_group(blocks, k, _modes(*kind)[0]) for k, kind in enumerate(blocks.kinds)]
    stages[0] = stages[0][:, _places(blocks)]
    return [(stage, stage.T.tocsr()) for stage in stages]


@lru_cache(maxsize=4)
def _unit_generators(blocks: Blocks) -> list[Any]:
    from scipy import sparse

    places, root, found = _places(blocks), np.sqrt(blocks.weights), []
    for k, (count, spin) in enumerate(blocks.kinds):
        modes, ranks = _modes(count, spin)
        own = (modes.T @ sparse.diags(-ranks @ rank_rates(spin)) @ modes).tocsr()
        own.data[abs(own.data) < 1e-12] = 0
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
    """Return a group's modes as sparse rows, and how many spins have each rank in each mode.

    All spins being alike, that number is `count` times the chance that the last has the rank,
    and the last is split off with Clebsch-Gordan coefficients.
    """
    from scipy import sparse

    copies, size = multiplicities(count, spin), levels(spin)
    entries = [(j, *at) for j in copies for at in np.ndindex(levels(j), levels(j))]
    total, row, column = np.array(entries).T
    first = dict(zip(copies, itertools.accumulate(map(levels, copies), initial=0), strict=False))
    left, right = ((at + [first[j] for j in total]).astype(int) for at in (row, column))
    root = np.sqrt([float(copies[j]) for j in total])
    if count > 1 and spin > 0.5:
        return _identity_and_rest(root * (row == column), count, size)
    # projectors[k, (p, q), (r, s)] takes entry (q, s) of the last spin to entry (p, r).
    projectors = _reshuffled(rank_projectors(spin))
    splits = []
    for rest, times in multiplicities(count - 1, spin).items():
        totals = sums(rest, spin)
        states = np.concatenate([clebsch_gordan(rest, spin, j) for j in totals], axis=2)
        units = np.einsum("mpa,mqb->pqab", states, states).reshape(size**2, *states.shape[2:] * 2)
        splits.append((np.isin(total, totals), first[totals[0]], count * float(times), units))

    orders = [np.flatnonzero(row - column == q) for q in np.unique(row - column)]
    vectors, ranks = [], []
    for chosen in orders:  # rotations about z commute with relaxation, so orders do not mix
        numbers = np.zeros((size, len(chosen), len(chosen)))
        for inside, offset, weight, units in splits:
            at = np.flatnonzero(inside[chosen])[:, None]
            a, b = left[chosen][at] - offset, right[chosen][at] - offset
            weighted = np.tensordot(projectors, units[:, b, b.T], 1)
            numbers[:, at, at.T] += weight * np.sum(units[:, a, a.T] * weighted, axis=1)
        numbers /= np.outer(root[chosen], root[chosen])
        basis = np.linalg.eigh(np.tensordot(_UNRELATED[: size - 1], numbers[1:], 1))[1]
        vectors.append(basis.T)
        ranks.append(np.round(np.sum(basis * (numbers @ basis), axis=1)).T)
    modes = sparse.block_diag(vectors, "csr")[:, np.argsort(np.concatenate(orders))]
    return modes, np.vstack(ranks) + 0.0


def _identity_and_rest(identity: Floats, count: int, size: int) -> tuple[Any, Floats]:
    """Return modes for a group that does not relax, and is at most traced out."""
    from scipy import sparse

    normal = identity / np.linalg.norm(identity)
    normal[0] += 1  # of the mirror that swaps the first entry with the identity
    row, ranks = sparse.csr_matrix(normal), np.zeros((len(normal), size))
    ranks[0, 0], ranks[1:, 1] = count, count
    return (sparse.identity(len(normal)) - row.T @ row / normal[0]).tocsr(), ranks


@cache
def _chances(spin: float) -> Floats:
    """Return the matrix from the share kept of each rank to one Kraus tensor's probability."""
    projectors = rank_projectors(spin)
    overlaps = np.einsum("kab,lab->kl", projectors, _reshuffled(projectors))
    return np.asarray(overlaps / np.arange(1, 2 * levels(spin), 2)[:, None] / levels(spin))


def _reshuffled(maps: Floats) -> Floats:
    """Return Choi's matrix of each of (d, d^2, d^2) maps."""
    return maps.reshape((len(maps),) * 5).swapaxes(2, 3).reshape(maps.shape)
