"""Lower bounds from the theorem that a geodesic is shortest until the first zero of D.

Vectors are in the laboratory's frame and times are reduced: `p` is P, of length t, and `w` is W.
docs/proof.md derives each inequality and each allowance for rounding.
"""

import math

from spintoc.algebra.su2_kernels import Quaternion, Triple, between, cross, dot, mix, times
from spintoc.optimal.canonical import Canonical
from spintoc.runtime.jit import kernel

ROUNDING = 2.0**-48  # 32 unit roundoffs


@kernel
def norm(v: Triple) -> float:
    return math.sqrt(dot(v, v))


@kernel
def endpoint(drive: Triple, w: Triple) -> Quaternion:
    """Return exp(W) exp(drive - W). A small drive keeps its relative accuracy, whatever W is."""
    rest = mix(1.0, drive, -1.0, w)
    size, eta = max(norm(w), 1e-150), max(norm(rest), 1e-150)
    cos, sin, sinc = math.cos(size), math.sin(size), math.sin(eta) / eta
    pole = mix(1 / size, w, 0.0, w)
    if dot(drive, drive) >= 1:
        second = math.cos(eta), sinc * rest[0], sinc * rest[1], sinc * rest[2]
        return times((cos, sin * pole[0], sin * pole[1], sin * pole[2]), second)
    lag = dot(drive, mix(1.0, w, -1.0, rest)) / (size + eta)  # |W| - eta
    turned = mix(cos, drive, sin, cross(pole, drive))
    v = mix(math.sin(lag) - lag * cos * sinc, pole, sinc, turned)
    return math.cos(lag) + sin * sinc * (lag - dot(pole, drive)), v[0], v[1], v[2]


@kernel
def miss(g: float, p: Triple, w: Triple, gate: Quaternion) -> tuple[float, float]:
    """Bound how far a spin ends from a gate or its negative; also return the sign.

    The bound is on the sine of the quaternion angle, and includes rounding.
    """
    drive = mix(g, p, 0.0, p)
    left, size = between(gate, endpoint(drive, w)), norm(drive)
    allowance = ROUNDING * min(size, 1.0) * (8 + size + norm(w))
    return norm(left[1:]) * (1 + 1e-8) + allowance, math.copysign(1.0, left[0])


@kernel
def no_zero_passed(rho: float, near: float, middle: float, far: float) -> bool:
    """Say whether Z, which counts the zeros of D, is surely no more than 0 at these three eta.

    Z never falls as `near` or `far` grows or as `middle` shrinks, so bounds on them will do.
    """
    poles = int(near / math.pi) + int(far / math.pi) - int(middle / math.pi)
    total = size = 0.0
    for weight, eta in ((1 - rho, near), (-1.0, middle), (rho, far)):
        sine = math.sin(eta)
        if eta > 1 and abs(sine) < ROUNDING * eta:  # rounding may have miscounted this pole
            return False
        term = weight * eta * math.cos(eta) / sine if eta > 0 else weight
        total, size = total + term, size + abs(term)
    return poles <= 0 or (poles == 1 and total > ROUNDING * size)


@kernel
def less_by_misses(form: Canonical, least: float, misses: Triple) -> float:
    """Carry a bound on the least time over to all targets nearby.

    `misses` are the quaternion angles by which the laboratory and the two spins may move.
    """
    ratio, apart = abs(form.ratio), abs(1 - form.ratio)
    weighted = misses[0] / ratio + (misses[1] + misses[2] / ratio) / apart
    slack = 2 * (6.2832 + abs(form.span) * least) * weighted * (1 + 1e-8)
    return math.sqrt(max(least * least * (1 - ROUNDING) - slack, 0.0))


@kernel
def proven_time(form: Canonical, time: float, etas: Triple, misses: Triple) -> float:
    """Bound from below the least time to any pair within `misses` of where a geodesic ends.

    `time` may understate the geodesic's, and `etas` are bounds as `no_zero_passed` takes them.
    """
    cut = 0.0  # the share of the geodesic that may lie past the first zero
    while not no_zero_passed(
        form.rho, (1 - cut) * etas[0], (1 - cut) * etas[1], (1 - cut) * etas[2]
    ):
        cut = max(4 * cut, 2.0**-44)
        if cut > 0.3:
            return 0.0
    return less_by_misses(form, time * (1 - 2 * cut) * (1 - ROUNDING), misses)


@kernel
def eta_bounds(form: Canonical, p: Triple, w: Triple) -> Triple:
    """Return |g P - W| for the near, middle and far spin, rounded towards a larger Z."""
    g, time = (0.0, 1.0, form.ratio), norm(p)
    near, middle, far = g[form.near], g[form.middle], g[form.far]
    up, down, doubt = 1 + ROUNDING / 4, 1 - ROUNDING / 4, ROUNDING / 16 * time
    return (
        norm(mix(near, p, -1.0, w)) * up + abs(near) * doubt,
        max(norm(mix(middle, p, -1.0, w)) * down - abs(middle) * doubt, 0.0),
        norm(mix(far, p, -1.0, w)) * up + abs(far) * doubt,
    )


@kernel
def inwards(form: Canonical, p: Triple, w: Triple) -> tuple[Triple, Triple]:
    """Return a geodesic close by, whose middle eta is longer in proportion to the other two.

    At three poles at once a ray only touches D = 0, so rounding blurs the count far along it.
    This direction leaves the blur at once.
    """
    step = 1e-9
    far = mix(form.origin + form.span, p, -1.0, w)
    across = mix(1.0, p, -dot(p, far) / (dot(far, far) + 1e-300), far)
    return mix(1 - step, p, -step, across), mix(1 - step, w, -step * form.origin, across)
