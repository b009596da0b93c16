"""QuTiP's and Qiskit's objects as arrays, once their kind and dimensions have been checked."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from spintoc.errors import InputError, warn

_OPERATOR_KET = "an operator stacked into a vector", "Give qutip.vector_to_operator of it."
_NOT_READ = {
    "super": ("a superoperator", "Give the unitary or the state itself."),
    "operator-ket": _OPERATOR_KET,
    "operator-bra": _OPERATOR_KET,
}


def is_qutip(value: object) -> bool:
    """Recognise a `Qobj` without importing QuTiP."""
    return hasattr(value, "full")


def gate_entries(value: Any, levels: Sequence[int] | None = None) -> Any:
    """Return a QuTiP gate's matrix, and anything else as it is.

    `levels` are those of each spin that it is to act on; by default all are spins of 1/2.
    """
    require_known_order(value, "gate")
    if not is_qutip(value):
        return value
    matrix = _entries(value, "gate")
    is_density = getattr(value, "isherm", False) and abs(np.trace(matrix) - 1) < 1e-6
    if 1 in matrix.shape or (is_density and np.linalg.eigvalsh(matrix)[0] > -1e-6):
        raise InputError(
            "gate: this QuTiP object is a state, not a unitary. Give a gate; or, to design a "
            "pulse between states, give from_ and to."
        )
    if levels is None:
        levels = [2] * max(len(matrix).bit_length() - 1, 1)
    _require_levels(value, levels, "gate")
    return matrix


def state_entries(value: Any, levels: Sequence[int], name: str) -> Any:
    """Return a QuTiP ket, bra or density matrix as a density matrix, and all else as it is."""
    require_known_order(value, name)
    if not is_qutip(value):
        return value
    matrix = _entries(value, name)
    _require_levels(value, levels, name)
    if 1 not in matrix.shape:
        return matrix
    ket = matrix.conj().ravel() if len(matrix) == 1 else matrix.ravel()
    if not 0 < (norm := np.vdot(ket, ket).real) < np.inf:
        raise InputError(f"{name}: the QuTiP state is zero or not finite. Check its amplitudes.")
    return np.outer(ket, ket.conj()) / norm


def require_known_order(value: object, name: str) -> None:
    """Refuse Qiskit's objects on several qubits.

    Reversing them here would undo the reverse_qargs() of a user who knows of the order.
    """
    family = type(value).__mro__
    if not hasattr(value, "reverse_qargs") and not any(
        str(kind.__module__).startswith("qiskit") for kind in family
    ):
        return
    what = f"{name}: this {type(value).__name__}"
    if any(kind.__name__ == "QuantumChannel" for kind in family):
        raise InputError(f"{what} is a channel. Give the unitary or the state itself.")
    if getattr(value, "num_qubits", None) != 1:
        raise InputError(
            f"{what} is in Qiskit's order, with qubit 0 as the right factor, and here the first "
            "spin is the left one. To make qubit 0 the first spin, give the array "
            "Operator(gate).reverse_qargs().data or DensityMatrix(state).reverse_qargs().data."
        )


def _entries(value: Any, name: str) -> Any:
    if (kind := getattr(value, "type", None)) in _NOT_READ:
        what, remedy = _NOT_READ[kind]
        raise InputError(f"{name}: this QuTiP object is {what}. {remedy}")
    return np.atleast_2d(value.full())


def _require_levels(value: Any, levels: Sequence[int], name: str) -> None:
    # The dims give the spins' levels by rows and by columns; a vector has one side of ones.
    sides = (tuple(count for count in side if count != 1) for side in getattr(value, "dims", ()))
    stated = set(filter(None, sides))
    if len(levels) > 1 and stated == {(math.prod(levels),)}:
        # These are QuTiP's dims for any bare array, so they do not contradict the sample.
        warn(
            f"{name}: the QuTiP object has dims {value.dims}, those of one spin. It is taken to "
            f"be for the sample's {len(levels)} spins, the first as the left factor. To say so, "
            f"give it dims for spins of {list(levels)} levels."
        )
    elif stated - {tuple(levels)}:
        raise InputError(
            f"{name}: the QuTiP object has dims {value.dims}, but spins of {list(levels)} levels "
            "are needed here. Build it for those, in that order, with qutip.tensor; or, if only "
            "its dims are wrong, give its array, .full()."
        )
