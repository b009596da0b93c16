"""Randomized-benchmarking decays."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from spintoc.errors import InputError
from spintoc.plot.figure import COLOURS, DASHES, literal, new_figure
from spintoc.sim.decay import Decay


class _Plain(LogFormatter):
    """Label a logarithmic axis 0.6, not 6e-01."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.7g}" if super().__call__(x, pos) else ""


def plot_benchmarking(decays: Decay | Mapping[str, Decay], *, title: str = "") -> Figure:
    """Draw one decay, or several by name, each with its fit."""
    named = {"fit": decays} if isinstance(decays, Decay) else decays
    given = named.values() if isinstance(named, Mapping) else ()
    if not given or not all(isinstance(decay, Decay) for decay in given):
        raise InputError("Give a Decay, or several by name, as in {'composite': decay}.")
    figure = new_figure(6.5, 4.2)
    axes = figure.subplots()
    for index, (name, decay) in enumerate(named.items()):
        colour, lengths = COLOURS[index % len(COLOURS)], np.linspace(0, decay.lengths.max(), 200)
        points = decay.lengths, decay.signal, np.nan_to_num(decay.errors)
        axes.errorbar(*points, fmt="osD^"[index % 4], color=colour, ms=4, capsize=2)
        result = f"error per gate {decay.gate_error:.2g} ± {decay.gate_error_sigma:.1g}"
        label = f"{literal(name)}: {result}"
        axes.plot(lengths, decay.model(lengths), DASHES[index % 4], color=colour, label=label)
    axes.set(xlabel="Clifford gates", ylabel="Normalised signal", yscale="log")
    axes.set_title(literal(title) or "Randomized benchmarking")
    axes.yaxis.set_major_formatter(_Plain())
    axes.yaxis.set_minor_formatter(_Plain(minor_thresholds=(2, 1)))
    axes.legend(frameon=False, loc="lower left")
    return figure
