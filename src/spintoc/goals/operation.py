"""Gates: goals that fix the propagator up to its phase, on all spins or on some."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cache, reduce
from typing import ClassVar

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.angular_momentum import levels
from spintoc.algebra.spin_blocks import Blocks, ungrouped
from spintoc.aliases import Complexes, Floats
from spintoc.errors import InputError
from spintoc.goals.goal import FreeEvolution, Goal, Residual, SpinNumbers, joint
from spintoc.spins.relaxation import process_fidelity
from spintoc.spins.system import SpinSystem


@dataclass(frozen=True, eq=False)
class Operation(Goal):
    """A unitary V, scored by 1 - |tr(V^dagger U)/d|^2: one minus the process fidelity.

    Any `ignored` spins start unpolarised and are traced out, so entangling with them counts as an
    error. Only operations that ignore none can be chained.
    """

    heading: ClassVar[str] = "Gates"

    @property
    def ignored(self) -> list[int]:
        """The spins that may do anything."""
        return []

    @property
    def needs_coupling(self) -> bool:
        """Whether it is more than a gate on each spin."""
        return not self.is_local

    @abstractmethod
    def operator(self, blocks: Blocks, free: FreeEvolution | None = None) -> Complexes:
        """Return V in blocks, (size,)."""

    def unitary(self, spins: SpinNumbers | None = None) -> Complexes:
        """Return V as a plain matrix, (d, d), for spins that rest in any delays."""
        blocks = ungrouped(self._numbers(spins))
        return blocks.split(self.operator(blocks))[0]

    def score(
        self,
        blocks: Blocks,
        unitaries: Complexes,
        lifetimes: Floats,
        free: FreeEvolution | None = None,
    ) -> Floats:
        """Return one minus the process fidelity of each propagator."""
        errors = blocks.times(unitaries, blocks.adjoint(self.operator(blocks, free)))
        return np.maximum(1 - process_fidelity(blocks, errors, lifetimes, self.ignored), 0.0)

    def residual(self, spins: SpinNumbers | None = None) -> Residual:
        """Return V^dagger U, less its trace and whatever acts on the ignored spins alone."""
        target = self.unitary(spins)
        bases = [
            np.eye(n * n).reshape(-1, n, n) if index in self.ignored else np.eye(n)[None] / n**0.5
            for index, n in enumerate(map(levels, self._numbers(spins)))
        ]
        start = np.eye(len(target), dtype=complex) / len(target) ** 0.5
        free = reduce(np.kron, bases).astype(complex) if self.ignored else start[None]
        return Residual(target, start, free)

    def check(self, sample: SpinSystem) -> None:
        """Refuse an entangling gate, unless the sample is a coupled pair that can make it."""
        if not self.needs_coupling:
            return
        if sample.spin_numbers != (0.5, 0.5):
            raise InputError("A joint gate is for two spins of 1/2. Give one gate per spin.")
        if not sample.pairs:
            raise InputError(
                "The gate is entangling, and a field only turns each spin: without a coupling "
                "no pulse makes it. Give --coupling, such as 221.9Hz, or a set-up with one."
            )
        gate = self.unitary()
        swap = np.eye(4)[[0, 2, 1, 3]]
        if sample.gammas[0] == sample.gammas[1] and abs(swap @ gate @ swap - gate).max() > 1e-3:
            raise InputError(
                "The two spins have equal gyromagnetic ratios, so every pulse treats them "
                "alike, and this gate does not. Choose different species."
            )

    def drift_speed(self, energies: Floats) -> float:
        """Return their root mean square, where the score averages over all states."""
        return super().drift_speed(energies) if self.ignored else float(np.std(energies))

    def largest_shift(self, angles: Floats, spins: SpinNumbers) -> float:
        """Add in quadrature, since different spins' operators are orthogonal in the trace."""
        if self.ignored:
            return super().largest_shift(angles, spins)
        return float(np.sqrt(angles**2 @ [4 * j * (j + 1) / 3 for j in spins]))


def twin_matrix(gate: Complexes, turn: Floats, backwards: bool) -> Complexes:
    """Return a gate on spins of 1/2 as `Goal.twin` asks, with a fixed phase and rounded.

    Reversing time gives Y V^T Y, with sigma_y on each spin; on one spin that is the inverse.
    """
    count = len(gate).bit_length() - 1
    if backwards:
        flip = joint([su2.PAULI[1]] * count)
        gate = flip @ gate.T @ flip
    frame = joint([_spinor(tuple(turn.flat))] * count)
    gate = frame @ gate @ frame.conj().T
    leading = gate.flat[np.argmax(abs(gate) > 0.1234)]  # at a size that no usual gate's entry has
    return np.round(gate * abs(leading) / leading, 12) + 0.0


@cache
def _spinor(turn: tuple[float, ...]) -> Complexes:
    """Return a (2, 2) unitary S with S (v . sigma) S^dagger = (turn v) . sigma."""
    turned = np.tensordot(np.reshape(turn, (3, 3)).T, su2.PAULI, 1)
    # M + sum_a (turn sigma_a) M sigma_a is a multiple of S for any M, and nonzero for one of these.
    multiples = [m + np.sum(turned @ m @ su2.PAULI, axis=0) for m in [np.eye(2), *su2.PAULI]]
    largest = max(multiples, key=np.linalg.norm)
    return largest * 2**0.5 / np.linalg.norm(largest)
