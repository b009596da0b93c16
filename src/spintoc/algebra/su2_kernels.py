"""Vectors and quaternions as tuples, for kernels that must not allocate."""

from typing import TypeAlias

from spintoc.runtime.jit import kernel

Triple: TypeAlias = tuple[float, float, float]
Quaternion: TypeAlias = tuple[float, float, float, float]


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
