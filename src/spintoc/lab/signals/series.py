"""One line's signed amplitude in each of many signals, for sweeps and benchmarking decays."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spintoc.aliases import Complexes, Floats, Progress
from spintoc.errors import InputError, SpintocWarning, warn
from spintoc.lab.signals.lines import Line, analysed, line_of
from spintoc.lab.signals.model import SignalModel
from spintoc.lab.signals.resonance import Resonance
from spintoc.lab.signals.search import neighbours
from spintoc.lab.tables.measurements import Listing, decay_columns, listed_files, sweep_columns
from spintoc.lab.tables.signals import Recorded, recorded
from spintoc.lab.tables.text import FileName
from spintoc.sim.decay import fitted_decay

_NEAR = 0.03  # how far a line may be from where it is expected, as a fraction


class Series(NamedTuple):
    """Signed amplitudes and their uncertainties (n,), at one frequency and width in hertz."""

    amplitudes: Floats
    sigmas: Floats
    frequency: float
    width: float

    def summary(self) -> dict[str, object]:
        """Return the numbers under their names in JSON."""
        return {
            "frequency_Hz": self.frequency,
            "width_Hz": self.width,
            "amplitudes": self.amplitudes.tolist(),
            "amplitude_sigmas": self.sigmas.tolist(),
        }

    def __str__(self) -> str:
        return (
            f"{len(self.amplitudes)} signals, from the line at {self.frequency:.4f} Hz, "
            f"{self.width:.3g} Hz wide"
        )


def read_sweep(path: FileName) -> tuple[Floats, Floats]:
    """Return the columns volts and signal of a sweep of DC pulses.

    A table with the columns volts and file gives the strongest line's amplitude in each file.
    """
    if listing := listed_files(path, "volts"):
        return listing.settings, amplitudes(listing).amplitudes
    return sweep_columns(path)[0]


def read_decay(path: FileName) -> tuple[Floats, Floats, Floats | None]:
    """Return the columns length, signal and, if there is one, error: `fit_decay`'s arguments.

    A table with the columns length and file gives the strongest line's amplitude in each file,
    over that at length 0.
    """
    if listing := listed_files(path, "length"):
        return as_decay(listing.settings, amplitudes(listing), None)
    return decay_columns(path)[0]


def amplitudes(
    listing: Listing,
    near: float | None = None,
    read: Callable[[Path], Recorded] = recorded,
    progress: Progress | None = None,
) -> Series:
    """Measure the strongest line, or that `near` a frequency, in every file of a listing.

    The signals that show it fix its frequency, width and phase. Each amplitude is then a linear
    fit, so noise adds no bias to a weak one, and one of opposite phase is negative.
    """
    found: list[Line] = []
    warned: dict[str, list[str]] = {}
    models, units = [], set()
    for done, (row, file) in enumerate(zip(listing.lines, listing.files, strict=True), 1):
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", SpintocWarning)
                signal = read(file)
                fit, model = analysed(signal.time, signal.values, None)
        except InputError as error:
            raise InputError(f"{file}, listed in line {row}: {error}") from None
        for warning in caught:
            warned.setdefault(str(warning.message), []).append(str(file))
        models.append((model, fit.time_zero))
        found += fit.lines
        units.add(signal.unit)
        if progress:
            progress(done, len(listing.files))
    for text, files in warned.items():
        names = ", ".join(files[:5]) + f" and {len(files) - 5} more" * (len(files) > 5)
        warn(text if names in text else f"{names}: {text}")
    if len(units) > 1:
        raise InputError(f"The signals are in different units, {sorted(units)}. Give all one.")
    frequency, width = _shared(found, near, min(model.noise.span for model, _ in models))
    # The fit of a line that is not quite Lorentzian depends on where it starts, so all start alike.
    starts = [model.start + model.time[model.kept.argmax()] - zero for model, zero in models]
    start = max(each for each in starts if math.pi * width * (each - min(starts)) < 1)
    measured = [_size(model, zero, start, frequency, width) for model, zero in models]
    sizes, sigmas = map(np.array, zip(*measured, strict=True))
    return Series(_signed(sizes, sigmas), sigmas, frequency, width)


def as_decay(
    lengths: Floats, series: Series, floor: float | None
) -> tuple[Floats, Floats, Floats | None]:
    """Scale amplitudes to 1 at length 0, and to 0 where they fall to the share `floor` of that."""
    if floor is None:
        warn(
            "The line is taken to vanish when the benchmarked spin is depolarised. If another "
            "spin still adds to it, the error per gate is wrong: give that share with --floor."
        )
    elif abs(floor - 1) < 0.05:
        raise InputError(f"floor: {floor:g} leaves no decay. Give a share of the first amplitude.")
    level = floor or 0.0
    start = series.amplitudes[lengths == lengths.min()].mean()
    for _ in range(1 if lengths.min() == 0 else 20):  # extrapolate to length 0
        signal = (series.amplitudes / start - level) / (1 - level)
        if lengths.min() > 0:
            start *= 1 - (1 - level) * fitted_decay(lengths, signal).spam_error
    repeated = np.unique(lengths, return_counts=True)[1].min() > 1
    return lengths, signal, None if repeated else series.sigmas / abs(start * (1 - level))


def _shared(found: list[Line], near: float | None, span: float) -> tuple[float, float]:
    """Return the weighted mean frequency and width of the line that is strongest over all."""
    lines = [line for line in found if near is None or abs(line.frequency - near) < _NEAR * near]
    if not lines:
        others = sorted({round(line.frequency) for line in found})[:8]
        raise InputError(
            "None of the signals shows a line"
            + (f" near {near:.5g} Hz" if near else "")
            + (f", only near {', '.join(map(str, others))} Hz" if others else "")
            + ". Check the sample and the files, and look at one with `spintoc fit`."
        )
    columns = ((e.frequency, e.frequency_sigma, e.width, e.width_sigma) for e in lines)
    frequency, frequency_sigma, width, width_sigma = np.array([*columns]).T
    breadth = np.hypot(width, 1 / span)
    power = (np.array([line.amplitude for line in lines]) / (1 + np.pi * width * span / 2)) ** 2
    same = abs(frequency - frequency[:, None]) < 2 * breadth[:, None]
    same = same[((same @ power) * (power > 0.1 * power.max())).argmax()]
    mean = float(np.average(frequency[same], weights=frequency_sigma[same] ** -2))
    strays = abs(frequency[same] - mean) - 4 * frequency_sigma[same]
    if strays.max() > 0.15 * np.median(breadth[same]):
        warn(
            f"The line moves by up to {abs(frequency[same] - mean).max():.2g} Hz between signals, "
            "which lowers some amplitudes. Check the residual field and the temperature."
        )
    return mean, float(np.average(width[same], weights=width_sigma[same] ** -2))


def _size(
    model: SignalModel, zero: float, start: float, frequency: float, width: float
) -> tuple[complex, float]:
    """Return a line's complex amplitude at time zero, and each component's uncertainty."""
    if (early := model.start + model.time < zero + start - model.noise.step).any():
        model.leave_out(early)
    line = Resonance(np.array([0, 0, frequency, math.pi * width]), model.noise.span, held=True)
    near = neighbours(model, line)
    others = [p for p in near if not isinstance(p, Resonance) or p.resolved_from(line)]
    model.focus([line])
    trial = model.tried(near, [line, *others])
    fitted = trial.new[0]
    assert isinstance(fitted, Resonance)
    found = line_of(model, fitted, trial, zero, 0.0)
    return found.amplitude * np.exp(1j * found.phase), found.amplitude_sigma


def _signed(sizes: Complexes, sigmas: Floats) -> Floats:
    """Project amplitudes on the phase that they share, with the largest one positive."""
    turned = sizes * np.exp(-0.5j * np.angle(np.sum(sizes**2)))
    if (abs(turned.imag) > 5 * sigmas + 0.15 * abs(sizes).max()).any():
        raise InputError(
            "The line's phase differs between the signals by more than a sign, so they share no "
            "time zero. Start each record at the same delay after its pulse; or list the "
            "amplitudes from `spintoc fit` in a column headed signal."
        )
    return turned.real * np.sign(turned.real[abs(turned.real).argmax()])
