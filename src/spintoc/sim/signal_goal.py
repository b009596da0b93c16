"""The goal of a mixed state: a large polarisation, line or other expectation value."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np

from spintoc.algebra.angular_momentum import levels
from spintoc.algebra.spin_blocks import Blocks
from spintoc.aliases import Complexes, Floats
from spintoc.errors import InputError
from spintoc.evolution.playback import Playing
from spintoc.goals.goal import (
    FreeEvolution,
    Goal,
    Residual,
    SpinNumbers,
    matrices_from_data,
    matrices_to_data,
)
from spintoc.sim.lines import nearest_line
from spintoc.sim.preparation import Initial, state_in
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.spins.nuclei import Spin
from spintoc.spins.operators import without_residual_field
from spintoc.spins.system import SpinSystem, indexed_pairs
from spintoc.waveforms.waveform import AXES

# The indices of the spins whose polarisation counts, a line's hertz, or a (d, d) observable.
Measured: TypeAlias = tuple[int, ...] | float | Complexes


@dataclass(frozen=True, eq=False)
class SignalGoal(Goal):
    """Raise the value v = tr(O rho) from a given start; of a line, its amplitude at any phase.

    The infidelity is the share of v's range that is still missing, (most - v) / (most - least).

    Attributes:
        sample: that designed for. On one with other couplings, a line is followed as it moves.
        initial, transfer: the start, as `sim.preparation.state_in` takes them.
        measured, axis: what is read, and along x, y or z as 0, 1 or 2.
        words: all that, for a summary.
        is_unsplit: whether a line counts whole, as if no residual field split it.
        least, most: the range of v that unitary evolution allows.
    """

    kind: ClassVar[str] = "signal"
    heading: ClassVar[str] = "Signal"
    loosest: ClassVar[float] = 1.0

    sample: SpinSystem
    initial: Initial
    transfer: str
    measured: Measured
    axis: int
    words: str
    is_unsplit: bool = True
    least: float = -1.0
    most: float = 1.0

    @property
    def spin_count(self) -> int:
        """How many spins the sample has."""
        return len(self.sample)

    @property
    def is_line(self) -> bool:
        """Whether the value is a line's amplitude."""
        return isinstance(self.measured, float)

    @cached_property
    def labels(self) -> list[Hashable]:
        """The symmetry of the start or of the observable, whichever is greater.

        If an exchange of equivalent spins keeps one of the two, then averaging the other over it
        leaves v as it is. So both fit in the blocks.
        """
        both = [_symmetry(each, self.sample) for each in (self.initial, self.measured)]
        return min(both, key=lambda labels: len(self.sample.blocks(labels).groups))

    @cached_property
    def offset(self) -> float:
        """The value in the fully mixed state, which no pulse changes."""
        if not isinstance(self.measured, np.ndarray):
            return 0.0
        trace = np.trace(self.initial) if isinstance(self.initial, np.ndarray) else 1.0
        return float((trace * np.trace(self.measured)).real) / len(self.measured)

    def value(self, infidelity: float) -> float:
        """Return the value that an infidelity stands for."""
        return self.most - infidelity * (self.most - self.least)

    def shortfall(self, value: Any) -> Any:
        """Undo `value`, for one or an array."""
        return (self.most - value) / (self.most - self.least)

    def written(self, value: float) -> str:
        """Write a value to four digits of its range, or to two of its distance from the bound."""
        span = self.most - self.least
        if abs(value) < 1e-9 * span:
            return "0"
        distance = max(abs(self.most - value), 1e-7 * span) if value != self.most else span
        digits = 2 + math.ceil(math.log10(abs(value) / min(distance, span / 20)))
        return f"{value:.{max(digits, 4)}g}"

    def start(self, model: Hamiltonian) -> Complexes:
        """Return x of the starting state (1 + x) / d, (size,)."""
        return state_in(model, self.transfer, self.initial)

    def observable(self, model: Hamiltonian) -> Complexes:
        """Return A, (size,), such that v is the offset plus tr(A^dagger x) / d, or its modulus."""
        blocks, measured = model.blocks, self.measured
        if isinstance(measured, np.ndarray):
            return blocks.reduced(measured)
        if isinstance(measured, tuple):  # the mean of <I> / j; within a group all spins are alike
            each = zip(blocks.groups, blocks.kinds, strict=True)
            shares = [len({*group} & {*measured}) / (count * j) for group, (count, j) in each]
            return np.asarray(shares @ blocks.operators[:, self.axis] / len(measured))
        sample = self.sample
        if self.is_unsplit:
            sample = without_residual_field(sample)
            model = Hamiltonian(without_residual_field(model.system), blocks)
        # The line moves to the mean frequency at which its own operator turns on this sample.
        own = nearest_line(Hamiltonian(sample, blocks), measured, self.axis)
        turning = blocks.times(model.free, own) - blocks.times(own, model.free)
        speed = blocks.inner(own, turning).real / (blocks.inner(own, own).real or 1.0)
        return 2 * nearest_line(model, float(speed) / math.tau, self.axis)

    def values(
        self, model: Hamiltonian, states: Complexes, weights: Floats | None = None
    ) -> Floats:
        """Return v for each x, (m, size) to (m,).

        With `weights` they are the parts of one sample, whose lines add up with their phases.
        """
        readings = model.blocks.inner(self.observable(model), states)
        if self.is_line:
            readings *= np.exp(-1j * np.angle(readings if weights is None else weights @ readings))
        return np.asarray(self.offset + readings.real)

    def scores(
        self, playing: Playing, unitaries: Complexes, weights: Floats | None = None
    ) -> Floats:
        """Follow the state itself if it relaxes, since the couplings change how fast it does."""
        model = playing.hamiltonian
        start = self.start(model)
        relaxes = model.rates.any()
        states = playing.states(start) if relaxes else model.blocks.turned(unitaries, start)
        return np.asarray(self.shortfall(self.values(model, states, weights)))

    def score(
        self,
        blocks: Blocks,
        unitaries: Complexes,
        lifetimes: Floats,
        free: FreeEvolution | None = None,
    ) -> Floats:
        """Score propagators on the sample designed for. Relaxation needs `scores`."""
        assert not lifetimes.any()
        model = Hamiltonian(self.sample, blocks)
        states = blocks.turned(unitaries, self.start(model))
        return np.asarray(self.shortfall(self.values(model, states)))

    def residual(self, spins: SpinNumbers | None = None) -> Residual:
        """Refuse: the search follows the value itself, in `pulses.engine.jacobian_signal`."""
        raise InputError("A signal is an expectation value, not a gate or a pure state.")

    def check(self, sample: SpinSystem) -> None:
        """Refuse another sample than its own."""
        ours, theirs = (
            [*each.spin_numbers, *each.gammas, *each.couplings.flat, *each.residual_field]
            for each in (self.sample, sample)
        )
        if ours != theirs:
            raise InputError(f"The target is for {self.sample}, not {sample}. Name it anew.")

    def onto(self, sources: Sequence[int]) -> "SignalGoal":
        """Return the goal for the same spins in another order."""
        if sorted(sources) != list(range(self.spin_count)):
            super().onto(sources)  # which refuses
        if list(sources) == sorted(sources):
            return self

        def moved(part: Any) -> Any:
            if isinstance(part, np.ndarray):
                axes = [*sources, *(len(sources) + k for k in sources)]
                return _as_tensor(part, self.sample).transpose(axes).reshape(part.shape)
            return tuple(map(sources.index, part)) if isinstance(part, tuple) else part

        initial, measured = moved(self.initial), moved(self.measured)
        return replace(self, sample=self.sample.subset(sources), initial=initial, measured=measured)

    def largest_shift(self, angles: Floats, spins: SpinNumbers) -> float:
        """Claim no bound: a gyromagnetic ratio also sets the thermal state and the signal."""
        return math.pi / 2

    def describe(self, names: Sequence[str]) -> str:
        """Say what is read, and from which start."""
        return self.words

    def to_data(self) -> dict[str, Any]:
        """Return the fields, with the sample spin by spin."""
        sample = self.sample
        data = {field.name: getattr(self, field.name) for field in fields(self)}
        data["sample"] = {
            "spins": [asdict(spin) for spin in sample.spins],
            "couplings_Hz": [[*pair, j] for pair, j in indexed_pairs(sample.couplings).items()],
            "residual_field_T": sample.residual_field.tolist(),
        }
        for key in ("initial", "measured"):
            if isinstance(data[key], np.ndarray):
                data[key] = matrices_to_data(data[key])
        return {"kind": self.kind, **data}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "SignalGoal":
        """Check and undo `to_data`."""
        given = {field.name: data[field.name] for field in fields(cls)}
        stored = data["sample"]
        given["sample"] = SpinSystem(
            [Spin(**spin) for spin in stored["spins"]],
            {(i, j): hertz for i, j, hertz in stored["couplings_Hz"]},
            residual_field=stored["residual_field_T"],
        )
        for key in ("initial", "measured"):
            if isinstance(given[key], dict):
                given[key] = matrices_from_data(given[key])
            elif isinstance(given[key], list):
                given[key] = tuple(given[key])
        goal = cls(**given)
        initial, sample = goal.initial, goal.sample
        checks = {
            "initial": initial in AXES if isinstance(initial, str) else _fits(initial, sample),
            "singlet": not isinstance(initial, tuple) or len(initial) == 2,
            "transfer": goal.transfer in ("sudden", "adiabatic"),
            "measured": goal.is_line or _fits(goal.measured, sample),
            "axis": goal.axis in range(3),
            "range": -math.inf < goal.least < goal.most < math.inf,
        }
        if faults := [name for name, holds in checks.items() if not holds]:
            raise ValueError(f"its signal's {faults[0]} is impossible")
        return goal


def _as_tensor(matrix: Complexes, sample: SpinSystem) -> Complexes:
    """Give each spin an axis for its rows, and then each one for its columns."""
    return matrix.reshape([levels(j) for j in sample.spin_numbers] * 2)


def _fits(part: Any, sample: SpinSystem) -> bool:
    """Say whether a stored start or observable is a matrix on a sample, or some of its spins."""
    if isinstance(part, np.ndarray):
        return part.shape == (sample.dimension,) * 2 and bool(np.isfinite(part).all())
    return isinstance(part, tuple) and 0 < len(part) == len({*part} & {*range(len(sample))})


def _symmetry(part: Initial | Measured, sample: SpinSystem) -> list[Hashable]:
    """Label alike the spins whose exchange keeps a start or an observable as it is."""
    count = len(sample)
    if not isinstance(part, np.ndarray):  # the thermal state and a line treat all spins alike
        return [isinstance(part, tuple) and index in part for index in range(count)]
    tensor = _as_tensor(part, sample)
    # A thermal state differs from the fully mixed one only in its sixth digit.
    varying = abs(part - np.trace(part) / len(part) * np.eye(len(part))).max()

    def are_alike(i: int, j: int) -> bool:
        swapped = tensor.swapaxes(i, j).swapaxes(count + i, count + j)
        return swapped.shape == tensor.shape and abs(swapped - tensor).max() <= 1e-9 * varying

    return [next(i for i in range(count) if are_alike(i, j)) for j in range(count)]
