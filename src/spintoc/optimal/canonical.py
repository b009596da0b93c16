"""Every ratio reduced to one in (0, 1/2].

Three "spins" with g = 0, 1 and ratio follow U_g = exp(W) exp(g P - W). Seen from any one of
them the other two obey the same equations, so only the spacing of the three numbers matters.
They are relabelled near end (g = 0), middle (g = rho) and far end (g = 1).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spintoc.algebra import su2
from spintoc.aliases import Floats, Phase
from spintoc.errors import InputError
from spintoc.units import to_si

LEAST_RHO = 1e-4  # below this, rounding hides the phase of the fast spin after its many turns


class Canonical(NamedTuple):
    """How a ratio maps to the canonical problem; canonical time is |span| times reduced time."""

    ratio: float
    rho: float
    span: float  # g of the far end minus g of the near end
    origin: float  # g of the near end
    near: int  # these three index (identity, U1, U2)
    middle: int
    far: int


def canonical_form(ratio: float) -> Canonical:
    """Check a ratio gamma_2 / gamma_1 and return its canonical form."""
    if not isinstance(ratio, float) or not math.isfinite(ratio):
        ratio = pure_number(ratio, "ratio", "Give gamma_2 / gamma_1.")
    return _canonical_form(float(ratio))


def pure_number(value: object, name: str, remedy: str) -> float:
    """Return a finite real number that has no unit, and is not text."""
    try:
        if not isinstance(value, str):
            return to_si(value, "fraction", name)
    except InputError:
        pass
    raise InputError(f"{name}: {value!r:.80} is not a finite real number without a unit. {remedy}")


@lru_cache(maxsize=256)
def _canonical_form(ratio: float) -> Canonical:
    if ratio == 1:
        raise InputError(
            "The two gyromagnetic ratios are equal, so one field turns both spins alike and "
            "cannot control them separately. Choose two different species."
        )
    if ratio == 0:
        raise InputError(
            "A spin with a gyromagnetic ratio of zero does not feel the field, so no pulse can "
            "turn it. Give a non-zero ratio."
        )
    g = (0.0, 1.0, ratio)
    near, middle, far = sorted(range(3), key=g.__getitem__)
    if g[far] - g[middle] < g[middle] - g[near]:
        near, far = far, near
    span = g[far] - g[near]
    rho = (g[middle] - g[near]) / span
    if rho < LEAST_RHO * (1 - 2 * LEAST_RHO):
        raise InputError(
            f"The ratio {ratio:.12g} is out of range: the pulse would need more turns than "
            f"double precision can follow. Keep |ratio| between {LEAST_RHO:g} and "
            f"{1 / LEAST_RHO:g}, and at least {LEAST_RHO:g} away from 1."
        )
    return Canonical(ratio, rho, span, g[near], near, middle, far)


def sign_classes(
    form: Canonical, target: Floats, phase: Phase, miss: float = 0.0
) -> tuple[Floats, Floats]:
    """Return each sign class of a target (2, 4), as branch and bound takes it.

    That is its far and middle spin's points, (n, 2, 3), and its elementary bound, (n,).
    """
    signs = [(1, 1, 1), (1, -1, -1)] + ([(1, 1, -1), (1, -1, 1)] if phase == "free" else [])
    triples = np.array(signs)[..., None] * np.vstack([su2.IDENTITY, target])
    pairs = su2.multiply(su2.inverse(triples[:, [form.near]]), triples[:, [form.far, form.middle]])
    return _sphere_points(pairs), _elementary_bounds(form.rho, pairs, miss)


def _elementary_bounds(rho: float, classes: Floats, miss: float) -> Floats:
    """Return max(phi_1, phi_rho / rho, phi_between / (1 - rho)) for each class, rounded down.

    No spin, and no spin as seen from another, turns faster than the field drives it. Each angle
    may fall short by `miss`.
    """
    between = su2.multiply(su2.inverse(classes[:, 1]), classes[:, 0])
    angles = su2.angle(np.concatenate([classes, between[:, None]], axis=1))
    return np.max(np.maximum(angles - miss - 2.0**-47, 0.0) / [1.0, rho, 1 - rho], axis=1)


def _sphere_points(classes: Floats) -> Floats:
    """Return each class with its axes laid in a plane, the first along x; (n, 2, 3)."""
    far, middle = classes[:, 0, 1:], classes[:, 1, 1:]
    sine = np.linalg.norm(far, axis=1)
    axis = np.where(sine[:, None] > 1e-100, far / np.maximum(sine, 1e-100)[:, None], [1, 0, 0])
    points = np.zeros((len(classes), 2, 3))
    points[:, :, 0] = classes[:, :, 0]
    points[:, 0, 1] = sine
    points[:, 1, 1] = np.sum(axis * middle, axis=1)
    points[:, 1, 2] = np.linalg.norm(np.cross(axis, middle), axis=1)
    return points
