"""The paper's orbit space, with geodesics and the surface reached at one time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spintoc.errors import InputError, warn
from spintoc.optimal.canonical import pure_number
from spintoc.optimal.geodesic import Geodesic
from spintoc.optimal.orbits import cylinder_coordinates
from spintoc.optimal.reachable import wavefront
from spintoc.plot.figure import COLOURS, DASHES, new_figure


def plot_orbit_space(geodesics: Geodesic | Sequence[Geodesic], time: float | None = None) -> Figure:
    """Draw geodesics of one ratio, and the orbits first reached at a reduced `time`.

    By default that is three quarters of the first geodesic's time. The cylinder's
    coordinates are those of `orbit`; its two end discs stand for segments.
    """
    paths: list[Any] = list(geodesics) if np.iterable(geodesics) else [geodesics]
    if not paths or not all(isinstance(path, Geodesic) for path in paths):
        raise InputError("The figure needs a Geodesic or several: from solve, or a pulse's.")
    if any(path.ratio != paths[0].ratio for path in paths):
        warn("The geodesics differ in ratio, and the surface is the first one's. Plot them apart.")
    time = 0.75 * paths[0].time if time is None else pure_number(time, "time", "It is reduced.")
    if not 0 < time < math.inf:
        raise InputError("The surface needs a time above zero. Give one, or a gate other than I.")
    figure = new_figure(8, 5.2)
    axes: Any = figure.add_subplot(projection="3d", computed_zorder=False)
    turn = np.linspace(0, math.tau, 100)
    for phi in np.linspace(0, math.pi, 5):
        axes.plot(phi + 0 * turn, np.cos(turn), np.sin(turn), color="0.7", linewidth=0.7)
    for angle in np.linspace(0, math.tau, 8, endpoint=False):
        axes.plot([0, math.pi], [math.cos(angle)] * 2, [math.sin(angle)] * 2, color="0.85", lw=0.7)
    surface = np.moveaxis(wavefront(paths[0].ratio, time), -1, 0)
    if np.isfinite(surface).any():
        style = {"color": COLOURS[4], "alpha": 0.55, "linewidth": 0, "rcount": 160, "ccount": 160}
        axes.plot_surface(*surface, **style, label=f"reached at t = {time:.3g}")
    for index, geodesic in enumerate(paths):
        times = np.linspace(1e-6, 1 - 1e-6, 600) * geodesic.time
        points = cylinder_coordinates(geodesic.quaternions(times))
        colour, end = COLOURS[index % 3], chr(ord("B") + index)
        label = f"A to {end}, t = {geodesic.time:.4g}"
        axes.plot(*points.T, DASHES[index % 4], color=colour, linewidth=2, label=label)
        axes.scatter(*points[[0, -1]].T, color="black", depthshade=False)
        axes.text(*(points[-1] + [0.05, 0, 0.08]), end, fontsize=12)
        if time < geodesic.time:
            crossing = cylinder_coordinates(geodesic.quaternions([time]))
            axes.plot(*crossing.T, "o", color=colour, markerfacecolor="white")
    axes.text(-0.15, 1, 0.08, "A", fontsize=12)
    axes.set_xticks([0, math.pi / 2, math.pi], ["0", "π/2", "π"])
    axes.set_xlabel(r"$\phi$ of $U_1$ (rad)")
    axes.set(yticks=[-1, 0, 1], ylabel=r"Re $(S^\dagger U_2 S)_{11}$")
    axes.set(zticks=[-1, 0, 1], zlabel=r"Im $(S^\dagger U_2 S)_{11}$")
    axes.set_title(f"Orbit space at ratio {paths[0].ratio:.4g}; A is the identity")
    axes.set_box_aspect((3, 2, 2), zoom=0.95)
    axes.view_init(22, -62)
    axes.invert_yaxis()
    axes.grid(False)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
