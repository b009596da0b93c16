"""Operators that treat equivalent spins alike, as blocks of total spin.

A group of equivalent spins splits into multiplets of total spin F: three spins 1/2 give F = 3/2
once and F = 1/2 twice. A *block* is a choice of F for every group. An operator that no exchange
within a group changes is block diagonal, and the same matrix on every copy of a block. So one copy
is kept: 4^2 + 2^2 entries for those three spins, instead of 8^2.

The matrices are flattened and laid end to end along an array's last axis, of length `size`. With
no two spins grouped there is one block: the ordinary (d, d) matrix.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spintoc.algebra.angular_momentum import (
    levels,
    multiplets,
    multiplicities,
    rotation_matrices,
    spin_matrices,
)
from spintoc.aliases import Complexes, Floats, Ints

MAX_LEVELS = 256  # in a block, or in a matrix on all the spins
Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True)
class Blocks:
    """The blocks of spins with the numbers `spins`, whose indices are sorted into `groups`."""

    spins: tuple[float, ...]
    groups: tuple[tuple[int, ...], ...]

    @cached_property
    def kinds(self) -> list[tuple[int, float]]:
        """Each group's count and spin number."""
        return [(len(group), self.spins[group[0]]) for group in self.groups]

    @cached_property
    def leaders(self) -> list[int]:
        """Each group's first spin."""
        return [group[0] for group in self.groups]

    @cached_property
    def totals(self) -> list[tuple[float, ...]]:
        """Each block's total spin of each group. The first block is the largest."""
        return list(itertools.product(*(multiplicities(*kind) for kind in self.kinds)))

    @cached_property
    def widths(self) -> list[int]:
        """Each block's number of levels."""
        return [math.prod(map(levels, totals)) for totals in self.totals]

    @property
    def dimension(self) -> int:
        """The number of levels of all the spins, d."""
        return math.prod(map(levels, self.spins))

    @property
    def largest(self) -> int:
        """The largest block's number of levels."""
        return math.prod(levels(count * spin) for count, spin in self.kinds)

    @cached_property
    def size(self) -> int:
        """The number of entries in all blocks."""
        return math.prod(sum(levels(j) ** 2 for j in multiplicities(*kind)) for kind in self.kinds)

    @cached_property
    def weights(self) -> Floats:
        """Each entry's weight in tr(.) / d: the number of copies of its block, over d; (size,)."""
        counts = itertools.product(*(multiplicities(*kind).values() for kind in self.kinds))
        shares = [math.prod(copies) / self.dimension for copies in counts]
        return np.repeat(shares, np.square(self.widths))

    @cached_property
    def identity(self) -> Complexes:
        """The unit operator, (size,)."""
        return self.join(np.eye(width, dtype=complex) for width in self.widths)

    @cached_property
    def mirror(self) -> Ints:
        """The index of each entry's transpose, (size,)."""
        return self.join(block.T for block in self.split(np.arange(self.size)))

    @cached_property
    def operators(self) -> Complexes:
        """The x, y and z components of each group's total spin, (groups, 3, size)."""

        def of_group(group: int) -> Complexes:
            return self.product(lambda k, j: spin_matrices(j) if k == group else np.eye(levels(j)))

        return np.array([of_group(group) for group in range(len(self.groups))])

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """Each entry's row and column, with the blocks laid along one diagonal; (size,) each."""
        rows = np.repeat(np.arange(sum(self.widths)), np.repeat(self.widths, self.widths))
        return rows, rows[self.mirror]

    def commutator(self, operator: Complexes, outputs: Ints, inputs: Ints) -> Complexes:
        """Return the matrix of x -> [A, x] between some of the entries, for an operator A.

        Entry (c, d) of x adds A_ac delta_bd - delta_ac A_db times itself to entry (a, b).
        """
        rows, columns = self.places
        whole = np.zeros((sum(self.widths),) * 2, dtype=complex)
        whole[rows, columns] = operator
        a, b = rows[outputs, None], columns[outputs, None]
        c, d = rows[inputs], columns[inputs]
        return np.asarray(whole[a, c] * (b == d) - whole[d, b] * (a == c))

    def split(self, flat: Array) -> list[Array]:
        """Return views of the blocks; (..., size) to (..., width, width) each."""
        ends = itertools.accumulate(width**2 for width in self.widths)
        return [
            flat[..., end - width**2 : end].reshape(*flat.shape[:-1], width, width)
            for end, width in zip(ends, self.widths, strict=True)
        ]

    def join(self, blocks: Iterable[Array]) -> Array:
        """Undo `split`."""
        flat = [block.reshape(*block.shape[:-2], block.shape[-1] ** 2) for block in blocks]
        return flat[0] if len(flat) == 1 else np.concatenate(flat, axis=-1)

    def times(self, left: Complexes, right: Complexes) -> Complexes:
        """Return the product of operators."""
        return self.join(a @ b for a, b in zip(self.split(left), self.split(right), strict=True))

    def adjoint(self, flat: Complexes) -> Complexes:
        """Return the Hermitian conjugate."""
        return np.take(flat, self.mirror, axis=-1).conj()

    def turned(self, unitary: Complexes, operator: Complexes) -> Complexes:
        """Return U x U^dagger."""
        pairs = zip(self.split(unitary), self.split(operator), strict=True)
        return self.join(u @ x @ u.conj().swapaxes(-1, -2) for u, x in pairs)

    def inner(self, left: Complexes, right: Complexes) -> Complexes:
        """Return tr(left^dagger right) / d."""
        return np.asarray(np.einsum("...i,...i->...", left.conj() * self.weights, right))

    def rotations(self, quaternions: Floats) -> Complexes:
        """Return the operator that turns each group by its rotation; (..., groups, 4)."""
        return self.product(lambda k, total: rotation_matrices(total, quaternions[..., k, :]))

    def product(self, factor: Callable[[int, float], Array]) -> Array:
        """Return the product of one operator for each group; factor(group, total) is its block."""
        each = [[factor(k, j) for j in multiplicities(*kind)] for k, kind in enumerate(self.kinds)]
        return self.join(map(kron, itertools.product(*each)))

    def polished(self, unitary: Complexes) -> Complexes:
        """Undo a long product's rounding by one Newton-Schulz step, U (3 - U^dagger U) / 2."""
        square = self.times(self.adjoint(unitary), unitary)
        return self.times(unitary, 1.5 * self.identity - 0.5 * square)

    def expanded(self, flat: Complexes) -> Complexes:
        """Return one operator as the matrix on all spins, (d, d); for up to MAX_LEVELS levels."""
        pairs = zip(self._copies(), self.split(flat), strict=True)
        return np.sum([np.tensordot(c @ block, c, axes=([0, 2], [0, 2])) for c, block in pairs], 0)

    def reduced(self, matrix: Complexes) -> Complexes:
        """Undo `expanded`. Any other (d, d) matrix is averaged over the exchanges in each group."""
        return self.join((c.swapaxes(1, 2) @ matrix @ c).mean(axis=0) for c in self._copies())

    def _copies(self) -> Iterator[Array]:
        """Yield the states of each block's copies as real columns, (copies, d, width)."""
        # The multiplets list the spins group by group; `rows` restores the sample's order.
        order = [index for group in self.groups for index in group]
        sizes = [levels(self.spins[index]) for index in order]
        rows = np.arange(self.dimension).reshape(sizes).transpose(np.argsort(order)).ravel()
        for totals in self.totals:
            parts = [multiplets(*kind)[j] for kind, j in zip(self.kinds, totals, strict=True)]
            yield np.array([kron(each) for each in itertools.product(*parts)])[:, rows]


@lru_cache(maxsize=8)
def blocks_of(spins: tuple[float, ...], groups: tuple[tuple[int, ...], ...]) -> Blocks:
    """Return the blocks, shared between callers so that their cached operators are too."""
    return Blocks(spins, groups)


def ungrouped(spins: tuple[float, ...]) -> Blocks:
    """Return the one block of spins taken one by one."""
    return blocks_of(spins, tuple((index,) for index in range(len(spins))))


def kron(factors: Sequence[Array] | Array) -> Array:
    """Return the Kronecker product over the last two axes, the first being the left factor."""

    def product(a: Array, b: Array) -> Array:
        both = a[..., :, None, :, None] * b[..., None, :, None, :]
        return both.reshape(*both.shape[:-4], a.shape[-2] * b.shape[-2], -1)

    return reduce(product, factors)
