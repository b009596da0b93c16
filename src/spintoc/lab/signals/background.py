"""What lies under the lines: a drifting baseline, and noise of any colour."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.interpolate import BSpline
from scipy.linalg import cho_factor, cho_solve

from spintoc.aliases import Floats, Ints

_DEGREE = 5
_FEWEST_PIECES, _MOST_PIECES, _SHORTEST_PIECE = 20, 1000, 0.1  # the last in seconds
_FALSE_ALARMS = 1e-4  # in a signal of mere noise
_SKIRT_EDGES = (4, 14, 28, 56, 112, 224)  # steps of the spectrum from a harmonic


class Baseline:
    """Splines over times (n,), in equal pieces that shrink towards both ends.

    The short pieces at the start follow a sensor's recovery, whatever its time constant. Those
    at the end keep the drift from leaking into the spectrum. Only the samples that are `kept`
    count, and the splines may break at the times in `jumps`.
    """

    def __init__(
        self, time: Floats, pieces: int, kept: np.ndarray, jumps: Sequence[float] = ()
    ) -> None:
        self.time, self.pieces, self.kept, self.jumps = time, pieces, kept, jumps
        first, last = time.min(), time.max()
        longest, shortest = (last - first) / pieces, 4 * (last - first) / len(time)
        head, tail = (_widening(shortest, longest, growth) for growth in (0.3, 1.0))
        inner = last - first - head[-1] - tail[-1]
        middle = np.linspace(first + head[-1], last - tail[-1], round(inner / longest) + 1)
        knots = np.concatenate([first + head[:-1], middle, last - tail[-2::-1]])
        knots = np.sort(np.append(np.pad(knots, _DEGREE, "edge"), np.repeat(jumps, _DEGREE + 1)))
        # With extrapolation allowed, SciPy skips a slow check of the range.
        self._basis = BSpline.design_matrix(time, knots, _DEGREE, extrapolate=True)
        self._basis.data *= np.repeat(kept, _DEGREE + 1)
        self._transposed = self._basis.T
        gram = (self._transposed @ self._basis).toarray()
        self._factor = cho_factor(gram + 1e-15 * np.trace(gram) / len(gram) * np.eye(len(gram)))

    def removed(self, curves: Floats) -> Floats:
        """Return curves (n,) or (m, n) without the splines that fit them best; 0 where cut."""
        weights = cho_solve(self._factor, self._transposed @ curves.T, check_finite=False)
        return curves * self.kept - (self._basis @ weights).T


def stiffest_baselines(clocks: list[Floats], values: Floats) -> list[Baseline]:
    """Return splines over each set of times, with just enough pieces to follow the drift."""
    most = int(min(float(np.ptp(clocks[0])) / _SHORTEST_PIECE, _MOST_PIECES, len(values) / 10))
    pieces, window = _FEWEST_PIECES, np.hanning(len(values))
    while True:
        baselines = [Baseline(time, pieces, np.ones(len(time), dtype=bool)) for time in clocks]
        rest = min((each.removed(values) for each in baselines), key=np.var)
        power = abs(np.fft.rfft(rest * window)) ** 2
        # What the splines miss shows around their own period, and below.
        noise = np.median(power[2 * pieces : 6 * pieces]) / math.log(2)
        missed, at_risk = power[pieces // 2 : pieces * 5 // 4], power[pieces * 5 // 4 : most]
        if pieces >= most or missed.mean() <= 3 * noise or at_risk.max(initial=0) > missed.max():
            return baselines
        pieces = min(pieces * 7 // 4, most)


def _widening(shortest: float, longest: float, growth: float) -> Floats:
    knots = [0.0, shortest]
    while (piece := max(shortest, growth * knots[-1])) < longest:
        knots.append(knots[-1] + piece)
    return np.array(knots)


def _mean_without_peaks(power: Floats) -> float:
    """Estimate the mean of exponentially distributed values, among which some stand out."""
    cut = 4 * np.sort(power)[len(power) // 2] / math.log(2)
    return float(np.minimum(power, cut).sum() / len(power) / -math.expm1(-4))


class Noise:
    """The local level of a residual's spectrum, by which fits are weighted.

    Frequencies below `lowest`, in hertz, belong to the baseline.
    """

    def __init__(self, places: Ints, step: float, pieces: int) -> None:
        self.step, self.places = step, places
        self.count = len(places)  # of the samples that are not cut out
        self.span = step * (int(places[-1]) + 1)
        self._size = next_fast_len(int(places[-1]) + 1, real=True)
        self.frequency = np.fft.rfftfreq(self._size, step)
        self.fine = np.fft.rfftfreq(2 * self._size, step)
        self.lowest = 0.75 * pieces / self.span
        self._first = math.ceil(0.6 * pieces * self._size * step / self.span)
        self._windows: list[tuple[int, int]] = []
        centre, bins = self._first, len(self.frequency)
        while centre < bins:
            half = int(min(max(0.3 * centre, 10), max(200, bins / 25)))
            self._windows.append((max(centre - half, self._first), min(centre + half + 1, bins)))
            centre += half * 2 // 3
        self.floor = 0.0
        self.level = self._smooth = self._weight = np.ones(bins)

    def folded(self, frequency: Floats) -> Floats:
        """Return where frequencies show at this sample rate."""
        return abs((frequency + 0.5 / self.step) % (1 / self.step) - 0.5 / self.step)

    def spectrum(self, curves: Floats) -> np.ndarray:
        """Return the Fourier sums of curves (..., n), with missing samples taken as zero."""
        if self.places[-1] >= len(self.places):
            filled = np.zeros((*curves.shape[:-1], self._size))
            filled[..., self.places] = curves
            curves = filled
        return np.ascontiguousarray(rfft(curves, self._size))

    def measure(self, residual: Floats, harmonics: Sequence[float] = ()) -> None:
        """Take the level from neighbouring frequencies, and add the skirts of the hum's wander."""
        power = abs(self.spectrum(residual)) ** 2
        means = [_mean_without_peaks(power[low:high]) for low, high in self._windows]
        centres, bins = np.log(np.mean(self._windows, axis=1)), np.arange(len(power))
        logs = np.log(np.maximum(means, self.floor**2 + 1e-300))
        smooth = np.exp(np.interp(np.log(bins + 0.5), centres, logs))
        level = smooth.copy()
        for centre in (round(hertz / self.frequency[1]) for hertz in harmonics):
            reach = min(_SKIRT_EDGES[-1], centre - self._first, len(power) - 1 - centre)
            edges = [edge for edge in _SKIRT_EDGES if edge <= reach]
            if len(edges) < 3:
                continue
            # Wander raises both sides alike, and a line only one.
            sides = power[centre : centre + reach], power[centre : centre - reach : -1]
            bands = list(itertools.pairwise(edges))
            lower = [min(_mean_without_peaks(side[a:b]) for side in sides) for a, b in bands]
            skirt = np.maximum.accumulate(lower[::-1])[::-1]
            if skirt[0] > 3 * smooth[centre]:
                near = bins[centre - edges[-1] : centre + edges[-1]]
                offsets = np.log(abs(near - centre) + 0.5)
                raised = np.interp(offsets, np.log(np.mean(bands, axis=1)), np.log(skirt + 1e-300))
                level[near] = np.maximum(level[near], 1.5 * np.exp(raised))
        self.level, self._smooth = np.sqrt(level), np.sqrt(smooth)
        self.focus()

    def focus(self, frequencies: Sequence[float] = ()) -> None:
        """Weigh no frequency much above these, or quiet places far away would steer their fit."""
        least = min(np.interp(frequencies, self.frequency, self._smooth), default=0.0) / 1.3
        self._weight = math.sqrt(2 * self.count / self._size) / np.maximum(self.level, least)
        self._weight[: self._first] = 0

    def whitened(self, curves: Floats) -> Floats:
        """Map curves (..., n) to numbers whose sum of squares is chi-squared."""
        return (self.spectrum(curves) * self._weight).view(float)

    def in_time(self, curve: Floats) -> Floats:
        """Return a curve (n,) on the even grid, filtered so that noise is white and of size 1."""
        self.focus()
        white = irfft(self.whitened(curve).view(complex), self._size) * math.sqrt(self._size / 2)
        return white[: self.places[-1] + 1]

    def threshold(self, frequency: float, breadth: float = 0, left: Floats | None = None) -> float:
        """Return the chi-squared that a line must explain; more where the level is less sure.

        It is more, too, if the whitened residual `left` shows a narrow band of noise there.
        """
        centres, counts = np.mean(self._windows, axis=1), np.ptp(self._windows, axis=1)
        centre = abs(frequency) / self.frequency[1]
        count, excess = float(np.interp(centre, centres, counts)), 1.0
        if left is not None:
            half = max(20, 2 * breadth / self.frequency[1])
            near = left.view(complex)[int(max(centre - half, self._first)) : int(centre + half)]
            if len(near) > 9 and (local := np.mean(abs(near) ** 2) / 2) > 1.5:
                count, excess = min(count, len(near) / 2), float(local)
        # Few of all frequencies lie low, so each octave gets its share of the false alarms.
        return excess * 2 * count * math.expm1(math.log(50 * (centre + 1) / _FALSE_ALARMS) / count)

    def scores(self, white: Floats, rate: float) -> Floats:
        """Return the chi-squared that a line with this decay would explain at each of `fine`."""
        decay = np.exp(-rate * self.step * np.arange(len(white)))
        return abs(rfft(white * decay, 2 * self._size)) ** 2 * 2 / (decay @ decay)

    def best_match(self, white: Floats, barred: list[tuple[float, float]]) -> tuple[float, ...]:
        """Return the chi-squared, frequency and decay rate of the likeliest further line."""
        free = (self.fine > self.lowest) & (self.fine < self.fine[-1] - 2 / self.span)
        for low, high in barred:
            free[slice(*np.searchsorted(self.fine, [low, high]))] = False
        found = []
        for rate in np.array([0, 2, 6, 18, 54, 160]) / self.span:
            score = self.scores(white, rate) * (free & (self.fine > 2 * rate))
            score *= rate * self.step < 0.05
            found.append((float(score.max()), float(self.fine[score.argmax()]), float(rate)))
        return max(found)
