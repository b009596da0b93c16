"""Vectors and quaternions as tuples, for kernels that must not allocate."""

import math
from typing import TypeAlias

from spintoc.runtime.jit import kernel

Triple: TypeAlias = tuple[float, float, float]
Quaternion: TypeAlias = tuple[float, float, float, float]

# Taylor coefficients in x^2, highest first. At x^2 = 0.5 the first term left out is 2e-16.
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(7, -1, -1))
_SINC = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, -1, -1))


@kernel
def dot(u: Triple, v: Triple) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@kernel
def cross(u: Triple, v: Triple) -> Triple:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@kernel
def mix(p: float, u: Triple, q: float, v: Triple) -> Triple:
    """Return p u + q v."""
    return p * u[0] + q * v[0], p * u[1] + q * v[1], p * u[2] + q * v[2]


@kernel
def times(p: Quaternion, q: Quaternion) -> Quaternion:
    """Return p q."""
    v = mix(1.0, mix(p[0], q[1:], q[0], p[1:]), 1.0, cross(p[1:], q[1:]))
    return p[0] * q[0] - dot(p[1:], q[1:]), v[0], v[1], v[2]


@kernel
def between(p: Quaternion, q: Quaternion) -> Quaternion:
    """Return p^-1 q."""
    return times((p[0], -p[1], -p[2], -p[3]), q)


@kernel(fastmath={"contract"}, inline=True, allocates=False)
def cos_and_sinc(square: float) -> tuple[float, float]:
    """Return cos(x) and sin(x) / x from x^2, to rounding. For small x their series is quicker."""
    if square > 0.5:
        x = math.sqrt(square)
        return math.cos(x), math.sin(x) / x
    cos = sinc = 0.0
    for k in range(len(_COS)):  # Horner's rule
        cos = cos * square + _COS[k]
        sinc = sinc * square + _SINC[k]
    return cos, sinc
