"""Rounding to the converter's levels without crossing a limit."""

import itertools

import numpy as np

from spintoc.aliases import Floats
from spintoc.hardware.chain import dead_zone
from spintoc.hardware.limits import Limits
from spintoc.hardware.setup import Setup
from spintoc.lab.instruments.voltages import Voltages

_INSIDE = 1 - 2e-12  # so that a code times its step, in floats, is never above the volts given


def quantised_within(voltages: Voltages, setup: Setup, limits: Limits, tail: int = 0) -> Floats:
    """Return the nearest volts (n, 3) on the converter's grid that ask for a field within limits.

    The grid is the set-up's bits over its voltage limit, or else 16 bits over each axis's peak.
    Its ends are codes, so the voltage limit holds. A sample that asks for too much already, as
    pre-distortion does at an edge, asks for no more than it did. The last `tail` samples are a
    slow fade, whose rounding would add up, so they alternate between two levels to keep its area.
    """
    wanted = voltages.volts * _INSIDE
    steps = Voltages(wanted, voltages.sample_rate).codes()[1]
    if setup.bits is not None:
        steps = (steps > 0) * (setup.peak_volts * _INSIDE / (2 ** (setup.bits - 1) - 1))
    bounds = np.array([limits.ball, *limits.coils])

    def sizes(volts: Floats) -> Floats:
        """Return |B|, |Bx|, |By| and |Bz|, (n, 4)."""
        field = setup.chain.from_volts(volts)
        return np.column_stack([np.linalg.norm(field, axis=1), abs(field)])

    codes = wanted / np.where(steps > 0, steps, np.inf)  # not yet whole
    best = np.round(codes) * steps + 0.0
    fade = slice(len(wanted) - tail, None)
    lower = np.floor(codes[fade]) * steps
    drop = setup.chain.diode_drop
    low, asked, high = (dead_zone(volts, drop) for volts in (lower, wanted[fade], lower + steps))
    share = (asked - low) / np.where(high > low, high - low, np.inf)
    best[fade] = lower + steps * np.diff(np.round(np.cumsum(share, axis=0)), axis=0, prepend=0.0)
    allowed = np.maximum(sizes(wanted), bounds)
    rows = np.flatnonzero((sizes(best) > allowed).any(axis=1))
    inner, outer = np.floor(abs(codes[rows]) + 1e-9), np.ceil(abs(codes[rows]) - 1e-9)
    least = np.full(len(rows), np.inf)
    for outward in itertools.product((False, True), repeat=3):
        corner = np.sign(codes[rows]) * np.where(outward, outer, inner) * steps + 0.0
        miss = np.linalg.norm(corner - wanted[rows], axis=1)
        within = (sizes(corner) <= allowed[rows]).all(axis=1) | (not any(outward))
        better = within & (miss < least)
        best[rows[better]], least[better] = corner[better], miss[better]
    return best
