"""One gate on each spin, or on some while the others may do anything."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.gates import as_gates, as_unitary, describe_gate
from spintoc.algebra.spin_blocks import Blocks
from spintoc.aliases import Complexes, Floats
from spintoc.errors import InputError
from spintoc.goals.goal import (
    KINDS,
    Aim,
    FreeEvolution,
    counted,
    matrices_from_data,
    matrices_to_data,
)
from spintoc.goals.operation import Operation, twin_matrix


@dataclass(frozen=True, eq=False)
class GateGoal(Operation):
    """The product of `factors`: a (2, 2) gate for each spin, or None for any."""

    factors: Complexes | tuple[Complexes | None, ...]

    def __post_init__(self) -> None:
        if len(self.ignored) == self.spin_count:
            raise InputError("Every spin may do anything, so there is nothing to do. Name a gate.")
        if not self.ignored:
            self.__dict__["factors"] = np.asarray(self.factors)

    @property
    def kind(self) -> str:  # type: ignore[override]
        """Its name in files."""
        return "some gates" if self.ignored else "gates"

    @property
    def spin_count(self) -> int:
        """How many spins there are, with or without a gate."""
        return len(self.factors)

    @property
    def ignored(self) -> list[int]:
        """The spins without a gate."""
        return [index for index, gate in enumerate(self.factors) if gate is None]

    @property
    def gates(self) -> Complexes | None:
        """The factors, if every spin has one."""
        return None if self.ignored else np.asarray(self.factors)

    @property
    def aims(self) -> list[Aim | None]:
        """Each spin's gate."""
        return [None if gate is None else Aim(su2.from_matrix(gate)) for gate in self.factors]

    @property
    def labels(self) -> list[Hashable]:
        """Each spin's gate."""
        return [None if gate is None else (gate + 0.0).tobytes() for gate in self.factors]

    def operator(self, blocks: Blocks, free: FreeEvolution | None = None) -> Complexes:
        """Return the rotations of spins of any size, up to a phase; ignored ones stay still."""
        gates = np.array([np.eye(2) if gate is None else gate for gate in self.factors], complex)
        return blocks.rotations(su2.from_matrix(gates[blocks.leaders]))

    def describe(self, names: Sequence[str]) -> str:
        """Name each spin's gate."""
        gates = ("any" if gate is None else describe_gate(gate) for gate in self.factors)
        return counted((f"{gate} on ", name, "") for gate, name in zip(gates, names, strict=True))

    def to_data(self) -> dict[str, Any]:
        """Return the gates' entries: all together, or one by one with null for any."""
        if self.gates is not None:
            return {"kind": self.kind, **matrices_to_data(self.gates)}
        gates = [None if gate is None else matrices_to_data(gate) for gate in self.factors]
        return {"kind": self.kind, "gates": gates}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "GateGoal":
        """Check that each gate is unitary."""
        if data["kind"] == "gates":
            return cls(as_gates(matrices_from_data(data), len(data["real"])))
        return cls(
            tuple(gate and as_unitary(matrices_from_data(gate), 2) for gate in data["gates"])
        )

    def onto(self, sources: Sequence[int]) -> "GateGoal":
        """Give each spin its counterpart's gate; spins may be repeated or left out."""
        return GateGoal(tuple(self.factors[source] for source in sources))

    def twin(self, turn: Floats, backwards: bool, coupled: bool) -> "GateGoal":
        """Turn, and perhaps invert, each gate."""
        gates = (g if g is None else twin_matrix(g, turn, backwards) for g in self.factors)
        return GateGoal(tuple(gates))


KINDS["gates"] = KINDS["some gates"] = GateGoal
