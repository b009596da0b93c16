"""A calibration fit over its data, with the residuals below."""

import numpy as np
from matplotlib.figure import Figure

from spintoc.lab.calibration.gain import GainFit
from spintoc.lab.calibration.response import ResponseFit
from spintoc.plot.figure import COLOURS, new_figure, require_results, scale_for
from spintoc.units import format_si


def plot_calibration(fit: GainFit | ResponseFit) -> Figure:
    """Draw the result of `fit_gain` or `fit_response`."""
    require_results([fit], (GainFit, ResponseFit), "fit_gain's or fit_response")
    if isinstance(fit, GainFit):
        x, y, (fine, curve) = fit.volts, fit.signal, fit.curve
        labels = "DC pulse amplitude (V)", "Signal (as in the file)"
        result = f"{format_si(fit.tesla_per_volt, 'T/V')}, diode drop {fit.diode_drop:.3f} V"
    else:
        size, unit = scale_for(abs(fit.time).max(), "s")
        x, y, fine, curve = fit.time / size, fit.volts, fit.time / size, fit.fitted
        labels = f"Time ({unit})", "Scope (V)"
        terms = [f"rise time {format_si(fit.rise_time, 's')}"] * bool(fit.rise_time)
        terms += [f"{share:.1%} for {format_si(t, 's', 3)}" for share, t in fit.eddy_currents]
        terms += [f"{format_si(f, 'Hz', 3)} at Q = {q:.3g}" for f, q in fit.resonances]
        result = ", ".join(terms)
    figure = new_figure(7, 4.8)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    dots = {"color": COLOURS[5], "markersize": 6 if len(x) < 500 else 1.5}
    top.plot(x, y, ".", **dots, label="data")
    top.plot(fine, curve, color="black", linewidth=1, label="fit")
    top.set(ylabel=labels[1], title=f"{fit.axis} axis: {result}".replace(" u", " µ"))
    top.margins(y=0.15)
    top.legend(frameon=False, loc="upper left", ncols=2)
    bottom.plot(x, y - np.interp(x, fine, curve), ".", **dots)
    bottom.axhline(0, color="black", linewidth=0.6)
    bottom.set(xlabel=labels[0], ylabel="Data − fit")
    return figure
