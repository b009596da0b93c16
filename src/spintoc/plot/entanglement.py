"""How the entanglement of a joint gate grows, beside the most that the coupling could give."""

import math

import numpy as np
from matplotlib.axes import Axes

from spintoc.aliases import Floats
from spintoc.goals.speed_limit import canonical_coordinates
from spintoc.plot.figure import COLOURS, DASHES, literal, scale_for
from spintoc.pulses.growth import propagators_in_time
from spintoc.pulses.pulse import Pulse


def coordinates_in_time(pulse: Pulse) -> tuple[Floats, Floats]:
    """Return seconds (n,) and the canonical coordinates of U(t) on the pulse's model, (n, 3)."""
    time, _, unitaries = propagators_in_time(pulse)
    return time, np.array([canonical_coordinates(each.reshape(4, 4)) for each in unitaries])


def draw_entanglement(axes: Axes, pulse: Pulse) -> None:
    """Draw c1, c2 and |c3|, their targets, and the speed limit c1 <= pi |J| t / 2."""
    time, found = coordinates_in_time(pulse)
    seconds, unit = scale_for(pulse.duration, "s")
    wanted, quarter = canonical_coordinates(pulse.gates), math.pi / 4
    speed = math.pi / 2 * abs(float(pulse.designed_for.system.couplings[0, 1]))
    limit = np.minimum(speed * time, quarter) / quarter
    axes.plot(time / seconds, limit, color="0.8", linewidth=5, label=r"speed limit, $\pi|J|t/2$")
    for k, name in enumerate(("$c_1$", "$c_2$", "$|c_3|$")):
        colour = COLOURS[(5, 3, 4)[k]]
        axes.plot(time / seconds, abs(found[:, k]) / quarter, DASHES[k], color=colour, label=name)
    ends = np.full(3, time[-1] / seconds), abs(wanted) / quarter
    axes.plot(*ends, "ko", markerfacecolor="none", markersize=9, label="target")
    bound = pulse.lower_bound / seconds
    axes.axvline(bound, color="0.3", linestyle=":", label="proven lower bound")
    axes.set(xlabel=f"Time ({unit})", ylabel=r"Coordinates of $U(t)$, in $\pi/4$")
    axes.set_ylim(-0.06, 1.3)
    target = pulse.goal.describe([spin.name for spin in pulse.spins])
    axes.set_title(literal(f"Entanglement on the way to {target}"), fontsize="medium")
    axes.legend(ncols=6, loc="upper left", frameon=False, columnspacing=1.2)
