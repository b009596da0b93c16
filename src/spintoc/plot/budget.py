"""An error budget as bars."""

from matplotlib.figure import Figure

from spintoc.plot.figure import COLOURS, new_figure, require_results
from spintoc.sim.simulation import Budget

_FLOOR = 1e-10


def plot_budget(budget: Budget) -> Figure:
    """Draw each imperfection's infidelity alone, under that of all together."""
    require_results([budget], Budget, "sim.error_budget")
    entries = {"all together": budget.together} | budget.alone
    figure = new_figure(7, 3.6)
    axes = figure.subplots()
    colours = ["0.3"] + [COLOURS[0]] * len(budget.alone)
    widths = [max(value, _FLOOR) for value in entries.values()]
    bars = axes.barh(list(entries), widths, color=colours, log=True)
    labels = [f"{v:.1e}" if v > _FLOOR else f"below {_FLOOR:g}" for v in entries.values()]
    axes.bar_label(bars, labels, padding=3)
    axes.set(xlabel="Infidelity", title="Simulated error budget", xlim=(_FLOOR / 2, 50))
    axes.invert_yaxis()
    return figure
