"""A measured signal with its fit: in time, as a spectrum, and what is left."""

import numpy as np
from matplotlib.figure import Figure

from spintoc.aliases import Floats
from spintoc.lab.signals.lines import SignalFit
from spintoc.plot.figure import COLOURS, literal, new_figure, require_results


def plot_signal(fit: SignalFit, *, unit: str = "") -> Figure:
    """Draw the result of `fit_signal`; `unit` is that of the signal."""
    require_results([fit], SignalFit, "fit_signal")
    unit = f" ({literal(unit)})" if unit else ""
    figure = new_figure(8, 8)
    panels = figure.subplot_mosaic("ab;cc;dd", height_ratios=[2, 3.2, 1.4])
    raw, level, spectrum, left = panels.values()
    time, data = fit.time - fit.time_zero, fit.signal - fit.baseline - fit.fitted_hum
    raw.plot(time, fit.signal, color=COLOURS[5], label="data")
    raw.plot(time, fit.baseline, "k--", lw=0.8, label="baseline")
    raw.set(xlabel="Time (s)", ylabel=f"Signal{unit}", title="After the dead time")
    raw.legend(frameon=False)
    level.plot(time, data, color=COLOURS[5], lw=0.4, rasterized=True)
    level.plot(time, fit.fitted, color="black", lw=0.3, rasterized=True)
    for stretch in np.subtract(fit.disturbed, fit.time_zero):
        level.axvspan(*stretch, color=COLOURS[1], alpha=0.4)
    level.set(xlabel="Time (s)", title="Without baseline and hum")

    marked = [line.frequency + 5 * line.width for line in fit.lines]
    marked += [hum.frequency for hum in fit.hum[: 1 if fit.lines else 5]]
    top = min(1.15 * max(marked, default=np.inf), fit.searched[1])
    places = np.round((time - time[0]) * fit.sample_rate).astype(int)
    if fit.jitter == "samples" and places[-1] < len(places) + 2:
        places = np.arange(len(places))
    size = 4 * (places[-1] + 1)
    frequency = np.fft.rfftfreq(size, 1 / fit.sample_rate)
    shown = (frequency >= fit.searched[0]) & (frequency <= top)
    frequency = frequency[shown]

    def amplitude(curve: Floats) -> Floats:
        return 2 / len(curve) * abs(np.fft.rfft(np.bincount(places, curve), size)[shown])

    measured, noise = amplitude(data), np.interp(frequency, *fit.noise)
    spectrum.plot(frequency, measured, color=COLOURS[5], lw=1, label="data")
    if peaks := [line.frequency for line in fit.lines]:
        spectrum.plot(frequency, amplitude(fit.fitted), "k", lw=0.7, label="fit")
        heights = 1.4 * np.interp(peaks, frequency, measured)
        spectrum.plot(peaks, heights, "v", color=COLOURS[2], label="line")
    highest = max(measured.max(), noise.max())
    if hum := [(each.frequency, each.amplitude) for each in fit.hum if each.frequency < top]:
        at, sizes = np.array(hum).T
        spectrum.vlines(at, 0, sizes, COLOURS[1], "dotted", label="mains hum, removed")
        highest = max(highest, sizes.max())
    count = len(fit.lines)
    spectrum.set_title(f"{count} line{'s' * (count > 1)}" if count else "No line above the noise")
    spectrum.set(ylabel=f"Mean amplitude{unit}", yscale="log", ylim=(noise.min() / 5, 8 * highest))
    spectrum.legend(frameon=False, ncols=4, loc="upper right")
    left.sharex(spectrum)
    left.plot(frequency, amplitude(fit.residual) / noise, color=COLOURS[5], lw=0.6)
    left.axhline(1, color="black", lw=0.6)
    left.set(xlabel="Frequency (Hz)", ylabel="Residual / noise", xlim=(0, top), ylim=(0, None))
    return figure
