"""The lines and the hum in one measured signal, with their uncertainties."""

import math
from dataclasses import dataclass

import numpy as np

from spintoc.aliases import Floats, QuantitiesLike, QuantityLike
from spintoc.errors import InputError, warn
from spintoc.lab.calibration.fitting import require_pair
from spintoc.lab.signals.hum import harmonic_near, of_the_mains
from spintoc.lab.signals.model import Part, PartialFit, SignalModel
from spintoc.lab.signals.resonance import Resonance
from spintoc.lab.signals.sampling import (
    FEWEST_SAMPLES,
    Sampling,
    dead_samples,
    sampling_of,
    unsettled_samples,
)
from spintoc.lab.signals.search import search, stray_peak
from spintoc.units import format_rows, positive_si, si_array

MAX_SAMPLES = 2_000_000
_RINGING = 100  # lifetimes in a record
_COMB = 8  # lines, fewer of which make no sharp burst as they come into step


@dataclass(frozen=True)
class Line:
    """amplitude cos(2 pi frequency t + phase) exp(-pi width t), with standard uncertainties.

    The amplitude is in the signal's unit, the phase in radians, and the width is the full one at
    half height, in hertz. A line that is not `lorentzian` is split or otherwise out of shape: it
    is given as the nearest Lorentzian, with uncertainties enlarged by the misfit.
    """

    frequency: float
    frequency_sigma: float
    amplitude: float
    amplitude_sigma: float
    phase: float
    phase_sigma: float
    width: float
    width_sigma: float
    lorentzian: bool


@dataclass(frozen=True)
class Hum:
    """One harmonic of 50 or 60 Hz `mains`, at the frequency in hertz where it shows."""

    mains: int
    harmonic: int
    frequency: float
    amplitude: float


@dataclass(frozen=True, eq=False, repr=False)
class SignalFit:
    """What `fit_signal` found.

    Attributes:
        lines, hum: the sample's lines and the mains' harmonics, by frequency.
        time_zero: the time in seconds to which amplitudes and phases refer.
        dead_time: the seconds left out at the start.
        sample_rate: in hertz.
        jitter: 'none', 'stamps' if the even grid fits as well as the stamps, or else 'samples'.
        searched: the lowest and highest frequency at which a line would be found.
        time, signal: the samples that were used, (n,).
        baseline, fitted, fitted_hum: the parts of the signal: drift, lines and hum, (n,).
        noise: frequencies, and the rms noise there in the mean amplitude of a line, (2, m).
        disturbed: the first and last time of each stretch that was cut out after the dead time.
    """

    lines: tuple[Line, ...]
    hum: tuple[Hum, ...]
    time_zero: float
    dead_time: float
    sample_rate: float
    jitter: str
    searched: tuple[float, float]
    time: Floats
    signal: Floats
    baseline: Floats
    fitted: Floats
    fitted_hum: Floats
    noise: Floats
    disturbed: tuple[tuple[float, float], ...] = ()

    @property
    def residual(self) -> Floats:
        """What the fit leaves of the signal, (n,)."""
        return self.signal - self.baseline - self.fitted - self.fitted_hum

    def rows(self, unit: str = "") -> list[tuple[str, str]]:
        """Return the result in words, as labels and texts; `unit` is the signal's."""
        unit = unit or "the signal's unit"
        rows = [
            (
                f"Line {number}",
                f"{plus_minus(line.frequency, line.frequency_sigma)} Hz, "
                f"amplitude {plus_minus(line.amplitude, line.amplitude_sigma)}, "
                f"phase {plus_minus(math.degrees(line.phase), math.degrees(line.phase_sigma))} "
                f"deg, width {plus_minus(line.width, line.width_sigma)} Hz"
                + ("" if line.lorentzian else " (split, or not Lorentzian)")
                + ("" if line.width > 3 * line.width_sigma else " (no clear decay)"),
            )
            for number, line in enumerate(self.lines, 1)
        ]
        band = f"from {self.searched[0]:.3g} to {self.searched[1]:.5g} Hz"
        rows.append(("Searched", band) if rows else ("Lines", f"no line above the noise {band}"))
        if self.hum:
            each = (f"{hum.frequency:.2f} Hz ({hum.amplitude:.3g})" for hum in self.hum)
            rows.append((f"Mains hum, {self.hum[0].mains} Hz", ", ".join(each)))
        stamps = {
            "none": "",
            "stamps": "; the time stamps jitter, and an even grid fits as well or better",
            "samples": "; uneven, and taken at their time stamps",
        }[self.jitter]
        return [
            *rows,
            ("Samples", f"{len(self.time):,} at {self.sample_rate:.6g} Hz{stamps}"),
            ("Dead time", f"{self.dead_time:.3g} s left out"),
            ("Amplitudes and phases", f"at t = {self.time_zero:.12g} s, in {unit}"),
        ]

    def __repr__(self) -> str:
        return format_rows(self.rows())


def plus_minus(value: float, sigma: float) -> str:
    """Write a value to the second digit of its uncertainty."""
    sigma = max(sigma, 1e-12 * abs(value), 1e-300)
    last, first = (math.floor(math.log10(size)) for size in (sigma, max(abs(value), sigma)))
    if -5 < first < 6 and last > -10:
        return f"{value:.{max(1 - last, 0)}f} +- {sigma:.{max(1 - last, 0)}f}"
    return f"{value:.{first - last + 1}e} +- {sigma:.1e}"


def fit_signal(
    time: QuantitiesLike, signal: QuantitiesLike, *, skip: QuantityLike | None = None
) -> SignalFit:
    """Find the decaying lines in a signal (n,), in any unit, against its times (n,) in seconds.

    The times may jitter. What precedes a trigger at t = 0 is left out, as is a saturated start;
    or else `skip` seconds, counted from the first sample. Drift and mains hum are fitted and set
    aside, disturbances are cut out, and lines are judged against the noise around them.
    """
    return analysed(time, signal, skip)[0]


def analysed(
    time: QuantitiesLike, signal: QuantitiesLike, skip: QuantityLike | None
) -> tuple[SignalFit, SignalModel]:
    """Return what `fit_signal` does, and the model behind it."""
    stamps = si_array(time, "time", "time")
    values = si_array(getattr(signal, "magnitude", signal), "fraction", "signal")
    # A flat signal is allowed: it has no line.
    require_pair(stamps, values if stamps.shape != values.shape else stamps, "time and signal", 2)
    if not FEWEST_SAMPLES <= len(stamps) <= MAX_SAMPLES:
        raise InputError(
            f"The signal has {len(stamps):,} samples, and a fit takes {FEWEST_SAMPLES} to "
            f"{MAX_SAMPLES:,}. Record for longer, or average neighbouring samples."
        )
    whole = sampling_of(stamps)
    even = next(iter(whole.clocks.values()))
    # A clock that starts long after zero, or ends before it, tells the time of day.
    zero = 0.0 if even[0] < 0.25 * np.ptp(even) and even[-1] > 0 else float(stamps[0])
    trigger = 0 if zero else int(np.searchsorted(even, -whole.step / 2))
    if skip is None:
        first = trigger + dead_samples(values[trigger:])
    else:
        seconds = positive_si(skip, "time", "skip", or_zero=True)
        first = asked = int(np.searchsorted(even, even[0] + seconds - whole.step / 2))
        if trigger:
            warn(
                f"The skip counts from the first sample, at {even[0]:.4g} s, so the fit starts at "
                f"t = {even[0] + seconds:.4g} s. Without it, the fit starts at the trigger."
            )
        # The splines would bend to meet a glitch so near the start.
        while first < len(values) - FEWEST_SAMPLES and (bad := dead_samples(values[first:][:350])):
            first += bad
    model = SignalModel(whole.after(first), values[first:])
    for _ in range(3 if skip is None else 0):
        rest = model.residual()
        recovering = first or np.ptp(values) > 5 * abs(rest).max() > 1e-6 * np.ptp(values)
        if not recovering or not (more := unsettled_samples(rest)):
            break
        first += more
        model = SignalModel(whole.after(first), values[first:])
    values = values[first:]
    model, fits = _searched(model, whole.after(first), values)
    for doubt in model.doubts:
        warn(doubt)
    start = first + int(model.kept.argmax())
    if skip is not None and start > asked:
        warn(f"A glitch or dead time follows the skip, so the fit starts at sample {start + 1}.")
    own = [line for line in model.lines if _of_the_sample(model, line, fits[line])]
    if first > trigger:  # a sensor may ring as it recovers
        own = [line for line in own if line.rate * line.span < _RINGING]
    humming = [p for p in model.parts if p not in own and of_the_mains(model, p, fits[p])]
    lines = [line_of(model, line, fits[line], zero, whole.step_error) for line in own]
    fitted, hum = (sum((model.parts[p] for p in ps), 0.0 * values) for ps in (own, humming))
    noise, kept = model.noise, model.kept
    fit = SignalFit(
        tuple(sorted(lines, key=lambda line: line.frequency)),
        _hum(model, humming),
        zero,
        float(even[start] - even[0]),
        1 / whole.step,
        "samples" if model.clock == "stamps" else "stamps" if len(whole.clocks) > 1 else "none",
        (noise.lowest, 0.5 / whole.step),
        model.time[kept] + model.start,
        values[kept],
        (values - fitted - hum - model.residual())[kept],
        fitted[kept],
        hum[kept],
        np.array([noise.frequency, 2 * noise.level / noise.count]),
        _disturbed(model, first),
    )
    return fit, model


def _searched(
    model: SignalModel, sampling: Sampling, values: Floats
) -> tuple[SignalModel, dict[Part, PartialFit]]:
    """Search a model for lines and disturbances; return it or a better one, and its fits."""
    fits = search(model, lines_first=False)
    if np.count_nonzero(model.kept[:-1] & ~model.kept[1:]) > 1:
        # Bursts that recur may be a comb of lines. If so, its fit leaves only noise in them.
        rival = SignalModel(sampling, values)
        theirs = search(rival, lines_first=True)
        left = rival.noise.in_time(rival.residual())[rival.noise.places][rival.kept & ~model.kept]
        is_comb = sum(theirs[line].decays(line) for line in rival.lines) >= _COMB
        if is_comb and left @ left < len(left) + 5 * math.sqrt(2 * len(left)):
            return rival, theirs
    return model, fits


def _disturbed(model: SignalModel, first: int) -> tuple[tuple[float, float], ...]:
    """Return the stretches that were cut out after the start, and warn of them."""
    starts = np.flatnonzero(model.kept[:-1] & ~model.kept[1:]) + 1
    ends = np.flatnonzero(~model.kept & np.append(model.kept[1:], True))[int(not model.kept[0]) :]
    times = model.start + model.time[np.column_stack([starts, ends])]
    if len(times):
        listed = (f"{a:.6g} s" if a == b else f"{a:.6g} to {b:.6g} s" for a, b in times[:5])
        doubt = " If those are the beats of close lines, the amplitudes are wrong."
        warn(
            f"{len(times)} spike(s), jump(s) or passing disturbance(s) are left out, the first at "
            f"sample {first + starts[0] + 1}: {', '.join(listed)}{', ...' * (len(times) > 5)}."
            + (doubt if (ends - starts).max() > 2 else "")
        )
    return tuple(map(tuple, times.tolist()))


def _of_the_sample(model: SignalModel, line: Resonance, fit: PartialFit) -> bool:
    """Tell a line from the hum, and from drift or a transient that the baseline left."""
    within = model.noise.lowest < line.frequency < 0.5 / model.noise.step
    if not within or line.rate > line.frequency / 1.5 or of_the_mains(model, line, fit):
        return False
    if line.frequency < 2 * model.noise.lowest and not fit.decays(line):
        # Splines turn a slow swell into a steady ripple, which the raw signal does not have.
        probe = np.kaiser(len(model.time), 14) * np.exp(2j * np.pi * line.frequency * model.time)
        curve = model.parts[line]
        return abs((model.values - curve) @ probe) < abs(curve @ probe) / 2
    found = line_of(model, line, fit, model.start, 0.0)
    # A split line may start from nothing, and yet stand far above the noise.
    if not (is_known := found.amplitude >= found.amplitude_sigma or not found.lorentzian):
        warn(stray_peak(line.frequency))
    return is_known


def _hum(model: SignalModel, parts: list[Part]) -> tuple[Hum, ...]:
    if not (mains := model.mains):
        return ()
    loose = {harmonic_near(model, p.frequency): p.peak for p in parts if isinstance(p, Resonance)}
    sizes = {order: peak for (order, off), peak in loose.items() if off < 3}
    sizes |= dict(zip(mains.orders, abs(mains.sizes).tolist(), strict=True))
    nominal = 50 if mains.frequency < 55 else 60
    return tuple(
        Hum(nominal, order, float(model.noise.folded(np.array(order * mains.frequency))), size)
        for order, size in sorted(sizes.items())
    )


def line_of(
    model: SignalModel, part: Resonance, fit: PartialFit, zero: float, rate_error: float
) -> Line:
    """Carry a line and its covariance back from the first sample used to time zero."""
    delay, size = model.start - zero, part.size or 1e-100
    covariance = fit.covariance(part)[:4, :4]
    if part.held:
        covariance[2:, 2:] = 0
    if part.shapes.size:
        model.focus([part])
        misfit = model.whitened(part.values[4:] @ part.slopes(model.time)[4:])
        covariance = covariance * (1 + misfit @ misfit / 4)
    along = size / abs(size) ** 2
    of_frequency = [0, 0, 1, 0]  # derivatives by the part's first four values
    of_share = [along.real, along.imag, 0, delay]
    of_phase = [-along.imag, along.real, -2 * np.pi * delay, 0]
    of_width = [0, 0, 0, 1 / np.pi]
    slopes = np.array([of_frequency, of_share, of_phase, of_width])
    frequency, share, phase, width = np.sqrt(abs(np.diag(slopes @ covariance @ slopes.T))).tolist()
    size *= np.exp(min(part.rate * delay, 50) - 2j * np.pi * part.frequency * delay)
    return Line(
        part.frequency,
        math.hypot(frequency, rate_error * part.frequency),
        float(abs(size)),
        float(abs(size)) * share,
        float(np.angle(size)),
        phase,
        max(part.rate, 0.0) / math.pi,
        width,
        not part.shapes.size,
    )
