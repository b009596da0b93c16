"""One matrix on all spins together, such as a CNOT."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar

from spintoc.algebra.angular_momentum import levels
from spintoc.algebra.gates import as_unitary
from spintoc.algebra.spin_blocks import Blocks
from spintoc.aliases import Complexes, Floats
from spintoc.errors import InputError
from spintoc.goals.goal import FreeEvolution, SpinNumbers, matrices_from_data, matrices_to_data
from spintoc.goals.operation import Operation, twin_matrix
from spintoc.goals.speed_limit import least_coupling_time

_EXCHANGED = {"CNOT": "CNOT (the second controls)", "CNOT (the second controls)": "CNOT"}


@dataclass(frozen=True, eq=False)
class UnitaryGoal(Operation):
    """A (d, d) `matrix`, and what to call it. It is for spins of 1/2, unless `spins` says."""

    kind: ClassVar[str] = "unitary"

    matrix: Complexes
    name: str = "a joint unitary"
    spins: SpinNumbers | None = None

    @property
    def spin_count(self) -> int:
        """How many spins make up d."""
        return len(self.spins) if self.spins else len(self.matrix).bit_length() - 1

    def operator(self, blocks: Blocks, free: FreeEvolution | None = None) -> Complexes:
        """Return the matrix, unless it is for spins of other sizes."""
        if blocks.spins != self._numbers(self.spins):
            sizes = (
                ", ".join(str(Fraction(j)) for j in s)
                for s in (self._numbers(self.spins), blocks.spins)
            )
            raise InputError(
                f"The target, {self.name}, is for spins of {next(sizes)}, and the sample has "
                f"{next(sizes)}. Use a matching set-up, or name the gates to compare with."
            )
        return self.matrix.ravel()

    def coupling_time(self, hertz: float, infidelity: float) -> float:
        """Return the bound from the canonical coordinates, for two spins."""
        return least_coupling_time(self.matrix, hertz, infidelity)

    def describe(self, names: Sequence[str]) -> str:
        """Name the matrix and its spins."""
        return f"{self.name} on {' and '.join(names)}"

    def to_data(self) -> dict[str, Any]:
        """Return the name and the entries."""
        sizes = {"spins": list(self.spins)} if self.spins else {}
        return {"kind": self.kind, "name": self.name, **sizes, **matrices_to_data(self.matrix)}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "UnitaryGoal":
        """Check that the matrix is unitary, and of a size that spins can have."""
        matrix = matrices_from_data(data)
        spins = tuple(map(float, data.get("spins", ()))) or None
        size = math.prod(map(levels, spins)) if spins else 2 ** (len(matrix).bit_length() - 1)
        return cls(as_unitary(matrix, size), str(data["name"]), spins)

    def onto(self, sources: Sequence[int]) -> "UnitaryGoal":
        """Reorder the spins; a joint gate means nothing for more or fewer of them."""
        count = self.spin_count
        if sorted(sources) != list(range(count)):
            raise InputError(
                f"The target, {self.name}, is for exactly {count} spins, and the sample's do not "
                "match them one to one. Use a matching set-up, or name the gates to compare with."
            )
        order = [*sources, *(count + source for source in sources)]
        spins = self._numbers(self.spins)
        reordered = self.matrix.reshape([*map(levels, spins)] * 2).transpose(order)
        moved = self.spins and tuple(spins[source] for source in sources)
        name = _EXCHANGED.get(self.name, self.name) if list(sources) == [1, 0] else self.name
        return UnitaryGoal(reordered.reshape(self.matrix.shape), name, moved)

    def twin(self, turn: Floats, backwards: bool, coupled: bool) -> "UnitaryGoal | None":
        """Turn the matrix, if it is for spins of 1/2."""
        return None if self.spins else UnitaryGoal(twin_matrix(self.matrix, turn, backwards))
