"""A pulse's three fields, beside each species' Bloch sphere or the way to a joint goal."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spintoc.aliases import Floats
from spintoc.errors import InputError
from spintoc.goals.states import StateGoal
from spintoc.hardware.limits import Limits
from spintoc.plot.entanglement import draw_entanglement
from spintoc.plot.figure import COLOURS, DASHES, literal, new_figure, scale_for
from spintoc.plot.growth import draw_growth
from spintoc.pulses.exact import ExactPulse
from spintoc.pulses.pulse import Pulse
from spintoc.spins.nuclei import group_species
from spintoc.units import format_si
from spintoc.waveforms.waveform import AXES

_ELEVATION, _AZIMUTH = 18, 30  # degrees


def plot_pulse(pulse: Pulse) -> Figure:
    """Draw the field within its limits, and what it does.

    That is the path of each species' Bloch vector on the set-up designed for, from its start state
    or else from +z, until any ring-down is over. For a joint gate it is the canonical coordinates
    of U(t), and for a signal or a state that is passed on, its growth.
    """
    if not isinstance(pulse, Pulse):
        raise InputError(
            f"A {type(pulse).__name__} is not a designed pulse. To see any waveform, use "
            "plot_simulation."
        )
    if (not pulse.goal.is_local and pulse.designed_for.system.pairs) or pulse.problem.signal:
        figure = new_figure(9, 7.5)
        *panels, last = figure.subplots(4, sharex=True, height_ratios=[1, 1, 1, 2.6])
        _draw_fields(panels, pulse)
        (draw_entanglement if pulse.goal.needs_coupling else draw_growth)(last, pulse)
        return figure
    species, kinds = group_species(pulse.spins)
    figure = new_figure(5.5 + 2.9 * len(species), 4.2)
    grid = figure.add_gridspec(1, 1 + len(species), width_ratios=[1.9] + [1] * len(species))
    panels = [*grid[0].subgridspec(3, 1).subplots(sharex=True, squeeze=False).flat]
    _draw_fields(panels, pulse)
    panels[-1].set_xlabel(f"Time ({scale_for(pulse.duration, 's')[1]})")
    paths = _paths(pulse)
    for kind, spin in enumerate(species):
        index = kinds.index(kind)
        sphere = figure.add_subplot(grid[1 + kind], projection="3d", proj_type="ortho")
        _draw_sphere(sphere, paths[:, index], COLOURS[(3 + kind) % len(COLOURS)])
        sphere.set_title(literal(_aim(pulse, index, spin.name)), pad=14)
    figure.legend(*sphere.get_legend_handles_labels(), loc="lower right", ncols=2, frameon=False)
    return figure


def _paths(pulse: Pulse) -> Floats:
    """Return all the spins' Bloch vectors until the pulse is complete, (n, spins, 3)."""
    own = pulse.goal.starts if isinstance(pulse.goal, StateGoal) else [None] * len(pulse.spins)
    starts = np.array([(0, 0, 1) if start is None else start for start in own])
    end = pulse.duration + pulse.designed_for.ring_down
    return pulse.bloch(np.linspace(0, end, int(np.clip(len(pulse.waveform), 600, 20_000))), starts)


def _aim(pulse: Pulse, index: int, name: str) -> str:
    if not (aims := pulse.goal.aims):
        return f"{name}, from +z"
    if aims[index] is None:
        return f"{name} may do anything"
    said = pulse.goal.onto([index]).describe([name])
    if len(said) < 24 + len(name):
        return said
    return f"State of {name}" if isinstance(pulse.goal, StateGoal) else f"Gate on {name}"


def _draw_fields(panels: list[Axes], pulse: Pulse) -> None:
    """Give each axis a panel: the smooth field of an exact pulse, and else the held samples."""
    limits, waveform = pulse.limits, pulse.waveform
    top = float(limits.each.max())
    seconds = scale_for(pulse.duration, "s")[0]
    tesla, unit = scale_for(top, "T")
    if isinstance(pulse, ExactPulse):
        time = np.linspace(0, pulse.duration, int(np.clip(len(waveform), 600, 20_000)))
        field = pulse.field(time * (1 - 1e-6))
    else:
        time = np.repeat(np.append(waveform.time, waveform.duration), 2)
        field = np.pad(np.repeat(waveform.field, 2, axis=0), ((1, 1), (0, 0)))
    for axis, panel in enumerate(panels):
        panel.plot(time / seconds, field[:, axis] / tesla, color=COLOURS[axis], linewidth=1.3)
        panel.set(ylabel=f"$B_{AXES[axis]}$ ({unit})", ylim=(-1.2 * top / tesla, 1.2 * top / tesla))
        _draw_limit(panel, limits, axis, tesla)
    length = format_si(pulse.duration, "s")
    title = f"Pulse of {length} ({pulse.kind})\nlimit (dotted): {limits.describe()}"
    panels[0].set_title(title.replace(" us", " µs").replace(" uT", " µT"), fontsize="medium")


def _draw_limit(panel: Axes, limits: Limits, axis: int, tesla: float) -> None:
    if not limits.each[axis]:
        panel.text(0.5, 0.7, "no coil", transform=panel.transAxes, ha="center", color="0.4")
        return
    for sign in (1, -1):
        level = sign * limits.each[axis] / tesla
        panel.axhline(level, color="0.4", linestyle=DASHES[3], linewidth=1, zorder=0)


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
