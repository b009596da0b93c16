"""The paper's six steps for arrays of targets: orbit, sign classes, root, Y, check, and a proof."""

import cmath
import math

from spintoc.algebra.gates import UNITARY_TOLERANCE
from spintoc.algebra.su2_kernels import Quaternion, Triple, between, cross, dot, mix
from spintoc.aliases import Complexes, Floats, Ints
from spintoc.optimal.canonical import Canonical
from spintoc.optimal.cut_time import ROUNDING, eta_bounds, inwards, miss, norm, proven_time
from spintoc.optimal.endpoints import Goal, length, unit
from spintoc.optimal.geodesic import DUST, MISS_PER_RADIAN, Status
from spintoc.optimal.shooting import newton, shoot
from spintoc.runtime.jit import kernel

NEWTON_STEPS = 14
_SIGNS = ((1.0, 1.0, 1.0), (1.0, -1.0, -1.0), (1.0, 1.0, -1.0), (1.0, -1.0, 1.0))


@kernel
def _direction(v: Triple, otherwise: Triple) -> Triple:
    if dot(v, v) < 1e-200:
        v = otherwise
    return mix(1 / math.sqrt(dot(v, v)), v, 0.0, v)


@kernel
def _plane(first: Triple, second: Triple) -> tuple[Triple, Triple]:
    """Return e1 along `first` and e2 across it towards `second`; any, where that is open."""
    e1 = _direction(first, _direction(second, (0.0, 0.0, 1.0)))
    spare = cross(e1, (1.0, 0.0, 0.0) if abs(e1[0]) < 0.6 else (0.0, 1.0, 0.0))
    return e1, _direction(cross(cross(e1, second), e1), spare)


@kernel
def _aligned(point: Triple, turn: complex, e1: Triple, e2: Triple) -> tuple[Triple, Triple]:
    """Return W and P / t in the frame of the target, whose axes span e1 and e2."""
    _, a, b = point
    w = length(a, b)
    pole = mix(turn.real, e1, turn.imag, e2)
    if w == 0:
        return (0.0, 0.0, 0.0), pole
    side = mix(turn.imag, e1, -turn.real, e2)
    spin = unit(w)
    side = mix(spin.real, side, -spin.imag, cross(pole, side))
    return mix(w, pole, 0.0, pole), mix(a / w, pole, b / w, side)


@kernel
def _sign_class(
    far: Quaternion, middle: Quaternion, signs: tuple[float, float]
) -> tuple[Triple, Goal, Triple, Triple]:
    """Return a class's orbit and goal, and the plane of its axes."""
    c_1, v_1 = signs[0] * far[0], mix(signs[0], far[1:], 0.0, far[1:])
    c_2, v_2 = signs[1] * middle[0], mix(signs[1], middle[1:], 0.0, middle[1:])
    e1, e2 = _plane(v_1, v_2)
    sine, along, across = dot(v_1, e1), dot(v_2, e1), abs(dot(v_2, e2))
    orbit = math.atan2(sine, c_1), math.atan2(length(along, across), c_2), math.atan2(across, along)
    return orbit, (c_1, c_2, complex(sine, 0.0), complex(along, -across)), e1, e2


@kernel
def _checked_bound(
    form: Canonical, p: Triple, w: Triple, u1: Quaternion, u2: Quaternion, signs: Triple
) -> float:
    """Return the theorem's bound on a class's least time, or -1 if this root misses the class."""
    time, bound = norm(p), 0.0
    for _ in range(2):
        (miss_1, sign_1), (miss_2, sign_2) = miss(1.0, p, w, u1), miss(form.ratio, p, w, u2)
        allowed = 1e-4 if bound else MISS_PER_RADIAN * (1 + abs(form.span) * time)
        if not (
            sign_1 == signs[1] and sign_2 == signs[2] and miss_1 < allowed and miss_2 < allowed
        ):
            return bound if bound else -1.0
        misses = 0.0, miss_1, miss_2
        bound = max(bound, proven_time(form, norm(p), eta_bounds(form, p, w), misses))
        if not 0 < bound < time * (1 - 1e-8):
            break
        p, w = inwards(form, p, w)
    return bound


@kernel(allocates=False)
def _four(row: Floats) -> Quaternion:
    """Return Python's floats, which as plain Python are several times faster than NumPy's."""
    return float(row[0]), float(row[1]), float(row[2]), float(row[3])


@kernel(allocates=False)
def _solve_one(
    form: Canonical, classes: int, target: Floats, hints: Floats, steps: int, out: Floats
) -> int:
    u1, u2 = _four(target[0]), _four(target[1])
    triple = ((1.0, 0.0, 0.0, 0.0), u1, u2)
    far = between(triple[form.near], triple[form.far])
    middle = between(triple[form.near], triple[form.middle])
    blur = 2 * ROUNDING * min(norm(u1[1:]) + norm(u2[1:]), 1.0)  # of those two's angles
    span = abs(form.span)
    best, axis, start = math.inf, (0.0, 0.0, 0.0), (0.0, 0.0, math.copysign(1.0, form.span))
    open_bound = math.inf  # no class left unsolved can be shorter than this
    proven = elementary = math.inf  # the least bound of any class, and the same without theorem
    # Classes that turn the slow spin the short way go first; they usually rule out the rest.
    for visit in range(8):
        signs = _SIGNS[visit % 4]
        pair = signs[form.near] * signs[form.far], signs[form.near] * signs[form.middle]
        short_way = pair[1] * middle[0] >= 0
        if short_way != (visit < 4) or visit % 4 >= classes:
            continue
        if not short_way and best * span * form.rho <= 1.57:  # just below pi / 2
            continue
        orbit, goal, e1, e2 = _sign_class(far, middle, pair)
        if max(orbit[0], orbit[1]) < DUST:
            best, axis, proven, elementary = 0.0, (0.0, 0.0, 0.0), 0.0, 0.0
            break
        bound = max(orbit[0] - blur, (orbit[1] - blur) / form.rho, 0.0) * (1 - ROUNDING) / span
        elementary = min(elementary, bound)
        if bound >= best:
            continue
        if len(hints):
            hint = _four(hints[visit % 4])
            found, point, turn = newton(form.rho, hint[:3], goal, steps)
            bound = max(bound, hint[3] * (1 - ROUNDING) / span)
        else:
            found, point, turn = shoot(form.rho, orbit, goal, steps)
        time = point[0] / span
        w, p = _aligned(point, turn, e1, e2)
        p = mix(math.copysign(1.0, form.span), p, 0.0, p)
        w = mix(1.0, w, form.origin * time, p)
        by_theorem = _checked_bound(form, mix(time, p, 0.0, p), w, u1, u2, signs) if found else -1.0
        proven = min(proven, max(bound, by_theorem))
        if by_theorem < 0:
            open_bound = min(open_bound, bound)
        elif time < best * (1 - 1e-12):  # rounding must not choose between equal times
            best, axis, start = time, mix(1 / time, w, 0.0, w), p
    if open_bound < best * (1 - 1e-12) or best == math.inf:
        return Status.UNSOLVED.value
    row = (best, *axis, *start, min(proven, best), elementary)
    for k in range(len(out)):
        out[k] = row[k]
    return Status.SOLVED.value


@kernel(allocates=False)
def solve_rows(
    form: Canonical,
    classes: int,
    targets: Floats,
    hints: Floats,
    steps: int,
    out: Floats,
    status: Ints,
) -> None:
    """Fill `out` for each of `targets` (n, 2, 4) still unsolved, over 1, 2 or 4 sign classes.

    A row holds the time, A, P / t, a proven bound on the least time and, if there is room for a
    ninth number, the elementary bound. `hints` is empty, or for each class a start (t, a, b)
    and a proven bound on t.
    """
    for row in range(len(targets)):
        if status[row] == Status.UNSOLVED.value:
            status[row] = _solve_one(form, classes, targets[row], hints, steps, out[row])


@kernel(allocates=False)
def read_rows(pairs: Complexes, free: bool, out: Floats, status: Ints) -> None:
    """Write matrices (n, 2, 2, 2) as the nearest quaternions (n, 2, 4); mark what is no gate."""
    for index in range(2 * len(pairs)):
        row, spin = index // 2, index % 2
        a, b = complex(pairs[row, spin, 0, 0]), complex(pairs[row, spin, 0, 1])
        c, d = complex(pairs[row, spin, 1, 0]), complex(pairs[row, spin, 1, 1])
        overlap = a.conjugate() * b + c.conjugate() * d
        determinant = a * d - b * c
        if not (
            abs((a * a.conjugate() + c * c.conjugate()).real - 1) <= UNITARY_TOLERANCE
            and abs((b * b.conjugate() + d * d.conjugate()).real - 1) <= UNITARY_TOLERANCE
            and length(overlap.real, overlap.imag) <= UNITARY_TOLERANCE
        ):
            status[row] = Status.NOT_UNITARY.value
        elif not free and length(determinant.real - 1, determinant.imag) > UNITARY_TOLERANCE:
            status[row] = Status.NOT_SPECIAL.value
        else:
            phase = cmath.sqrt(determinant).conjugate()
            w, x = ((a + d) * phase).real, -((b + c) * phase).imag
            y, z = ((c - b) * phase).real, -((a - d) * phase).imag
            scale = 1 / math.sqrt(w * w + x * x + y * y + z * z)
            out[row, spin, 0], out[row, spin, 1] = w * scale, x * scale
            out[row, spin, 2], out[row, spin, 3] = y * scale, z * scale
