"""One step's rotation, and its derivative."""

import math
from typing import TypeAlias

from spintoc.algebra.su2_kernels import Quaternion, Triple, dot
from spintoc.pulses.engine.layout import small

Matrix: TypeAlias = tuple[Triple, Triple, Triple]


@small
def step_rotation(rate: float, x: float, y: float, z: float) -> tuple[Quaternion, float]:
    """Return exp(v) for v = rate (x, y, z), and sin|v| / |v|."""
    s = rate * rate * (x * x + y * y + z * z)
    if s > 0.5:
        angle = math.sqrt(s)
        cos, sinc = math.cos(angle), math.sin(angle) / angle
    else:  # the series errs by 1e-13 at most, and by far less on a fine grid
        cos = 1 / 24 + s * (-1 / 720 + s * (1 / 40320 + s * (-1 / 3628800 + s / 479001600)))
        sinc = 1 / 120 + s * (-1 / 5040 + s * (1 / 362880 + s * (-1 / 39916800 + s / 6227020800)))
        cos, sinc = 1 + s * (-1 / 2 + s * cos), 1 + s * (-1 / 6 + s * sinc)
    return (cos, sinc * rate * x, sinc * rate * y, sinc * rate * z), sinc


@small
def _matrix(v: Triple, same: float, along: float, across: float) -> Matrix:
    """Return the matrix of x -> same x + along (v . x) v + across v x x."""
    x, y, z = v
    xy, xz, yz = along * x * y, along * x * z, along * y * z
    return (
        (same + along * x * x, xy - across * z, xz + across * y),
        (xy + across * z, same + along * y * y, yz - across * x),
        (xz - across * y, yz + across * x, same + along * z * z),
    )


@small
def turning(q: Quaternion) -> Matrix:
    """Return the matrix that turns Bloch vectors as q does."""
    return _matrix(q[1:], 2 * q[0] * q[0] - 1, 2.0, 2 * q[0])


@small
def mean_turning(q: Quaternion, sinc: float, rate: float) -> Matrix:
    """Return `rate` times the mean of that matrix over the step.

    That is the transposed derivative of exp: it maps a slope by a kick at the step's start to
    the slope by the step's own turn.
    """
    square = dot(q[1:], q[1:])
    along = (1 - sinc * q[0]) / square if square > 1e-12 else 2 / 3
    return _matrix(q[1:], rate * sinc * q[0], rate * along, rate * sinc)


@small
def applied(m: Matrix, v: Triple) -> Triple:
    """Return m v."""
    x, y, z = v
    a, b, c = m
    return (
        a[0] * x + a[1] * y + a[2] * z,
        b[0] * x + b[1] * y + b[2] * z,
        c[0] * x + c[1] * y + c[2] * z,
    )
