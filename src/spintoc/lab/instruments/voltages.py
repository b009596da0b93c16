"""A waveform in generator volts, and what the Keysight 33500B can play."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spintoc.aliases import Floats, QuantitiesLike, QuantityLike
from spintoc.errors import InputError
from spintoc.goals.purpose import Purpose
from spintoc.hardware.setup import Setup, as_setup
from spintoc.units import format_si, positive_si
from spintoc.waveforms.waveform import AXES, Waveform, three_axis_samples

FULL_SCALE = 32767
FEWEST_POINTS, MOST_POINTS = 8, 1_000_000
LEAST_SPAN = 2e-3  # volts from low level to high, into high impedance
TOP_RATES = {"off": 62.5e6, "step": 160e6, "normal": 160e6}  # by output filter


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Voltages:
    """Generator volts (n, 3) in zero-order hold, at `sample_rate` in hertz, and their purpose."""

    volts: Floats
    sample_rate: float
    purpose: Purpose | None

    def __init__(
        self, volts: QuantitiesLike, sample_rate: QuantityLike, purpose: Purpose | None = None
    ) -> None:
        rate = positive_si(sample_rate, "frequency", "sample rate")
        samples = three_axis_samples(volts, "voltage")
        self.__dict__.update(volts=samples, sample_rate=rate, purpose=purpose)

    def __len__(self) -> int:
        return len(self.volts)

    def __repr__(self) -> str:
        rate = format_si(self.sample_rate, "Hz")
        return f"Voltages({len(self)} samples at {rate}, peak {format_si(self.peak, 'V')})"

    @property
    def peak(self) -> float:
        """The largest volts on any axis, of either sign."""
        return float(abs(self.volts).max(initial=0.0))

    def codes(self) -> tuple[NDArray[np.int16], Floats]:
        """Return the converter's codes (n, 3), and each axis's volts per code (3,).

        Each axis's peak is at full scale. One that spans less than the generator's least
        amplitude becomes zero.
        """
        low, high = self.volts.min(axis=0, initial=0.0), self.volts.max(axis=0, initial=0.0)
        silent = high - low < LEAST_SPAN
        steps = np.where(silent, 0.0, np.maximum(high, -low) / FULL_SCALE)
        return np.round(self.volts / np.where(silent, np.inf, steps)).astype(np.int16), steps

    def levels(self, axis: int) -> tuple[float, float]:
        """Return the low and the high level of an axis: the volts of its extreme samples."""
        codes, steps = self.codes()
        if not steps[axis]:
            return -LEAST_SPAN / 2, LEAST_SPAN / 2
        return float(codes[:, axis].min() * steps[axis]), float(codes[:, axis].max() * steps[axis])

    def quantised(self) -> "Voltages":
        """Return what the 16-bit converter makes of these volts."""
        codes, steps = self.codes()
        return Voltages(codes * steps, self.sample_rate, self.purpose)

    def past_the_diodes(self, setup: Setup) -> Waveform:
        """Return the field these volts ask for; simulate it on `setup.past_the_diodes()`."""
        field = as_setup(setup).chain.from_volts(self.volts)
        return Waveform(field, self.sample_rate).labelled(self.purpose)

    def require_playable(self, peak_volts: QuantityLike, output_filter: str) -> None:
        """Refuse what the generator would clip, reject or leave as a steady current."""
        peak_volts = positive_si(peak_volts, "voltage", "peak_volts")
        if output_filter not in TOP_RATES:
            raise InputError(f"filter: {output_filter!r} is unknown. Use off, step or normal.")
        if self.sample_rate > TOP_RATES[output_filter]:
            filter_helps = self.sample_rate <= TOP_RATES["step"]
            other = ", or upload with the step filter" if filter_helps else ""
            raise InputError(
                f"The sample rate of {format_si(self.sample_rate, 'Hz')} is above the generator's "
                f"{format_si(TOP_RATES[output_filter], 'Hz')}. Design at a lower rate{other}."
            )
        if not FEWEST_POINTS <= len(self) <= MOST_POINTS:
            remedy = "Add zeros" if len(self) < FEWEST_POINTS else "Design at a lower sample rate"
            raise InputError(
                f"The waveform has {len(self):,} points, and the generator takes {FEWEST_POINTS} "
                f"to {MOST_POINTS:,}. {remedy}."
            )
        if self.volts[[0, -1]].any():
            raise InputError(
                "The waveform does not start and end at 0 V, so a coil would carry current "
                "between bursts. Add a zero at each end, as `spintoc export` does."
            )
        if self.peak > peak_volts * (1 + 1e-12):
            raise InputError(
                f"The {AXES[abs(self.volts).max(axis=0).argmax()]} axis needs {self.peak:.4g} V, "
                f"above the limit of {peak_volts:g} V. Design for a lower max field, or raise "
                "the amplifier's gain and calibrate again."
            )
