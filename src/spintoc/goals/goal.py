"""The one interface through which simulations, exports and files see a target."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, ClassVar, NamedTuple

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.angular_momentum import log_fidelity, rotation_matrices
from spintoc.algebra.spin_blocks import Blocks, ungrouped
from spintoc.aliases import Complexes, Floats

FreeEvolution = Callable[[float], Complexes]  # from seconds to a sample's propagator, in blocks
SpinNumbers = tuple[float, ...]  # one for each spin
GoalReader = Callable[[Any], "Goal"]


class Aim(NamedTuple):
    """What is asked of one spin: a quaternion, and the infidelity per squared angle from it.

    Any turn about `free`, a unit vector or zero, may come before the gate.
    """

    gate: Floats
    weight: float = 1.0
    free: Floats = np.zeros(3)


class Residual(NamedTuple):
    """The infidelity as the squared norm of left^dagger U right, less its parts along `free`.

    `left` is (d, a) and `right` (d, b); `free` holds k orthonormal matrices, (k, a, b).
    """

    left: Complexes
    right: Complexes
    free: Complexes


@dataclass(frozen=True, eq=False)
class Goal(ABC):
    """A target for spins that it knows by position; `kind` names the class in stored data."""

    kind: ClassVar[str]

    @property
    @abstractmethod
    def spin_count(self) -> int:
        """How many spins the goal speaks of."""

    @property
    def gates(self) -> Complexes | None:
        """The gate asked of each spin, (spins, 2, 2), if that is all the goal asks."""
        return None

    @property
    def aims(self) -> list[Aim | None] | None:
        """What is asked of each spin, with None for nothing, if the goal is no more than that."""
        return None if self.gates is None else [Aim(q) for q in su2.from_matrix(self.gates)]

    @property
    def labels(self) -> list[Hashable]:
        """Something for each spin, equal only for spins that the goal treats alike."""
        return list(range(self.spin_count))

    def aims_for(self, spins: SpinNumbers) -> list[Aim | None] | None:
        """Return `aims` with the weights of spins j: 4j(j + 1)/3 for a gate, 2j for a state."""
        if (aims := self.aims) is None:
            return None
        return [
            aim and aim._replace(weight=2 * j if aim.free.any() else 4 * j * (j + 1) / 3)
            for aim, j in zip(aims, spins, strict=True)
        ]

    @abstractmethod
    def describe(self, names: Sequence[str]) -> str:
        """Say in one line what is asked of the spins of these names."""

    @abstractmethod
    def to_data(self) -> dict[str, Any]:
        """Return plain JSON data, with the key 'kind'."""

    @classmethod
    @abstractmethod
    def from_data(cls, data: Mapping[str, Any], read: GoalReader) -> "Goal":
        """Check and undo `to_data`; `read` does so for any goal held inside."""

    @abstractmethod
    def onto(self, sources: Sequence[int]) -> "Goal":
        """Return the goal for a sample whose spin i plays the part of spin sources[i]."""

    @abstractmethod
    def score(
        self,
        blocks: Blocks,
        unitaries: Complexes,
        lifetimes: Floats,
        free: FreeEvolution | None = None,
    ) -> Floats:
        """Return the infidelity of propagators in blocks that respect `labels`; (m, size) to (m,).

        After each, the spins relax for `lifetimes` of their relaxation times, (spins,). The
        goal's own delays are `free` evolution; without that, nothing moves in them.
        """

    def infidelity(self, unitaries: Complexes, spins: SpinNumbers | None = None) -> Floats:
        """Score propagators as plain matrices, (m, d, d) to (m,); by default of spins 1/2."""
        blocks = ungrouped(self._numbers(spins))
        return self.score(blocks, blocks.join([unitaries]), np.zeros(self.spin_count))

    @abstractmethod
    def residual(self, spins: SpinNumbers | None = None) -> Residual:
        """Return what the numerical search drives to zero on coupled spins."""

    def coupling_time(self, hertz: float, infidelity: float) -> float:
        """Return proven seconds for which a coupling J must act to come within an infidelity."""
        return 0.0

    def drift_speed(self, energies: Floats) -> float:
        """Bound how fast a Hamiltonian of these energies moves arcsin sqrt(infidelity)."""
        return float(np.ptp(energies)) / 2

    def rotation_infidelity(self, rotations: Floats, spins: SpinNumbers | None = None) -> float:
        """Score uncoupled spins from their quaternions, (spins, 4); by default of spins 1/2."""
        if self.aims is not None:
            return float(self.rotation_infidelities(rotations, self._numbers(spins)))
        turned = joint(map(rotation_matrices, self._numbers(spins), rotations))
        return float(self.infidelity(turned[None], spins)[0])

    def rotation_infidelities(self, rotations: Floats, spins: SpinNumbers) -> Floats:
        """Score a goal that has `aims` spin by spin, (..., spins, 4) to (...).

        That keeps the digits of a tiny infidelity.
        """
        logarithm = np.zeros(rotations.shape[:-2])
        for aim, turn, spin in zip(
            self.aims or (), np.moveaxis(rotations, -2, 0), spins, strict=True
        ):
            if aim is not None:
                error = su2.multiply(su2.inverse(aim.gate), turn)
                logarithm += log_fidelity(error, spin, aim.free)
        return 0.0 - np.expm1(logarithm)

    def largest_shift(self, angles: Floats, spins: SpinNumbers) -> float:
        """Bound the change in arcsin sqrt(infidelity) from stray quaternion angles, (spins,)."""
        return float(2 * angles @ spins)

    def _numbers(self, spins: SpinNumbers | None) -> SpinNumbers:
        return (0.5,) * self.spin_count if spins is None else tuple(spins)


def counted(phrases: Iterable[tuple[str, str, str]]) -> str:
    """Join the words before, for and after each spin's name; a run of over three is said once."""
    said = []
    for (before, name, after), run in itertools.groupby(phrases):
        count = len(list(run))
        said += (
            [f"{before}{count} x {name}{after}"] if count > 3 else [before + name + after] * count
        )
    return ", ".join(said)


def joint(gates: Iterable[Complexes]) -> Complexes:
    """Return the Kronecker product of matrices, the first being the left factor."""
    return reduce(np.kron, gates, np.ones((1, 1), dtype=complex))
