"""The one interface through which simulations, exports and files see a target."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.angular_momentum import log_fidelity, rotation_matrices
from spintoc.algebra.spin_blocks import Blocks, kron, ungrouped
from spintoc.aliases import Complexes, Floats
from spintoc.errors import InputError
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.spins.operators import without_residual_field
from spintoc.spins.relaxation import process_fidelity, shrinking
from spintoc.spins.system import SpinSystem

if TYPE_CHECKING:
    from spintoc.evolution.playback import Playing

FreeEvolution = Callable[[float], Complexes]  # from seconds to a sample's propagator, in blocks
SpinNumbers = tuple[float, ...]  # one for each spin
KINDS: dict[str, type["Goal"]] = {}  # by the name under which files hold them


class Aim(NamedTuple):
    """What is asked of one spin: a quaternion, and the infidelity per squared angle from it.

    Any turn about `free`, a unit vector or zero, may come before the gate.
    """

    gate: Floats
    weight: float = 1.0
    free: Floats = np.zeros(3)


class Residual(NamedTuple):
    """The infidelity of a propagator U as the squared norm of left^dagger U right.

    Attributes:
        left: (d, a), the unwanted states as columns, weighted by at most 1.
        right: (d, b), the starting states as columns; all their squares add up to 1.
        free: (k, a, b), orthonormal matrices along which the product does not count.
    """

    left: Complexes
    right: Complexes
    free: Complexes = np.zeros((0, 0, 0), dtype=complex)


@dataclass(frozen=True, eq=False)
class Goal(ABC):
    """A target for spins that it knows by position. A kind of goal needs only a `residual`.

    All else follows from that, and is overridden where a kind knows something better.
    """

    kind: ClassVar[str]  # its name in files; by default that of the class
    heading: ClassVar[str] = "Target"  # in a summary
    loosest: ClassVar[float] = 0.1  # the highest infidelity that a design may allow

    def __init_subclass__(cls) -> None:
        if "kind" not in vars(cls):
            cls.kind = cls.__name__
        if isinstance(cls.kind, str):
            KINDS[cls.kind] = cls

    @abstractmethod
    def residual(self, spins: SpinNumbers | None = None) -> Residual:
        """Return what the numerical search drives to zero; by default for spins of 1/2."""

    @property
    def spin_count(self) -> int:
        """How many spins the goal speaks of; a goal for larger spins than 1/2 must say."""
        return len(self.residual().left).bit_length() - 1

    @property
    def gates(self) -> Complexes | None:
        """The gate asked of each spin, (spins, 2, 2), if that is all the goal asks."""
        return None

    @property
    def aims(self) -> list[Aim | None] | None:
        """What is asked of each spin, with None for nothing, if the goal is no more than that."""
        return None if self.gates is None else [Aim(q) for q in su2.from_matrix(self.gates)]

    @property
    def is_local(self) -> bool:
        """Whether it has `aims`, so that uncoupled spins can be solved and scored one by one."""
        return self.aims is not None

    @property
    def needs_coupling(self) -> bool:
        """Whether it is an entangling gate, which no field alone can make."""
        return False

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

    def check(self, sample: SpinSystem) -> None:
        """Refuse a sample on which no pulse can be designed for it."""
        if self.is_local:
            return
        left, right, _ = self.residual(sample.spin_numbers)
        if {len(left), len(right)} != {sample.dimension}:
            raise InputError(f"The target is for {len(left)} levels, unlike {sample}. Name others.")
        # The infidelity is then a probability, on which the simulator's bounds rely.
        if not np.linalg.norm(left, 2) * np.linalg.norm(right) <= 1 + 1e-9:
            raise InputError("The target's residual can exceed 1. Scale it as `Residual` says.")

    def describe(self, names: Sequence[str]) -> str:
        """Say in one line what is asked of the spins of these names."""
        return f"{self.kind} on {' and '.join(names)}"

    def to_data(self) -> dict[str, Any]:
        """Return plain JSON data: the kind, and each field, be it a number, text or an array."""
        data: dict[str, Any] = {"kind": self.kind, **asdict(self)}
        for key, value in data.items():
            if isinstance(value, np.ndarray):
                data[key] = {"dtype": value.dtype.name, **matrices_to_data(value)}
        return data

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Goal":
        """Undo `to_data`."""
        given = {key: value for key, value in data.items() if key != "kind"}
        for key, value in given.items():
            if isinstance(value, dict):
                is_complex = np.dtype(value["dtype"]).kind == "c"
                array = matrices_from_data(value)
                given[key] = array if is_complex else array.real.astype(value["dtype"])
        return cls(**given)

    def onto(self, sources: Sequence[int]) -> "Goal":
        """Return the goal for a sample whose spin i plays the part of spin sources[i]."""
        if list(sources) != list(range(self.spin_count)):
            raise InputError(
                f"The target, {self.kind}, is for exactly its own {self.spin_count} spins, in "
                "their order. Use a matching set-up, or name the gates to compare with."
            )
        return self

    def twin(self, turn: Floats, backwards: bool, coupled: bool) -> "Goal | None":
        """Return the goal that turn B(t), or -turn B(T - t), meets wherever B(t) meets this one.

        `turn` is a (3, 3) rotation. Goals that mean the same must come out the same, to the bit.
        A goal that does not know its twins returns None, and is searched as it stands.
        """
        return None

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
        left, right, unseen = self.residual(blocks.spins)
        # Summed over the Kraus operators K of the relaxation, |left^dagger K U right|^2 is the
        # mean of the relaxed observable left left^dagger, after U acts on right right^dagger.
        observable = shrinking(blocks, lifetimes)((left @ left.conj().T).ravel())
        states = blocks.turned(unitaries, (right @ right.conj().T).ravel())
        total = blocks.dimension * blocks.inner(observable, states).real
        for matrix in unseen:
            errors = blocks.times(unitaries, (right @ matrix.conj().T @ left.conj().T).ravel())
            total -= blocks.dimension**2 * process_fidelity(blocks, errors, lifetimes)
        return np.maximum(total, 0.0)

    def scores(
        self, playing: "Playing", unitaries: Complexes, weights: Floats | None = None
    ) -> Floats:
        """Return the infidelity of each propagator of what was played, (m, size) to (m,).

        `weights` are given if the propagators are those of the parts of one sample.
        """
        model, system = playing.hamiltonian, playing.hamiltonian.system
        ideal = model  # in the goal's own delays the couplings act, but no residual field
        if system.residual_field.any():
            ideal = Hamiltonian(without_residual_field(system), model.blocks)
        free = ideal.free_propagator if system.couplings.any() else None
        # Isotropic relaxation commutes with every rotation, so it can follow the pulse.
        return self.score(model.blocks, unitaries, playing.until * model.rates, free)

    def infidelity(self, unitaries: Complexes, spins: SpinNumbers | None = None) -> Floats:
        """Score propagators as plain matrices, (m, d, d) to (m,); by default of spins 1/2."""
        blocks = ungrouped(self._numbers(spins))
        return self.score(blocks, blocks.join([unitaries]), np.zeros(self.spin_count))

    def coupling_time(self, hertz: float, infidelity: float) -> float:
        """Return proven seconds for which a coupling J must act to come within an infidelity."""
        return 0.0

    def drift_speed(self, energies: Floats) -> float:
        """Bound how fast a Hamiltonian of these energies moves arcsin sqrt(infidelity)."""
        return float(np.ptp(energies)) / 2

    def rotation_infidelities(self, rotations: Floats, spins: SpinNumbers) -> Floats:
        """Score uncoupled spins from their quaternions, (..., spins, 4) to (...)."""
        each = np.moveaxis(rotations, -2, 0)
        if (aims := self.aims) is None:
            turned = kron(list(map(rotation_matrices, spins, each)))
            scores = self.infidelity(turned.reshape(-1, *turned.shape[-2:]), spins)
            return scores.reshape(rotations.shape[:-2])
        # Adding logarithms, spin by spin, keeps the digits of a tiny infidelity.
        logarithm = np.zeros(rotations.shape[:-2])
        for aim, turn, spin in zip(aims, each, spins, strict=True):
            if aim is not None:
                error = su2.multiply(su2.inverse(aim.gate), turn)
                logarithm += log_fidelity(error, spin, aim.free)
        return 0.0 - np.expm1(logarithm)

    def largest_shift(self, angles: Floats, spins: SpinNumbers) -> float:
        """Bound the change in arcsin sqrt(infidelity) from stray quaternion angles, (spins,)."""
        return float(2 * angles @ spins)

    def _numbers(self, spins: SpinNumbers | None) -> SpinNumbers:
        return (0.5,) * self.spin_count if spins is None else tuple(spins)


def goal_from_data(data: Any) -> Goal:
    """Return the goal that `Goal.to_data` described."""
    if data["kind"] not in KINDS:
        raise InputError(f"The kind of target, {data['kind']!r}, is unknown to this spintoc.")
    return KINDS[data["kind"]].from_data(data)


def matrices_to_data(matrices: Complexes) -> dict[str, Any]:
    """Return complex numbers as JSON can hold them, to the last digit."""
    return {"real": matrices.real.tolist(), "imaginary": matrices.imag.tolist()}


def matrices_from_data(data: Any) -> Complexes:
    """Undo `matrices_to_data`."""
    parts = np.array([data["real"], data["imaginary"]], dtype=float)
    return np.asarray(parts[0] + 1j * parts[1], dtype=complex)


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
