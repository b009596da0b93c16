"""Length against infidelity, for choosing a refined pulse."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spintoc.aliases import Floats
from spintoc.errors import InputError
from spintoc.plot.figure import COLOURS, new_figure, require_results, scale_for
from spintoc.plot.growth import draw_value_scale
from spintoc.pulses.refined import RefinedPulse
from spintoc.pulses.signal_pulse import SignalPulse


def plot_tradeoff(pulses: Sequence[RefinedPulse]) -> Figure:
    """Draw the result of `length_tradeoff` against the ideal limit and the proven bound.

    Where the pulses have a `total_infidelity`, a second panel shows which length is best. For a
    signal it draws the value against the length, below the bound.
    """
    if not isinstance(pulses, Sequence) or not pulses:
        raise InputError("Give the list of pulses that length_tradeoff returns.")
    require_results(pulses, RefinedPulse, "length_tradeoff")
    if signals := [pulse for pulse in pulses if isinstance(pulse, SignalPulse)]:
        return _plot_values(signals)
    infidelity, found, bound = np.array(
        [(p.infidelity, p.duration, p.lower_bound) for p in pulses]
    ).T
    totals = [p.total_infidelity for p in pulses if p.total_infidelity is not None]
    size, unit = scale_for(found.max(), "s")
    panels = 1 + (len(totals) == len(pulses))
    figure = new_figure(2.5 + 4 * panels, 4.2)
    axes, *others = figure.subplots(1, panels, squeeze=False)[0]
    infidelity = np.maximum(infidelity, 1e-16)
    axes.semilogx(infidelity, found / size, "o-", color=COLOURS[0], label="best found")
    axes.axhline(pulses[0].ideal_duration / size, color="0.3", linestyle=":", label="ideal limit")
    axes.semilogx(infidelity, bound / size, "v--", color=COLOURS[1], label="proven lower bound")
    axes.set(xlabel="Infidelity (simulated)", ylabel=f"Pulse length ({unit})")
    axes.set_title("What exactness costs on this model")
    axes.legend(frameon=False)
    for other in others:
        _draw_totals(other, found / size, infidelity, np.array(totals), unit)
    return figure


def _plot_values(pulses: list[SignalPulse]) -> Figure:
    figures = [pulse.summary() for pulse in sorted(pulses, key=lambda pulse: pulse.duration)]
    size, unit = scale_for(figures[-1]["duration_s"], "s")
    lengths = np.array([each["duration_s"] for each in figures]) / size
    curves = {"value_without_relaxation": "best found"}
    if pulses[0].total_infidelity is not None:
        curves["value"] = "with relaxation"
    if pulses[0].designed_for.uncertainty:
        curves["worst_value"] = "at the worst error"
    figure = new_figure(6.5, 4.2)
    axes = figure.subplots()
    for (key, label), colour, marker in zip(curves.items(), COLOURS, "osv", strict=False):
        axes.plot(lengths, [each[key] for each in figures], marker + "-", color=colour, label=label)
    draw_value_scale(axes, pulses[0])
    axes.axhline(figures[0]["value_without_pulse"], color="0.6", linestyle="--", label="no pulse")
    axes.set(xlabel=f"Pulse length ({unit})", xlim=(0, None))
    axes.legend(frameon=False)
    return figure


def _draw_totals(axes: Axes, lengths: Floats, own: Floats, totals: Floats, unit: str) -> None:
    best = totals.argmin()
    axes.semilogy(lengths, totals, "s-", color=COLOURS[2], label="total, with relaxation")
    axes.semilogy(lengths, own, "o--", color=COLOURS[0], label="without relaxation")
    label = f"least: {totals[best]:.2g} at {lengths[best]:.4g} {unit}"
    axes.plot(lengths[best], totals[best], "ko", markerfacecolor="none", markersize=13, label=label)
    axes.set(xlabel=f"Pulse length ({unit})", ylabel="Infidelity (simulated)")
    axes.set_title("Error on the whole set-up")
    axes.legend(frameon=False)
