"""One-spin gates and angles as people type them. Plain floats keep a name to microseconds."""

import ast
import math
import operator
import re
from collections.abc import Callable

from spintoc.algebra.su2_kernels import Quaternion, Triple
from spintoc.errors import InputError, warn

AXES: dict[str, Triple] = {"x": (1.0, 0.0, 0.0), "y": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}
FORMS = (
    "Use a name (I, X, Y, Z, H, S, T, Sdg, Tdg, SX), an axis and degrees (x90, z-45, 90@1:1:0), "
    "OpenQASM's radians (rx(pi/2), u(pi/2,0,pi)), or a 2x2 matrix ([[0,1],[1,0]]). In a shell, put "
    "double quotes around those with brackets."
)

_NAMES = {
    "i": "z0",
    "id": "z0",
    "x": "x180",
    "y": "y180",
    "z": "z180",
    "h": "180@1:0:1",
    "s": "z90",
    "sdg": "z-90",
    "t": "z45",
    "tdg": "z-45",
    "sx": "x90",
    "sxdg": "x-90",
}
_QASM_AXES = {"rx": "x", "ry": "y", "rz": "z", "p": "z", "phase": "z", "u1": "z"}
_QASM_ANGLES = dict.fromkeys(_QASM_AXES, 1) | {"u2": 2, "u3": 3, "u": 3}
_UNSIGNED = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_NUMBER = rf"[+-]?{_UNSIGNED}"
_ANGLE = rf"({_NUMBER})(deg|°|rad)?"
_PLAIN_ANGLE = re.compile(_ANGLE)
_ABOUT_NAMED_AXIS = re.compile(rf"([+-]?)([xyz]){_ANGLE}")
_ABOUT_ANY_AXIS = re.compile(rf"{_ANGLE}@({_NUMBER}):({_NUMBER}):({_NUMBER})")
_SHARE_OF_PI = re.compile(rf"([+-]?)(?:({_UNSIGNED})\*?)?pi(?:/({_UNSIGNED}))?")
_ARITHMETIC = re.compile(r"(?:[-+*/^().\de]|(?<![\d.])(?:pi|tau)){1,200}")
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}


def named_rotation(text: str) -> Quaternion:
    """Return the rotation that a name stands for."""
    key = _tidy(text)
    key = _NAMES.get(key, key)
    try:
        if key.endswith(")"):
            return _qasm(key)
        if match := _ABOUT_NAMED_AXIS.fullmatch(key):
            sign, axis, size, unit = match.groups()
            angle = float(size) if unit == "rad" else math.radians(float(size))
            return turn(AXES[axis], -angle if sign == "-" else angle)
        if match := _ABOUT_ANY_AXIS.fullmatch(key):
            size, unit, x, y, z = match.groups()
            angle = float(size) if unit == "rad" else math.radians(float(size))
            return turn((float(x), float(y), float(z)), angle)
    except InputError as error:
        raise InputError(f"{text!r} is not a gate. {error}") from None
    raise InputError(f"{text!r} is not a gate. {FORMS}")


def turn(axis: Triple, angle: float) -> Quaternion:
    """Return the rotation by an angle in radians about an axis of any length but zero."""
    size = math.hypot(*axis)
    if not (0 < size < math.inf and math.isfinite(angle)):
        raise bad_rotation(axis, angle)
    sine = math.sin(angle / 2)
    return math.cos(angle / 2), sine * axis[0] / size, sine * axis[1] / size, sine * axis[2] / size


def bad_rotation(axis: object, angle: object) -> InputError:
    """Return the error for an axis and an angle that make no rotation."""
    return InputError(
        f"Cannot rotate by {angle!r} about {axis!r}. Give a finite real angle, and as the axis "
        "'x', 'y', 'z' or three finite real numbers that are not all zero."
    )


def typed_angle(text: str) -> float:
    """Return the radians in '0.3', '-3*pi/4', '90deg', or arithmetic on numbers and pi."""
    return _radians(_tidy(text))


def _tidy(text: str) -> str:
    key = "".join(text.split()).lower()
    return key if key.isascii() else key.replace("−", "-").replace("π", "pi").replace("τ", "tau")


def _qasm(key: str) -> Quaternion:
    """Read one of OpenQASM's gates, without its global phase."""
    name, _, inside = key[:-1].partition("(")
    if name not in _QASM_ANGLES:
        raise InputError(FORMS)
    parts = inside.split(",")
    if len(parts) != _QASM_ANGLES[name]:
        raise InputError(
            f"{name} takes {_QASM_ANGLES[name]} angle(s), not {len(parts)}. Separate angles by "
            "commas, and write decimals with a point."
        )
    if name in _QASM_AXES:
        return turn(AXES[_QASM_AXES[name]], _radians(inside))
    theta, phi, lam = [math.pi / 2] * (name == "u2") + [_radians(part) for part in parts]
    cos, sin = math.cos(theta / 2), math.sin(theta / 2)  # of Rz(phi) Ry(theta) Rz(lam)
    mean, apart = phi / 2 + lam / 2, phi / 2 - lam / 2
    return cos * math.cos(mean), -sin * math.sin(apart), sin * math.cos(apart), cos * math.sin(mean)


def _radians(key: str) -> float:
    angle = math.nan
    try:
        if match := _PLAIN_ANGLE.fullmatch(key):
            angle = math.radians(float(match[1])) if match[2] in ("deg", "°") else float(match[1])
            if abs(angle) >= 15 and angle % 7.5 == 0 and not match[2]:
                warn(
                    "An angle such as the 90 in rx(90) is in radians, as in OpenQASM. For "
                    "degrees write x90 or rx(90deg)."
                )
        elif match := _SHARE_OF_PI.fullmatch(key):
            angle = float(match[1] + (match[2] or "1")) * math.pi / float(match[3] or 1)
        elif _ARITHMETIC.fullmatch(key):
            angle = _value(ast.parse(key.replace("^", "**"), mode="eval").body)
    except (ArithmeticError, KeyError, SyntaxError, ValueError):
        pass
    if not math.isfinite(angle):
        raise InputError(f"{key!r} is not a finite angle. Write it like 0.3, -3*pi/4 or 90deg.")
    return angle


def _value(node: ast.expr) -> float:
    """Work out a tree of numbers, pi and the five operations. Nothing in it is executed."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id=name):
            return {"pi": math.pi, "tau": math.tau}[name]
        case ast.UnaryOp(op=op, operand=operand):
            return _OPERATORS[type(op)](_value(operand))
        case ast.BinOp(left=left, op=op, right=right):
            return _OPERATORS[type(op)](_value(left), _value(right))
    raise ValueError
