"""One gate on each spin."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from spintoc.algebra import su2
from spintoc.algebra.gates import as_gates, describe_gate
from spintoc.algebra.spin_blocks import Blocks
from spintoc.aliases import Complexes
from spintoc.goals.goal import FreeEvolution, GoalReader, counted
from spintoc.goals.operation import Operation, matrices_from_data, matrices_to_data


@dataclass(frozen=True, eq=False)
class GateGoal(Operation):
    """The product of `factors`, (spins, 2, 2)."""

    kind: ClassVar[str] = "gates"

    factors: Complexes

    @property
    def spin_count(self) -> int:
        """How many gates there are."""
        return len(self.factors)

    @property
    def gates(self) -> Complexes:
        """The factors."""
        return self.factors

    @property
    def labels(self) -> list[Hashable]:
        """Each spin's gate."""
        return [(gate + 0.0).tobytes() for gate in self.factors]

    def operator(self, blocks: Blocks, free: FreeEvolution | None = None) -> Complexes:
        """Return the rotations of spins of any size, up to a phase."""
        return blocks.rotations(su2.from_matrix(self.factors[blocks.leaders]))

    def describe(self, names: Sequence[str]) -> str:
        """Name each spin's gate."""
        targets = zip(self.factors, names, strict=True)
        return counted((f"{describe_gate(gate)} on ", name, "") for gate, name in targets)

    def to_data(self) -> dict[str, Any]:
        """Return the gates' entries."""
        return {"kind": self.kind, **matrices_to_data(self.factors)}

    @classmethod
    def from_data(cls, data: Mapping[str, Any], read: GoalReader) -> "GateGoal":
        """Check that each gate is unitary."""
        factors = matrices_from_data(data)
        return cls(as_gates(factors, len(factors)))

    def onto(self, sources: Sequence[int]) -> "GateGoal":
        """Give each spin its counterpart's gate; spins may be repeated or left out."""
        return GateGoal(self.factors[list(sources)])
