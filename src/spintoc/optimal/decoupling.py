"""The decoupling bound, for one gate on each of two coupled spins of 1/2 (docs/bounds.md).

The coupling cancels only if q = U1^-1 U2 spreads evenly over all four axes, and such a curve is
long. Time is in units of 1/v, so that q moves at a speed of at most 1.
"""

import math
from typing import NamedTuple

import numpy as np
from flint import arb, ctx
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import minimize

from spintoc.aliases import Floats

# The curve is sampled in n steps. An odd n has no sample in the middle, which keeps the even and
# the odd eigenvectors of (6) in tridiagonal problems of one size.
_STEPS = 1501
_SEARCH_STEPS = 49  # enough for choosing the multipliers
_COSINES = 5  # in V


class Decoupling(NamedTuple):
    """The `coupling` k/v, the `error` m allowed, and the range of the angle from 1 to q's aim."""

    coupling: float
    error: float
    angles: tuple[float, float]

    def premises(self, low: float, high: float) -> tuple[arb, arb, arb]:
        """Return, for times from low to high, eps' and the least and largest angle of q(T).

        They are NaN where the proof does not apply, so that every test on them fails.
        """
        k, m = arb(self.coupling), arb(self.error)
        beta = k * high / 2 + m
        delta = 2 * (beta * beta / 2 + m).asin()
        uneven = (m / (2 * m).cos() + arb(3).sqrt() * (beta.tan() - beta)) / (k * low)
        uneven += high / (arb(8).sqrt() * _STEPS)
        return uneven, (self.angles[0] - delta).max(0), (self.angles[1] + delta).min(arb.pi())


@ctx.workprec(128)
def decoupling_bound(case: Decoupling, known: float, enough: float) -> float:
    """Return a time before which the gates cannot be made, from a bound that is `known`.

    The work stops once the bound is `enough`.
    """
    # Up to the time of its angle, q cannot even get there.
    angle = case.premises(1.0, case.angles[0])[1]
    time = max(known, float(angle.lower()) if angle > 0 else 0.0)
    multipliers = np.append(2.0, np.zeros(1 + _COSINES))
    before = 0.0
    while 1.003 * before < time < enough:
        before = time
        premises = [float(ball) for ball in case.premises(time, time)]
        if not np.isfinite(premises).all():
            break
        best = minimize(_loss, multipliers, tuple(premises), jac=True, options={"gtol": 3e-3})
        multipliers = best.x
        time = _advance(case, multipliers, time, enough)
    return time


def _advance(case: Decoupling, multipliers: Floats, time: float, enough: float) -> float:
    """Exclude one range of times after another by (7), in ball arithmetic; return where it ends."""
    a, b = map(arb, multipliers[:2])
    potential = list(map(arb, multipliers[2:] @ _cosines(_STEPS)))
    levels = list(map(arb, _levels(multipliers, _STEPS)[0] - 1e-6))
    if any(_count_below(level, a, b, potential) > rank for rank, level in enumerate(levels)):
        return time
    mean = sum(levels) / 4
    spread = arb(sum((level - mean) * (level - mean) for level in levels)).sqrt()
    offset = 2 * a + (2 * sum(potential) - potential[0]) / _STEPS  # with the sum of w V
    width = 0.02
    while width > 1e-3 and time < enough:
        high = time * (1 + width)
        uneven, least, largest = case.premises(time, high)
        squared = mean - uneven * spread - offset - 2 * b * (least if b > 0 else largest).cos()
        if squared > arb(high) ** 2:
            time = high
        else:
            width /= 2
    return time


def _count_below(level: arb, a: arb, b: arb, potential: list[arb]) -> int:
    """Bound how many eigenvalues of (6) lie below a level, by Sylvester's law of inertia."""
    count, stiffness = 0, arb(_STEPS**2)
    diagonal, link = 2 * stiffness - level, stiffness * stiffness
    for parity in (1, -1):
        pivots = [(diagonal + potential[0]) / 2 + _STEPS * (a + parity * b)]
        for value in potential[1:]:
            pivots.append(diagonal + value - link / pivots[-1])
        pivots[-1] -= parity * stiffness
        count += sum(not pivot > 0 for pivot in pivots)
    return count


def _loss(multipliers: Floats, uneven: float, least: float, largest: float) -> tuple[float, Floats]:
    """Return minus the right side of (7), and its gradient."""
    levels, slopes = _levels(multipliers, _SEARCH_STEPS)
    offsets = levels - levels.mean()
    shares = 0.25 - uneven * offsets / np.linalg.norm(offsets)
    ends = np.zeros(len(multipliers))
    ends[:2] = 2, 2 * math.cos(least if multipliers[1] > 0 else largest)
    return ends @ multipliers - shares @ levels, ends - shares @ slopes


def _levels(multipliers: Floats, steps: int) -> tuple[Floats, Floats]:
    """Return the four lowest eigenvalues of (6), and their slopes by a, b and V's cosines."""
    cosines = _cosines(steps)
    end = 2 * steps * np.eye(1, cosines.shape[1])
    links = np.full(cosines.shape[1] - 1, -float(steps**2))
    links[0] *= math.sqrt(2)  # the first sample has half the weight
    levels, slopes = [], []
    for parity in (1, -1):
        terms = np.vstack([end, parity * end, cosines])
        diagonal = 2 * steps**2 + multipliers @ terms
        diagonal[-1] -= parity * steps**2
        values, vectors = eigh_tridiagonal(diagonal, links, select="i", select_range=(0, 2))
        levels.append(values)
        slopes.append((terms @ vectors**2).T)
    lowest = np.argsort(np.concatenate(levels))[:4]
    return np.concatenate(levels)[lowest], np.vstack(slopes)[lowest]


def _cosines(steps: int) -> Floats:
    """Return V's terms over the first half of the samples, (cosines, (steps + 1) / 2)."""
    return np.cos(math.tau / steps * np.outer(range(1, _COSINES + 1), range((steps + 1) // 2)))
