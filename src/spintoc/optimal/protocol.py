"""The paper's six steps for arrays of targets, compiled: orbit, sign classes, root, Y, check."""

import cmath
import math

from spintoc.aliases import Complexes, Floats, Ints
from spintoc.gates import UNITARY_TOLERANCE
from spintoc.jit import kernel
from spintoc.optimal.canonical import Canonical
from spintoc.optimal.endpoints import Goal, length, unit
from spintoc.optimal.geodesic import MISS_PER_RADIAN, Status
from spintoc.optimal.shooting import newton, shoot
from spintoc.vectors import Quaternion, Triple, between, cross, dot, mix

NEWTON_STEPS = 14
_DUST = 1e-14  # a rotation this small is the identity, rounded


@kernel
def _direction(v: Triple, otherwise: Triple) -> Triple:
    if dot(v, v) < 1e-200:
        v = otherwise
    return mix(1 / math.sqrt(dot(v, v)), v, 0.0, v)


@kernel
def _exp(v: Triple) -> Quaternion:
    size = max(math.sqrt(dot(v, v)), 1e-150)
    sinc = math.sin(size) / size
    return math.cos(size), sinc * v[0], sinc * v[1], sinc * v[2]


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
    rho: float, far: Quaternion, middle: Quaternion, signs: tuple[float, float]
) -> tuple[float, Triple, Goal, Triple, Triple]:
    """Return a class's elementary bound, its orbit and goal, and the plane of its axes."""
    c_1, v_1 = signs[0] * far[0], mix(signs[0], far[1:], 0.0, far[1:])
    c_2, v_2 = signs[1] * middle[0], mix(signs[1], middle[1:], 0.0, middle[1:])
    e1, e2 = _plane(v_1, v_2)
    sine, along, across = dot(v_1, e1), dot(v_2, e1), abs(dot(v_2, e2))
    orbit = math.atan2(sine, c_1), math.atan2(length(along, across), c_2), math.atan2(across, along)
    goal = c_1, c_2, complex(sine, 0.0), complex(along, -across)
    return max(orbit[0], orbit[1] / rho), orbit, goal, e1, e2


@kernel
def _solve_one(
    form: Canonical, free: bool, target: Floats, hints: Floats, steps: int, out: Floats
) -> int:
    u1 = target[0, 0], target[0, 1], target[0, 2], target[0, 3]
    u2 = target[1, 0], target[1, 1], target[1, 2], target[1, 3]
    triple = ((1.0, 0.0, 0.0, 0.0), u1, u2)
    far = between(triple[form.near], triple[form.far])
    middle = between(triple[form.near], triple[form.middle])
    best, w, p, best_signs = math.inf, (0.0, 0.0, 0.0), (0.0, 0.0, 1.0), (1.0, 1.0)
    open_bound = math.inf  # no class left unsolved can be shorter than this
    classes = ((1.0, 1.0, 1.0), (1.0, -1.0, -1.0), (1.0, 1.0, -1.0), (1.0, -1.0, 1.0))
    # Classes that turn the slow spin the short way go first; they usually rule out the rest.
    for visit in range(8):
        signs = classes[visit % 4]
        pair = signs[form.near] * signs[form.far], signs[form.near] * signs[form.middle]
        short_way = pair[1] * middle[0] >= 0
        if short_way != (visit < 4) or not (free or visit % 4 < 2):
            continue
        if not short_way and best * form.rho <= 0.5 * math.pi:
            continue
        bound, orbit, goal, e1, e2 = _sign_class(form.rho, far, middle, pair)
        if bound >= best:
            continue
        if max(orbit[0], orbit[1]) < _DUST:
            best, w, best_signs = 0.0, (0.0, 0.0, 0.0), signs[1:]
            break
        if len(hints):
            hint = hints[visit % 4]
            found, point, turn = newton(form.rho, (hint[0], hint[1], hint[2]), goal, steps)
        else:
            found, point, turn = shoot(form.rho, orbit, goal, steps)
        if not found:
            open_bound = min(open_bound, max(bound, hints[visit % 4, 3]) if len(hints) else bound)
        elif point[0] < best * (1 - 1e-12):  # rounding must not choose between equal times
            best, best_signs = point[0], signs[1:]
            w, p = _aligned(point, turn, e1, e2)
    if open_bound < best or best == math.inf:
        return Status.UNSOLVED.value

    time = best / abs(form.span)
    p = mix(math.copysign(1.0, form.span), p, 0.0, p)
    w = mix(1.0, w, form.origin * time, p)
    unwind = _exp(mix(-1.0, w, 0.0, w))
    for spin, g in enumerate((1.0, form.ratio)):
        miss = between(triple[spin + 1], between(unwind, _exp(mix(g * time, p, -1.0, w))))
        allowed = MISS_PER_RADIAN * (1 + best)
        if not (miss[0] * best_signs[spin] > 0 and dot(miss[1:], miss[1:]) < allowed * allowed):
            return Status.UNSOLVED.value
    out[0] = time
    for k in range(3):
        out[1 + k], out[4 + k] = w[k] / time if time > 0 else 0.0, p[k]
    return Status.SOLVED.value


@kernel
def solve_rows(
    form: Canonical,
    free: bool,
    targets: Floats,
    hints: Floats,
    steps: int,
    out: Floats,
    status: Ints,
) -> None:
    """Fill `out` (n, 7) with time, A and P for each of `targets` (n, 2, 4) still unsolved.

    `hints` is empty, or for each sign class a start (t, a, b) and a proven bound on t.
    """
    for row in range(len(targets)):
        if status[row] == Status.UNSOLVED.value:
            status[row] = _solve_one(form, free, targets[row], hints, steps, out[row])


@kernel
def read_rows(matrices: Complexes, free: bool, out: Floats, spin: int, status: Ints) -> None:
    """Write matrices (n, 2, 2) as the quaternions out[:, spin]; mark those that are no gate."""
    for row in range(len(matrices)):
        a, b = matrices[row, 0, 0], matrices[row, 0, 1]
        c, d = matrices[row, 1, 0], matrices[row, 1, 1]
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
