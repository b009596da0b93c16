"""Proven enclosures of the endpoints over a box of geodesics (t, a, b); see docs/proof.md."""

import math

from spintoc.aliases import Floats
from spintoc.runtime.jit import kernel

_ROUNDOFF = 2.0**-53


@kernel(allocates=False)
def _plane_exp(x: float, y: float, out: Floats) -> None:
    """Write exp(x, y) and its derivatives by x and y as the rows of `out`, (3, 3)."""
    size = math.sqrt(x * x + y * y)
    cos, sin = math.cos(size), math.sin(size)
    ex, ey, sinc = (x / size, y / size, sin / size) if size > 1e-100 else (1.0, 0.0, 1.0)
    mixed = (cos - sinc) * ex * ey
    out[0, 0], out[0, 1], out[0, 2] = cos, sin * ex, sin * ey
    out[1, 0], out[1, 1], out[1, 2] = -sin * ex, cos * ex * ex + sinc * ey * ey, mixed
    out[2, 0], out[2, 1], out[2, 2] = -sin * ey, mixed, cos * ey * ey + sinc * ex * ex


@kernel(allocates=False)
def linearise(g: float, t: float, a: float, b: float, scratch: Floats, out: Floats) -> None:
    """Write n = exp(W/2) exp(g P - W) exp(W/2) and its derivatives by t, a, b; `out` is (4, 3).

    With H = exp(W/2) and M = exp(W - g P) this is the reflection n = 2 <H, M> H - M.
    """
    h, m = scratch[:3], scratch[3:]
    _plane_exp(0.5 * a, 0.5 * b, h)
    _plane_exp(a - g * t, b, m)
    overlap = by_t = by_a = by_b = 0.0
    for k in range(3):
        overlap += h[0, k] * m[0, k]
        by_t -= g * h[0, k] * m[1, k]
        by_a += 0.5 * h[1, k] * m[0, k] + h[0, k] * m[1, k]
        by_b += 0.5 * h[2, k] * m[0, k] + h[0, k] * m[2, k]
    for k in range(3):
        out[0, k] = 2 * overlap * h[0, k] - m[0, k]
        out[1, k] = 2 * by_t * h[0, k] + g * m[1, k]
        out[2, k] = 2 * by_a * h[0, k] + overlap * h[1, k] - m[1, k]
        out[3, k] = 2 * by_b * h[0, k] + overlap * h[2, k] - m[2, k]


@kernel(allocates=False)
def error_bounds(g: float, centre: Floats, half: Floats) -> tuple[float, float]:
    """Bound |n - n(centre)| and |n - its linearisation| over a box, rounding included."""
    longest, swing = centre[0] + half[0], math.sqrt(half[1] ** 2 + half[2] ** 2)
    # Two estimates: as a product of exponentials, and as the response to a change of control.
    by_product = swing + math.sqrt((g * half[0] + half[1]) ** 2 + half[2] ** 2)
    by_control = g * (half[0] + 0.5 * longest * swing)
    curvature = min(by_product**2, by_control**2 + g * swing * (half[0] + longest * swing / 3))
    size = 1 + centre[0] + abs(centre[1]) + centre[2]
    rounding = 128 * _ROUNDOFF * size * (1 + 4 * (half[0] + half[1] + half[2]))
    safety = 1 + 1e-12
    return (
        safety * min(by_product, by_control) + rounding,
        safety * 0.5 * curvature + rounding,
    )
