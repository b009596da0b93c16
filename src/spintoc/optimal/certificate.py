"""Proven lower bounds on the time of any control (docs/proof.md)."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from spintoc.algebra.gates import as_phase
from spintoc.aliases import Floats, Phase
from spintoc.errors import InputError
from spintoc.optimal import integers
from spintoc.optimal.boxes import least_time
from spintoc.optimal.canonical import Canonical, canonical_form, pure_number, sign_classes
from spintoc.optimal.geodesic import Geodesic
from spintoc.optimal.single import solve_target

RefinedArgument: TypeAlias = Literal[
    "pair bound", "bandwidth bound", "decoupling bound", "speed limit", "turning bound"
]
Argument: TypeAlias = Literal[
    "elementary bound", "integer search", "cut-time theorem", "branch and bound", RefinedArgument
]

DEFAULT_GAP = 1e-6
_MOST_BOXES = 100_000_000  # each open box takes 56 bytes
_ROUND_DOWN = 1 - 2.0**-48


@dataclass(frozen=True)
class Certificate:
    """What is proven about a geodesic, or a refined pulse, in reduced units.

    Attributes:
        time: the geodesic's duration.
        lower_bound: no control with |u| <= 1 reaches the target sooner.
        gap: 1 - lower_bound / time; or, if rounding left the geodesic short of the bound that
            was proven, by what share.
        optimal: whether the gap is within the one asked for.
        argument: what proves the bound.
        boxes: how many boxes the branch and bound examined.
    """

    time: float
    lower_bound: float
    gap: float
    optimal: bool
    argument: Argument
    boxes: int


def certify(
    geodesic: Geodesic,
    *,
    gap: float = DEFAULT_GAP,
    max_boxes: int | None = None,
    method: str | None = None,
) -> Certificate:
    """Prove a lower bound on the time of any control that reaches a geodesic's target.

    The bound depends on the target alone. If the geodesic is not the shortest, or rounding or
    `max_boxes` leaves too wide a gap, the result holds the bound that was proven and `optimal`
    is false. A geodesic that misses its target, or is too short to reach it, is an error.

    Args:
        gap: the share of the time that may stay unproven.
        max_boxes: the most that branch and bound may examine; by default two million.
        method: 'theorem' takes microseconds. 'branch and bound' is a slower proof that does not
            use the theorem; giving `max_boxes` selects it.
    """
    form, gap = checked_geodesic(geodesic), checked_gap(gap)
    limit = _box_limit(method, max_boxes)
    time, phase = float(geodesic.time), as_phase(geodesic.phase)
    target = np.array(geodesic.target, dtype=float, order="C")
    bound, argument = _by_theorem(form, target, phase)
    proof = certificate(time, bound, gap, argument)
    if limit is None or argument == "integer search":
        return proof
    goals, floors = sign_classes(form, target / np.linalg.norm(target, axis=1)[:, None], phase)
    ceiling = time * abs(form.span) * (1 - 0.9 * gap)  # leaves room for rounding down
    argument, bound, boxes = "elementary bound", float(floors.min()), 0
    if bound < ceiling:
        argument = "branch and bound"
        bound, boxes, _ = least_time(form.rho, goals, 0.0, floors, ceiling, limit)
    return certificate(time, min(bound / abs(form.span) * _ROUND_DOWN, time), gap, argument, boxes)


def certificate(
    time: float, bound: float, gap: float, argument: Argument, boxes: int = 0
) -> Certificate:
    """Set a control's time beside a proven bound, which it cannot really undercut."""
    if time < bound * (1 - DEFAULT_GAP):
        raise InputError(
            f"This geodesic does not reach its target: it lasts {time:.9g}, and no control "
            f"gets there before {bound:.9g}. Get one from solve."
        )
    proven = abs(1 - bound / time) if time else 0.0
    return Certificate(time, min(bound, time), proven, proven <= gap, argument, boxes)


def checked_geodesic(geodesic: Geodesic) -> Canonical:
    """Check that a geodesic is a control that reaches its target; return its canonical form."""
    if not isinstance(geodesic, Geodesic):
        raise InputError("certify needs a Geodesic: the result of solve, or a pulse's .geodesic.")
    form = canonical_form(geodesic.ratio)
    if not geodesic.reaches_target(strictly=True):
        raise InputError(
            "This geodesic does not reach its target, two unit quaternions, with |u| = 1, so "
            "there is nothing to certify. Get one from solve."
        )
    return form


def checked_gap(gap: float) -> float:
    """Check the share of a time that may stay unproven."""
    share = gap if isinstance(gap, float) else pure_number(gap, "gap", "Try 1e-6.")
    if not 0 < share < 1:
        raise InputError(f"gap: {gap!r} is not between 0 and 1. Try 1e-6.")
    return float(share)


def _box_limit(method: str | None, max_boxes: int | None) -> int | None:
    """Return the limit for branch and bound, or None for the theorem."""
    if method is not None and str(method) not in ("theorem", "branch and bound"):
        raise InputError(f"method: {method!r} is unknown. Use 'theorem' or 'branch and bound'.")
    if max_boxes is None:
        return 2_000_000 if method == "branch and bound" else None
    if method == "theorem":
        raise InputError("max_boxes has no effect on the theorem. Leave out one of the two.")
    if not 0 <= pure_number(max_boxes, "max_boxes", "Try 2000000.") <= _MOST_BOXES:
        raise InputError(f"max_boxes: {max_boxes!r} is not between 0 and {_MOST_BOXES:,}.")
    return int(max_boxes)


def _by_theorem(form: Canonical, target: Floats, phase: Phase) -> tuple[float, Argument]:
    """Bound every sign class afresh, whatever geodesic is being judged."""
    if spin := integers.turned_spin(target):
        best = integers.search(form, target, spin, phase)
        return best.lower_bound / abs(form.span) * _ROUND_DOWN, "integer search"
    bound, elementary = solve_target(form, phase, target)[7:].tolist()
    return bound, "elementary bound" if elementary >= bound else "cut-time theorem"


def bound_for_near_misses(geodesic: Geodesic, miss: float) -> float:
    """Prove a lower bound on the reduced time to anywhere near a geodesic's target.

    Near means that the two spins' quaternion angles from their gates, added in quadrature,
    come to at most `miss`.
    """
    form = canonical_form(geodesic.ratio)
    # Seen from a spin, that spin's miss adds to the other's: at most by the golden ratio.
    blur = miss * (1.0 if form.near == 0 else 1.62)
    goals, floors = sign_classes(form, geodesic.target, geodesic.phase, 2 * blur)
    ceiling = geodesic.time * abs(form.span)
    bound = least_time(form.rho, goals, blur, floors, ceiling, 20_000)[0]
    return bound / abs(form.span) * _ROUND_DOWN
