"""A simulated acquisition."""

import numpy as np
from matplotlib.figure import Figure

from spintoc.aliases import Floats, QuantitiesLike
from spintoc.plot.figure import COLOURS, new_figure, require_results
from spintoc.sim.spectra import Spectrum, frequency_range


def plot_spectrum(
    spectrum: Spectrum, *, between: QuantitiesLike | None = None, phased: bool = False
) -> Figure:
    """Draw the magnetometer's signal less its offset, and its spectrum with a tick for each line.

    `between` is the lowest and the highest frequency; by default they frame the lines. `phased`
    shows the real part instead of the magnitude.
    """
    require_results([spectrum], Spectrum, "sim.spectrum")
    low, high = _frame(spectrum) if between is None else frequency_range(between)
    figure = new_figure(11, 3.8)
    left, right = figure.subplots(1, 2, width_ratios=[2, 3])
    signal = spectrum.signal - (0.0 if spectrum.offset is None else spectrum.offset)
    left.plot(*_thinned(spectrum.time, signal), color=COLOURS[0], linewidth=0.4)
    left.set(xlabel="Time (s)", ylabel=f"$M_{spectrum.axis} / M_0$")
    left.set_title("Simulated signal, offset removed")

    heights = spectrum.phased if phased and spectrum.phased is not None else spectrum.amplitude
    first, last = np.searchsorted(spectrum.frequency, [low, high])
    shown = slice(max(first - 1, 0), last + 1)
    right.plot(*_thinned(spectrum.frequency[shown], heights[shown]), color=COLOURS[0], linewidth=1)
    right.set(xlabel="Frequency (Hz)", ylabel="Mean amplitude / $M_0$", xlim=(low, high))
    right.set_title(f"Simulated spectrum, {'phased' if phased else 'magnitude'}")
    if len(spectrum.lines):
        ticks = _strong(spectrum.lines)
        right.margins(y=0.08)
        right.vlines(ticks, 0, 0.025, COLOURS[1], lw=0.8, transform=right.get_xaxis_transform())
    else:
        note = f"No line along {spectrum.axis}"
        right.text(0.5, 0.85, note, ha="center", transform=right.transAxes)
        for axes, values in ((left, signal), (right, heights)):
            if abs(values).max() < 1e-6:  # rounding, which must not look like a signal
                axes.set_ylim(-1e-3, 1e-3)
    return figure


def _strong(lines: Floats) -> Floats:
    """Return the frequencies of the lines that can be seen beside the strongest."""
    return lines[lines[:, 1] > 0.01 * lines[:, 1].max(), 0]


def _frame(spectrum: Spectrum) -> tuple[float, float]:
    """Return a range around the lines, but for offset and for precession far below the rest."""
    resolution = 1 / float(spectrum.time[-1])
    lines = spectrum.lines[spectrum.lines[:, 0] > resolution]
    if not len(lines):
        return 0.0, float(spectrum.frequency[-1])
    if lines[-1, 0] > 10 * spectrum.larmor:
        lines = lines[lines[:, 0] > 1.01 * spectrum.larmor]
    strong = _strong(lines)
    margin = max(0.1 * np.ptp(strong), min(10, 0.3 * strong[-1]), 10 * resolution)
    return float(max(strong[0] - margin, 0)), float(strong[-1] + margin)


def _thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Keep the lowest and highest point of each short stretch: it looks alike, and draws fast."""
    stretch = len(x) // 20_000
    if stretch < 3:
        return x, y
    starts = np.arange(0, len(x), stretch)
    extremes = [np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)]
    return np.repeat(x[starts], 2), np.column_stack(extremes).ravel()
