"""A sample's Hamiltonian in rad/s, as an operator of `size` entries in blocks of total spin.

H = sum_(i < j) 2 pi J_ij I_i.I_j - B.sum_i gamma_i I_i
"""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from spintoc.algebra.spin_blocks import MAX_LEVELS, Blocks, ungrouped
from spintoc.aliases import Complexes, Floats, Ints
from spintoc.errors import InputError
from spintoc.spins import relaxation
from spintoc.spins.system import SpinSystem


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """A sample and the blocks in which it is simulated, with its operators cached."""

    system: SpinSystem
    blocks: Blocks

    @classmethod
    def of(cls, system: SpinSystem, labels: Sequence[Hashable] | None = None) -> "Hamiltonian":
        """Group all equivalent spins, unless their labels differ."""
        return cls(system, system.blocks(labels))

    @classmethod
    def whole(cls, system: SpinSystem) -> "Hamiltonian":
        """Take the spins one by one, so that the only block is the (d, d) matrix."""
        if system.dimension > MAX_LEVELS:
            raise InputError(
                f"A matrix on these {len(system)} spins has {system.dimension:,} rows, and the "
                f"limit is {MAX_LEVELS}, as for 1 to 8 spins of 1/2. Use simulate, spectrum or "
                "dc_sweep, which work in blocks of total spin."
            )
        arrays = system.couplings, system.residual_field, system.relaxation_time
        return _whole(system, b"".join(array.tobytes() for array in arrays))

    @cached_property
    def gammas(self) -> Floats:
        """Each group's gyromagnetic ratio, (groups,)."""
        return self.system.gammas[self.blocks.leaders]

    @cached_property
    def moment(self) -> Complexes:
        """The sum of gamma_i I_i, (3, size); a field adds -B.moment to H."""
        return np.tensordot(self.gammas, self.blocks.operators, 1)

    @cached_property
    def strengths(self) -> Floats:
        """2 pi J between groups, and on the diagonal within them; (groups, groups)."""
        lasts = [group[-1] for group in self.blocks.groups]
        return 2 * np.pi * self.system.couplings[self.blocks.leaders][:, lasts]

    @cached_property
    def coupling(self) -> Complexes:
        """The couplings' part of H, (size,)."""
        return self.coupling_of(self.strengths)

    @cached_property
    def free(self) -> Complexes:
        """H without a pulse, (size,)."""
        return self.coupling - self.system.residual_field @ self.moment

    @cached_property
    def coupling_norm(self) -> float:
        """A bound on the couplings' largest energy: the largest absolute row sum."""
        return max(float(abs(h).sum(axis=1).max()) for h in self.blocks.split(self.coupling))

    @cached_property
    def rates(self) -> Floats:
        """Each spin's relaxation rate in 1/s, (spins,)."""
        return 1 / self.system.relaxation_time

    @cached_property
    def decay(self) -> Any:
        """The sparse relaxation superoperator R, (size, size)."""
        return relaxation.generator(self.blocks, self.rates)

    @cached_property
    def spectrum(self) -> tuple[list[Floats], Complexes]:
        """Each block's energies without a pulse, and the unitary whose columns are the levels."""
        energies, levels = zip(*map(np.linalg.eigh, self.blocks.split(self.free)), strict=True)
        return list(energies), self.blocks.join(levels)

    @cached_property
    def elements(self) -> tuple[Ints, Complexes]:
        """The elements H_rc that any field makes non-zero, for a sparse product H x.

        Each adds a multiple of row c of x to row r. The first array, (e, 3), holds the indices at
        which these two rows start, and their length. The second, (e, 4), holds the element's
        constant part and its parts per tesla along x, y and z.
        """
        coefficients = np.vstack([self.coupling, -self.moment]).T
        used = np.flatnonzero(coefficients.any(axis=1))
        rows, columns = (each[used] for each in self.blocks.places)
        lengths = np.repeat(self.blocks.widths, self.blocks.widths)
        starts = np.cumsum(lengths) - lengths
        layout = np.column_stack([starts[rows], starts[columns], lengths[rows]])
        return layout.astype(np.int64), np.ascontiguousarray(coefficients[used])

    def coupling_of(self, strengths: Floats) -> Complexes:
        """Return the sum of strength I_i.I_j over pairs of spins, given by group; (size,).

        Between groups of total spin F and G the sum is F.G. Within a group of n spins j it is
        (F.F - n j (j + 1)) / 2.
        """
        blocks = self.blocks
        total = np.zeros(blocks.size, dtype=complex)
        upper = np.triu(strengths) - np.diag(strengths.diagonal()) / 2
        for group in np.flatnonzero(upper.any(axis=1)):
            partners = np.tensordot(upper[group], blocks.operators, 1)
            count, spin = blocks.kinds[group]
            total += blocks.times(blocks.operators[group], partners).sum(axis=0)
            total -= upper[group, group] * count * spin * (spin + 1) * blocks.identity
        return total

    def free_propagator(self, seconds: float) -> Complexes:
        """Return exp(-i H t) without a pulse, (size,)."""
        energies, levels = self.spectrum
        return self._exponential(zip(energies, self.blocks.split(levels), strict=True), seconds)

    def propagator(self, field: Floats, seconds: float) -> Complexes:
        """Return exp(-i H t) in a total field (3,), (size,)."""
        if (field == self.system.residual_field).all():
            return self.free_propagator(seconds)
        hamiltonians = self.blocks.split(self.coupling - field @ self.moment)
        return self._exponential(map(np.linalg.eigh, hamiltonians), seconds)

    def liouvillian(self, field: Floats, entries: Ints) -> Complexes:
        """Return L = -i [H, .] + R in a total field (3,), as a matrix on some of the entries."""
        commutator = self.blocks.commutator(self.coupling - field @ self.moment, entries, entries)
        decay = self.decay[entries][:, entries].toarray() if self.rates.any() else 0.0
        return np.asarray(decay - 1j * commutator)

    @cached_property
    def orders(self) -> Ints:
        """Each entry's coherence order about z, which a field along z conserves; (size,)."""
        total = self.blocks.split(self.blocks.operators[:, 2].sum(axis=0).real)
        m = np.concatenate([block.diagonal() for block in total])
        rows, columns = self.blocks.places
        return np.rint(m[rows] - m[columns]).astype(np.int64)

    @cached_property
    def species(self) -> tuple[Floats, Ints]:
        """The distinct gyromagnetic ratios, and the index among them of each group's."""
        return np.unique(self.gammas, return_inverse=True)

    @cached_property
    def coupled_species(self) -> list[tuple[int, int]]:
        """The pairs of different species that are coupled, as indices into `species`."""
        gammas, index = self.species
        pairs = itertools.combinations(range(len(gammas)), 2)
        return [(a, b) for a, b in pairs if self.strengths[index == a][:, index == b].any()]

    @cached_property
    def interaction_terms(self) -> Complexes:
        """The operators A of `evolution.magnus`, (9 p + 1, size) for p coupled pairs.

        Each coupled pair of species has nine: the sum of 2 pi J I_u S_v over its spins, for axes u
        and v. The last is the coupling within species, which no field changes.
        """
        blocks, index = self.blocks, self.species[1]
        terms = []
        for first, second in self.coupled_species:
            partners = np.tensordot(self.strengths * (index == second), blocks.operators, 1)
            ours = index == first
            products = blocks.times(blocks.operators[ours, :, None], partners[ours, None])
            terms += list(products.sum(axis=0).reshape(9, -1))
        return np.array([*terms, self.coupling_of(self.strengths * np.equal.outer(index, index))])

    @cached_property
    def interaction_commutators(self) -> Complexes:
        """[A_a, A_b] for a < b, in the order of `np.triu_indices`."""
        terms, blocks = self.interaction_terms, self.blocks
        products = np.concatenate([blocks.times(a, terms[k + 1 :]) for k, a in enumerate(terms)])
        return products - blocks.adjoint(products)

    def _exponential(self, spectra: Any, seconds: float) -> Complexes:
        """Return exp(-i H t) from each block's energies e and eigenvectors v."""
        return self.blocks.join(v * np.exp(-1j * e * seconds) @ v.conj().T for e, v in spectra)


@lru_cache(maxsize=1)
def _whole(system: SpinSystem, contents: bytes) -> Hamiltonian:
    """Keep the last sample's operators. Its arrays may be edited, so `contents` is in the key."""
    return Hamiltonian(system, ungrouped(system.spin_numbers))
