"""Quantities as people type them, turned into SI floats and back into text."""

import itertools
import math
import numbers
import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from spintoc.aliases import Floats
from spintoc.errors import InputError

Kind: TypeAlias = Literal[
    "field",
    "time",
    "frequency",
    "voltage",
    "fraction",
    "angle",
    "field per volt",
    "gyromagnetic ratio",
]

_PREFIXES = {"p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "K": 3, "M": 6, "G": 9}
_NUMBER = re.compile(r"\s*([+-]?(?:\d+[.,]?\d*|[.,]\d+))(?:[eE]([+-]?\d{1,4}))?\s*(.*?)\s*")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_RAISED = re.compile(r"(?<=\d)(?=[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻])")
# Without mhz and msps, in which the m may be mega or milli.
_CASUAL_RATES = {"hz": 0, "khz": 3, "Khz": 3, "Mhz": 6}
_CASUAL_RATES |= {"sps": 0, "ksps": 3, "Ksps": 3, "Msps": 6, "Gsps": 9}
_GAUSS = -4  # Pint keeps the gauss in the Gaussian system and will not turn it into tesla


def _prefixed(*symbols: str, power: int = 0) -> dict[str, int]:
    return {p + symbol: n + power for symbol in symbols for p, n in _PREFIXES.items()}


class _Dimension(NamedTuple):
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
        _prefixed("Hz", "Sa/s", "S/s") | _CASUAL_RATES,
    ),
    "voltage": _Dimension("V", "0.6V or 600mV", _prefixed("V")),
    "fraction": _Dimension("", "2% or 0.02", {"": 0, "%": -2, "ppm": -6}),
    "angle": _Dimension("rad", "0.1rad or 90deg", _prefixed("rad")),
    "field per volt": _Dimension(
        "T/V", "100uT/V", _prefixed("T/V") | _prefixed("G/V", power=_GAUSS)
    ),
    "gyromagnetic ratio": _Dimension(
        "rad/s/T",
        "10.7084MHz/T or 6.7283e7rad/s/T",
        _prefixed("Hz/T", "rad/s/T", "rad/(sT)", "rad/(s*T)", "rad/T/s"),
    ),
}


def to_si(value: object, kind: Kind, name: str) -> float:
    """Return a finite SI float from a number (taken as SI), text with a unit, or a Pint value.

    `name` is what the error message calls the value. A gyromagnetic ratio comes back in
    rad/(s T); one given in Hz/T is multiplied by 2 pi.
    """
    if isinstance(value, str):
        result = _from_text(value, kind, name)
    elif _has_unit(value) or isinstance(value, np.ndarray):
        values = _convert(value, kind, name)
        if values.ndim:
            raise _unreadable(value, kind, name, "is not one value")
        result = float(values)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64):
        result = math.inf if isinstance(value, int) and abs(value) > 1e308 else float(value)
    else:
        raise _unreadable(value, kind, name, "is not a quantity")
    if not math.isfinite(result):
        raise _unreadable(value, kind, name, "is not a finite number")
    return result


def si_array(values: object, kind: Kind, name: str, *, finite: bool = True) -> Floats:
    """Return SI floats, in the same shape, from anything that `to_si` takes or arrays of it.

    Plain arrays, Pint arrays, and nested lists of numbers, Pint values or text with units all
    work. Complex and non-numeric values are refused, as are NaN and infinity with `finite`.
    An array of plain floats is returned itself, not copied.
    """
    result = _convert(values, kind, name)
    if finite and not np.isfinite(result).all():
        raise InputError(f"{name}: not every value is a finite number. Remove NaN and infinity.")
    return result


def positive_si(value: object, kind: Kind, name: str, *, or_zero: bool = False) -> float:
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
    if isinstance(value, str) or not np.iterable(getattr(value, "magnitude", value)):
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


def plain_text(text: str) -> str:
    """Return text with a plain minus, u for micro, and so on. 10³ becomes 10^3, and not 103."""
    plain = unicodedata.normalize("NFKC", _RAISED.sub("^", text))
    return plain.replace("μ", "u").replace("−", "-")


def _unreadable(value: object, kind: Kind, name: str, fault: str) -> InputError:
    shown = repr(str(value) if _has_unit(value) else value)
    shown = shown if len(shown) <= 120 else f"{shown[:120]}..."
    return InputError(f"{name}: {shown} {fault}. Write it like {_DIMENSIONS[kind].example}.")


def _has_unit(value: object) -> bool:
    return hasattr(value, "units") or hasattr(value, "unit")


def _convert(values: Any, kind: Kind, name: str) -> Floats:
    if isinstance(values, str):
        return np.array(_from_text(str(values), kind, name))
    if hasattr(values, "unit_items"):
        return _from_pint(values, kind, name, values)
    if _has_unit(values):  # NumPy would drop it
        raise _unreadable(values, kind, name, "has a unit from a library other than Pint")
    if np.ma.is_masked(values):
        raise InputError(f"{name}: some values are masked. Fill them in or leave them out.")
    try:
        if isinstance(values, list | tuple) and not _plain(values):
            return np.array([_convert(value, kind, name) for value in values], dtype=float)
        array = np.asarray(values)
        if array.dtype.kind in "OU" and array.ndim:
            return _convert(array.tolist(), kind, name)
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise InputError(f"{name}: the rows differ in length. Give each the same number.") from None
    if array.dtype.kind == "c":
        raise InputError(f"{name}: the values are complex. Give real ones, such as `values.real`.")
    if array.dtype.kind not in "iuf" and not isinstance(values, Fraction):
        raise _unreadable(values, kind, name, "is not a quantity")
    return array.astype(float, copy=False)


def _plain(values: Sequence[Any]) -> bool:
    """Tell whether a list, or a list of lists, holds only numbers, which NumPy reads at speed."""
    if set(map(type, values)) <= {list, tuple}:
        values = list(itertools.chain.from_iterable(values))
    return set(map(type, values)) <= {float, int, np.float64}


def _from_text(text: str, kind: Kind, name: str) -> float:
    plain = plain_text(text)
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
    return float(_from_pint(quantity, kind, name, text))


def _from_pint(quantity: Any, kind: Kind, name: str, shown: object) -> Floats:
    units, new = dict(quantity.unit_items()), type(quantity)
    one = new(1.0, quantity.units)
    try:
        for unit, power in units.items():
            if unit.endswith("gauss"):
                one = one * (new(10.0**_GAUSS, "T") / new(1.0, "gauss")) ** power
        factor = float(one.to(_DIMENSIONS[kind].si_unit).magnitude)
        # Pint takes a radian for 1 and a cycle for 2 pi, so it would make 1 cycle/s 6.28 Hz.
        radians = dict(one.to_root_units().unit_items()).get("radian", 0)
    except TypeError:  # includes Pint's DimensionalityError
        raise _unreadable(shown, kind, name, f"is not in units of {kind}") from None
    angular = kind in ("frequency", "gyromagnetic ratio", "angle")
    if radians not in (0, int(angular)) or any("decibel" in unit for unit in units):
        raise _unreadable(shown, kind, name, f"is not in units of {kind}")
    if not radians:
        factor *= _radians(kind, any(unit.endswith("hertz") for unit in units))
    elif kind == "frequency":
        factor /= 2 * math.pi
    return np.asarray(_convert(quantity.magnitude, kind, name) * factor)


def _radians(kind: Kind, in_hertz: bool) -> float:
    return 2 * math.pi if kind == "gyromagnetic ratio" and in_hertz else 1.0


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
