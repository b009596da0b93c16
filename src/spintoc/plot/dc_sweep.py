"""Signal against the amplitude of a DC pulse."""

from collections.abc import Iterable, Sequence

from matplotlib.figure import Figure

from spintoc.plot.figure import COLOURS, new_figure, require_results, scale_for
from spintoc.sim.dc_sweeps import Sweep


def plot_dc_sweep(sweeps: Sweep | Sequence[Sweep]) -> Figure:
    """Draw simulated sweeps side by side."""
    every = list(sweeps) if isinstance(sweeps, Iterable) else [sweeps]
    require_results(every, Sweep, "sim.dc_sweep")
    figure = new_figure(2 + 3 * len(every), 3.4)
    panels = figure.subplots(1, len(every), sharey=True, squeeze=False)[0]
    for axes, sweep in zip(panels, every, strict=True):
        size, unit = scale_for(abs(sweep.amplitudes).max(), sweep.unit)
        axes.plot(sweep.amplitudes / size, sweep.signal, ".-", color=COLOURS[0], lw=0.8, ms=4)
        axes.set(xlabel=f"DC pulse amplitude ({unit})", title=f"Simulated pulse along {sweep.axis}")
    panels[0].set_ylabel(f"Starting amplitude at {every[0].frequency:.5g} Hz / $M_0$")
    return figure
