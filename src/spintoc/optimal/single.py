"""The shortest control for one gate pair."""

from typing import cast

import numpy as np

from spintoc.algebra.gates import as_gate, as_gates, as_phase, as_quaternions
from spintoc.aliases import Complexes, Floats, GateLike, Ints, Phase
from spintoc.errors import SolveError
from spintoc.optimal import solve_rows
from spintoc.optimal.boxes import least_time
from spintoc.optimal.canonical import Canonical, canonical_form, sign_classes
from spintoc.optimal.geodesic import Geodesic, Status
from spintoc.optimal.integers import one_spin_geodesic, turned_spin
from spintoc.runtime.jit import sparingly

CLASSES = {"free": 4, "su4": 2}
_NO_HINTS = np.zeros((0, 4))
_UNSOLVED = np.array([Status.UNSOLVED], dtype=np.int64)


def solve(ratio: float, u1: GateLike, u2: GateLike | None = None, phase: str = "free") -> Geodesic:
    """Return the shortest control u(t), |u| <= 1, that applies u1 to spin 1 and u2 to spin 2.

        dU1/dt = -i u.sigma U1,    dU2/dt = -i ratio u.sigma U2

    Args:
        ratio: gamma_2 / gamma_1, with its sign.
        u1, u2: gate names, (axis, radians) pairs, 2x2 unitaries or QuTiP objects. Without
            `u2`, `u1` is their 4x4 Kronecker product.
        phase: 'free' ignores global phase; 'su4' accepts only (u1, u2) and (-u1, -u2).
    """
    mode, form = as_phase(phase), canonical_form(ratio)
    target = _target(u1, u2, mode)
    if spin := turned_spin(target):
        return one_spin_geodesic(form, target, spin, mode)
    row = solve_target(form, mode, target)
    return Geodesic(form.ratio, float(row[0]), row[1:4], row[4:7], target, mode)


def _target(u1: GateLike, u2: GateLike | None, phase: Phase) -> Floats:
    """Return two gates as quaternions, (2, 4), by a short cut that suits a loop."""
    pair = as_gates(u1, 2) if u2 is None else (_matrix(u1), _matrix(u2))
    target, status = np.empty((1, 2, 4)), np.zeros(1, dtype=np.int64)
    sparingly(
        solve_rows.read_rows, np.array([pair], dtype=complex), phase == "free", target, status
    )
    if status[0]:  # the long way says what is wrong
        return as_quaternions(as_gates(pair, 2), phase)
    return target[0] + 0.0  # the sign of a zero would choose among equally short pulses


def _matrix(gate: GateLike) -> Complexes:
    plain = type(gate) is np.ndarray and gate.shape == (2, 2) and gate.dtype.kind in "cfi"
    return cast(Complexes, gate) if plain else as_gate(gate)


def solve_target(form: Canonical, phase: Phase, target: Floats) -> Floats:
    """Return `solve_rows.solve_rows`'s nine numbers for one target, (2, 4)."""
    rows, status = np.empty((1, 9)), _UNSOLVED.copy()
    solve_targets(form, CLASSES[phase], target[None], rows, status, brief=True)
    if status[0]:
        raise SolveError(
            f"No control passed the final check for the quaternions {target.tolist()} at ratio "
            f"{form.ratio!r}. This is a fault in spintoc; changing a gate by 1e-6 should avoid it."
        )
    return rows[0]


def solve_targets(
    form: Canonical, classes: int, targets: Floats, rows: Floats, status: Ints, brief: bool = False
) -> None:
    """Fill `rows` as `solve_rows.solve_rows` does: by shooting, or failing that by global search.

    A `brief` job is not worth compiling for, until there have been many.
    """
    arguments = form, classes, targets, _NO_HINTS, solve_rows.NEWTON_STEPS, rows, status
    if brief:
        sparingly(solve_rows.solve_rows, *arguments)
    else:
        solve_rows.solve_rows(*arguments)
    if not np.count_nonzero(status):
        return
    for index in np.flatnonzero(status == Status.UNSOLVED):
        one = slice(index, index + 1)
        hints = _global_search(form, targets[index], classes)
        solve_rows.solve_rows(form, classes, targets[one], hints, 100, rows[one], status[one])


def _global_search(form: Canonical, target: Floats, count: int) -> Floats:
    """Return, for each sign class, the shortest (t, a, b) that cannot be excluded and its bound."""
    goals, floors = sign_classes(form, target, "free")
    # The slow spin's constant pulse and then a one-spin rotation always do within this.
    ceiling = np.pi / form.rho + 12
    hints = []
    for k in range(count):
        bound, _, box = least_time(form.rho, goals[[k]], 0.0, floors[[k]], ceiling, 500_000)
        hints.append([*box.mean(axis=0), bound])
    return np.array(hints)
