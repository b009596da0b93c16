"""One-spin gates from names, axes and angles, matrices and QuTiP objects."""

import math
import numbers
import re
from collections.abc import Mapping, Set, Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spintoc.algebra import su2
from spintoc.algebra.gate_names import AXES, FORMS, bad_rotation, named_rotation, turn, typed_angle
from spintoc.algebra.quantum_objects import gate_entries, is_qutip, require_known_order
from spintoc.algebra.su2_kernels import Quaternion
from spintoc.aliases import Complexes, Floats, GateLike, GatesLike, Phase, QuantityLike
from spintoc.errors import InputError
from spintoc.units import si_array, to_si

UNITARY_TOLERANCE = 1e-3  # on U^dagger U - 1; entries typed to four digits are off by 2e-4


def rotation(axis: str | ArrayLike, angle: QuantityLike) -> Complexes:
    """Return R_n(angle) = exp(-i angle n.sigma/2) as a (2, 2) matrix.

    `axis` is 'x', 'y', 'z' or three numbers of any length but zero. `angle` is in radians,
    unless it has a unit: '90deg', or a Pint value.
    """
    try:
        direction = AXES[axis.lower()] if isinstance(axis, str) else axis
        x, y, z = si_array(getattr(direction, "magnitude", direction), "fraction", "axis").tolist()
        radians = typed_angle(angle) if isinstance(angle, str) else to_si(angle, "angle", "angle")
        return _from_quaternion(turn((x, y, z), radians))
    except (KeyError, TypeError, ValueError):
        raise bad_rotation(axis, angle) from None


def as_gate(value: GateLike) -> Complexes:
    """Return the (2, 2) unitary for a name, an (axis, radians) pair, a matrix or a QuTiP object.

    Names stand for rotations, of determinant 1. A matrix keeps its phase and is replaced by
    the nearest unitary.
    """
    if isinstance(value, str) and not value.lstrip().startswith("["):
        return _from_quaternion(named_rotation(value))
    if isinstance(value, tuple | list) and len(value) == 2 and _is_angle(value[1]):
        return rotation(*value)
    return as_unitary(value, 2)


def as_gates(values: GatesLike, count: int) -> Complexes:
    """Return one gate per spin, (count, 2, 2).

    `values` is a sequence of gates, comma-separated text such as 'y180,I', or for two spins
    one 4x4 Kronecker product.
    """
    require_known_order(values, "gates")
    if isinstance(values, str):
        values = split_gates(values)
        if len(values) == 1 and values[0].lstrip().startswith("["):
            values = _matrix(values[0])
    elif is_qutip(values):
        values = _matrix(values)
    if not np.iterable(values) or isinstance(values, Mapping | Set | bytes):
        raise InputError(f"gates: {values!r} is not a list of gates. Write it like 'y180,I'.")
    items: list[Any] = list(values)
    if items and all(_is_row(item, len(items)) for item in items):
        if count == 2 and len(items) == 4:
            return _factors(as_unitary(items, 4))
        items = [items]
    if len(items) != count:
        raise InputError(
            f"There are {count} spins but {len(items)} gate(s). Give one gate per spin, "
            "with I for a spin that is to stay as it is."
        )
    return np.array([as_gate(item) for item in items])


def is_matrix(value: GatesLike, size: int) -> bool:
    """Say whether a value is one size x size matrix, not a list of gates."""
    if isinstance(value, str):
        return count_gates(value) == 1 and value.count("[") == size + 1
    rows: Any = value
    return count_gates(rows) == size and all(_is_row(row, size) for row in rows)


def as_unitary(value: GatesLike, size: int) -> Complexes:
    """Return the unitary nearest to a size x size matrix in any accepted form."""
    matrix = _matrix(value)
    if matrix.shape != (size, size):
        raise InputError(f"A gate has shape {matrix.shape}, not {(size, size)}. {FORMS}")
    if not np.isfinite(matrix).all():
        raise InputError("A gate contains NaN or infinity. Give a unitary with finite entries.")
    with np.errstate(all="ignore"):
        defect = abs(matrix.conj().T @ matrix - np.eye(size)).max()
    if not defect <= UNITARY_TOLERANCE:
        raise InputError(
            f"A gate is not unitary: U^dagger U differs from the identity by {defect:.2g}. "
            "Check its entries and its normalisation, and give at least four digits."
        )
    if defect < 1e-14:  # an SVD would only add noise to the entries of a tiny rotation
        return matrix
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def count_gates(values: GatesLike) -> int:
    """Return how many entries a sequence of gates, or comma-separated text, has."""
    if isinstance(values, str):
        return len(split_gates(values))
    return len(values) if isinstance(values, Sized) and np.iterable(values) else 1


def split_gates(text: str) -> list[str]:
    """Split at the commas and semicolons that stand outside brackets and parentheses."""
    parts, depth, start = [], 0, 0
    for mark in re.finditer(r"[][(),;]", text):
        depth += (mark[0] in "[(") - (mark[0] in "])")
        if mark[0] in ",;" and depth == 0:
            parts.append(text[start : mark.start()])
            start = mark.end()
    if depth:
        raise InputError(f"{text!r} is not a gate: its brackets do not pair up. {FORMS}")
    return [*parts, text[start:]]


def as_phase(phase: str) -> Phase:
    """Check the name of a phase mode."""
    if isinstance(phase, str) and phase in ("free", "su4"):
        return "free" if phase == "free" else "su4"
    raise InputError(f"phase: {phase!r} is unknown. Use 'free' (ignore global phase) or 'su4'.")


def as_quaternions(gates: Complexes, phase: Phase) -> Floats:
    """Return the quaternions (..., 4) of unitaries (..., 2, 2); 'su4' needs determinant 1."""
    if phase == "su4":
        determinants = np.ravel(np.linalg.det(gates))
        wrong = determinants[abs(determinants - 1) > UNITARY_TOLERANCE]
        if len(wrong):
            raise InputError(
                f"phase='su4' needs gates of determinant 1, but one has {wrong[0]:.4g}. Divide "
                "it by a square root of its determinant, or use phase='free'."
            )
    return su2.from_matrix(gates)


def describe_gate(gate: Complexes) -> str:
    """Name a unitary, up to its phase, in a form that `as_gate` reads; six digits."""
    q = su2.from_matrix(gate)
    length = float(np.linalg.norm(q[1:]))
    if length < 1e-14:
        return "I" if q[0] > 0 else "x360"
    axis, degrees = np.round(q[1:] / length, 6) + 0.0, math.degrees(2 * su2.angle(q))
    if np.count_nonzero(axis) == 1:
        return f"{'xyz'[np.argmax(abs(axis))]}{degrees * axis.sum():.6g}"
    text = f"{degrees:.6g}@" + ":".join(f"{part:g}" for part in axis / abs(axis).max())
    return "H" if text in ("180@1:0:1", "180@-1:0:-1") else text


def _is_angle(value: object) -> bool:
    """Say whether the second of two items is an angle, and not a matrix's second row."""
    return isinstance(value, str | numbers.Number) or getattr(value, "ndim", None) == 0


def without_unit(value: Any) -> Any:
    """Return the magnitude of a Pint value that has no dimension; raise TypeError if it has."""
    return value.to("").magnitude if hasattr(value, "units") else value


def _from_quaternion(q: Quaternion) -> Complexes:
    """Return what `su2.to_matrix` does, in a tenth of its time."""
    w, x, y, z = q
    rows = (complex(w, 0 - z), complex(0 - y, 0 - x)), (complex(y, 0 - x), complex(w, z))
    return np.array(rows)


def _is_row(value: object, length: int) -> bool:
    return (
        isinstance(value, list | tuple | np.ndarray)
        and np.iterable(value)
        and len(value) == length
        and all(isinstance(entry, int | float | complex | np.number) for entry in value)
    )


def _matrix(value: Any) -> Complexes:
    value = gate_entries(value)
    try:
        if isinstance(value, str):
            rows = re.findall(r"\[([^\[\]]*)\]", "".join(value.split()).replace("i", "j"))
            return np.array([[complex(entry) for entry in row.split(",")] for row in rows])
        return np.array(without_unit(value), dtype=complex)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{value!r:.200} is not a gate. {FORMS}") from None


def _factors(product: Complexes) -> Complexes:
    """Split U1 (x) U2, with det U1 = 1."""
    # Regrouped by spin, a product of two gates has rank one.
    by_spin = product.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
    left, weights, right = np.linalg.svd(by_spin)
    if weights[1] > UNITARY_TOLERANCE:
        raise InputError(
            "The 4x4 gate is entangling: it is not a product of one gate per spin, and a field "
            "alone makes only such products. Give a product, or let the spins' coupling make "
            "the gate: `spintoc design --gates ... --coupling J`."
        )
    first = left[:, 0].reshape(2, 2)
    root = np.sqrt(np.linalg.det(first))
    second = weights[0] * root * right[0].reshape(2, 2)
    return np.array([as_unitary(first / root, 2), as_unitary(second, 2)])
