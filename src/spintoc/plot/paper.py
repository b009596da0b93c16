"""The paper's figures, from their recomputed data."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from spintoc.paper.experiments import Experiments
from spintoc.plot.benchmarking import plot_benchmarking
from spintoc.plot.dc_sweep import plot_dc_sweep
from spintoc.plot.fields import plot_simulation
from spintoc.plot.figure import COLOURS, new_figure
from spintoc.plot.orbit_space import plot_orbit_space
from spintoc.plot.pulse import plot_pulse
from spintoc.plot.robustness import plot_robustness

FIGURE_COUNT = 9


def paper_figures(results: Experiments) -> Iterator[tuple[str, Figure]]:
    """Yield each figure that is not a schematic or a photograph, with a name for its file."""
    yield "orbit_space", plot_orbit_space(results.phase_gate_paths)
    yield "time_saved", _time_saved(results)
    for name, pulse in results.pulses.items():
        yield name, plot_pulse(pulse)
    yield "calibration_curves", plot_dc_sweep(results.sweeps)
    yield "distorted_pulse", plot_simulation(results.distorted)
    title = "Simulated benchmarking of 1H gates in formic acid"
    yield "benchmarking", plot_benchmarking(results.decays, title=title)
    yield "robustness", plot_robustness(results.robustness)


def _time_saved(results: Experiments) -> Figure:
    degrees, optimal, composite = results.durations
    figure = new_figure(9, 3.7)
    lengths, saved = figure.subplots(1, 2)
    lengths.plot(degrees, 1e6 * composite, "--", color=COLOURS[1], label="composite")
    lengths.plot(degrees, 1e6 * optimal, color=COLOURS[0], label="time-optimal")
    lengths.set(ylabel="Pulse length at 500 µT (µs)", ylim=(0, None))
    lengths.legend(frameon=False)
    saved.axhspan(70, 80, color="0.88", label="the paper's 70-80 %")
    saved.plot(degrees, 100 * (1 - optimal / composite), color=COLOURS[0], label="computed")
    saved.set(ylabel="Time saved (%)", ylim=(60, 100))
    saved.legend(frameon=False)
    for axes in (lengths, saved):
        axes.set(xlabel="Rotation of 1H beside 13C (degrees)", xticks=range(0, 181, 45))
    return figure
