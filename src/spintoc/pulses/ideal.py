"""The shortest control without coupling or distortion, and what it proves for real hardware."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spintoc.algebra import su2
from spintoc.algebra.ties import first_largest
from spintoc.aliases import Floats, Phase
from spintoc.goals.goal import Aim
from spintoc.optimal.certificate import Certificate, bound_for_near_misses, certificate, certify
from spintoc.optimal.circles import FreeTarget
from spintoc.optimal.geodesic import Geodesic, Parameters
from spintoc.optimal.single import solve
from spintoc.optimal.states import FREE_GAP, bound_for_free_misses, certify_free, solve_free
from spintoc.spins.nuclei import Spin


@dataclass(frozen=True, eq=False)
class Turn(Parameters[float]):
    """A constant control along `start`, which is the shortest for a lone species."""

    time: float
    start: Floats
    axis: Floats

    def control(self, time: ArrayLike) -> Floats:
        """Return u(t); reduced times (n,) give (n, 3)."""
        return np.ones_like(time, dtype=float)[..., None] * self.start


@dataclass(frozen=True, eq=False)
class Ideal:
    """The shortest control for the slowest pair of species, in the units of `first`.

    `free` holds the pair's targets if either leaves a phase free.
    """

    path: Geodesic | Turn
    first: Spin
    max_field: float
    free: tuple[FreeTarget, ...] = ()

    @property
    def unit(self) -> float:
        """Seconds in the reduced unit of time."""
        return 2 / (abs(self.first.gamma) * self.max_field)

    @property
    def seconds(self) -> float:
        """The least time."""
        return self.path.time * self.unit

    def control(self, shares: Floats) -> Floats:
        """Return B / max_field at shares of the length; (n,) to (n, 3)."""
        return -math.copysign(1.0, self.first.gamma) * self.path.control(shares * self.path.time)

    def rotations(self, spins: tuple[Spin, ...], reduced_time: Floats) -> Floats:
        """Return what it has done to any spins; (...) to (..., spins, 4)."""
        time, ratios = reduced_time[..., None, None], [s.gamma / self.first.gamma for s in spins]
        drift = np.outer(ratios, self.path.start) - self.path.axis
        return su2.multiply(su2.exp(time * self.path.axis), su2.exp(time * drift))

    def bound(self, miss: float) -> float:
        """Prove seconds before which the pair is not within `miss`, in quadrature, of its aims."""
        if isinstance(self.path, Turn):
            return max(self.path.time - miss, 0.0) * self.unit
        if self.free:
            return bound_for_free_misses(self.path.ratio, self.free, miss) * self.unit
        return bound_for_near_misses(self.path, miss) * self.unit

    def lower_bound(self) -> float:
        """Prove seconds before which the pair does not reach its aims exactly."""
        return self.certificate().lower_bound * self.unit

    def certificate(self, gap: float | None = None) -> Certificate:
        """Prove that nothing is shorter; by default to 1e-6, or to 1e-3 with free phases."""
        if isinstance(path := self.path, Turn):  # no spin turns faster than at full field
            return certificate(path.time, path.time * (1 - 1e-14), gap or 1e-6, "elementary bound")
        if self.free:
            return certify_free(path, self.free, gap=gap or FREE_GAP)
        return certify(path, gap=gap or 1e-6)


def slowest_pair(aims: Mapping[Spin, Aim], max_field: float, phase: Phase) -> Ideal:
    """Return the largest of the pairwise optima; for a lone species, a plain pulse."""
    if len(aims) == 1:
        ((spin, aim),) = aims.items()
        q = aim.gate * np.copysign(1.0, aim.gate[0])
        axis = q[1:] / np.linalg.norm(q[1:]) if q[1:].any() else np.array([0.0, 0.0, 1.0])
        return Ideal(Turn(float(su2.angle(q)), axis, np.zeros(3)), spin, max_field)
    solved = []
    for one, other in itertools.combinations(aims, 2):
        if aims[one].free.any() or aims[other].free.any():
            free = _target(aims[one]), _target(aims[other])
            solved.append(Ideal(solve_free(other.gamma / one.gamma, free), one, max_field, free))
            continue
        u1, u2 = su2.to_matrix(np.array([aims[one].gate, aims[other].gate]))
        solved.append(Ideal(solve(other.gamma / one.gamma, u1, u2, phase), one, max_field))
    return solved[first_largest([ideal.seconds for ideal in solved])]


def _target(aim: Aim) -> FreeTarget:
    return np.array([aim.free, su2.rotate(aim.gate, aim.free)]) if aim.free.any() else aim.gate
