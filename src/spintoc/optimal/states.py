"""The shortest control when only states matter, or only one spin; in reduced units.

Each spin's target is a gate as a quaternion (4,), a start and an end Bloch direction (2, 3),
or None for a spin that may do anything. Global phase is ignored.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from spintoc.algebra import su2
from spintoc.aliases import Floats, Progress
from spintoc.errors import InputError, SolveError
from spintoc.optimal.canonical import Canonical, canonical_form, pure_number
from spintoc.optimal.certificate import (
    Certificate,
    certificate,
    certify,
    checked_gap,
    checked_geodesic,
)
from spintoc.optimal.circles import Circle, FreeTarget, as_circles, least_angles
from spintoc.optimal.cut_time import ROUNDING, less_by_misses
from spintoc.optimal.geodesic import DUST, MISS_PER_RADIAN, Geodesic
from spintoc.optimal.phases import Torus
from spintoc.optimal.single import solve, solve_target
from spintoc.runtime.jit import plain

FREE_GAP = 1e-3
_SEARCH_CELLS = 4000


def solve_free(ratio: float, targets: Sequence[FreeTarget]) -> Geodesic:
    """Return the shortest control that takes each of two spins to any gate of its target.

    It is the least of `solve` over the free phases, and its `target` holds the gates chosen.
    """
    form, circles = canonical_form(ratio), as_circles(targets)
    first, second = circles
    if constant := _constant_pulse(form.ratio, circles):
        return constant
    assert first and second  # a constant pulse serves a lone spin
    if not (first.free or second.free):
        return solve(ratio, *su2.to_matrix(np.array([first.base, second.base])))
    torus = Torus(form, first, second)
    starts = [*torus.survey(1e-9, _SEARCH_CELLS).starts, np.zeros(2)]
    ends = [_descend(lambda phases: _square(torus, phases), start) for start in starts]
    least = min(value for value, _ in ends)
    shortest = np.array([phases for value, phases in ends if value <= least * (1 + 1e-11)])
    shortest = (shortest + 1) % np.pi - 1  # one sign for each gate, cut at no special phase
    # Mirror images are equally short. Their phases choose, since rounding differs between machines.
    target = torus.gates(shortest[np.argmax(np.sin(2 * shortest) @ [1.0, 0.618])])
    row = solve_target(form, "free", target)
    geodesic = Geodesic(form.ratio, float(row[0]), row[1:4], row[4:7], target)
    if not _serves(geodesic, circles):
        raise SolveError(f"The search over the phases missed its target: {geodesic}.")
    return geodesic


def certify_free(
    geodesic: Geodesic,
    targets: Sequence[FreeTarget],
    *,
    gap: float = FREE_GAP,
    max_boxes: int = 2_000_000,
    progress: Progress | None = None,
) -> Certificate:
    """Prove a lower bound on the time of any control that serves the targets, as `certify` does.

    The bound depends on the targets alone, so a longer geodesic gets `optimal=False`.
    `progress` is called with the boxes examined and their limit, which few proofs reach.
    """
    form, circles, gap = checked_geodesic(geodesic), as_circles(targets), checked_gap(gap)
    if not 0 <= pure_number(max_boxes, "max_boxes", "Try 2000000.") <= 20_000_000:
        raise InputError(f"max_boxes: {max_boxes!r} is not between 0 and 20,000,000.")
    if not _serves(geodesic, circles):
        raise InputError("This geodesic does not reach these targets. Get one from solve_free.")
    first, second = circles
    time, bound = float(geodesic.time), _elementary_bound(form, circles, 0.0)
    if not (first and second) or bound >= time * (1 - gap):
        return certificate(time, bound, gap, "elementary bound")
    if not (first.free or second.free):
        return certify(replace(geodesic, phase="free"), gap=gap)
    survey = Torus(form, first, second).survey(gap, int(max_boxes), progress)
    return certificate(time, max(bound, survey.bound), gap, "branch and bound", survey.cells)


def bound_for_free_misses(ratio: float, targets: Sequence[FreeTarget], miss: float) -> float:
    """Prove a lower bound on the reduced time, if each spin may miss by a quaternion angle.

    That is half the angle on the Bloch sphere; an infidelity e allows asin(sqrt(e)).
    """
    form, circles = canonical_form(ratio), as_circles(targets)
    if (angle := pure_number(miss, "miss", "Give it in radians.")) < 0:
        raise InputError(f"miss: {miss!r} is negative. Give an angle in radians.")
    first, second = circles
    elementary = _elementary_bound(form, circles, angle)
    if not (first and second):
        return elementary
    exact = Torus(form, first, second).survey(FREE_GAP, 50_000).bound
    return max(elementary, plain(less_by_misses)(form, exact, (0.0, angle, angle)))


def _elementary_bound(form: Canonical, circles: list[Circle | None], miss: float) -> float:
    first, second = circles
    angles = np.array([circle.angle if circle else 0.0 for circle in (*circles, None)])
    if first and second:
        angles = least_angles(first, second)
    short = angles - np.array([miss, miss, 2 * miss + 64 * ROUNDING]) - 4 * ROUNDING
    return max(float(np.max(short / np.abs([1, form.ratio, 1 - form.ratio]))), 0.0)


def _serves(geodesic: Geodesic, circles: list[Circle | None]) -> bool:
    """Say whether the gates that a geodesic is meant for belong to the circles."""
    allowed = MISS_PER_RADIAN * min(0.01 + geodesic.time, 1)
    pairs = zip(circles, np.asarray(geodesic.target), strict=True)
    return all(circle.distance(gate) < allowed for circle, gate in pairs if circle)


def _constant_pulse(ratio: float, circles: list[Circle | None]) -> Geodesic | None:
    """Return a constant pulse that the slower spin alone would need, if one serves both."""
    known = [(c, g) for c, g in zip(circles, (1.0, ratio), strict=True) if c]
    time = max((c.angle / abs(g) for c, g in known if c.angle >= DUST), default=0.0)
    axes = [np.sign(g) * c.base[1:] for c, g in known] + [c.start for c, _ in known]
    # Opposite directions leave the axis open; a circle's axes all lie across base x tangent.
    normals = [np.cross(c.base[1:], c.tangent[1:]) for c, _ in known]
    if len(known) == 2:
        axes.append(np.cross(normals[0], normals[1]))
    for axis in [*axes, np.eye(3)[2]]:
        size = float(np.linalg.norm(axis))
        for start in (axis / size, -axis / size) if size > 1e-100 else ():
            reached = su2.exp(time * np.outer([1.0, ratio], start))
            pairs = zip(circles, reached, strict=True)
            if all(c.distance(gate) < 2 * DUST for c, gate in pairs if c):
                return Geodesic(ratio, time, np.zeros(3), start, reached)
    return None


def _square(torus: Torus, phases: Floats) -> tuple[float, Floats]:
    """Return the square of the least time, and its gradient by the phases (docs/cut-time.md)."""
    row, ratio = torus.solve(phases[None])[0], torus.form.ratio
    if row[0] == math.inf:
        return math.inf, np.zeros(2)
    first, second = torus.start
    start, axis = row[4:7], row[1:4]
    slopes = np.array([first @ (start - axis), second @ (axis / ratio - start)])
    return row[0] ** 2, 2 * row[0] / (1 - ratio) * slopes


def _descend(function: Callable[[Floats], tuple[float, Floats]], x: Floats) -> tuple[float, Floats]:
    """Minimise by BFGS. Its line search is Wolfe's weak one, which also converges on a kink."""
    value, slope = function(x)
    inverse = np.eye(2) * min(0.1 * value / (float(slope @ slope) + 1e-300), 0.01)
    for _ in range(100):
        direction = -inverse @ slope
        rate = slope @ direction
        if not rate < -1e-15 * value:
            break
        low, high, step = 0.0, math.inf, 1.0
        for _ in range(30):
            new_value, new_slope = function(x + step * direction)
            if not new_value < value + 1e-4 * step * rate:
                high = step
            elif new_slope @ direction < 0.5 * rate:
                low = step
            else:
                break
            step = 4 * step if high == math.inf else (low + high) / 2
        else:
            return (function(x + low * direction)[0], x + low * direction) if low else (value, x)
        moved, change = step * direction, new_slope - slope
        keep = np.eye(2) - np.outer(moved, change) / (moved @ change)
        inverse = keep @ inverse @ keep.T + np.outer(moved, moved) / (moved @ change)
        x, value, slope = x + moved, new_value, new_slope
    return value, x
