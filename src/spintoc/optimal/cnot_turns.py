"""The time that a CNOT loses in turning its spins, first and last (docs/bounds.md)."""

import math

import numpy as np
from flint import arb


def cnot_bound(speed: float, error: float) -> float:
    """Return a time, in units of 1/k, before which no field makes a CNOT.

    The field turns one spin against the other at up to `speed`, omega/k; `error` is m.
    """
    # Every s up to pi/4 - m gives a bound; the best is about a quarter turn's time.
    longest = min(0.99 * (math.pi / 4 - error), 2 / speed)
    bounds = (_with_ends(arb(s), arb(speed), error) for s in np.linspace(0, longest, 101))
    return max((float(bound.lower()) for bound in bounds if bound > 0), default=0.0)


def _with_ends(s: arb, speed: arb, error: float) -> arb:
    """Return (8), which is NaN where 2 P exceeds 1."""
    x = s.tan()
    weight = x / (1 - x)  # lambda
    angle = (speed * s).min(arb.pi() / 2 - weight.atan())
    turning = (1 - angle.cos() + weight * angle.sin()) / speed
    turned = (s - angle / speed) * (1 + weight * weight).sqrt()
    progress = turning + turned + (1 + weight) * (x - s)  # P
    return 2 * s + (2 * progress).acos() - 2 * error
