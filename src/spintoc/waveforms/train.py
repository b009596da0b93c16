"""Pulses and delays repeated many times, without holding all their samples.

A delay is seldom a whole number of samples. Rounding each one alike would let the error grow with
every repeat, so each pulse starts at the sample nearest its true start instead. A delay of 2.4
samples is thus played as 2, 3, 2, 3, 2, and again. The repeats differ, and the train's propagator
is not simply a power of the first one's.

But a repeat's samples depend only on its *phase*: the fraction of a sample that the delays before
it add up to, here 0, 0.4, 0.8, 0.2, 0.6. The phase walks round a circle in equal steps, and the
samples change only at a few *cuts* of that circle, where some rounding tips over. So there are
few kinds of repeat, and `_along_circle` multiplies n of them in about log n products.

Phases are kept as whole numbers of *ticks*, so that a billion repeats add up exactly.
"""

import bisect
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from typing import NamedTuple, TypeVar

import numpy as np

from spintoc.aliases import Floats
from spintoc.errors import InputError
from spintoc.units import format_si, whole_number
from spintoc.waveforms.waveform import MAX_SAMPLES, Waveform, join

MAX_REPEATS = 10**9
_Step = TypeVar("_Step")


class _Clock(NamedTuple):
    """(k period + offsets[j]) // ticks samples of delay come before part j of repeat k."""

    ticks: int  # to a sample
    period: int  # the ticks in one repeat's delays
    offsets: list[int]  # those before each part, and half a sample, so that // rounds to nearest

    @property
    def cycle(self) -> int:
        """The number of repeats after which the phase, k period mod ticks, comes back."""
        return self.ticks // math.gcd(self.ticks, self.period)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Train(Waveform):
    """`parts`, which are waveforms and delays in seconds, played `repeat` times.

    `field` is built when asked for, and refused if it is too long to hold. If the train
    `ends_early`, its last part is a delay that lies only between repeats.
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
        return self._starts(0, [index])[0]

    def offsets(self, index: int) -> list[int]:
        """Return the sample at which each part of a repeat starts."""
        return [self._starts(part, [index])[0] for part in range(len(self.parts))]

    def samples(self, first: int, last: int) -> Floats:
        """Return the field of the repeats from `first` to just before `last`, (n, 3)."""
        if (count := self.start(last) - self.start(first)) > MAX_SAMPLES:
            raise InputError(
                f"This needs {count:,} of the train's samples at once, and the limit is "
                f"{MAX_SAMPLES:,}. Use fewer repeats; or give one repeat, and have the generator "
                "repeat it. `simulate` and `spectrum` take the whole train."
            )
        field = np.zeros((count, 3))
        for index, part in enumerate(self.parts):
            if isinstance(part, Waveform) and len(part):
                starts = self._starts(index, range(first, last), origin=self.start(first))
                field[np.array(starts, dtype=int)[:, None] + np.arange(len(part))] = part.field
        return field

    def mapped(self, change: Callable[[Waveform], Waveform]) -> "Train":
        """Return the train with each pulse changed."""
        parts = [change(p) if isinstance(p, Waveform) else p for p in self.parts]
        return Train(parts, self.repeat, ends_early=self.ends_early)

    def patterns(self, memory: int) -> int:
        """Bound how many kinds of repeat there are, told apart by the `memory` before them too."""
        return min(self._clock.cycle, (memory + 1) * len(set(self._clock.offsets)))

    def product(
        self,
        first: int,
        last: int,
        memory: int,
        value: Callable[[int], _Step],
        then: Callable[[_Step, _Step], _Step],
    ) -> _Step:
        """Chain value(first), ..., value(last - 1) by `then`, in about log(last - first) steps.

        `value` is typically a repeat's propagator. Through a drive chain that also depends on how
        the `memory` repeats before it are rounded. It is asked once for each such pattern.
        """
        ticks, period, offsets = self._clock
        cycle = self._clock.cycle
        # The phases at which a rounding tips over, in this repeat or in one that is remembered.
        remembered = range(min(memory, cycle) + 1)
        cuts = {(back * period - offset) % ticks for back in remembered for offset in offsets}
        common = ticks // cycle
        inverse = pow(period // common, -1, cycle)

        def at(phase: int) -> _Step:
            """Solve k period = phase (mod ticks) for a repeat k >= first, and return its value."""
            return value(first + (phase // common * inverse - first) % cycle)

        start = first * period % ticks
        return _along_circle(at, cuts, ticks, period % ticks, start, last - first, then)

    def _starts(self, part: int, repeats: Iterable[int], origin: int = 0) -> list[int]:
        """Return the sample, counted from `origin`, at which a part starts in some repeats."""
        ticks, period, offsets = self._clock
        before = self._played[part] - origin
        each = self._played[-1]
        return [before + k * each + (k * period + offsets[part]) // ticks for k in repeats]

    @cached_property
    def _played(self) -> list[int]:
        """The samples of a repeat's pulses that come before each part, and last in all."""
        lengths = (len(part) if isinstance(part, Waveform) else 0 for part in self.parts)
        return list(itertools.accumulate(lengths, initial=0))

    @cached_property
    def _clock(self) -> _Clock:
        # In samples. Keeping 15 digits makes 1 ms at 10 MHz exactly 10 000.
        delays = [
            Fraction(0 if isinstance(part, Waveform) else f"{part * self.sample_rate:.15g}")
            for part in self.parts
        ]
        ticks = 2 * math.lcm(*(delay.denominator for delay in delays))
        # Exact halves all go the way that `join` takes the first delay, which is to an even count.
        rounds_down = int(next(filter(None, delays), 1)) % 2 == 0
        half = ticks // 2 - rounds_down
        offsets = list(itertools.accumulate((int(d * ticks) for d in delays), initial=half))
        return _Clock(ticks, offsets[-1] - half, offsets)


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

    Between two cuts the steps have one value, so a lap of the circle is a product of a few powers.
    Each lap starts at some x < step, and the next at (x - size) mod step. So the laps themselves
    walk round a circle, of size `step`, and a lap's product changes only at the cuts mod step.
    That is the same problem but smaller, as in Euclid's algorithm.
    """
    if 2 * step > size:  # seen in a mirror the steps are short, so each level halves the count
        cuts = {-cut % size for cut in cuts}
        last = size - 1  # the mirror takes x to last - x
        return _along_circle(
            lambda x: value(last - x), cuts, size, size - step, last - start, count, then
        )
    edges = sorted({0, *cuts, size})
    known: dict[int, _Step] = {}  # the value on each arc between two edges

    def walk(x: int, left: int) -> _Step:
        """Chain `left` steps from x, within one lap."""
        runs = []
        while left:
            arc = bisect.bisect(edges, x)
            if arc not in known:
                known[arc] = value(x)
            inside = min(left, steps_to(edges[arc], x)) if step else left
            runs.append(power(known[arc], inside, then))
            x += inside * step
            left -= inside
        return reduce(then, runs)

    def steps_to(edge: int, x: int) -> int:
        return -((x - edge) // step)  # rounded up

    def lap(x: int) -> _Step:
        return walk(x, steps_to(size, x))

    laps, end = divmod(start + count * step, size)
    if not laps:
        return walk(start, count)
    # The rest of the first lap, then the whole laps, then the start of the last.
    total = lap(start)
    if laps > 1:
        inner = {edge % step for edge in edges}
        second = (start - size) % step
        total = then(total, _along_circle(lap, inner, step, -size % step, second, laps - 1, then))
    return then(total, walk(end % step, end // step)) if end >= step else total
