"""One-spin gates from names, axes and angles, matrices and QuTiP objects."""

import math
import re
from collections.abc import Iterable, Sized

import numpy as np
from numpy.typing import ArrayLike

from spintoc import su2
from spintoc.aliases import Complexes, Floats, GateLike, Phase
from spintoc.errors import InputError

UNITARY_TOLERANCE = 1e-3  # on U^dagger U - 1; entries typed to four digits are off by 2e-4

_AXES = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1)}
_NAMES = {
    "i": "z0",
    "id": "z0",
    "x": "x180",
    "y": "y180",
    "z": "z180",
    "h": "180@1:0:1",
    "s": "z90",
    "t": "z45",
}
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_ANGLE = rf"(?P<angle>{_NUMBER})(?P<unit>deg|°|rad)?"
_ABOUT_NAMED_AXIS = re.compile(rf"(?P<sign>[+-]?)(?P<axis>[xyz]){_ANGLE}")
_ABOUT_ANY_AXIS = re.compile(rf"{_ANGLE}@(?P<axis>{_NUMBER}:{_NUMBER}:{_NUMBER})")
_FORMS = (
    "Use I, X, Y, Z, H, S or T, an axis and degrees (x90, z-45, 90@1:1:0), "
    "or a 2x2 matrix ([[0,1],[1,0]])."
)


def rotation(axis: str | ArrayLike, angle: float) -> Complexes:
    """Return R_n(angle) = exp(-i angle n.sigma/2) as a (2, 2) matrix.

    `axis` is 'x', 'y', 'z' or three numbers of any length but zero; `angle` is in radians.
    """
    try:
        n = np.asarray(_AXES[axis.lower()] if isinstance(axis, str) else axis, dtype=float)
        angle = float(angle)
    except (KeyError, TypeError, ValueError):
        n = np.zeros(0)
    if n.shape != (3,) or not 0 < math.hypot(*n) < math.inf or not math.isfinite(angle):
        raise InputError(
            f"Cannot rotate by {angle!r} about {axis!r}. Give a finite angle, and as the axis "
            "'x', 'y', 'z' or three finite numbers that are not all zero."
        )
    vector = math.sin(angle / 2) * n / math.hypot(*n)
    return su2.to_matrix(np.array([math.cos(angle / 2), *vector]))


def as_gate(value: GateLike) -> Complexes:
    """Return the (2, 2) unitary for a name, an (axis, radians) pair, a matrix or a QuTiP object.

    Names stand for rotations, of determinant 1. A matrix keeps its phase and is replaced by
    the nearest unitary.
    """
    if isinstance(value, str) and not value.lstrip().startswith("["):
        return _named(value)
    if isinstance(value, tuple | list) and len(value) == 2 and _is_angle(value[1]):
        return rotation(*value)
    return as_unitary(value, 2)


def as_gates(values: GateLike, count: int) -> Complexes:
    """Return one gate per spin, (count, 2, 2).

    `values` is a sequence of gates, comma-separated text such as 'y180,I', or for two spins
    one 4x4 Kronecker product.
    """
    if isinstance(values, str):
        values = _split(values)
        if len(values) == 1 and values[0].lstrip().startswith("["):
            values = _matrix(values[0])
    elif hasattr(values, "full"):
        values = _matrix(values)
    if not isinstance(values, Iterable):
        raise InputError(f"gates: {values!r} is not a list of gates. Write it like 'y180,I'.")
    items = list(values)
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


def is_matrix(value: GateLike, size: int) -> bool:
    """Say whether a value is one size x size matrix, not a list of gates."""
    if isinstance(value, str):
        return count_gates(value) == 1 and value.count("[") == size + 1
    rows = value.full() if hasattr(value, "full") else value
    return count_gates(rows) == size and all(_is_row(row, size) for row in rows)


def as_unitary(value: GateLike, size: int) -> Complexes:
    """Return the unitary nearest to a size x size matrix in any accepted form."""
    return _nearest_unitary(_matrix(value), size)


def count_gates(values: GateLike) -> int:
    """Return how many entries a sequence of gates, or comma-separated text, has."""
    if isinstance(values, str):
        return len(_split(values))
    return len(values) if isinstance(values, Sized) else 1


def as_phase(phase: str) -> Phase:
    """Check the name of a phase mode."""
    if phase == "free":
        return "free"
    if phase == "su4":
        return "su4"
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
    return isinstance(value, int | float | np.integer | np.floating)


def _is_row(value: object, length: int) -> bool:
    return (
        isinstance(value, list | tuple | np.ndarray)
        and np.iterable(value)
        and len(value) == length
        and all(isinstance(entry, int | float | complex | np.number) for entry in value)
    )


def _split(text: str) -> list[str]:
    """Split at the commas and semicolons that stand outside brackets."""
    parts, depth, start = [], 0, 0
    for index, character in enumerate(text):
        depth += (character == "[") - (character == "]")
        if character in ",;" and depth == 0:
            parts.append(text[start:index])
            start = index + 1
    return [*parts, text[start:]]


def _named(text: str) -> Complexes:
    key = "".join(text.split()).lower().replace("−", "-")
    key = _NAMES.get(key, key)
    match = _ABOUT_NAMED_AXIS.fullmatch(key) or _ABOUT_ANY_AXIS.fullmatch(key)
    if match is None:
        raise InputError(f"{text!r} is not a gate. {_FORMS}")
    angle = float(match["angle"])
    angle = angle if match["unit"] == "rad" else math.radians(angle)
    if match["axis"] in _AXES:
        return rotation(match["axis"], -angle if match["sign"] == "-" else angle)
    return rotation([float(part) for part in match["axis"].split(":")], angle)


def _matrix(value: GateLike) -> Complexes:
    try:
        if isinstance(value, str):
            rows = re.findall(r"\[([^\[\]]*)\]", "".join(value.split()).replace("i", "j"))
            return np.array([[complex(entry) for entry in row.split(",")] for row in rows])
        return np.array(value.full() if hasattr(value, "full") else value, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"{value!r} is not a gate. {_FORMS}") from None


def _nearest_unitary(matrix: Complexes, size: int) -> Complexes:
    if matrix.shape != (size, size):
        raise InputError(f"A gate has shape {matrix.shape}, not {(size, size)}. {_FORMS}")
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


def _factors(product: Complexes) -> Complexes:
    """Split U1 (x) U2, with det U1 = 1: regrouped by spin, such a matrix has rank one."""
    regrouped = product.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
    left, weights, right = np.linalg.svd(regrouped)
    if weights[1] > UNITARY_TOLERANCE:
        raise InputError(
            "The 4x4 gate is entangling: it is not a product of one gate per spin, and a field "
            "alone makes only such products. Give a product, or build the gate from pulses and "
            "free evolution, as `spintoc cnot` does."
        )
    first = left[:, 0].reshape(2, 2)
    root = np.sqrt(np.linalg.det(first))
    second = weights[0] * root * right[0].reshape(2, 2)
    return np.array([_nearest_unitary(first / root, 2), _nearest_unitary(second, 2)])
