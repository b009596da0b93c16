"""Where a canonical geodesic ends, and the Newton step towards a goal (docs/method.md).

A geodesic is a point (t, a, b): P = (t, 0) and W = (a, b) in a plane. An orbit is (phi_1,
phi_rho, alpha): the two quaternion angles and the angle between the two axes. Everything is
held in tuples, so nothing is allocated.
"""

import math
from typing import TypeAlias

from spintoc.algebra.su2_kernels import Triple
from spintoc.runtime.jit import kernel

Goal: TypeAlias = tuple[float, float, complex, complex]  # c_1, c_rho, and each Z + iY
_Ray: TypeAlias = tuple[float, float, complex]  # t, w and exp(i polar angle of W)
_End: TypeAlias = tuple[complex, float, complex, complex, float]
_Column: TypeAlias = tuple[complex, complex]  # one tangent vector for each spin

_TOLERANCE = 2e-14  # on the miss per unit of time; rounding is about 50 times smaller


@kernel
def length(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)  # several times faster than hypot


@kernel
def unit(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@kernel
def _endpoint(g: float, ray: _Ray, spin: complex) -> _End:
    """Return c + iZ, Y, exp(i eta), exp(i gamma) and eta for one spin; spin = exp(i w).

    gamma is the angle from W to W - g P. The forms chosen keep their relative accuracy when
    g t is tiny beside w.
    """
    t, w, polar = ray
    along, across = w - g * t * polar.real, g * t * polar.imag
    eta = max(length(along, across), 1e-150)
    cos_gamma, sin_gamma = along / eta, across / eta
    versine = sin_gamma * sin_gamma / (1 + cos_gamma) if cos_gamma > 0 else 1 - cos_gamma
    lag = unit(g * t * (2 * w * polar.real - g * t) / (w + eta))  # w - eta
    turn = spin * lag.conjugate() if eta > 0.01 else unit(eta)
    head = lag + 1j * spin * (versine * turn.imag)
    return head, sin_gamma * turn.imag, turn, complex(cos_gamma, sin_gamma), eta


@kernel
def _endpoints(rho: float, point: Triple) -> tuple[_Ray, complex, _End, _End]:
    """Return the point's ray, exp(i w), and the endpoint of each spin."""
    t, a, b = point
    w = length(a, b)
    ray = t, w, complex(a / w, b / w) if w > 0 else 1 + 0j
    spin = unit(w)
    return ray, spin, _endpoint(1.0, ray, spin), _endpoint(rho, ray, spin)


@kernel
def before_first_zero(rho: float, point: Triple) -> bool:
    """Say whether D keeps its sign on the whole ray up to this point, by counting poles."""
    ray, _, end_1, end_2 = _endpoints(rho, point)
    head_1, _, turn_1, _, eta_1 = end_1
    head_2, _, turn_2, _, eta_2 = end_2
    poles = int(ray[1] / math.pi) + int(eta_1 / math.pi) - int(eta_2 / math.pi)
    d_over_y = head_1.imag * rho * turn_2.imag / eta_2 - head_2.imag * turn_1.imag / eta_1
    return poles <= 0 or (poles == 1 and d_over_y < 0)


@kernel
def orbit_of(rho: float, point: Triple) -> Triple:
    """Return the orbit that a geodesic reaches."""
    _, _, end_1, end_2 = _endpoints(rho, point)
    head_1, y_1, _, _, _ = end_1
    head_2, y_2, _, _, _ = end_2
    between = complex(head_1.imag, y_1) * complex(head_2.imag, -y_2)
    return (
        math.atan2(length(head_1.imag, y_1), head_1.real),
        math.atan2(length(head_2.imag, y_2), head_2.real),
        math.atan2(abs(between.imag), between.real),
    )


@kernel
def _equations(
    g: float, ray: _Ray, spin: complex, end: _End, goal_c: float, goal_v: complex
) -> tuple[complex, complex, complex, complex, complex]:
    """Return one spin's miss and its derivatives by the turn, t, b and a, all divided by g.

    Each is a tangent vector of the spin's sphere, held as radial + i azimuthal.
    """
    t, w, polar = ray
    head, y, turn, gamma, eta = end
    radial_head = spin * complex(-turn.imag, -gamma.real * turn.real)
    azimuthal_head = spin * complex(0.0, gamma.imag)
    unit_c = complex(radial_head.real, azimuthal_head.real)
    unit_z = complex(radial_head.imag, azimuthal_head.imag)
    unit_y = complex(gamma.imag * turn.real, gamma.real)
    miss = (
        (goal_c - head.real) * unit_c
        + (goal_v.real - head.imag) * unit_z
        + (goal_v.imag - y) * unit_y
    )
    closeness = goal_c * head.real + goal_v.real * head.imag + goal_v.imag * y
    if closeness < 0.95:  # stretch the projected chord to the arc
        sine = max(length(miss.real, miss.imag), 1e-150)
        miss = (miss + 1e-150) * (math.atan2(sine, closeness) / sine)
    sinc = turn.imag / eta
    by_x = complex(-gamma.real, sinc * gamma.imag)
    by_y = complex(gamma.imag, sinc * gamma.real)
    by_w = complex(0.0, t * polar.imag * (turn.real - sinc) / eta)
    by_turn = (head.imag * unit_y - y * unit_z) * (1 / g)
    # Swinging W also swings the frame; taking that turn out keeps the columns finite at w = 0.
    by_swing = ((polar.real * by_y - polar.imag * by_x) * t - by_turn) * (1 / max(w, 1e-150))
    return (
        miss * (1 / g),
        by_turn,
        polar.real * by_x + polar.imag * by_y,
        polar.imag * by_w + polar.real * by_swing,
        polar.real * by_w - polar.imag * by_swing,
    )


@kernel
def _dot(p: _Column, q: _Column) -> float:
    return (p[0] * q[0].conjugate()).real + (p[1] * q[1].conjugate()).real


@kernel
def _reject(p: _Column, base: _Column) -> tuple[float, _Column]:
    """Return the multiple of `base` in p, and what is left of p without it."""
    share = _dot(p, base) / (_dot(base, base) + 1e-300)
    return share, (p[0] - share * base[0], p[1] - share * base[1])


@kernel
def newton_step(rho: float, point: Triple, goal: Goal) -> tuple[float, Triple, complex]:
    """Return the miss in units of the tolerance, the Newton step, and the goal's best turn."""
    ray, spin, end_1, end_2 = _endpoints(rho, point)
    turn = complex(end_1[0].imag, end_1[1]) * goal[2].conjugate()
    turn += complex(end_2[0].imag, end_2[1]) * goal[3].conjugate() * (1 / (rho * rho))
    size = length(turn.real, turn.imag)
    turn = turn * (1 / size) if size > 0 else 1 + 0j
    first = _equations(1.0, ray, spin, end_1, goal[0], goal[2] * turn)
    second = _equations(rho, ray, spin, end_2, goal[1], goal[3] * turn)
    miss, by_turn = (first[0], second[0]), (first[1], second[1])
    by_t, by_b, by_a = (first[2], second[2]), (first[3], second[3]), (first[4], second[4])
    tolerance = _TOLERANCE * point[0]
    error = math.sqrt(_dot(miss, miss)) / tolerance

    # Gram-Schmidt, with a last: beside a constant pulse its column all but vanishes.
    if _dot(by_turn, by_turn) > 0.01 * tolerance * tolerance:
        miss, by_t = _reject(miss, by_turn)[1], _reject(by_t, by_turn)[1]
        by_b, by_a = _reject(by_b, by_turn)[1], _reject(by_a, by_turn)[1]
    step_t, miss = _reject(miss, by_t)
    t_per_b, by_b = _reject(by_b, by_t)
    t_per_a, by_a = _reject(by_a, by_t)
    step_b, miss = _reject(miss, by_b)
    b_per_a, by_a = _reject(by_a, by_b)
    step_a = _reject(miss, by_a)[0] if _dot(miss, miss) > 0.25 * tolerance * tolerance else 0.0
    step_b -= b_per_a * step_a
    return error, (step_t - t_per_b * step_b - t_per_a * step_a, step_a, step_b), turn
