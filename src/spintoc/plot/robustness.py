"""Robustness maps: contours in three planes, and the surface of fidelity 0.99."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spintoc.aliases import Floats
from spintoc.plot.figure import COLOURS, literal, new_figure, require_results
from spintoc.sim.robustness import RobustnessMap
from spintoc.waveforms.waveform import AXES

_LEVELS = (0.0, 0.8, 0.9, 0.95, 0.98, 0.99, 0.999, 1.0)
_GREYS = [f"{shade:.2f}" for shade in np.linspace(0.3, 1, len(_LEVELS) - 1)]


def plot_robustness(maps: RobustnessMap | Mapping[str, RobustnessMap]) -> Figure:
    """Draw one row for each named map."""
    named = maps if isinstance(maps, Mapping) else {"Pulse": maps}
    require_results(named.values(), RobustnessMap, "sim.robustness_map")
    figure = new_figure(13, 3.5 * len(named))
    rows = figure.subfigures(len(named), squeeze=False)[:, 0]
    for row, (name, found) in zip(rows, named.items(), strict=True):
        percent, labels = 100 * found.errors, [f"Error in {axis} (%)" for axis in AXES]
        middle = [(len(percent) - 1) // 2, len(percent) // 2]
        grid = row.add_gridspec(1, 4, width_ratios=[1, 1, 1, 1.4])
        for column, (across, up, fixed) in enumerate([(0, 1, 2), (0, 2, 1), (1, 2, 0)]):
            axes = row.add_subplot(grid[column])
            plane = found.fidelity.take(middle, axis=fixed).mean(axis=fixed).T
            filled = axes.contourf(percent, percent, plane, _LEVELS, colors=_GREYS)
            if plane.min() < 0.99 < plane.max():
                axes.contour(percent, percent, plane, [0.99], colors=COLOURS[1], linewidths=1.5)
            axes.set(xlabel=labels[across], ylabel=labels[up])
        row.colorbar(filled, ax=axes, label="Fidelity", format="%g")
        _draw_surface(row.add_subplot(grid[3], projection="3d"), found)
        share = f"fidelity is at least 0.99 in {found.share_above():.1%} of the cube"
        row.suptitle(f"{literal(name)}, simulated: {share}")
    return figure


def _draw_surface(space: Any, found: RobustnessMap) -> None:
    x, y, z = 100 * _surface(found)
    space.plot_surface(x, y, z, color=COLOURS[4], rcount=90, ccount=180, lw=0, antialiased=False)
    low, high = 100 * found.errors[[0, -1]]
    ticks = [low / 2, 0, high / 2]
    space.set(xlabel="x (%)", xlim=(low, high), xticks=ticks)
    space.set(ylabel="y (%)", ylim=(low, high), yticks=ticks)
    space.set(zlabel="z (%)", zlim=(low, high), zticks=ticks)
    space.tick_params(pad=0)
    space.set_box_aspect((1, 1, 1), zoom=0.8)


def _surface(found: RobustnessMap) -> Floats:
    """Return where rays from the centre first fall below 0.99 or leave the cube; (3, n, m)."""
    from scipy.ndimage import map_coordinates

    azimuth, polar = np.meshgrid(np.linspace(0, 2 * np.pi, 180), np.linspace(0, np.pi, 90))
    across = np.sin(polar)
    rays = np.array([across * np.cos(azimuth), across * np.sin(azimuth), np.cos(polar)])
    rays /= abs(rays).max(axis=0)
    radii = np.linspace(0, 1, 41)
    indices = (rays[..., None] * radii + 1) * (len(found.errors) - 1) / 2
    # The square root of the infidelity is nearly linear along a ray, so it interpolates well.
    excess = map_coordinates(np.sqrt(1 - found.fidelity), indices, order=1, mode="nearest") - 0.1
    inside = np.minimum.accumulate(excess < 0, axis=-1)[..., :-1]
    shares = np.clip(-excess[..., :-1] / np.maximum(np.diff(excess), 1e-12), 0, 1)
    return found.errors[-1] * rays * radii[1] * np.sum(inside * shares, axis=-1)
