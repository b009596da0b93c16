"""The README's table and picture: the usual pulses beside ours, for 1H and 13C."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import spintoc
from spintoc.plot.figure import COLOURS, new_figure, save_figure

PAIR, FLIP = "1H,13C", "y180,I"


def cases():
    """Yield a title, the usual pulse and ours."""
    composite = spintoc.composite_pulse(PAIR, FLIP, "500uT")
    yield "Flip 1H alone, 500 µT", composite, spintoc.design(PAIR, FLIP, "500uT")
    yield (
        "The same by six square pulses",
        composite,
        spintoc.design(PAIR, FLIP, "500uT", dc_pulses=6),
    )
    # Its pi pulses may be about any axis across y, so they move from the weak coil to x.
    weak = spintoc.composite_pulse(PAIR, FLIP, "100uT")
    about_x = spintoc.Waveform(weak.waveform.field[:, ::-1] * [1, 1, -1], weak.waveform.sample_rate)
    yield (
        "Coils of 100, 100 and 30 µT",
        replace(weak, waveform=about_x),
        spintoc.design(PAIR, FLIP, coil_limit="100uT,100uT,30uT"),
    )
    yield (
        "CNOT at 50 µT, J = 221.9 Hz",
        spintoc.cnot(PAIR, 221.9, "50uT", sample_rate=1e6),
        spintoc.design(PAIR, "CNOT", "50uT", coupling=221.9, sample_rate=1e6),
    )
    # Labs turn 13C by half a turn, which happens to turn 1H almost twice round. Inverting 1H
    # instead gives the same signal with the opposite sign.
    carbon, proton = (
        spintoc.design(PAIR, max_field="500uT", from_="z,z", to=to) for to in ("z,-z", "-z,z")
    )
    constant = spintoc.Waveform([[5e-4, 0, 0]], carbon.spins[1].gamma * 5e-4 / np.pi)
    infidelity = spintoc.sim.simulate(constant, carbon.designed_for, carbon.goal).infidelity
    usual = SimpleNamespace(waveform=constant, infidelity=infidelity)
    yield "Invert one spin of z, z, 500 µT", usual, proton


def draw(axes, name, waveform, until):
    size, unit = (1e3, "ms") if until > 2e-3 else (1e6, "µs")
    edges = np.arange(len(waveform) + 1) * waveform.step * size
    for column, colour, axis in zip(waveform.field.T, COLOURS, "xyz", strict=False):
        axes.stairs(1e6 * column, edges, color=colour, label=f"B{axis}", linewidth=1.3)
    axes.set_xlim(-0.02 * until * size, 1.02 * until * size)
    axes.margins(y=0.25)
    axes.text(
        0.98,
        0.96,
        f"{name}: {edges[-1]:.4g} {unit}",
        transform=axes.transAxes,
        ha="right",
        va="top",
    )
    return unit


if __name__ == "__main__":
    found = list(cases())
    for title, usual, ours in found:
        each = (f"{p.waveform.duration * 1e6:.1f} us at {p.infidelity:.2g}" for p in (usual, ours))
        print(title, *each, sep=" | ")
    figure = new_figure(11, 3.9)
    panels = figure.subplots(2, 3, sharex="col", sharey="col")
    for (title, usual, ours), (upper, lower) in zip(found[2:], panels.T, strict=True):
        draw(upper, "usual", usual.waveform, usual.waveform.duration)
        unit = draw(lower, "spintoc", ours.waveform, usual.waveform.duration)
        upper.set_title(title)
        lower.set_xlabel(f"Time ({unit})")
    figure.supylabel("Field (µT)", fontsize="medium")
    panels[1, 0].legend(loc="lower right", frameon=False)
    save_figure(figure, Path(__file__).parent.parent / "docs" / "figures" / "overview.png")
