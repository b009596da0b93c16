"""A waveform or a train, through a drive chain, on a sample in blocks."""

import bisect
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from spintoc.aliases import Complexes, Floats, Progress
from spintoc.errors import InputError
from spintoc.evolution import piecewise
from spintoc.evolution.piecewise import Runs
from spintoc.runtime.time_left import estimates
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.waveforms.train import Train
from spintoc.waveforms.waveform import Waveform

_Step = TypeVar("_Step")
_MEMORY = 4  # ring-downs, or 40 time constants, after which a chain has forgotten a pulse
_GONE = 70  # relaxation times, in which even the slowest order, at 3/5 of the rate, falls to 1e-18
_MOST_PATTERNS, _MOST_IN_TURN = 300, 10_000


def constant_runs(waveform: Waveform, until: float | None = None) -> Runs:
    """Return the fields (n, 3) and seconds (n,) of the runs of equal samples, up to a time."""
    field = np.vstack([waveform.field, np.zeros(3)])
    field[abs(field) < 1e-17 * abs(field).max()] = 0  # where a ring-down is lost in rounding
    starts = np.flatnonzero(np.append(True, (field[1:] != field[:-1]).any(axis=1)))
    end = waveform.duration if until is None else until
    return field[starts], np.diff(np.minimum(np.append(starts / waveform.sample_rate, end), end))


@dataclass(frozen=True, eq=False)
class Playing:
    """A `drive` that acts until a time in seconds, with each of the `factors` on its field.

    Attributes:
        respond, ring_down: the chain, from a drive to the field on the same or a finer grid, and
            the seconds for which it rings.
        tolerance: the error allowed in the propagator, in radians; 0 for exact to rounding.
    """

    model: Hamiltonian
    drive: Waveform
    until: float
    factors: Floats
    respond: Callable[[Waveform], Waveform] = lambda waveform: waveform
    ring_down: float = 0.0
    tolerance: float = piecewise.TOLERANCE
    progress: Progress | None = None

    def unitaries(self) -> Complexes:
        """Return the propagator for each factor, (m, size)."""
        model, blocks = self.model, self.model.blocks
        if not (train := self._train()):
            return piecewise.unitaries(
                model, self._whole(), self.factors, self.progress, self.tolerance
            )
        tolerance = self._tolerance_of_each(train)
        return self._chained(
            train,
            lambda runs: piecewise.unitaries(model, runs, self.factors, self.progress, tolerance),
            lambda first, second: blocks.polished(blocks.times(second, first)),
        )

    def states(self, start: Complexes) -> Complexes:
        """Return a Hermitian operator (size,) after the drive and relaxation, (m, size)."""
        model, blocks, train = self.model, self.model.blocks, self._train()
        if not train:
            runs, factors = self._whole(), self.factors
            return piecewise.carried(
                model, start[None], runs, factors, self.progress, self.tolerance
            )[:, 0]
        steady = blocks.inner(blocks.identity, start).real * blocks.identity
        if not model.rates.any():
            return steady + blocks.turned(self.unitaries(), start - steady)
        if model.rates.min() * self.until > _GONE:
            return np.tile(steady, (len(self.factors), 1))
        if blocks.size > min(piecewise.MOST_ENTRIES, train.repeat):
            return self._in_turn(train, start)
        return steady + self._by_matrices(train, start - steady)

    def _train(self) -> Train | None:
        """Return the drive, if it is a train that is better not played sample by sample."""
        train = self.drive
        if not isinstance(train, Train) or not train.start(1):
            return None
        memory = self._memory(train)
        long = self._whole_repeats(train) > memory + 1
        return train if long and train.patterns(memory) <= _MOST_PATTERNS else None

    def _whole(self) -> Runs:
        drive = self.drive
        if isinstance(drive, Train) and self.until < drive.duration:
            drive = Waveform(drive.samples(0, self._whole_repeats(drive) + 1), drive.sample_rate)
        return constant_runs(self.respond(drive), self.until)

    def _tolerance_of_each(self, train: Train) -> float:
        return self.tolerance / min(train.repeat, _MOST_IN_TURN)

    def _memory(self, train: Train) -> int:
        """Return how many repeats the chain remembers."""
        shortest = max(len(train) // train.repeat - 1, 1)
        return math.ceil(_MEMORY * self.ring_down * train.sample_rate / shortest)

    def _whole_repeats(self, train: Train) -> int:
        samples = self.until * train.sample_rate
        return bisect.bisect(range(1, train.repeat + 1), samples, key=train.start)

    def _runs(self, train: Train, first: int, last: int, seconds: float | None = None) -> Runs:
        """Return the field during some repeats, with what earlier ones left in the chain."""
        rate, body = train.sample_rate, train.samples(first, last)
        before = train.samples(max(first - self._memory(train), 0), first)
        reach = math.ceil(_MEMORY * self.ring_down * rate)
        before = before[max(len(before) - reach, 0) :]
        seconds = len(body) / rate if seconds is None else seconds
        drive = np.vstack([before, body])
        drive = drive[: np.flatnonzero(drive.any(axis=1)).max(initial=0) + 1 + reach]
        halves = 2 if self.ring_down else 1
        response = self.respond(Waveform(np.repeat(drive, halves, axis=0), halves * rate))
        field = np.array(response.field[len(before) * round(response.sample_rate / rate) :])
        if self.ring_down:
            # Steps that hold the mean err in second order, which the repeats would add up. Pairs
            # of steps that also have the field's first moment err in fourth.
            pairs = field[: len(field) // 2 * 2].reshape(-1, 2, 3)
            pairs += (pairs - pairs[:, ::-1]) / 6
        fields, times = constant_runs(Waveform(field, response.sample_rate), seconds)
        count = np.flatnonzero(times).max(initial=0) + 1
        return fields[:count], times[:count]

    def _chained(
        self, train: Train, step: Callable[[Runs], _Step], then: Callable[[_Step, _Step], _Step]
    ) -> _Step:
        """Chain the repeats in which the chain settles, those that recur, and the rest."""
        memory, count = self._memory(train), self._whole_repeats(train)
        known: dict[bytes, _Step] = {}

        def once(fields: Floats, seconds: Floats) -> _Step:
            if (key := fields.tobytes() + seconds.tobytes()) not in known:
                known[key] = step((fields, seconds))
            return known[key]

        def repeats(first: int, last: int, until: float | None = None) -> _Step:
            # Most kinds of repeat differ only in the delay that ends them.
            fields, seconds = self._runs(train, first, last, until)
            end = once(fields[-1:], seconds[-1:])
            return then(once(fields[:-1], seconds[:-1]), end) if len(seconds) > 1 else end

        total = train.product(memory, count, memory, lambda k: repeats(k, k + 1), then)
        if memory:
            total = then(repeats(0, memory), total)
        if (left := self.until - train.start(count) / train.sample_rate) > 0:
            total = then(total, repeats(count, min(count + 1, train.repeat), left))
        return total

    def _by_matrices(self, train: Train, start: Complexes) -> Complexes:
        """Raise the map on states to a power. It is real on Re x + Im x, for Hermitian x."""
        model, mirror = self.model, self.model.blocks.mirror
        tolerance, progress = (
            self._tolerance_of_each(train),
            self.progress or estimates("Simulating"),
        )

        def unpacked(real: Floats) -> Complexes:
            return np.asarray((1 + 1j) / 2 * real + (1 - 1j) / 2 * real[..., mirror])

        def after(factor: Floats) -> Floats:
            def step(runs: Runs) -> Floats:
                basis = unpacked(np.eye(len(mirror)))
                moved = piecewise.carried(model, basis, runs, factor[None], _quiet, tolerance)[0]
                return moved.real + moved.imag

            return (start.real + start.imag) @ self._chained(train, step, np.matmul)

        ends = []
        for factor in self.factors:
            ends.append(after(np.asarray(factor)))
            progress(len(ends), len(self.factors))
        return unpacked(np.array(ends))

    def _in_turn(self, train: Train, start: Complexes) -> Complexes:
        """Play the repeats one by one, where a map on states would cost more or not fit."""
        if train.repeat > _MOST_IN_TURN:
            raise InputError(
                f"With relaxation, this sample's state of {self.model.blocks.size:,} entries goes "
                f"through at most {_MOST_IN_TURN:,} repeats; one of {piecewise.MOST_ENTRIES:,} "
                "entries takes any number. Use fewer spins or repeats, or no relaxation_time."
            )
        every: list[Runs] = self._chained(train, lambda runs: [runs], operator.add)
        states, progress = start[None], self.progress or estimates("Simulating")
        for count, runs in enumerate(every, start=1):
            tolerance = self._tolerance_of_each(train)
            states = piecewise.carried(self.model, states, runs, self.factors, _quiet, tolerance)
            progress(count, len(every))
        return states[:, 0]


def _quiet(done: int, total: int) -> None:
    """Leave the progress to the caller."""
