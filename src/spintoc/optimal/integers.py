"""One-spin rotations by the paper's Theorem 2, with a search that provably misses nothing."""

import math
import numbers
from typing import NamedTuple

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.gates import as_gate, as_phase, as_quaternions
from spintoc.aliases import Floats, GateLike, Phase
from spintoc.errors import InputError, SolveError
from spintoc.optimal.canonical import Canonical, canonical_form
from spintoc.optimal.geodesic import DUST, Geodesic
from spintoc.optimal.orbits import aligning_rotation

_ROUNDING = 2.0**-48  # 32 unit roundoffs: more than any expression below accumulates


class Candidate(NamedTuple):
    """The shortest solution found by the search, in canonical units."""

    time: float
    lower_bound: float  # `time`, less all that rounding could hide
    pole: tuple[float, float]  # W, along and across the initial control
    integers: tuple[int, int, int, int] | None


def solve_one_spin(ratio: float, gate: GateLike, *, spin: int = 1, phase: str = "free") -> Geodesic:
    """Return the shortest control that applies `gate` to spin 1 or 2 and leaves the other.

    Minimises t = pi sqrt(M / (g (1 - g))), M = m^2 (1 - g) + (s theta / 2 pi + l)^2 g - k^2,
    over all admissible integers, where g is the idle spin's gyromagnetic ratio over the turned
    spin's. The result's `integers` are (s, m, l, k), or None where a constant field is shortest.
    """
    if not isinstance(spin, numbers.Real) or spin not in (1, 2):
        raise InputError(f"spin: {spin!r} is not one of the two spins. Give 1 or 2.")
    mode, spin = as_phase(phase), int(spin)
    target = np.array([su2.IDENTITY, su2.IDENTITY])
    target[spin - 1] = as_quaternions(as_gate(gate), mode)
    return one_spin_geodesic(canonical_form(ratio), target, spin, mode)


def turned_spin(target: Floats) -> int | None:
    """Return 1 or 2 if the other spin's gate is exactly +1 or -1, else None."""
    first, second = target.tolist()
    if not any(second[1:]):
        return 1
    return None if any(first[1:]) else 2


def one_spin_geodesic(form: Canonical, target: Floats, spin: int, phase: Phase) -> Geodesic:
    """Turn the best integers into a checked geodesic for a target (2, 4) that idles one spin."""
    best = search(form, target, spin, phase)
    time = best.time / abs(form.span)
    start = np.array([math.copysign(1.0, form.span), 0.0, 0.0])
    axis = np.zeros(3)
    if best.integers:
        axis = np.array([*best.pole, 0.0]) / time + form.origin * start
    reached = Geodesic(form.ratio, time, axis, start, target).quaternions(time)
    turned, idle = spin - 1, 2 - spin
    overlap = reached[turned, 0] * target[turned, 0]
    sign = reached[idle, 0] * target[idle, 0]
    if phase == "free" and abs(overlap) > 1e-12:
        sign = overlap
    wanted = math.copysign(1.0, sign) * target
    reached[idle] = wanted[idle] = 0.0
    frame = aligning_rotation(reached[:, 1:], wanted[:, 1:])
    axis, start = su2.rotate(frame, [axis, start])
    geodesic = Geodesic(form.ratio, time, axis, start, target, phase, best.integers)
    if not geodesic.reaches_target():
        raise SolveError(f"Theorem 2 gave a control that misses its target: {geodesic}.")
    return geodesic


def search(form: Canonical, target: Floats, spin: int, phase: Phase) -> Candidate:
    """Find the least time over all integers, widening a horizon until it holds a solution."""
    q = target[spin - 1] * math.copysign(1.0, target[2 - spin, 0])
    # The angle is kept as whole half-turns plus a signed rest, so that a small rest stays exact.
    rest = math.atan2(math.hypot(*q[1:]), abs(q[0])) / math.pi
    flipped = int(q[0] < 0)
    if rest < DUST / math.pi and (phase == "free" or not flipped):
        return Candidate(0.0, 0.0, (0.0, 0.0), None)
    horizon = 4.0
    while horizon * form.rho < 16:
        best = _best_within(form, spin, rest, flipped, phase, horizon)
        if best is not None:
            return best
        horizon *= 4
    raise SolveError(f"The integer search found no solution at ratio {form.ratio}.")


def _best_within(
    form: Canonical, spin: int, rest: float, flipped: int, phase: Phase, horizon: float
) -> Candidate | None:
    """Search all geodesics of canonical time up to pi * horizon; lengths are in units of pi.

    The near, middle and far lengths |W - g P| are whole numbers, plus or minus `rest` for the
    turned spin. In a shortest geodesic the near or the far one is at most 2 (docs/proof.md),
    and two lengths differ by at most their spacing times the time.
    """
    rho = form.rho
    reach = math.ceil(rho * horizon) + 1
    few, many = np.arange(3), np.arange(math.ceil(horizon) + 4)
    offsets, signs = np.arange(-reach, reach + 1), np.array([1, -1])
    grids = (np.meshgrid(near, offsets, far, signs) for near, far in ((few, many), (many, few)))
    near, offset, far, sign = np.hstack([np.reshape(grid, (4, -1)) for grid in grids])
    whole = np.array([near, near + offset, far])
    roles = [form.near, form.middle, form.far]
    rests = np.zeros(whole.shape)
    rests[roles.index(spin)] = sign * rest
    m, turned, k = (whole[roles.index(role)] for role in (0, spin, 3 - spin))
    mismatch = (turned - k + flipped) % 2
    lengths = whole + rests

    def squares_apart(i: int) -> Floats:
        return ((whole[i] - whole[0]) + (rests[i] - rests[0])) * (lengths[i] + lengths[0])

    # Stewart's theorem gives the time, and the triangle inequality says if the three lengths fit.
    to_middle, to_far = squares_apart(1) / rho, squares_apart(2)
    square = (to_far - to_middle) / (1 - rho)
    doubt = _ROUNDING * (abs(to_far) + abs(to_middle)) / (1 - rho)
    shortest, longest = (lengths[2] - lengths[0]) ** 2, (lengths[2] + lengths[0]) ** 2
    fits = (square + doubt >= shortest * (1 - _ROUNDING)) & (square > doubt)
    fits &= square - doubt <= np.minimum(longest * (1 + _ROUNDING), horizon**2)
    fits &= (lengths >= 0).all(axis=0) & ((mismatch == 0) | (phase == "free"))
    if not fits.any():
        return None
    ties = np.flatnonzero(fits & (square <= square[fits].min() * (1 + 1e-13)))
    best = ties[np.lexsort((m[ties], mismatch[ties]))[0]]  # the paper's parity first
    time = math.sqrt(square[best])
    along = (square[best] - to_far[best]) / (2 * time)
    across = _height(lengths[0, best], lengths[2, best], time)
    s = int(sign[best]) * (1 - 2 * flipped)
    integers = s, int(m[best]), int(turned[best]) - s * flipped, int(k[best])
    constant = min(square[best] - shortest[best], longest[best] - square[best]) <= doubt[best]
    return Candidate(
        math.pi * time,
        math.pi * math.sqrt((square - doubt)[fits].min()) * (1 - _ROUNDING),
        (math.pi * along, math.pi * across),
        None if constant else integers,
    )


def _height(left: float, right: float, base: float) -> float:
    """Return a triangle's height over its base, by Kahan's stable form of Heron's formula."""
    c, b, a = sorted((left, right, base))
    product = (a + (b + c)) * (c - (a - b)) * (c + (a - b)) * (a + (b - c))
    return math.sqrt(max(product, 0.0)) / (2 * base)
