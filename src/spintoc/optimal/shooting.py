"""The geodesic that reaches one canonical orbit before the first zero of D.

Only such a root is accepted, and every such root is shortest, so the starting guesses decide
the speed and never the time.
"""

import math
from typing import TypeAlias

from spintoc.algebra.su2_kernels import Triple, mix
from spintoc.optimal.endpoints import Goal, before_first_zero, length, newton_step, orbit_of, unit
from spintoc.runtime.jit import kernel

Shot: TypeAlias = tuple[bool, Triple, complex]  # found, (t, a, b), the goal's turn

_BOUNDARY_SLACK = 1e-7  # targets that share an axis lie on the first zero of D itself
_CONSTANT_SLACK = 100  # tolerances; closer than this to a constant pulse, Newton sees only noise


@kernel
def newton(rho: float, point: Triple, goal: Goal, steps: int) -> Shot:
    """Iterate from a point, and say whether that met the goal before the first zero of D."""
    turn = 1 + 0j
    for _ in range(steps):
        error, step, turn = newton_step(rho, point, goal)
        t, a, b = point
        if error < 1:
            shrink = 1 - _BOUNDARY_SLACK
            return before_first_zero(rho, (t * shrink, a * shrink, b * shrink)), point, turn
        size = max(abs(step[0]) / min(0.6 * t, 1.0), abs(step[1]), abs(step[2]))
        if not size < math.inf:
            break
        damping = min(1.0, 1 / size)
        point = t + damping * step[0], a + damping * step[1], max(b + damping * step[2], 0.1 * b)
    return False, point, turn


@kernel
def _goal_of(orbit: Triple) -> Goal:
    """Place an orbit on the two spheres, with the sign of D that shortest geodesics have."""
    first, second = unit(orbit[0]), unit(orbit[1])
    return first.real, second.real, complex(first.imag, 0.0), second.imag * unit(-orbit[2])


@kernel
def _continuation(rho: float, point: Triple, orbit: Triple, goal: Goal, steps: int) -> Shot:
    """Follow the straight line from the start's orbit, which stays inside the orbit space."""
    to_start = mix(1.0, orbit_of(rho, point), -1.0, orbit)
    left, stride = 1.0, 0.5
    for _ in range(300):
        ahead = left * (1 - stride)
        waypoint = mix(1.0, orbit, ahead, to_start)
        found, moved, turn = newton(rho, point, goal if stride == 1 else _goal_of(waypoint), steps)
        if found and stride == 1:
            return found, moved, turn
        if found:
            point, left, stride = moved, ahead, min(1.0, 2 * stride)
        elif stride > 1e-6:
            stride = 0.7 if stride == 1 else 0.4 * stride
        else:
            break
    return False, point, 1 + 0j


@kernel
def _first_guess(rho: float, orbit: Triple, goal: Goal) -> Triple:
    """Bend the constant pulse that serves the slow spin by what the fast spin still lacks."""
    chord = orbit[1] / rho
    axis = unit(orbit[2])
    lack = complex(goal[0], goal[2].real * axis.real) * unit(-chord)
    along = math.atan2(lack.imag, lack.real)
    across = math.atan2(goal[2].real * axis.imag, length(lack.real, lack.imag))
    if chord < 2.5:  # a short pulse is an arc, and sin(b)/b = chord/t
        size = min(length(along, across), math.pi)
        t = math.sqrt(chord * chord + size * (2 * math.pi + size) / (1 - rho))
        straight = chord / t
        bend = math.sqrt(max(1 - straight, 1e-16)) * (1 - straight * (0.5 - 0.28 * straight))
        return t, 0.5 * chord, math.pi * bend
    # A long pulse adds a weak wobble that is nearly resonant with the fast spin.
    share = 1 - 1 / math.sqrt(1 + 2 * abs(along) / (across * across + 1e-300))
    detuning = math.copysign(math.pi - abs(along), along) * share
    b = math.sqrt(across * across + abs(along) * (2 * math.pi - abs(along)) * share) + 1e-12
    t = math.sqrt(chord * chord + b * b / (1 - rho))
    return t, t - detuning, b


@kernel
def shoot(rho: float, orbit: Triple, goal: Goal, steps: int) -> Shot:
    """Try the constant pulse, then Newton's method, then continuation from fixed starts."""
    constant = (orbit[1] / rho, 0.0, 0.0)
    if constant[0] > 1e-100:
        error, _, turn = newton_step(rho, constant, goal)
        if error < _CONSTANT_SLACK:
            return True, constant, turn
    t, a, b = _first_guess(rho, orbit, goal)
    found, point, turn = newton(rho, (t, a, b), goal, steps)
    for attempt in range(8):
        if found:
            break
        if attempt > 0:
            a, b = (t - 0.7 * (attempt - 4), 1.0) if t > 1 else (0.3 * (attempt - 4), 2.0)
        while not before_first_zero(rho, (t, a, b)) and b > 1e-3:
            a, b = t + 0.9 * (a - t), 0.9 * b
            if t > math.pi / rho:
                t -= 0.1
        found, point, turn = _continuation(rho, (t, a, b), orbit, goal, steps)
    return found, point, turn
