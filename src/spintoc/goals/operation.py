"""Goals that fix the whole propagator, up to its phase."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from spintoc.algebra.spin_blocks import Blocks, ungrouped
from spintoc.aliases import Complexes, Floats
from spintoc.goals.goal import FreeEvolution, Goal, Residual, SpinNumbers
from spintoc.spins.relaxation import process_fidelity


@dataclass(frozen=True, eq=False)
class Operation(Goal):
    """A unitary V, scored by 1 - |tr(V^dagger U)/d|^2. Only these can be chained."""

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
        return np.maximum(1 - process_fidelity(blocks, errors, lifetimes), 0.0)

    def residual(self, spins: SpinNumbers | None = None) -> Residual:
        """Return V^dagger U less its trace."""
        target = self.unitary(spins)
        identity = np.eye(len(target), dtype=complex) / len(target) ** 0.5
        return Residual(target, identity, identity[None])

    def drift_speed(self, energies: Floats) -> float:
        """Return their root mean square, since the score averages over all states."""
        return float(np.std(energies))

    def largest_shift(self, angles: Floats, spins: SpinNumbers) -> float:
        """Add in quadrature, since different spins' operators are orthogonal in the trace."""
        return float(np.sqrt(angles**2 @ [4 * j * (j + 1) / 3 for j in spins]))


def matrices_to_data(matrices: Complexes) -> dict[str, Any]:
    """Return complex numbers as JSON can hold them, to the last digit."""
    return {"real": matrices.real.tolist(), "imaginary": matrices.imag.tolist()}


def matrices_from_data(data: Any) -> Complexes:
    """Undo `matrices_to_data`."""
    parts = np.array([data["real"], data["imaginary"]], dtype=float)
    return np.asarray(parts[0] + 1j * parts[1], dtype=complex)
