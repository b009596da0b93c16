"""Gates on some spins, while the others may do anything."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, ClassVar

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.angular_momentum import levels
from spintoc.algebra.gates import as_unitary, describe_gate
from spintoc.algebra.spin_blocks import Blocks
from spintoc.aliases import Complexes, Floats
from spintoc.errors import InputError
from spintoc.goals.gate import GateGoal
from spintoc.goals.goal import Aim, FreeEvolution, Goal, GoalReader, Residual, SpinNumbers, counted
from spintoc.goals.operation import matrices_from_data, matrices_to_data
from spintoc.spins.relaxation import process_fidelity


@dataclass(frozen=True, eq=False)
class PartialGoal(Goal):
    """A (2, 2) gate for each spin, or None for any.

    The score is one minus the process fidelity of what happens to the spins that have a gate,
    with the others unpolarised and traced out. So entangling with those counts as an error.
    """

    kind: ClassVar[str] = "some gates"

    factors: tuple[Complexes | None, ...]

    def __post_init__(self) -> None:
        if all(gate is None for gate in self.factors):
            raise InputError("Every spin may do anything, so there is nothing to do. Name a gate.")

    @property
    def spin_count(self) -> int:
        """How many spins there are, with or without a gate."""
        return len(self.factors)

    @property
    def aims(self) -> list[Aim | None]:
        """Each spin's gate."""
        return [None if gate is None else Aim(su2.from_matrix(gate)) for gate in self.factors]

    def describe(self, names: Sequence[str]) -> str:
        """Name each spin's gate."""
        gates = ("any" if gate is None else describe_gate(gate) for gate in self.factors)
        return counted((f"{gate} on ", name, "") for gate, name in zip(gates, names, strict=True))

    def to_data(self) -> dict[str, Any]:
        """Return each gate's entries, with null for any."""
        gates = [None if gate is None else matrices_to_data(gate) for gate in self.factors]
        return {"kind": self.kind, "gates": gates}

    @classmethod
    def from_data(cls, data: Mapping[str, Any], read: GoalReader) -> "PartialGoal":
        """Check that each gate is unitary."""
        return cls(
            tuple(gate and as_unitary(matrices_from_data(gate), 2) for gate in data["gates"])
        )

    def onto(self, sources: Sequence[int]) -> "PartialGoal":
        """Give each spin its counterpart's gate."""
        return PartialGoal(tuple(self.factors[source] for source in sources))

    @property
    def labels(self) -> list[Hashable]:
        """Each spin's gate."""
        return [None if gate is None else (gate + 0.0).tobytes() for gate in self.factors]

    def score(
        self,
        blocks: Blocks,
        unitaries: Complexes,
        lifetimes: Floats,
        free: FreeEvolution | None = None,
    ) -> Floats:
        """Return one minus the process fidelity on the spins that have a gate."""
        errors = blocks.times(unitaries, blocks.adjoint(self._filled.operator(blocks)))
        ignored = [index for index, gate in enumerate(self.factors) if gate is None]
        return np.maximum(1 - process_fidelity(blocks, errors, lifetimes, ignored), 0.0)

    def residual(self, spins: SpinNumbers | None = None) -> Residual:
        """Return the error, less whatever acts on the free spins alone."""
        bases = [
            np.eye(n * n).reshape(-1, n, n) if gate is None else np.eye(n)[None] / np.sqrt(n)
            for gate, n in zip(self.factors, map(levels, self._numbers(spins)), strict=True)
        ]
        return self._filled.residual(spins)._replace(free=reduce(np.kron, bases).astype(complex))

    @property
    def _filled(self) -> GateGoal:
        gates = [np.eye(2) if gate is None else gate for gate in self.factors]
        return GateGoal(np.array(gates, dtype=complex))
