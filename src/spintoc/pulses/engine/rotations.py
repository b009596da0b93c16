"""One step's rotation, and its derivative."""

from typing import TypeAlias

from spintoc.algebra.su2_kernels import Quaternion, Triple, cos_and_sinc, dot
from spintoc.pulses.engine.arrays import small

Matrix: TypeAlias = tuple[Triple, Triple, Triple]


@small
def step_rotation(rate: float, x: float, y: float, z: float) -> tuple[Quaternion, float]:
    """Return exp(v) for v = rate (x, y, z), and sin|v| / |v|."""
    cos, sinc = cos_and_sinc(rate * rate * (x * x + y * y + z * z))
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

    A small change of the step's area acts throughout the step. So it equals a kick at the start,
    turned by the transpose of this mean, and the mean takes slopes by that kick to slopes by area.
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
