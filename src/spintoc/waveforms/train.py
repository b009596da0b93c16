"""Pulses and delays repeated many times, without holding all their samples."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from typing import TypeVar

import numpy as np

from spintoc.aliases import Floats
from spintoc.errors import InputError
from spintoc.units import format_si, whole_number
from spintoc.waveforms.waveform import MAX_SAMPLES, Waveform, join

MAX_REPEATS = 10**9
_Step = TypeVar("_Step")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Train(Waveform):
    """`parts`, which are waveforms and delays in seconds, played `repeat` times.

    Every pulse starts at the sample nearest its true start, so the repeats may differ in length
    by a sample. `field` is built when asked for, and refused if it is too long to hold. If it
    `ends_early`, the last part is a delay that lies only between repeats.
    """

    parts: tuple[Waveform | float, ...]
    repeat: int
    ends_early: bool

    def __init__(
        self, parts: Sequence[Waveform | float], repeat: int, *, ends_early: bool = False
    ) -> None:
        self.__dict__.update(
            sample_rate=join(parts).sample_rate,
            parts=tuple(parts),
            repeat=whole_number(repeat, "repeat", 1, MAX_REPEATS),
            ends_early=ends_early,
        )

    def __len__(self) -> int:
        return self.offsets(self.repeat - 1)[-1] if self.ends_early else self.start(self.repeat)

    def __repr__(self) -> str:
        return (
            f"Train({self.repeat:,} repeats, {len(self):,} samples at "
            f"{format_si(self.sample_rate, 'Hz')}, {format_si(self.duration, 's')}, "
            f"peak {format_si(self.peak, 'T')})"
        )

    @cached_property  # type: ignore[misc]
    def field(self) -> Floats:
        """All the samples, (n, 3)."""
        field = self.samples(0, self.repeat)[: len(self)]
        field.flags.writeable = False
        return field

    @property
    def peak(self) -> float:
        """Largest |B| in tesla."""
        return max(part.peak for part in self.parts if isinstance(part, Waveform))

    @property
    def once(self) -> Waveform:
        """The first repeat."""
        return Waveform(self.samples(0, 1), self.sample_rate)

    def start(self, index: int) -> int:
        """Return the sample at which a repeat starts."""
        unit, step, offsets = self._clock
        pulses = sum(len(part) for part in self.parts if isinstance(part, Waveform))
        return index * pulses + (index * step + offsets[0]) // unit

    def offsets(self, index: int) -> list[int]:
        """Return the sample at which each part of a repeat starts."""
        unit, step, offsets = self._clock
        lengths = [len(part) if isinstance(part, Waveform) else 0 for part in self.parts]
        pulses = itertools.accumulate(lengths[:-1], initial=index * sum(lengths))
        return [done + (index * step + c) // unit for done, c in zip(pulses, offsets, strict=False)]

    def samples(self, first: int, last: int) -> Floats:
        """Return the field of the repeats from `first` to just before `last`, (n, 3)."""
        unit, step, offsets = self._clock
        if (count := self.start(last) - self.start(first)) > MAX_SAMPLES:
            raise InputError(
                f"This needs {count:,} of the train's samples at once, and the limit is "
                f"{MAX_SAMPLES:,}. Use fewer repeats; or give one repeat, and have the generator "
                "repeat it. `simulate` and `spectrum` take the whole train."
            )
        field, done = np.zeros((count, 3)), -self.start(first)
        lengths = [len(part) if isinstance(part, Waveform) else 0 for part in self.parts]
        for part, length, offset in zip(self.parts, lengths, offsets, strict=False):
            if isinstance(part, Waveform) and length:
                period = sum(lengths) * unit + step
                starts = [done + (k * period + offset) // unit for k in range(first, last)]
                field[np.array(starts, dtype=int)[:, None] + np.arange(length)] = part.field
            done += length
        return field

    def mapped(self, change: Callable[[Waveform], Waveform]) -> "Train":
        """Return the train with each pulse changed."""
        parts = [change(p) if isinstance(p, Waveform) else p for p in self.parts]
        return Train(parts, self.repeat, ends_early=self.ends_early)

    def patterns(self, memory: int) -> int:
        """Bound how many kinds of repeat there are, told apart by the `memory` before them too."""
        unit, step, offsets = self._clock
        return min(unit // math.gcd(unit, step), (memory + 1) * len(set(offsets)))

    def product(
        self,
        first: int,
        last: int,
        memory: int,
        value: Callable[[int], _Step],
        then: Callable[[_Step, _Step], _Step],
    ) -> _Step:
        """Chain value(first), ..., value(last - 1) by `then`, in about log(last - first) steps.

        `value` may depend on how its repeat and the `memory` before it are rounded, and is asked
        once for each such pattern.
        """
        unit, step, offsets = self._clock
        back = range(min(memory, unit // math.gcd(unit, step)) + 1)
        cuts = {(k * step - offset) % unit for k in back for offset in offsets}
        # The index of a repeat that has a given phase; the samples depend on nothing else.
        common = math.gcd(unit, step)
        cycle = unit // common
        inverse = pow(step // common, -1, cycle)

        def at(phase: int) -> _Step:
            return value(first + (phase // common * inverse - first) % cycle)

        return _along_circle(at, cuts, unit, step % unit, first * step % unit, last - first, then)

    @cached_property
    def _clock(self) -> tuple[int, int, list[int]]:
        """Return whole numbers u, a and c: (k a + c[j]) // u zeros precede part j of repeat k."""
        delays = [
            Fraction(0 if isinstance(part, Waveform) else f"{part * self.sample_rate:.15g}")
            for part in self.parts
        ]
        unit = 2 * math.lcm(*(delay.denominator for delay in delays))
        # Exact halves go the way that `join` takes the first of them.
        half = unit // 2 - (int(next(filter(None, delays), 1)) % 2 == 0)
        offsets = list(itertools.accumulate((int(d * unit) for d in delays), initial=half))
        return unit, offsets[-1] - half, offsets


def power(step: _Step, count: int, then: Callable[[_Step, _Step], _Step]) -> _Step:
    """Chain `count` >= 1 equal steps, by squaring."""
    total = step
    for bit in bin(count)[3:]:
        total = then(total, total)
        total = then(total, step) if bit == "1" else total
    return total


def _along_circle(
    value: Callable[[int], _Step],
    cuts: Iterable[int],
    size: int,
    step: int,
    start: int,
    count: int,
    then: Callable[[_Step, _Step], _Step],
) -> _Step:
    """Chain value((start + k step) mod size) for k < count; `value` changes only at `cuts`.

    Whole laps form a walk of the same kind on a smaller circle, as in Euclid's algorithm.
    """
    if 2 * step > size:  # in a mirror the steps are short, so each level halves the count
        mirrored = {-cut % size for cut in cuts}
        return _along_circle(
            lambda x: value(size - 1 - x),
            mirrored,
            size,
            size - step,
            size - 1 - start,
            count,
            then,
        )
    edges = sorted({0, *cuts, size})
    known: dict[int, _Step] = {}

    def walk(x: int, left: int) -> _Step:
        steps = []
        while left:
            piece = bisect.bisect(edges, x)
            if piece not in known:
                known[piece] = value(x)
            inside = min(left, -((x - edges[piece]) // step)) if step else left
            steps.append(power(known[piece], inside, then))
            x, left = x + inside * step, left - inside
        return reduce(then, steps)

    def lap(x: int) -> _Step:
        return walk(x, -((x - size) // step))

    laps, end = divmod(start + count * step, size)
    if not laps:
        return walk(start, count)
    total = lap(start)
    if laps > 1:
        inner = {edge % step for edge in edges}
        middle = _along_circle(
            lap, inner, step, -size % step, (start - size) % step, laps - 1, then
        )
        total = then(total, middle)
    return then(total, walk(end % step, end // step)) if end >= step else total
