"""Sets of gates that will do for one spin: a single gate, or all that turn one state to another."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from spintoc.algebra import su2
from spintoc.algebra.ties import first_least
from spintoc.aliases import Floats
from spintoc.errors import InputError
from spintoc.optimal.geodesic import DUST
from spintoc.units import si_array

# A quaternion (4,), a start and an end direction (2, 3), or None for a spin that may do anything.
FreeTarget: TypeAlias = ArrayLike | None


class Circle(NamedTuple):
    """The gates base exp(phi start) = cos(phi) base + sin(phi) tangent, with either sign.

    `base` is the shortest of them. For a single gate `start` and `tangent` are zero, and phi is
    0 or pi.
    """

    base: Floats
    tangent: Floats
    start: Floats

    @property
    def free(self) -> bool:
        """Whether there is a phase to choose."""
        return bool(self.start.any())

    @property
    def angle(self) -> float:
        """The least quaternion angle of any of the gates."""
        return float(su2.angle(self.base))

    def distance(self, q: Floats) -> float:
        """Return the sine of the quaternion angle from a unit quaternion to the nearest gate."""
        inside = (q @ self.base) * self.base + (q @ self.tangent) * self.tangent
        return float(np.linalg.norm(q - inside))


def as_circles(targets: Sequence[FreeTarget]) -> list[Circle | None]:
    """Check one target for each of two spins."""
    if isinstance(targets, str) or not np.iterable(targets) or len(targets) != 2:
        raise InputError("targets: give one for each of the two spins, with None for any gate.")
    return [None if target is None else _circle(target) for target in targets]


def _circle(target: ArrayLike) -> Circle:
    given = si_array(target, "fraction", "target")
    sizes = np.linalg.norm(np.atleast_1d(given), axis=-1, keepdims=True)
    if given.shape == (4,) and abs(sizes[0] - 1) < 1e-3:
        return Circle(given / math.copysign(sizes[0], given[0]), np.zeros(4), np.zeros(3))
    if given.shape != (2, 3) or not ((sizes > 0) & (sizes < math.inf)).all():
        raise InputError(
            f"target: {target!r:.120} is neither a unit quaternion nor a start and an end "
            "direction. Give one of those, or None for any gate."
        )
    start, end = given / sizes
    halfway, chord = start + end, start - end
    if start @ end < 0:  # rounding tilts a short sum, and opposite directions have none
        if np.linalg.norm(halfway) < DUST:
            halfway = np.cross(np.eye(3)[first_least(abs(start))], start)
        halfway = halfway - chord * (halfway @ chord) / (chord @ chord)
    halfway /= np.linalg.norm(halfway)
    base = np.array([start @ halfway, *np.cross(start, halfway)])
    return Circle(base, np.array([0.0, *halfway]), start)


def least_angles(first: Circle, second: Circle) -> Floats:
    """Return the least quaternion angle of each spin, and the least between the two."""
    ours, theirs = (np.array([c.base, c.tangent][: 1 + c.free]) for c in (first, second))
    sine = np.linalg.svd(ours - ours @ theirs.T @ theirs, compute_uv=False)[-1]
    return np.array([first.angle, second.angle, math.asin(min(sine, 1 - 1e-3))])


def without_symmetry(first: Circle, second: Circle) -> tuple[Circle, Circle, float]:
    """Drop a phase that a common turn can set to zero; also return by what angle that may err.

    If all four directions lie on one line, a turn about it keeps both circles, and runs through
    every gate of a spin that is flipped.
    """
    circles = [first, second]
    flipped = [abs(circle.base[0]) < DUST for circle in circles]
    on_line = all(
        c.free and (flip or c.angle < DUST) for c, flip in zip(circles, flipped, strict=True)
    )
    if not (
        on_line and any(flipped) and np.linalg.norm(np.cross(first.start, second.start)) < DUST
    ):
        return first, second, 0.0
    spin = flipped.index(True)
    circles[spin] = Circle(circles[spin].base, np.zeros(4), np.zeros(3))
    return circles[0], circles[1], 100 * DUST
