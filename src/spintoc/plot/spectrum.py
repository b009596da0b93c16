"""A simulated acquisition."""

from matplotlib.figure import Figure

from spintoc.plot.figure import COLOURS, new_figure
from spintoc.sim.spectrometer import Spectrum


def plot_spectrum(spectrum: Spectrum) -> Figure:
    """Draw the magnetometer's signal and its spectrum around the lines."""
    figure = new_figure(10, 3.8)
    signal, transform = figure.subplots(1, 2)
    signal.plot(spectrum.time, spectrum.signal, color=COLOURS[0], linewidth=0.4)
    signal.set(xlabel="Time (s)", ylabel="$M_z / M_0$", title="Simulated signal")
    transform.plot(spectrum.frequency, spectrum.amplitude, color=COLOURS[0], linewidth=1)
    transform.set(xlabel="Frequency (Hz)", ylabel="Amplitude / $M_0$", title="Simulated spectrum")
    if len(spectrum.lines):
        frequencies, amplitudes = spectrum.lines.T
        strong = frequencies[amplitudes > 0.01 * amplitudes.max()]
        margin = 10 + 0.1 * (strong.max() - strong.min())
        transform.set_xlim(max(strong.min() - margin, 0), strong.max() + margin)
        near_lines = spectrum.amplitude[spectrum.frequency > strong.min() / 2]
        transform.set_ylim(0, 1.1 * near_lines.max(initial=1e-9))
    return figure
