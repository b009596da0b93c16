"""A whole experiment: sample, field limit, drive chain and generator."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from spintoc.aliases import Floats, OneOrEach, QuantityLike
from spintoc.errors import InputError
from spintoc.hardware.chain import DriveChain
from spintoc.hardware.converter import Converter
from spintoc.hardware.limits import Limits, coil_limits
from spintoc.hardware.uncertainty import RANGES, Uncertainty, error_range
from spintoc.spins.system import SpinSystem
from spintoc.units import positive_si, whole_number
from spintoc.waveforms.waveform import Waveform

PEAK_VOLTS = {"50 ohm": 5.0, "high": 10.0}  # the Keysight 33500B's, by load
MAX_DC_PULSES = 64


@dataclass(frozen=True, eq=False)
class Setup:
    """What a pulse is designed for, simulated on and exported to. Quantities become SI floats.

    Attributes:
        system: the sample.
        max_field: the bound on |B| in tesla; left out, it is what the coil limits allow.
        chain: what lies between the generator and the sample.
        sample_rate: the rate in hertz at which pulses are designed, if there is a usual one.
        load: what the generator drives, '50 ohm' or 'high' impedance.
        max_voltage: a limit on its peak volts, where the chain needs one below the generator's.
        coil_limit: the bounds on |Bx|, |By| and |Bz|, or one for all; 0 for a missing coil.
        coil_error: the fraction by which each coil's gain may err, on its own.
        dc_pulses: the most square pulses to a gate, where only those can be played.
        bits: the converter's depth, over the voltage limit or, without a calibration, over
            each coil's limit. By default it is 16 bits over each waveform's own peak.
        amplitude_error: the fraction by which the gains of all coils may err together.
        on_off: whether each square pulse must be at its coil's full field.
        channels: NMRduino's channel for each coil, such as {'x': 'D0', 'y': '-D1'}.
        end_at_rest: whether each drive must bring the chain's field back to zero, so that its gate
            is complete at the last sample.
        coupling_error: the hertz by which each of the sample's couplings may err, on its own.
    """

    system: SpinSystem
    max_field: float = math.inf
    chain: DriveChain = field(default_factory=DriveChain)
    sample_rate: float | None = None
    load: Literal["50 ohm", "high"] = "50 ohm"
    max_voltage: float | None = None
    coil_limit: tuple[float, ...] | None = None
    coil_error: float = 0.0
    dc_pulses: int | None = None
    bits: int | None = None
    amplitude_error: float = 0.0
    on_off: bool = False
    channels: dict[str, str] | None = None
    end_at_rest: bool = False
    coupling_error: float = 0.0

    if TYPE_CHECKING:  # what may be given, where the fields say what is held

        def __init__(
            self,
            system: SpinSystem,
            max_field: QuantityLike | None = ...,
            chain: DriveChain = ...,
            sample_rate: QuantityLike | None = ...,
            load: str = ...,
            max_voltage: QuantityLike | None = ...,
            coil_limit: OneOrEach | None = ...,
            coil_error: QuantityLike = ...,
            dc_pulses: int | None = ...,
            bits: int | None = ...,
            amplitude_error: QuantityLike = ...,
            on_off: bool = ...,
            channels: dict[str, str] | None = ...,
            end_at_rest: bool = ...,
            coupling_error: QuantityLike = ...,
        ) -> None: ...

    def __post_init__(self) -> None:
        if not isinstance(self.system, SpinSystem) or not isinstance(self.chain, DriveChain):
            raise InputError("A Setup needs a SpinSystem, a max_field and, if any, a DriveChain.")
        if self.load not in ("50 ohm", "high"):
            raise InputError(f"load: {self.load!r} is unknown. Give '50 ohm' or 'high'.")
        checked = self.__dict__
        if self.coil_limit is not None:
            checked["coil_limit"] = coil_limits(self.coil_limit)
        if self.max_field is not None and not _unbounded(self.max_field):
            checked["max_field"] = positive_si(self.max_field, "field", "max_field")
        elif self.coil_limit:
            checked["max_field"] = math.hypot(*self.coil_limit)
        else:
            raise InputError("A set-up needs a max_field, a coil_limit or both. Give one.")
        for key in ("amplitude_error", "coil_error"):
            checked[key] = error_range(checked[key], key.replace("_", " "))
        hertz = 0.0 if self.coupling_error is None else self.coupling_error
        checked["coupling_error"] = positive_si(hertz, "frequency", "coupling error", or_zero=True)
        if self.dc_pulses is not None:
            checked["dc_pulses"] = whole_number(self.dc_pulses, "dc pulses", 1, MAX_DC_PULSES)
        for key in ("on_off", "end_at_rest"):
            if checked[key] not in (True, False):
                raise InputError(f"{key}: {checked[key]!r} is neither True nor False. Give one.")
            checked[key] = bool(checked[key])
        if self.bits is not None:
            checked["bits"] = whole_number(self.bits, "bits", 2, 32)
        if self.sample_rate is not None:
            checked["sample_rate"] = positive_si(self.sample_rate, "frequency", "sample_rate")
        if self.max_voltage is not None:
            checked["max_voltage"] = positive_si(self.max_voltage, "voltage", "max_voltage")

    @property
    def peak_volts(self) -> float:
        """The most volts that the generator may give."""
        return min(PEAK_VOLTS[self.load], self.max_voltage or math.inf)

    @property
    def ring_down(self) -> float:
        """Seconds after the last sample until a gate that is designed for it is complete."""
        return 0.0 if self.end_at_rest else self.chain.ring_down

    @cached_property
    def limits(self) -> Limits:
        """All bounds on the field, with the voltage limit's on each calibrated axis."""
        coils = self.coil_limit or (math.inf,) * 3
        by_volts = np.maximum(self.peak_volts - self.chain.diode_drop, 0) * abs(
            self.chain.tesla_per_volt
        )
        ball = math.inf if self.max_field >= math.hypot(*coils) else self.max_field
        return Limits(ball, tuple(np.fmin(coils, by_volts).tolist()))

    @property
    def strongest(self) -> float:
        """The largest |B| that can be played, in tesla."""
        return float(self.limits.each.max()) if self.dc_pulses else self.limits.strongest

    @property
    def full_fields(self) -> Floats:
        """The field of each coil alone at its highest level, (3,) in tesla."""
        each = self.limits.each
        return np.array(self.converter.highest_within(each)) if self.converter else each

    def are_switched(self, field: Floats) -> NDArray[np.bool_]:
        """Say where samples (n, 3) have a coil either off or at its full field; (n, 3)."""
        return (field == 0) | np.isclose(abs(field), self.full_fields, rtol=1e-6, atol=0)

    @property
    def usable(self) -> Limits:
        """The limits, less the room that rounding to the converter's levels needs."""
        if self.converter is None:
            return self.limits
        if self.dc_pulses:  # one coil at a time, so each may go to its highest level
            return Limits(coils=tuple(self.full_fields.tolist()))
        ball = max(self.limits.ball - float(np.linalg.norm(self.converter.step)), 0.0)
        return Limits(ball, self.converter.highest_within(np.array(self.limits.coils)))

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """The errors that a pulse designed for it must bear."""
        coils = tuple(self.limits.each > 0)
        return Uncertainty(self.amplitude_error, self.coil_error, coils, self.coupling_error)

    @property
    def is_ideal(self) -> bool:
        """Whether any field within the limits may be played, and reaches the sample as it is."""
        doubts = self.uncertainty or self.chain.inhomogeneity
        return self.chain.is_faithful and not (doubts or self.dc_pulses or self.bits)

    @cached_property
    def converter(self) -> Converter | None:
        """The levels of the converter, if its depth is set."""
        if self.bits is None:
            return None
        gains = abs(self.chain.tesla_per_volt)
        full_scale = np.where(np.isnan(gains), self.limits.each, gains * self.peak_volts)
        return Converter(self.bits, full_scale, np.nan_to_num(gains) * self.chain.diode_drop)

    def played(self, waveform: Waveform) -> Waveform:
        """Return a waveform in tesla on the converter's nearest levels."""
        if (converter := self.converter) is None:
            return waveform
        rounded = waveform.mapped(lambda w: Waveform(converter.rounded(w.field), w.sample_rate))
        return rounded.labelled(waveform.purpose, binding=False)

    def with_share_of_errors(self, share: float) -> "Setup":
        """Return the set-up with each range of error scaled."""
        return replace(self, **{key: share * getattr(self, key) for key in RANGES})

    def past_the_diodes(self) -> "Setup":
        """Return the set-up on which to simulate a field from which the drop is already taken."""
        return replace(self, chain=self.chain.changed(diode_compensated=True))


def _unbounded(value: object) -> bool:
    return isinstance(value, float) and value == math.inf


def as_setup(value: object) -> Setup:
    """Refuse anything but a set-up."""
    if not isinstance(value, Setup):
        name = value if isinstance(value, str) else "paper"
        raise InputError(
            f"setup: a {type(value).__name__} is not a Setup. Load one with "
            f"lab.load_setup({name!r}), or make sim.Setup(system, max_field)."
        )
    return value
