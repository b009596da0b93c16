"""Proven lower bounds on the time of any control (docs/proof.md)."""

import numbers
from dataclasses import dataclass
from typing import Literal

import numpy as np

from spintoc.errors import InputError
from spintoc.optimal import integers
from spintoc.optimal.canonical import (
    canonical_form,
    elementary_bounds,
    sign_classes,
    sphere_points,
)
from spintoc.optimal.geodesic import Geodesic

_MOST_BOXES = 100_000_000  # each open box takes 56 bytes
_ROUND_DOWN = 1 - 2.0**-48


@dataclass(frozen=True)
class Certificate:
    """What is proven about a geodesic, in reduced units.

    Attributes:
        time: the geodesic's duration.
        lower_bound: no control with |u| <= 1 reaches the target sooner.
        gap: 1 - lower_bound / time.
        optimal: whether the gap is within the one asked for.
        argument: what proves the bound.
        boxes: how many boxes the branch and bound examined.
    """

    time: float
    lower_bound: float
    gap: float
    optimal: bool
    argument: Literal["elementary bound", "integer search", "branch and bound"]
    boxes: int


def certify(geodesic: Geodesic, *, gap: float = 1e-6, max_boxes: int = 2_000_000) -> Certificate:
    """Prove a lower bound on the time of any control that reaches a geodesic's target.

    The bound depends on the target alone; the geodesic only says where to stop. If it is not
    the shortest, or `max_boxes` or rounding ends the search early, the result holds the weaker
    bound that was proven and `optimal` is false.
    """
    if not isinstance(geodesic, Geodesic):
        raise InputError("certify needs a Geodesic: the result of solve, or a pulse's .geodesic.")
    if not (isinstance(gap, numbers.Real) and 0 < float(gap) < 1):
        raise InputError(f"gap: {gap!r} is not between 0 and 1. Try 1e-6.")
    if not (isinstance(max_boxes, numbers.Real) and 0 <= max_boxes <= _MOST_BOXES):
        raise InputError(f"max_boxes: {max_boxes!r} is not between 0 and {_MOST_BOXES:,}.")
    if not geodesic.reaches_target():
        raise InputError(
            "This geodesic does not reach its target with |u| = 1, so there is nothing to "
            "certify. Get one from solve."
        )
    if geodesic.ratio == 1:
        raise InputError(
            "These spins are of one species, for which a plain pulse is shortest. There is "
            "nothing to certify."
        )
    form = canonical_form(geodesic.ratio)
    target = geodesic.target / np.linalg.norm(geodesic.target, axis=1, keepdims=True)
    time = geodesic.time * abs(form.span)
    ceiling = time * (1 - 0.9 * gap)  # leaves room for rounding down
    classes = sign_classes(form, target, geodesic.phase)
    floors = elementary_bounds(form.rho, classes)
    spin = integers.turned_spin(target)

    argument: Literal["elementary bound", "integer search", "branch and bound"]
    argument, bound, boxes = "elementary bound", float(floors.min()), 0
    if bound < ceiling and spin:
        argument = "integer search"
        bound = integers.search(form, target, spin, geodesic.phase).lower_bound
    elif bound < ceiling:
        from spintoc.optimal.boxes import least_time

        argument = "branch and bound"
        goals = sphere_points(classes)
        bound, boxes, _ = least_time(form.rho, goals, 0.0, floors, ceiling, int(max_boxes))
    lower_bound = min(bound / abs(form.span) * _ROUND_DOWN, geodesic.time)
    proven = 1 - lower_bound / geodesic.time if geodesic.time else 0.0
    return Certificate(geodesic.time, lower_bound, proven, bool(proven <= gap), argument, boxes)


def bound_for_near_misses(geodesic: Geodesic, miss: float) -> float:
    """Prove a lower bound on the reduced time to anywhere near a geodesic's target.

    Near means that the two spins' quaternion angles from their gates, added in quadrature,
    come to at most `miss`.
    """
    from spintoc.optimal.boxes import least_time

    form = canonical_form(geodesic.ratio)
    classes = sign_classes(form, geodesic.target, geodesic.phase)
    # Seen from a spin, that spin's miss adds to the other's: at most by the golden ratio.
    blur = miss * (1.0 if form.near == 0 else 1.62)
    floors = elementary_bounds(form.rho, classes, 2 * blur)
    ceiling = geodesic.time * abs(form.span)
    bound = least_time(form.rho, sphere_points(classes), blur, floors, ceiling, 20_000)[0]
    return bound / abs(form.span) * _ROUND_DOWN
