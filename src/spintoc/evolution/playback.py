"""A waveform or a train, played through a drive chain on a sample.

A long train is not played sample by sample. The field during a repeat depends only on how that
repeat, and the few that the chain remembers, are rounded to the sample clock. So few kinds of
repeat exist. Each is propagated once, and `Train.product` multiplies n of them in log n steps.
"""

import bisect
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from spintoc.aliases import Complexes, Floats, Progress
from spintoc.errors import InputError
from spintoc.evolution import piecewise
from spintoc.evolution.piecewise import Runs
from spintoc.runtime.time_left import estimates
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.waveforms.train import Train
from spintoc.waveforms.waveform import Waveform, run_edges

_Map = TypeVar("_Map")  # what a stretch of field does: a propagator, say, or a superoperator
_MEMORY = 4  # ring-downs, or 40 time constants, after which a chain has forgotten a pulse
_RELAXED = 70  # relaxation times; even the slowest rank, at 3/5 of the rate, is then below 1e-18
_MOST_PATTERNS = 300  # kinds of repeat; with more, the train is played sample by sample
_MOST_IN_TURN = 10_000  # repeats that are played one by one


def constant_runs(waveform: Waveform, until: float | None = None) -> Runs:
    """Return the fields (n, 3) and seconds (n,) of the runs of equal samples, up to a time."""
    field = np.vstack([waveform.field, np.zeros(3)])
    field[abs(field) < 1e-17 * abs(field).max()] = 0  # where a ring-down is lost in rounding
    starts = run_edges(field)[:-1]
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

    hamiltonian: Hamiltonian
    drive: Waveform
    until: float
    factors: Floats
    respond: Callable[[Waveform], Waveform] = lambda waveform: waveform
    ring_down: float = 0.0
    tolerance: float = piecewise.TOLERANCE
    progress: Progress | None = None

    def unitaries(self) -> Complexes:
        """Return the propagator for each factor, (m, size)."""
        model, blocks = self.hamiltonian, self.hamiltonian.blocks

        def through(runs: Runs) -> Complexes:
            return piecewise.unitaries(model, runs, self.factors, self.progress, self._tolerance)

        if not (train := self._train):
            return through(self._whole())
        return self._composed(train, through, lambda u, v: blocks.polished(blocks.times(v, u)))

    def states(self, start: Complexes) -> Complexes:
        """Return a Hermitian operator (size,) after the drive and relaxation, (m, size)."""
        model, blocks = self.hamiltonian, self.hamiltonian.blocks
        if not (train := self._train):
            rho, runs = start[None], self._whole()
            rho = piecewise.carried(model, rho, runs, self.factors, self.progress, self._tolerance)
            return rho[:, 0]
        conserved = blocks.inner(blocks.identity, start).real * blocks.identity
        if not model.rates.any():
            return conserved + blocks.turned(self.unitaries(), start - conserved)
        if model.rates.min() * self.until > _RELAXED:
            return np.tile(conserved, (len(self.factors), 1))
        if blocks.size > min(piecewise.MOST_ENTRIES, train.repeat):
            return self._in_turn(train, start)
        return conserved + self._by_superoperators(train, start - conserved)

    @cached_property
    def _train(self) -> Train | None:
        """The drive, if it is a train that is better not played sample by sample."""
        train = self.drive
        if not isinstance(train, Train) or not train.start(1):
            return None
        memory = self._memory(train)
        long = self._whole_repeats(train) > memory + 1
        return train if long and train.patterns(memory) <= _MOST_PATTERNS else None

    def _whole(self) -> Runs:
        """Return the field at the sample, from the start until `until`."""
        drive = self.drive
        if isinstance(drive, Train) and self.until < drive.duration:
            drive = Waveform(drive.samples(0, self._whole_repeats(drive) + 1), drive.sample_rate)
        return constant_runs(self.respond(drive), self.until)

    @property
    def _tolerance(self) -> float:
        """The tolerance of each piece. A train's repeats share it, since errors may add up."""
        return self.tolerance / (min(self._train.repeat, _MOST_IN_TURN) if self._train else 1)

    def _memory(self, train: Train) -> int:
        """Return how many repeats the chain remembers."""
        shortest = max(len(train) // train.repeat - 1, 1)
        return math.ceil(_MEMORY * self.ring_down * train.sample_rate / shortest)

    def _whole_repeats(self, train: Train) -> int:
        """Return how many repeats are over by `until`."""
        samples = self.until * train.sample_rate
        return bisect.bisect(range(1, train.repeat + 1), samples, key=train.start)

    def _runs(self, train: Train, first: int, last: int, seconds: float | None = None) -> Runs:
        """Return the field during some repeats, with what earlier ones left in the chain."""
        rate = train.sample_rate
        remembered = math.ceil(_MEMORY * self.ring_down * rate)  # samples
        before = train.samples(max(first - self._memory(train), 0), first)
        before = before[max(len(before) - remembered, 0) :]
        during = train.samples(first, last)
        seconds = len(during) / rate if seconds is None else seconds
        drive = np.vstack([before, during])
        last_pulse = np.flatnonzero(drive.any(axis=1)).max(initial=0)
        drive = drive[: last_pulse + 1 + remembered]  # the rest of a delay needs no filtering
        halves = 2 if self.ring_down else 1
        response = self.respond(Waveform(np.repeat(drive, halves, axis=0), halves * rate))
        field = np.array(response.field[len(before) * round(response.sample_rate / rate) :])
        if self.ring_down:
            # Holding the mean over each step errs in second order, which the repeats would add up.
            # With their difference widened by a third, two half steps also have the field's first
            # moment in time, and err in fourth order.
            pairs = field[: len(field) // 2 * 2].reshape(-1, 2, 3)
            pairs += (pairs - pairs[:, ::-1]) / 6
        fields, times = constant_runs(Waveform(field, response.sample_rate), seconds)
        count = np.flatnonzero(times).max(initial=0) + 1
        return fields[:count], times[:count]

    def _composed(
        self, train: Train, through: Callable[[Runs], _Map], then: Callable[[_Map, _Map], _Map]
    ) -> _Map:
        """Compose the maps of the first repeats, of those with a settled chain, and of the rest.

        `through` gives the map of some runs, and then(a, b) is a followed by b.
        """
        memory = self._memory(train)
        count = self._whole_repeats(train)
        known: dict[bytes, _Map] = {}

        def cached(fields: Floats, seconds: Floats) -> _Map:
            if (key := fields.tobytes() + seconds.tobytes()) not in known:
                known[key] = through((fields, seconds))
            return known[key]

        def repeats(first: int, last: int, until: float | None = None) -> _Map:
            # Most kinds of repeat differ only in the delay that ends them.
            fields, seconds = self._runs(train, first, last, until)
            end = cached(fields[-1:], seconds[-1:])
            return then(cached(fields[:-1], seconds[:-1]), end) if len(seconds) > 1 else end

        total = train.product(memory, count, memory, lambda k: repeats(k, k + 1), then)
        if memory:
            total = then(repeats(0, memory), total)
        if (left := self.until - train.start(count) / train.sample_rate) > 0:
            total = then(total, repeats(count, min(count + 1, train.repeat), left))
        return total

    def _by_superoperators(self, train: Train, start: Complexes) -> Complexes:
        """Multiply the repeats' superoperators, which are found by propagating a basis.

        A Hermitian x is coded as the real r = Re x + Im x, so x = ((1 + i) r + (1 - i) r^T) / 2.
        The basis is then Hermitian, as `piecewise.carried` needs, and the superoperators are real.
        """
        model, transposed = self.hamiltonian, self.hamiltonian.blocks.mirror
        progress = self.progress or estimates("Simulating")

        def decoded(real: Floats) -> Complexes:
            return np.asarray((1 + 1j) / 2 * real + (1 - 1j) / 2 * real[..., transposed])

        def superoperator(factors: Floats, runs: Runs) -> Floats:
            basis = decoded(np.eye(len(transposed)))
            (evolved,) = piecewise.carried(model, basis, runs, factors, _quiet, self._tolerance)
            return evolved.real + evolved.imag

        ends = []
        for factor in self.factors:
            total = self._composed(train, partial(superoperator, np.array([factor])), np.matmul)
            ends.append((start.real + start.imag) @ total)
            progress(len(ends), len(self.factors))
        return decoded(np.array(ends))

    def _in_turn(self, train: Train, start: Complexes) -> Complexes:
        """Play the repeats one by one, where a superoperator would cost more or not fit."""
        model = self.hamiltonian
        if train.repeat > _MOST_IN_TURN:
            raise InputError(
                f"With relaxation, this sample's state of {model.blocks.size:,} entries "
                f"goes through at most {_MOST_IN_TURN:,} repeats; one of "
                f"{piecewise.MOST_ENTRIES:,} entries takes any number. Use fewer spins or repeats, "
                "or no relaxation_time."
            )
        every: list[Runs] = self._composed(train, lambda runs: [runs], operator.add)
        progress = self.progress or estimates("Simulating")
        rho = start[None]
        for count, runs in enumerate(every, start=1):
            rho = piecewise.carried(model, rho, runs, self.factors, _quiet, self._tolerance)
            progress(count, len(every))
        return rho[:, 0]


def _quiet(done: int, total: int) -> None:
    """Leave the progress to the caller."""
