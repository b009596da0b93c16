"""What may be played."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from spintoc.aliases import Floats
from spintoc.errors import InputError
from spintoc.hardware.chain import DriveChain
from spintoc.hardware.converter import Converter
from spintoc.hardware.limits import Limits
from spintoc.hardware.setup import PEAK_VOLTS, Setup
from spintoc.spins.system import SpinSystem
from spintoc.waveforms.waveform import Waveform


@dataclass(frozen=True, eq=False)
class Hardware:
    """The limits on the drive, its form, and what happens to it on the way to the sample.

    Attributes:
        sample_rate: in hertz, if one is set.
        dc_pulses: the most square pulses, one coil at a time; None for any samples.
        converter: its levels, where they are few enough to matter.
        amplitude_error: the fraction by which all coils may err together.
        coil_error: the fraction by which each may err on its own.
        peak_volts: the generator's limit, which `limits` and `converter` already reflect.
        load: what the generator drives, as in `Setup`.
    """

    limits: Limits
    chain: DriveChain
    sample_rate: float | None = None
    dc_pulses: int | None = None
    converter: Converter | None = None
    amplitude_error: float = 0.0
    coil_error: float = 0.0
    peak_volts: float = 5.0
    load: str = "50 ohm"

    def __post_init__(self) -> None:
        if self.chain.diode_drop.any() and not self.chain.diode_compensated:
            raise InputError(
                "The set-up's diode drop is undone when a pulse is exported in volts, not by its "
                "shape. Set diode_compensated = true under [chain], and use `spintoc export`."
            )
        if not self.usable.strongest > 0:
            raise InputError(
                "The set-up leaves no field to use: its voltage limit does not pass the diodes, or "
                "its converter's levels are wider than the field limit. Check [generator]."
            )

    @property
    def strongest(self) -> float:
        """The largest |B| that can be played, in tesla."""
        return float(self.limits.each.max()) if self.dc_pulses else self.limits.strongest

    @property
    def usable(self) -> Limits:
        """The limits, less the room that rounding to the converter's levels needs."""
        if self.converter is None:
            return self.limits
        step, ball = self.converter.step, self.limits.ball
        if self.dc_pulses:  # one coil at a time, so each may go to its highest level
            ball = math.inf
        coils, drop = (
            np.array(self.limits.each if self.dc_pulses else self.limits.coils),
            self.converter.drop,
        )
        levels = np.floor((np.minimum(coils, 1e30) + drop) / (step + 1e-300) + 1e-9) * step - drop
        return Limits(
            max(ball - float(np.linalg.norm(step)), 0.0), tuple(np.maximum(levels, 0.0).tolist())
        )

    @property
    def is_ideal(self) -> bool:
        """Whether any field within the limits reaches the sample as it is."""
        doubts = self.amplitude_error or self.coil_error or self.chain.inhomogeneity
        return self.chain.is_faithful and not (doubts or self.dc_pulses or self.converter)

    @property
    def knows_its_generator(self) -> bool:
        """Whether a converter, a calibration, a voltage limit or another load is stated."""
        calibrated = not np.isnan(self.chain.tesla_per_volt).all()
        usual = self.load == "50 ohm" and self.peak_volts == PEAK_VOLTS[self.load]
        return bool(self.converter) or calibrated or not usual

    @property
    def headroom(self) -> float:
        """The share of the infidelity to use, so that another simulator agrees that it is met."""
        return 0.95 if self.chain.ring_down else 0.99

    @property
    def error_ranges(self) -> Floats:
        """The largest error of the x, y and z coils, and of all together; (4,)."""
        return np.append(self.coil_error * (self.limits.each > 0), self.amplitude_error)

    def gains(self, errors: Floats) -> Floats:
        """Return each coil's factor for shares, from -1 to 1, of the ranges; (k, 4) to (k, 3)."""
        factors = 1 + errors * self.error_ranges
        return factors[:, :3] * factors[:, 3:]

    def extreme_gains(self) -> Floats:
        """Return the gains without error, and then at the corners of the range; (k, 3)."""
        corners = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
        common = np.sign(corners.sum(axis=1))
        gains = self.gains(np.vstack([np.zeros(4), np.column_stack([corners, common])]))
        return gains[np.sort(np.unique(gains, axis=0, return_index=True)[1])]

    def setup(self, sample: SpinSystem) -> Setup:
        """Return a set-up with this chain, these limits and this converter."""
        return Setup(
            sample,
            self.strongest,
            self.chain,
            load=self.load,
            max_voltage=None if self.peak_volts == PEAK_VOLTS[self.load] else self.peak_volts,
            coil_limit=None if self.limits.is_ball else tuple(self.limits.each.tolist()),
            bits=self.converter.bits if self.converter else None,
        )

    def played(self, waveform: Waveform) -> Waveform:
        """Return a drive within the usable limits on the converter's levels."""
        if self.converter is None:
            return waveform
        field = self.converter.rounded(waveform.field, carry=not self.dc_pulses)
        return Waveform(field * (1 - 1e-11), waveform.sample_rate)
