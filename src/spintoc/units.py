"""Quantities as people type them, turned into SI floats and back into text."""

import math
import numbers
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, TypeAlias

import numpy as np

from spintoc.aliases import QuantityLike
from spintoc.errors import InputError

Kind: TypeAlias = Literal[
    "field", "time", "frequency", "voltage", "fraction", "field per volt", "gyromagnetic ratio"
]

_PREFIXES = {"p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "K": 3, "M": 6, "G": 9}
_NUMBER = re.compile(r"\s*([+-]?(?:\d+[.,]?\d*|[.,]\d+))(?:[eE]([+-]?\d{1,4}))?\s*(.*?)\s*")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GAUSS = -4  # Pint keeps the gauss in the Gaussian system and will not turn it into tesla


def _prefixed(*symbols: str, power: int = 0) -> dict[str, int]:
    return {p + symbol: n + power for symbol in symbols for p, n in _PREFIXES.items()}


@dataclass(frozen=True)
class _Dimension:
    si_unit: str
    example: str
    # Powers of ten of the usual spellings, which spare the half second that Pint takes to load.
    spellings: dict[str, int]


_DIMENSIONS: dict[Kind, _Dimension] = {
    "field": _Dimension("T", "500uT, 0.5mT or 5G", _prefixed("T") | _prefixed("G", power=_GAUSS)),
    "time": _Dimension("s", "5us or 2s", _prefixed("s")),
    "frequency": _Dimension(
        "Hz",
        "221.9Hz or 10MHz",
        _prefixed("Hz", "Sa/s", "S/s", "sps") | {"hz": 0, "khz": 3, "Khz": 3, "Mhz": 6},
    ),
    "voltage": _Dimension("V", "0.6V or 600mV", _prefixed("V")),
    "fraction": _Dimension("", "2% or 0.02", {"": 0, "%": -2, "ppm": -6}),
    "field per volt": _Dimension(
        "T/V", "100uT/V", _prefixed("T/V") | _prefixed("G/V", power=_GAUSS)
    ),
    "gyromagnetic ratio": _Dimension(
        "rad/s/T",
        "10.7084MHz/T or 6.7283e7rad/s/T",
        _prefixed("Hz/T", "rad/s/T", "rad/(sT)", "rad/(s*T)", "rad/T/s"),
    ),
}


def to_si(value: QuantityLike, kind: Kind, name: str) -> float:
    """Return a finite SI float from a number (taken as SI), text with a unit, or a Pint value.

    `name` is what the error message calls the value. A gyromagnetic ratio comes back in
    rad/(s T); one given in Hz/T is multiplied by 2 pi.
    """
    if isinstance(value, str):
        result = _from_text(value, kind, name)
    elif hasattr(value, "units") and hasattr(value, "magnitude"):
        result = _from_pint(value, kind, name, str(value))
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        result = float(value)
    else:
        raise _unreadable(value, kind, name, "is not a quantity")
    if not math.isfinite(result):
        raise _unreadable(value, kind, name, "is not a finite number")
    return result


def positive_si(value: QuantityLike, kind: Kind, name: str, *, or_zero: bool = False) -> float:
    """Like `to_si`, for a quantity that must be above zero (or may be zero, with `or_zero`)."""
    result = to_si(value, kind, name)
    if result < 0 or (result == 0 and not or_zero):
        raise _unreadable(value, kind, name, "is negative" if or_zero else "is not above zero")
    return result


def si_unit(kind: Kind) -> str:
    """Return the symbol of the unit that `to_si` returns a kind of quantity in."""
    return _DIMENSIONS[kind].si_unit


def several(value: Any, count: int, name: str) -> list[Any]:
    """Return `count` values from either that many or one for all."""
    if isinstance(value, str) or not np.iterable(value):
        return [value] * count
    values = list(value)
    if len(values) != count:
        raise InputError(f"{name}: there are {len(values)} values. Give {count}, or one for all.")
    return values


def whole_number(value: object, name: str, least: int, most: int) -> int:
    """Check a count or an index."""
    if not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name}: {value!r} is not a whole number from {least:,} to {most:,}.")
    return int(value)


def format_si(value: float, unit: str, digits: int = 4) -> str:
    """Write an SI value with an ASCII prefix, such as '60.7 us'."""
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or not math.isfinite(rounded):
        return f"{abs(rounded):g} {unit}"
    power = min(max(3 * math.floor(math.log10(abs(rounded)) / 3), -12), 0 if unit == "s" else 9)
    prefix = next(p for p, n in _PREFIXES.items() if n == power)
    return f"{rounded / 10.0**power:.{max(digits, 3)}g} {prefix}{unit}"


def format_rows(rows: Sequence[tuple[str, str]]) -> str:
    """Write (label, text) pairs as two aligned columns."""
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"{label:<{width}}  {text}" for label, text in rows)


def _unreadable(value: object, kind: Kind, name: str, fault: str) -> InputError:
    return InputError(f"{name}: {value!r} {fault}. Write it like {_DIMENSIONS[kind].example}.")


def _from_text(text: str, kind: Kind, name: str) -> float:
    plain = unicodedata.normalize("NFKC", text).replace("μ", "u").replace("−", "-")
    match = _NUMBER.fullmatch(plain) if len(plain) <= 100 else None
    if match is None:
        raise _unreadable(text, kind, name, "is not a number followed by a unit")
    digits, exponent, unit = match[1], int(match[2] or 0), match[3]
    if _THOUSANDS.fullmatch(digits):
        fault = "is ambiguous: its comma may mark decimals or thousands"
        raise _unreadable(text, kind, name, fault)
    digits = digits.replace(",", ".")
    power = _DIMENSIONS[kind].spellings.get(unit.replace(" ", ""))
    if power is not None:
        return float(f"{digits}e{exponent + power}") * _radians(kind, "Hz" in unit)
    if not unit:
        raise _unreadable(text, kind, name, "has no unit")
    if not re.fullmatch(r"[A-Za-z_ /()]+", unit):  # Pint would do arithmetic on anything else
        raise _unreadable(text, kind, name, f"has the unknown unit {unit!r}")
    try:
        quantity = _registry().Quantity(float(f"{digits}e{exponent}"), unit)
    except Exception:  # Pint's parser raises many unrelated types
        raise _unreadable(text, kind, name, f"has the unknown unit {unit!r}") from None
    return _from_pint(quantity, kind, name, text)


def _from_pint(quantity: Any, kind: Kind, name: str, shown: str) -> float:
    units = dict(quantity.unit_items())
    try:
        for unit, power in units.items():
            if unit.endswith("gauss"):
                one = type(quantity)
                quantity = quantity * (one(10.0**_GAUSS, "T") / one(1.0, "gauss")) ** power
        magnitude = float(quantity.to(_DIMENSIONS[kind].si_unit).magnitude)
    except TypeError:  # includes Pint's DimensionalityError
        raise _unreadable(shown, kind, name, f"is not one value in units of {kind}") from None
    if kind == "frequency" and any(unit.endswith("radian") for unit in units):
        return magnitude / (2 * math.pi)
    return magnitude * _radians(kind, any(unit.endswith("hertz") for unit in units))


def _radians(kind: Kind, in_hertz: bool) -> float:
    return 2 * math.pi if kind == "gyromagnetic ratio" and in_hertz else 1.0


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
