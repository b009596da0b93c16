"""The closed-form control and trajectory of the paper's Theorem 1, in reduced units."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Generic, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from spintoc.algebra import su2
from spintoc.aliases import Complexes, Floats, Phase
from spintoc.optimal.cut_time import miss
from spintoc.optimal.orbits import aligning_rotation
from spintoc.runtime.jit import plain
from spintoc.units import si_array

# The final check: each spin ends within this angle, times 1 + the canonical time, of its gate.
MISS_PER_RADIAN = 1e-11
DUST = 1e-14  # a rotation this small is the identity, rounded

_Number = TypeVar("_Number", float, Floats)


class Status(IntEnum):
    """What became of one target."""

    SOLVED = 0
    UNSOLVED = 1
    NOT_UNITARY = 2
    NOT_SPECIAL = 3


class Parameters(Generic[_Number]):
    """The paper's parameters from A and P: floats for one geodesic, (n,) arrays for many."""

    axis: Floats
    start: Floats

    @property
    def omega(self) -> _Number:
        """The paper's omega = |A|; the control turns at twice this rate."""
        return cast(_Number, np.linalg.norm(self.axis, axis=-1))

    @property
    def a(self) -> _Number:
        """The paper's a: the steady part of the control, along A."""
        return cast(_Number, np.sum(self._pole * self.start, axis=-1))

    @property
    def b(self) -> _Number:
        """The paper's b >= 0: the turning part of the control, with a^2 + b^2 = 1."""
        return cast(_Number, np.linalg.norm(np.cross(self._pole, self.start), axis=-1))

    @property
    def harmonics(self) -> Floats:
        """Rows c0, c1, c2 of u(t) = c0 + c1 cos(2 omega t) + c2 sin(2 omega t), (..., 3, 3)."""
        pole, start = self._pole, np.asarray(self.start)
        steady = np.sum(pole * start, axis=-1, keepdims=True) * pole
        return np.stack([steady, start - steady, np.cross(pole, start)], axis=-2)

    @property
    def _pole(self) -> Floats:
        omega = np.asarray(self.omega)[..., None]
        return np.divide(self.axis, omega, out=np.array(self.start, dtype=float), where=omega > 0)


@dataclass(frozen=True, eq=False, repr=False)
class Geodesic(Parameters[float]):
    """A control of unit strength that turns at a steady rate, and the target it is meant for.

    With exp(v) short for exp(-i v.sigma), and g = 1 or `ratio`:

        u(t) = P turned by 2 |A| t about A,    U_g(t) = exp(A t) exp((g P - A) t)

    Attributes:
        ratio: gamma_2 / gamma_1.
        time: the reduced duration.
        axis: A, (3,).
        start: P = u(0), a unit vector, (3,).
        target: the two gates as quaternions, (2, 4).
        phase: which signs of the target count as reaching it.
        integers: the paper's (s, m, l, k), if Theorem 2 gave this geodesic and b is not zero.
    """

    ratio: float
    time: float
    axis: Floats
    start: Floats
    target: Floats
    phase: Phase = "free"
    integers: tuple[int, int, int, int] | None = None

    @property
    def frame(self) -> Complexes:
        """The paper's Y, (2, 2): -i u(0).sigma = Y^dagger (i a sz - i b sy) Y, A along -z."""
        ours = np.array([self._pole, self.start])
        papers = np.array([[0.0, 0.0, -1.0], [0.0, self.b, -self.a]])
        return su2.to_matrix(aligning_rotation(ours, papers))

    def control(self, time: ArrayLike) -> Floats:
        """Return u(t); reduced times (n,) give (n, 3)."""
        turned = 2 * self.omega * _reduced(time)
        waves = np.stack([np.ones_like(turned), np.cos(turned), np.sin(turned)], axis=-1)
        return waves @ self.harmonics

    def quaternions(self, time: ArrayLike) -> Floats:
        """Return both spins' propagators as quaternions; reduced times (n,) give (n, 2, 4)."""
        t = _reduced(time)[..., None, None]
        drift = np.outer([1.0, self.ratio], self.start) - self.axis
        return su2.multiply(su2.exp(t * self.axis), su2.exp(t * drift))

    def trajectory(self, time: ArrayLike) -> Complexes:
        """Return U1(t) and U2(t); reduced times (n,) give (n, 2, 2, 2)."""
        return su2.to_matrix(self.quaternions(time))

    def reaches_target(self, *, strictly: bool = False) -> bool:
        """Say whether the control keeps to |u| = 1 and ends on the target, to rounding.

        `strictly` allows a very short pulse less, since its whole gate may be below rounding.
        """
        missed = self._miss()
        if missed == math.inf:
            return False
        time = min((max(self.ratio, 1) - min(self.ratio, 0)) * self.time, 1e6)
        floor = min(0.01 + 10 * time, 1) if strictly else 1
        return bool(missed < 1.01 * MISS_PER_RADIAN * (floor + time))

    def _miss(self) -> float:
        """Bound the worse spin's angle from its gate; infinite if this is no control or target."""
        try:
            time, (x, y, z), (a, b, c) = float(self.time), _listed(self.start), _listed(self.axis)
            u1, u2 = map(tuple, _listed(self.target))
            p, w = (time * x, time * y, time * z), (time * a, time * b, time * c)
            unit = abs(math.hypot(*u1) - 1) < 1e-9 and abs(math.hypot(*u2) - 1) < 1e-9
            if not (unit and len(u1) == 4 and abs(math.hypot(x, y, z) - 1) < 1e-12 and time >= 0):
                return math.inf
            first, second = plain(miss)(1.0, p, w, u1), plain(miss)(self.ratio, p, w, u2)
        except (ArithmeticError, TypeError, ValueError):
            return math.inf
        signed = self.phase == "free" or first[1] == second[1]
        return max(first[0], second[0]) if signed and first[0] + second[0] < 1 else math.inf

    def __repr__(self) -> str:
        integers = f", (s, m, l, k)={self.integers}" if self.integers else ""
        return (
            f"Geodesic(ratio={self.ratio:.8g}, time={self.time:.8g}, omega={self.omega:.7g}, "
            f"a={self.a:.7g}, b={self.b:.7g}, phase={self.phase!r}{integers})"
        )


def _reduced(time: ArrayLike) -> Floats:
    return si_array(time, "fraction", "reduced time", finite=False)


def _listed(array: ArrayLike) -> Any:
    return np.asarray(array).tolist()
