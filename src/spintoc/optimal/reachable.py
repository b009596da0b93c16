"""What can be reached in a given time, as data for the figures."""

import numpy as np

from spintoc.algebra import su2
from spintoc.aliases import Floats
from spintoc.optimal.canonical import canonical_form
from spintoc.optimal.endpoints import before_first_zero
from spintoc.optimal.integers import solve_one_spin
from spintoc.optimal.orbits import cylinder_coordinates


def wavefront(ratio: float, time: float, points: int = 160) -> Floats:
    """Return the orbits first reached at a reduced time, as a (points, points, 3) surface.

    Coordinates are those of `cylinder_coordinates`; geodesics past the first zero of D are NaN.
    """
    form = canonical_form(ratio)
    t = time * abs(form.span)
    low, high = np.array([-2 * np.pi, 1e-6]), np.array([t + 2 * np.pi, 2 * np.pi])
    for _ in range(2):  # the first pass finds where the shortest geodesics are
        poles = np.stack(np.meshgrid(*np.linspace(low, high, points).T), axis=-1)
        inside = np.array(
            [[before_first_zero(form.rho, (t, a, b)) for a, b in row] for row in poles]
        )
        if inside.any():
            cell = (high - low) / (points - 1)
            low = np.maximum(poles[inside].min(axis=0) - cell, low)
            high = poles[inside].max(axis=0) + cell
    p = np.array([t / form.span, 0.0, 0.0])
    w = (np.pad(poles, ((0, 0), (0, 0), (0, 1))) + form.origin * p)[..., None, :]
    pairs = su2.multiply(su2.exp(w), su2.exp(np.outer([1.0, ratio], p) - w))
    return np.where(inside[..., None], cylinder_coordinates(pairs), np.nan)


def one_spin_times(ratios: Floats, angles: Floats, spin: int, phase: str) -> Floats:
    """Return the least reduced time to turn one spin; ratios and radians broadcast."""
    times = [
        solve_one_spin(ratio, ("y", angle), spin=spin, phase=phase).time
        for ratio, angle in np.broadcast(ratios, angles)
    ]
    return np.array(times)
