"""Turning each spin from one direction to another."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

from spintoc.algebra.angular_momentum import levels, spin_matrices
from spintoc.algebra.spin_blocks import Blocks
from spintoc.aliases import Complexes, Floats
from spintoc.errors import InputError
from spintoc.goals.goal import (
    Aim,
    FreeEvolution,
    Goal,
    Residual,
    SpinNumbers,
    counted,
    joint,
)
from spintoc.optimal.circles import as_circles
from spintoc.spins.relaxation import shrinking
from spintoc.spins.system import SpinSystem

if TYPE_CHECKING:
    from spintoc.evolution.playback import Playing

Direction: TypeAlias = Floats | None  # a unit Bloch vector, or None for any


@dataclass(frozen=True, eq=False)
class StateGoal(Goal):
    """From a product of Bloch directions to another, scored by 1 - |<wanted|reached>|^2.

    A spin that may end anywhere is traced out. One that starts anywhere starts unpolarised.
    Above spin 1/2, a direction means the state of largest m along it.
    """

    kind: ClassVar[str] = "states"
    heading: ClassVar[str] = "States"

    starts: tuple[Direction, ...]
    ends: tuple[Direction, ...]

    def __post_init__(self) -> None:
        if all(end is None for end in self.ends):
            raise InputError(
                "Every spin may end anywhere, so there is nothing to do. Name a state."
            )
        if len(self.starts) != len(self.ends):
            raise InputError("The starts and the ends differ in number. Give one of each per spin.")

    @property
    def receivers(self) -> list[int]:
        """The spins that start anywhere and end in one state, which another must pass to them."""
        moves = enumerate(zip(self.starts, self.ends, strict=True))
        return [index for index, (start, end) in moves if start is None and end is not None]

    @property
    def spin_count(self) -> int:
        """How many directions there are."""
        return len(self.starts)

    @property
    def aims(self) -> list[Aim | None] | None:
        """Each spin's shortest rotation, which any turn about its start may precede."""
        if self.receivers:
            return None
        return [
            None if start is None or end is None else Aim(_shortest(start, end), free=start)
            for start, end in zip(self.starts, self.ends, strict=True)
        ]

    def check(self, sample: SpinSystem) -> None:
        """Refuse to bring a spin from any state to one, unless a coupled spin takes its place."""
        for index in self.receivers:
            if not sample.couplings[index].any():
                raise InputError(
                    f"Without a coupling no pulse takes spin {index + 1} from any state to one "
                    "state, since rotations keep states apart. Give --coupling (for spins of one "
                    "species, a set-up's couplings), say where it starts, or let it end in any."
                )
        open_at_start, open_at_end = (
            math.prod(
                levels(j) for j, v in zip(sample.spin_numbers, side, strict=True) if v is None
            )
            for side in (self.starts, self.ends)
        )
        if open_at_start > open_at_end:
            raise InputError(
                f"No pulse takes spin {self.receivers[0] + 1} from any state to one state here, "
                "since evolution keeps states apart. Say where it starts, or let another spin with "
                "as many levels end in any."
            )

    def coupling_time(self, hertz: float, infidelity: float) -> float:
        """Bound the time to pass a state between two spins of 1/2.

        The polarisation received, 1 - 2 infidelity, is at most sin^2(pi J t); see docs/targets.md.
        """
        if self.spin_count != 2 or not self.receivers:
            return 0.0
        return math.asin(math.sqrt(max(1 - 2 * infidelity, 0.0))) / (math.pi * abs(hertz))

    def describe(self, names: Sequence[str]) -> str:
        """Name each spin's start and end."""
        moves = zip(names, self.starts, self.ends, strict=True)
        return counted(("", name, f" from {_named(a)} to {_named(b)}") for name, a, b in moves)

    def to_data(self) -> dict[str, Any]:
        """Return the directions, with null for any."""
        lists = ([None if v is None else v.tolist() for v in s] for s in (self.starts, self.ends))
        return {"kind": self.kind, **dict(zip(("from", "to"), lists, strict=True))}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "StateGoal":
        """Check every direction."""
        return cls(*(tuple(map(unit_direction, data[key])) for key in ("from", "to")))

    def onto(self, sources: Sequence[int]) -> "StateGoal":
        """Give each spin its counterpart's start and end."""
        return StateGoal(*(tuple(side[k] for k in sources) for side in (self.starts, self.ends)))

    @property
    def labels(self) -> list[Hashable]:
        """Each spin's start and end."""
        moves = zip(self.starts, self.ends, strict=True)
        return [tuple(None if v is None else tuple(v) for v in move) for move in moves]

    def twin(self, turn: Floats, backwards: bool, coupled: bool) -> "StateGoal | None":
        """Turn the directions. Backwards, a spin goes from minus its end to minus its start."""
        if self.receivers:
            return None
        moves: list[tuple[Direction, ...]] = []
        for start, end in zip(self.starts, self.ends, strict=True):
            if start is None or (end is None and not coupled):
                moves.append((None, None))
            elif end is None:
                if backwards:  # no pulse leads from any state to one
                    return None
                moves.append((np.round(turn @ start, 12) + 0.0, None))
            else:
                move = np.round(
                    np.array([-end, -start] if backwards else [start, end]) @ turn.T, 12
                )
                if not coupled:  # a rotation that takes s to e also takes -s to -e
                    move *= np.sign(move[move != 0][0])
                moves.append(tuple(move + 0.0))
        return StateGoal(*zip(*moves, strict=True))

    def score(
        self,
        blocks: Blocks,
        unitaries: Complexes,
        lifetimes: Floats,
        free: FreeEvolution | None = None,
    ) -> Floats:
        """Return one minus the chance of finding the wanted state."""
        start, end = (_projector(blocks, side) for side in (self.starts, self.ends))
        found = blocks.inner(shrinking(blocks, lifetimes)(end), blocks.turned(unitaries, start))
        return np.maximum(1 - found.real / blocks.inner(start, start).real, 0.0)

    def scores(
        self, playing: "Playing", unitaries: Complexes, weights: Floats | None = None
    ) -> Floats:
        """Follow a state that is passed on, since each spin relaxes it only while it holds it."""
        if not (self.receivers and playing.hamiltonian.rates.any()):
            return super().scores(playing, unitaries)
        blocks = playing.hamiltonian.blocks
        start, end = (_projector(blocks, side) for side in (self.starts, self.ends))
        return 1 - blocks.inner(end, playing.states(start)).real / blocks.inner(start, start).real

    def residual(self, spins: SpinNumbers | None = None) -> Residual:
        """Return the amplitudes from the start to every state that is not wanted."""
        right = joint(map(_kets, self.starts, self._numbers(spins)))
        wanted = joint(map(_kets, self.ends, self._numbers(spins)))
        left = np.linalg.svd(wanted)[0][:, wanted.shape[1] :]
        nothing = np.zeros((0, left.shape[1], right.shape[1]), dtype=complex)
        return Residual(left, right / np.sqrt(right.shape[1]), nothing)


def unit_direction(vector: Any) -> Direction:
    """Check three numbers, or None, and scale them to length one."""
    if vector is None:
        return None
    given = np.asarray(vector, dtype=float)
    if given.shape != (3,) or not 0 < (size := float(np.linalg.norm(given))) < np.inf:
        raise InputError(f"{vector!r} is no direction. Give three finite numbers, not all zero.")
    return given if abs(size - 1) < 1e-15 else given / size


def _shortest(start: Floats, end: Floats) -> Floats:
    circle = as_circles([np.array([start, end]), None])[0]
    assert circle is not None
    return circle.base


def _projector(blocks: Blocks, directions: tuple[Direction, ...]) -> Complexes:
    """Return the projector on the states that count as these directions, in blocks."""

    def factor(group: int, total: float) -> Complexes:
        (count, spin), direction = blocks.kinds[group], directions[blocks.leaders[group]]
        kets = _kets(direction, total)  # spins that point one way have the largest total
        return kets @ kets.conj().T * (direction is None or total == count * spin)

    return blocks.product(factor)


def _kets(vector: Direction, spin: float) -> Complexes:
    """Return the states that count as a direction, as columns."""
    if vector is None:
        return np.eye(levels(spin), dtype=complex)
    return np.asarray(np.linalg.eigh(np.tensordot(vector, spin_matrices(spin), 1))[1][:, -1:])


def _named(vector: Direction) -> str:
    if vector is None:
        return "any"
    rounded = np.round(vector / abs(vector).max(), 6) + 0.0
    if np.count_nonzero(rounded) == 1:
        return "-" * bool(rounded.sum() < 0) + "xyz"[int(abs(rounded).argmax())]
    return ":".join(f"{part:g}" for part in rounded)
