"""The drive chain: from the generator's volts to the field at the sample."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from spintoc.aliases import Floats, OneOrEach, QuantitiesLike, QuantityLike
from spintoc.errors import InputError
from spintoc.hardware.chain_terms import Terms, TermsLike, terms_of_each
from spintoc.hardware.limits import require_tesla
from spintoc.hardware.modes import Modes, axis_modes, stacked
from spintoc.spins.system import SpinSystem
from spintoc.units import Kind, positive_si, several, si_array, to_si
from spintoc.waveforms.waveform import AXES, Waveform, WaveformLike, as_waveform, whole_samples

RING_DOWN = 10  # time constants after the last sample until a gate counts as complete


@dataclass(frozen=True, eq=False, init=False)
class DriveChain:
    """Diodes, a linear response, gain errors and cross-talk, in that order.

        B = (1 + crosstalk) (1 + gain_error) response(tesla_per_volt * dead_zone(V))

    The response is the product of two first-order lags, the eddy currents and the resonances.
    The first six arguments take one value or three (x, y, z) and become (3,) arrays. The next
    two take one list of pairs or three such lists, and become three tuples of pairs.

    Args:
        rise_time: the 10-90 % time of one lag, tau = rise_time / ln 9.
        bandwidth: the -3 dB frequency of the other, the amplifier's.
        gain_error: the fraction by which the field exceeds what `tesla_per_volt` says.
        diode_drop: the volts that the anti-parallel diodes take off either polarity.
        tesla_per_volt: field per generator volt beyond that drop; NaN where not known.
        scope_tesla_per_volt: field per volt on the oscilloscope; NaN where not known.
        eddy_currents: pairs (share a, time tau), each a factor 1 - a s tau / (1 + s tau).
        resonances: pairs (frequency w / 2 pi, Q), each a factor w^2 / (s^2 + s w / Q + w^2).
        diode_compensated: whether waveforms in tesla will be played with the drop added back.
        crosstalk: (3, 3); entry (i, j) is the field along i per unit field of coil j.
        inhomogeneity: the relative standard deviation of the field over the sample.
    """

    rise_time: Floats
    bandwidth: Floats
    gain_error: Floats
    diode_drop: Floats
    tesla_per_volt: Floats
    scope_tesla_per_volt: Floats
    eddy_currents: tuple[Terms, ...]
    resonances: tuple[Terms, ...]
    diode_compensated: bool
    crosstalk: Floats
    inhomogeneity: float

    def __init__(
        self,
        *,
        rise_time: OneOrEach | None = None,
        bandwidth: OneOrEach | None = None,
        gain_error: OneOrEach | None = None,
        diode_drop: OneOrEach | None = None,
        tesla_per_volt: OneOrEach | None = None,
        scope_tesla_per_volt: OneOrEach | None = None,
        eddy_currents: TermsLike | None = None,
        resonances: TermsLike | None = None,
        diode_compensated: bool = False,
        crosstalk: QuantitiesLike | None = None,
        inhomogeneity: QuantityLike = 0.0,
    ) -> None:
        given = (rise_time, bandwidth, gain_error, diode_drop, tesla_per_volt, scope_tesla_per_volt)
        for key, value in zip(AXIS_KEYS, given, strict=True):
            values = [axis_value(key, each, key) for each in several(value, 3, key)]
            self.__dict__[key] = np.array(values)
        self.__dict__.update(
            eddy_currents=terms_of_each("eddy_currents", eddy_currents),
            resonances=terms_of_each("resonances", resonances),
            diode_compensated=bool(diode_compensated),
            crosstalk=_crosstalk(crosstalk),
            inhomogeneity=positive_si(inhomogeneity, "fraction", "inhomogeneity", or_zero=True),
        )
        if self.inhomogeneity > 0.3:
            raise InputError("inhomogeneity is above 30 %. Write it like 0.2% or 0.002.")

    def changed(self, **changes: Any) -> "DriveChain":
        """Return a copy with some of the constructor's arguments replaced."""
        return DriveChain(**dataclasses.asdict(self) | changes)

    @property
    def lags(self) -> Floats:
        """The two time constants of each axis in seconds, zero for none; (3, 2)."""
        return np.stack([1 / (math.tau * self.bandwidth), self.rise_time / math.log(9)], axis=1)

    @property
    def only_lags(self) -> bool:
        """Whether it has neither eddy currents nor resonances."""
        return not any(self.eddy_currents + self.resonances)

    @cached_property
    def modes(self) -> Modes:
        """The response of each axis, as a sum of exponential modes."""
        terms = zip(self.lags.tolist(), self.eddy_currents, self.resonances, strict=True)
        return stacked([axis_modes(*axis) for axis in terms])

    @cached_property
    def ring_down(self) -> float:
        """Seconds after the last sample until a gate counts as complete.

        That is ten time constants of the lags. With other terms it lasts until the field's area
        still to come has likewise fallen by e^10.
        """
        seconds = RING_DOWN * float(self.lags.sum(axis=1).max())
        if self.only_lags:
            return seconds
        return max(seconds, float(self.modes.settling_time(math.exp(-RING_DOWN)).max()))

    @property
    def mixing(self) -> Floats:
        """The steady field per field asked for, (3, 3)."""
        return (np.eye(3) + self.crosstalk) * (1 + self.gain_error)

    @property
    def is_faithful(self) -> bool:
        """Whether the field is the drive: no lag, gain error or cross-talk."""
        return not self.ring_down and bool((self.mixing == np.eye(3)).all())

    def acts_like(self, other: "DriveChain") -> bool:
        """Say whether two chains make the same field of the same drive."""
        times = np.outer(1 / abs(np.append(self.modes.poles, other.modes.poles)), [0, 0.3, 1, 3])
        steps = [chain.modes.remainder(times.ravel()) for chain in (self, other)]
        return np.allclose(steps[0], steps[1], atol=1e-6) and np.allclose(other.mixing, self.mixing)

    @property
    def treats_axes_alike(self) -> bool:
        """Whether exchanging two axes, or reversing one, would change nothing."""
        columns = self.lags, self.gain_error, self.diode_drop, abs(self.tesla_per_volt)
        numbers = np.column_stack(columns)
        same_numbers = np.array_equal(numbers, numbers[[1, 2, 0]], equal_nan=True)
        same_terms = all(
            sorted(x) == sorted(y) == sorted(z) for x, y, z in (self.eddy_currents, self.resonances)
        )
        return same_numbers and same_terms and not self.crosstalk.any()

    def ensemble(self, points: int = 7) -> tuple[Floats, Floats]:
        """Return factors on the field over the sample, and their weights: a Gauss-Hermite rule."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(points if self.inhomogeneity else 1)
        return 1 + self.inhomogeneity * nodes, weights / weights.sum()

    def largest_gain(self) -> float:
        """Bound the integral of |B| at the sample, and its peak, per unit of the drive's."""
        return float(np.linalg.norm(self.mixing, 2)) * self._envelope_area

    def complete_at(self, waveform: WaveformLike) -> float:
        """Return the time in seconds at which a waveform's gate is complete."""
        waveform = as_waveform(waveform)
        rings = len(waveform) and not waveform.ends_at_rest
        return waveform.duration + (self.ring_down if rings else 0.0)

    def to_volts(self, field: QuantitiesLike) -> Floats:
        """Return the generator volts that ask for a field (n, 3), the diode drop added."""
        field = si_array(field, "field", "field")
        used = abs(field) > 1e-9 * abs(field).max(initial=0.0)  # rounding dust gets no drop
        volts = np.where(used, field / self._calibration(used), 0.0)
        return volts + np.sign(volts) * self.diode_drop

    def from_volts(self, volts: QuantitiesLike) -> Floats:
        """Return the field that generator volts (n, 3) ask for once past the diodes."""
        passed = dead_zone(si_array(volts, "voltage", "volts"), self.diode_drop)
        return passed * self._calibration(passed != 0)

    def respond(self, waveform: WaveformLike, system: SpinSystem | None = None) -> Waveform:
        """Return the field at the sample, ring-down included, for a waveform in tesla.

        Each returned sample is the exact mean over its step. Steps are cut to an eighth of a
        time constant or, given a `system`, until holding that mean costs it under 1e-6 rad;
        a step of the fading tail then spans several equal samples.
        """
        waveform = as_waveform(waveform)
        if system is not None:
            require_tesla(system, waveform)
        drive = waveform.field
        if self.diode_drop.any() and not self.diode_compensated:
            drive = self.from_volts(drive / self._calibration(drive != 0))
        if not self.ring_down or not len(waveform):
            return Waveform(drive @ self.mixing.T, waveform.sample_rate)
        # Slow eddy currents make the ring-down long, but the edges stay as sharp.
        lag = float(self.lags.sum(axis=1).max())
        ringing = [math.tau * frequency for axis in self.resonances for frequency, _ in axis]
        steps_per_second = 8 * max([1 / (lag or self.ring_down / RING_DOWN), *ringing])
        if system is not None:  # the error is about half the square of a step's angle
            steps_per_second = 500 * float(abs(system.gammas).max()) * waveform.peak
        seconds = waveform.duration + self.ring_down
        room = 1e6 / (seconds * waveform.sample_rate)
        parts = max(math.ceil(min(steps_per_second * waveform.step, room, 1000)), 1)
        rate = waveform.sample_rate * parts
        padded = np.zeros((whole_samples(seconds, rate), 3))
        padded[: len(drive) * parts] = np.repeat(drive, parts, axis=0)
        field = self.modes.filtered(padded, rate) @ self.mixing.T
        if system is not None and waveform.peak:
            _merge_weak_steps(field[len(drive) * parts :], waveform.peak)
        return Waveform(field, rate)

    def discretised(self, step: float) -> Floats:
        """Return the maps (3, 3, 3) from (lag 1, lag 2, input) to (next lags, mean output)."""
        from scipy.linalg import expm

        if not self.only_lags:
            raise InputError("discretised describes lags alone. For this chain, use modes.")
        systems = []
        for fast, slow in np.sort(self.lags) / step:
            # States: two lags in a row, the held input, and the running mean of the output.
            generator = np.zeros((4, 4))
            source = 2
            for state, lag in enumerate((fast, slow)):
                if lag > 1e-6:  # a shorter one does nothing but spoil the exponential's accuracy
                    generator[state, [source, state]] = 1 / lag, -1 / lag
                    source = state
            generator[3, source] = 1
            systems.append(expm(generator)[[0, 1, 3], :3])
        return np.array(systems)

    @cached_property
    def _envelope_area(self) -> float:
        """The area under the largest of the three impulse responses in size, rounded up."""
        poles, weights = self.modes
        alike = (poles == poles[0]).all() and (weights == weights[0]).all()
        overshoots = any(self.resonances) or any(a < 0 for a, _ in self.eddy_currents[0])
        # An impulse response that is nowhere negative has the area of the steady gain.
        return 1.0 if alike and not overshoots else self.modes.envelope_area()

    def _calibration(self, used: Any) -> Floats:
        unknown = np.isnan(self.tesla_per_volt)
        for axis in np.flatnonzero(unknown & used.any(axis=0)):
            raise InputError(
                f"The set-up has no tesla_per_volt for the {AXES[axis]} axis. Add it under "
                "[chain], or measure it with `spintoc calibrate gain`."
            )
        return np.where(unknown, 1.0, self.tesla_per_volt)


def dead_zone(volts: Floats, drop: Floats) -> Floats:
    """Return the volts that pass anti-parallel diodes: sign(V) max(|V| - drop, 0)."""
    return np.sign(volts) * np.maximum(abs(volts) - drop, 0.0)


def _merge_weak_steps(tail: Floats, peak: float) -> None:
    """Replace stretches of a fading field (n, 3) by their means, which propagate as one step.

    Holding a mean errs as (field x step)^2, so with steps of sqrt(peak / field) samples the error
    still fades with the field.
    """
    envelope = np.maximum.accumulate(abs(tail[::-1]) @ np.ones(3))[::-1]
    clock = np.floor(np.cumsum(np.sqrt(envelope / peak)))
    starts = np.flatnonzero(np.diff(clock, prepend=-1))
    counts = np.diff(starts, append=len(tail))
    tail[:] = np.repeat(np.add.reduceat(tail, starts) / counts[:, None], counts, axis=0)


# For each quantity that an axis has: its kind, and the value that stands for "not given".
AXIS_KEYS: dict[str, tuple[Kind, float]] = {
    "rise_time": ("time", 0.0),
    "bandwidth": ("frequency", math.inf),
    "gain_error": ("fraction", 0.0),
    "diode_drop": ("voltage", 0.0),
    "tesla_per_volt": ("field per volt", math.nan),
    "scope_tesla_per_volt": ("field per volt", math.nan),
}


def axis_value(key: str, value: object, name: str) -> float:
    """Check one of an axis's quantities; `name` is what an error calls it."""
    kind, absent = AXIS_KEYS[key]
    is_absent = isinstance(value, float) and str(value) == str(absent)  # as text, NaN equals NaN
    if is_absent or str(value).lower() == "none":
        return absent
    if kind not in ("fraction", "field per volt"):
        return positive_si(value, kind, name, or_zero=absent == 0)
    number = to_si(value, kind, name)
    if kind == "fraction" and abs(number) >= 1:
        raise InputError(f"{name}: {value!r} is 100 % or more. Write it like 2% or 0.02.")
    if kind == "field per volt" and number == 0:
        raise InputError(f"{name} is zero. Give the field per volt, or leave it out.")
    return number


def _crosstalk(value: QuantitiesLike | None) -> Floats:
    if value is None:
        return np.zeros((3, 3))
    rows = [several(row, 3, "crosstalk") for row in several(value, 3, "crosstalk")]
    matrix = np.array([[to_si(entry, "fraction", "crosstalk") for entry in row] for row in rows])
    if np.diag(matrix).any() or abs(matrix).max() >= 0.5:
        raise InputError(
            "crosstalk must be 3x3 with zeros on the diagonal and entries below 50 %. "
            "An axis's own error is its gain_error."
        )
    return matrix
