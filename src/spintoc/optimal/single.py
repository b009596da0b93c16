"""The shortest control for one gate pair."""

import numpy as np

from spintoc.aliases import Floats, GateLike, Ints, Phase
from spintoc.errors import SolveError
from spintoc.gates import as_gates, as_phase, as_quaternions
from spintoc.optimal.canonical import (
    Canonical,
    canonical_form,
    elementary_bounds,
    sign_classes,
    sphere_points,
)
from spintoc.optimal.geodesic import Geodesic, Status
from spintoc.optimal.integers import one_spin_geodesic, turned_spin

_NO_HINTS = np.zeros((0, 4))


def solve(ratio: float, u1: GateLike, u2: GateLike = None, phase: str = "free") -> Geodesic:
    """Return the shortest control u(t), |u| <= 1, that applies u1 to spin 1 and u2 to spin 2.

        dU1/dt = -i u.sigma U1,    dU2/dt = -i ratio u.sigma U2

    Args:
        ratio: gamma_2 / gamma_1, with its sign.
        u1, u2: gate names, (axis, radians) pairs, 2x2 unitaries or QuTiP objects. Without
            `u2`, `u1` is their 4x4 Kronecker product.
        phase: 'free' ignores global phase; 'su4' accepts only (u1, u2) and (-u1, -u2).
    """
    mode = as_phase(phase)
    form = canonical_form(ratio)
    target = as_quaternions(as_gates(u1 if u2 is None else [u1, u2], 2), mode)
    if spin := turned_spin(target):
        return one_spin_geodesic(form, target, spin, mode)
    row, status = np.empty((1, 7)), np.array([Status.UNSOLVED], dtype=np.int64)
    solve_targets(form, mode, target[None], row, status)
    if status[0] != Status.SOLVED:
        raise SolveError(
            f"No control passed the final check for the quaternions {target.tolist()} at ratio "
            f"{ratio!r}. This is a fault in spintoc; changing a gate by 1e-6 should avoid it."
        )
    return Geodesic(form.ratio, float(row[0, 0]), row[0, 1:4], row[0, 4:], target, mode)


def solve_targets(
    form: Canonical, phase: Phase, targets: Floats, rows: Floats, status: Ints
) -> None:
    """Fill `rows` (n, 7) with time, A and P: by shooting, or failing that by global search."""
    from spintoc.optimal import protocol

    free = phase == "free"
    protocol.solve_rows(form, free, targets, _NO_HINTS, protocol.NEWTON_STEPS, rows, status)
    for index in np.flatnonzero(status == Status.UNSOLVED):
        one = slice(index, index + 1)
        hints = _global_search(form, targets[index], phase)
        protocol.solve_rows(form, free, targets[one], hints, 100, rows[one], status[one])


def _global_search(form: Canonical, target: Floats, phase: Phase) -> Floats:
    """Return, for each sign class, the shortest (t, a, b) that cannot be excluded and its bound."""
    from spintoc.optimal.boxes import least_time

    classes = sign_classes(form, target, phase)
    hints = []
    for goal, floor in zip(
        sphere_points(classes), elementary_bounds(form.rho, classes), strict=True
    ):
        # The slow spin's constant pulse and then a one-spin rotation always do within this.
        ceiling = np.pi / form.rho + 12
        bound, _, box = least_time(form.rho, goal[None], 0.0, np.array([floor]), ceiling, 500_000)
        hints.append([*box.mean(axis=0), bound])
    return np.array(hints)
