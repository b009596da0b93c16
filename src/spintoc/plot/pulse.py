"""A pulse's three fields beside each species' Bloch sphere."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spintoc.aliases import Floats
from spintoc.gates import describe_gate
from spintoc.nuclei import group_species
from spintoc.plot.figure import COLOURS, draw_fields, literal, new_figure
from spintoc.pulses.pulse import Pulse
from spintoc.units import format_si

_ELEVATION, _AZIMUTH = 18, 30  # degrees


def plot_pulse(pulse: Pulse) -> Figure:
    """Draw the field, and the path that it alone gives each species' Bloch vector from +z."""
    species, kinds = group_species(pulse.spins)
    figure = new_figure(5 + 2.9 * len(species), 3.7)
    grid = figure.add_gridspec(1, 1 + len(species), width_ratios=[1.6] + [1] * len(species))
    time = np.linspace(0, pulse.duration, int(np.clip(len(pulse.waveform), 600, 20_000)))
    axes = figure.add_subplot(grid[0])
    draw_fields(axes, time, pulse.field(time * (1 - 1e-6)), pulse.max_field)
    axes.set_title(
        f"{pulse.kind.capitalize()} pulse, {format_si(pulse.duration, 's', 3)}".replace(
            " us", " µs"
        )
    )
    paths = pulse.bloch(time)
    for kind, spin in enumerate(species):
        sphere = figure.add_subplot(grid[1 + kind], projection="3d", proj_type="ortho")
        _draw_sphere(sphere, paths[:, kinds.index(kind)], COLOURS[(3 + kind) % len(COLOURS)])
        gate = describe_gate(pulse.gates[kinds.index(kind)])
        sphere.set_title(literal(f"{gate if len(gate) < 12 else 'Gate'} on {spin.name}"), pad=14)
    figure.legend(*sphere.get_legend_handles_labels(), loc="lower right", ncols=2, frameon=False)
    return figure


def _draw_sphere(axes: Any, path: Floats, colour: str) -> None:
    turn = np.linspace(0, math.tau, 100)
    circle = np.array([np.cos(turn), np.sin(turn), 0 * turn])
    for axis, name in enumerate("xyz"):
        tip = np.eye(3)[axis]
        axes.plot(*np.roll(circle, axis, axis=0), color="0.75", linewidth=0.7)
        axes.plot(*np.outer(tip, [-1, 1]), color="0.6", linewidth=0.7)
        axes.text(*(1.25 * tip), name, ha="center", va="center")
    tilt, swing = np.radians([_ELEVATION, _AZIMUTH])
    right = np.array([-np.sin(swing), np.cos(swing), 0])
    up = np.array([-np.sin(tilt) * right[1], np.sin(tilt) * right[0], np.cos(tilt)])
    axes.plot(*(np.outer(right, circle[0]) + np.outer(up, circle[1])), color="0.5", linewidth=0.8)
    axes.plot(*path.T, color=colour, linewidth=2)
    axes.plot(*path[:1].T, "o", markerfacecolor="none", color="black", markersize=10, label="start")
    axes.plot(*path[-1:].T, "s", color="black", markersize=5, label="end")
    axes.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1))
    axes.set_box_aspect((1, 1, 1), zoom=1.3)
    axes.view_init(_ELEVATION, _AZIMUTH)
    axes.set_axis_off()
