"""A sampled three-axis field."""

import copy
import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from spintoc.aliases import Floats, Ints, QuantitiesLike, QuantityLike
from spintoc.errors import InputError, warn
from spintoc.units import Kind, format_si, positive_si, si_array

if TYPE_CHECKING:
    from spintoc.goals.purpose import Purpose

AXES = ("x", "y", "z")
MAX_SAMPLES = 10_000_000
USUAL_RATE = 1e7  # hertz


@dataclass(frozen=True, eq=False, init=False)
class Waveform:
    """A field in zero-order hold: row k of `field` holds from k / sample_rate for one step.

    `field` is (n, 3) in tesla and read-only; `sample_rate` is in hertz. n may be zero.
    `purpose` says what a designed waveform is for. One built anew from its samples has none.
    """

    field: Floats
    sample_rate: float
    purpose: "Purpose | None" = dataclasses.field(default=None, init=False)

    repeat = 1  # how often `once` is played; more in a train
    # The bare samples of a pulse that only approximates its gates, such as a composite one, are
    # not bound by that target: they are scored against what they ideally do.
    binding = True

    def __init__(self, field: QuantitiesLike, sample_rate: QuantityLike) -> None:
        object.__setattr__(self, "field", three_axis_samples(field))
        rate = positive_si(sample_rate, "frequency", "sample rate")
        object.__setattr__(self, "sample_rate", rate)

    def __len__(self) -> int:
        return len(self.field)

    def __repr__(self) -> str:
        return (
            f"Waveform({len(self)} samples at {format_si(self.sample_rate, 'Hz')}, "
            f"{format_si(self.duration, 's')}, peak {format_si(self.peak, 'T')})"
        )

    @property
    def step(self) -> float:
        """Seconds for which each sample holds."""
        return 1 / self.sample_rate

    @property
    def duration(self) -> float:
        """Seconds from the start of the first sample to the end of the last."""
        return len(self) / self.sample_rate

    @property
    def time(self) -> Floats:
        """Start of each sample in seconds, (n,)."""
        return np.arange(len(self), dtype=float) / self.sample_rate

    @property
    def peak(self) -> float:
        """Largest |B| in tesla."""
        return float(np.linalg.norm(self.field, axis=1).max(initial=0.0))

    @property
    def once(self) -> "Waveform":
        """The first repeat, which is all of it unless it is a train."""
        return self

    @property
    def ends_at_rest(self) -> bool:
        """Whether it was designed to leave no field in its chain after the last sample."""
        return bool(self.purpose and self.purpose.goal and self.purpose.designed_for.end_at_rest)

    def mapped(self, change: Callable[["Waveform"], "Waveform"]) -> "Waveform":
        """Return it changed; in a train, each pulse is."""
        return change(self)

    def labelled(self, purpose: "Purpose | None", *, binding: bool = True) -> Self:
        """Return the same samples with another purpose."""
        same = copy.copy(self)  # the samples are read-only, so they are shared
        same.__dict__.update(purpose=purpose, binding=binding)
        return same

    def at(self, time: QuantitiesLike) -> Floats:
        """Return the field in tesla at times in seconds, zero outside; (...) to (..., 3)."""
        # The nudge keeps a sample's own start time, rounded down, from reading the one before.
        index = np.floor(as_seconds(time) * self.sample_rate + 1e-8)
        inside = (index >= 0) & (index < len(self))
        padded = np.vstack([self.field, np.zeros(3)])
        return padded[np.where(inside, index, -1).astype(int)]


@runtime_checkable
class HoldsWaveform(Protocol):
    """Anything that is played as a waveform, such as a pulse or a CNOT."""

    @property
    def waveform(self) -> Waveform:
        """The samples to play."""


WaveformLike = Waveform | HoldsWaveform


def as_waveform(value: object, name: str = "waveform") -> Waveform:
    """Return a waveform, or the one that a pulse or CNOT holds; errors call it `name`."""
    found = value.waveform if isinstance(value, HoldsWaveform) else value
    if not isinstance(found, Waveform):
        raise InputError(
            f"{name}: a {type(value).__name__} is not a pulse or a waveform in tesla. Give a "
            "Waveform(field, sample_rate), a designed pulse, or what lab.read_waveform returns."
        )
    return found


def require_room(samples: float, sample_rate: float) -> None:
    """Refuse, before it is built, a waveform of more than MAX_SAMPLES samples."""
    if not samples <= MAX_SAMPLES:
        raise InputError(
            f"The sample rate of {format_si(sample_rate, 'Hz')} is too high: the waveform would "
            f"have {samples:.3g} samples, and the limit is {MAX_SAMPLES:,}. Use less than "
            f"{format_si(sample_rate * MAX_SAMPLES / samples, 'Hz', 3)}."
        )


def whole_samples(seconds: float, sample_rate: float) -> int:
    """Return how many samples cover a time, forgiving rounding in the product."""
    require_room(seconds * sample_rate, sample_rate)
    return math.ceil(seconds * sample_rate * (1 - 1e-13))


def as_seconds(time: QuantitiesLike) -> Floats:
    """Check times, which may carry a unit."""
    return si_array(time, "time", "time")


def three_axis_samples(values: QuantitiesLike, kind: Kind = "field") -> Floats:
    """Return a checked, read-only (n, 3) copy in SI."""
    samples = np.array(si_array(values, kind, "A waveform's samples", finite=False), order="C")
    if samples.ndim != 2 or samples.shape[1] != 3:
        raise InputError(f"A waveform's samples must have shape (n, 3), not {samples.shape}.")
    if not np.isfinite(samples).all():
        row = np.flatnonzero(~np.isfinite(samples).all(axis=1))[0]
        raise InputError(f"Sample {row} of the waveform is NaN or infinite. Replace it.")
    samples.flags.writeable = False
    return samples


def run_edges(rows: NDArray[Any]) -> Ints:
    """Return the index at which each run of equal rows (n, k) starts, and last n."""
    changes = np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1)) + 1
    return np.concatenate([[0], changes, [len(rows)]])


def axis_index(axis: str) -> int:
    """Return 0, 1 or 2 for 'x', 'y' or 'z'."""
    if str(axis).strip().lower() not in AXES:
        raise InputError(f"axis: {axis!r} is not an axis. Give x, y or z.")
    return AXES.index(axis.strip().lower())


def join(parts: Sequence[Waveform | float]) -> Waveform:
    """Play waveforms and delays in seconds one after another.

    Each waveform starts at the sample nearest its true start, so rounding does not add up.
    """
    rate = _common_rate([part.sample_rate for part in parts if isinstance(part, Waveform)])
    seconds = sum(part.duration if isinstance(part, Waveform) else part for part in parts)
    require_room(seconds * rate, rate)
    fields: list[Floats] = []
    vanished, owed = [], 0.0  # owed: samples of delay asked for and not yet played
    for is_waveform, group in itertools.groupby(parts, lambda part: isinstance(part, Waveform)):
        run = list(group)
        fields += [part.field for part in run if isinstance(part, Waveform)]
        if not is_waveform:
            delay = sum(part for part in run if not isinstance(part, Waveform))
            count = max(round(owed + delay * rate), 0)
            owed += delay * rate - count
            fields.append(np.zeros((count, 3)))
            vanished += [delay] * (delay > 0 and not count)
    if vanished:
        warn(
            f"{len(vanished)} delay(s) of up to {format_si(max(vanished), 's')} vanish, being "
            f"shorter than one sample of {format_si(1 / rate, 's')}. Design the pulses at "
            f"{format_si(1.05 / min(vanished), 'Hz', 2)} or more to keep them."
        )
    return Waveform(np.vstack(fields), rate)


def _common_rate(rates: Sequence[float]) -> float:
    if not rates:
        raise InputError("A sequence needs at least one pulse, and one sample rate for all.")
    if not np.allclose(rates, rates[0], rtol=1e-9):
        each = [format_si(rate, "Hz", 10) for rate in sorted(set(rates))]
        raise InputError(
            f"A sequence needs one sample rate for all its pulses, and these have "
            f"{' and '.join(each)}. Design them all with --sample-rate "
            f"{each[-1].replace(' ', '')} (in Python, sample_rate=)."
        )
    return rates[0]
