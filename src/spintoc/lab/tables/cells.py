"""What one cell of a table says: a number, a unit, or both."""

import math
import re
from typing import TypeAlias

from spintoc.errors import InputError
from spintoc.units import Kind, plain_text

Unit: TypeAlias = tuple[Kind, float]  # what it measures, and its size in SI

_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[., '’])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d+)?"  # noqa: RUF001
)
_WITH_UNIT = re.compile(r"(.{0,40}?[\d.]) ?((?![eE][+-]?\d*$)[^\W\d_]{1,20}\.?|%|°[CF]?)")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_PREFIXES |= {name: _PREFIXES[name[0]] for name in ("kilo", "milli", "nano", "pico", "femto")}
_PREFIXES |= {"micro": 1e-6, "mikro": 1e-6}
_BASES: dict[str, Unit] = {
    "s sec secs second seconds sekunden": ("time", 1.0),
    "v vdc volt volts": ("voltage", 1.0),
    "t tesla teslas": ("field", 1.0),
    "g gauss": ("field", 1e-4),
}
_UNPREFIXED: dict[str, Unit] = {
    "min minute minutes": ("time", 60.0),
    "h hour hours": ("time", 3600.0),
    "% percent pct": ("fraction", 0.01),
    "ppm": ("fraction", 1e-6),
}
# Letter case is ignored, so m is always milli: no bench sees megaseconds or megavolts.
_UNITS: dict[str, Unit] = {
    prefix + base: (kind, scale * factor)
    for bases, (kind, scale) in _BASES.items()
    for base in bases.split()
    for prefix, factor in _PREFIXES.items()
} | {name: unit for names, unit in _UNPREFIXED.items() for name in names.split()}
# Units that no column here may have, listed so that they are not taken for part of a name.
_FOREIGN = re.compile(
    f"(?:{'|'.join(_PREFIXES)}|g)(?:a|amps?|amperes?|w|watts?|hz|ohms?|oe|v_?(?:pp|p|pk|rms|eff))"
    r"|db\w{0,2}|divs?|divisions?|counts?|cts|codes?|lsb|adc|adu|bits?|ticks?|samples|deg\w*|°\w?"
)


def tidy(cell: str) -> str:
    """Return a cell without padding, and with typographic characters made plain."""
    if not cell.isascii():
        cell = plain_text(cell).replace("\ufeff", "").replace("\u200b", "")
    return cell.strip(" \t\r\n\0\x1a")


def number(cell: str) -> float | None:
    """Return a tidy cell's finite value, with either decimal mark; None if it is no number."""
    if not _NUMBER.fullmatch(cell):
        cell = cell.removeprefix("'").removeprefix("=").strip('"')  # a spreadsheet's guards
        grouped = _GROUPED.fullmatch(cell)
        if grouped and not _NUMBER.fullmatch(cell):
            cell = cell.replace(grouped["group"], "")
        if not _NUMBER.fullmatch(cell):
            return None
    value = float(cell.replace(",", "."))
    return value if math.isfinite(value) else None


def may_be_thousands(cell: str) -> bool:
    """Say whether a cell such as '1,250' could be a thousand times its value."""
    return _GROUPED.fullmatch(cell) is not None and cell[-4:-3] == ","


def quantity(cell: str) -> tuple[str, str] | None:
    """Split a cell such as '0.1 mV' or '0.1' into its number and its unit, known or not."""
    if number(cell) is not None:
        return cell, ""
    match = _WITH_UNIT.fullmatch(cell)
    return (match[1], match[2]) if match and number(match[1]) is not None else None


def unit_of(text: str) -> Unit | None:
    """Return the kind and SI size of a unit such as 'Volt', '(ms)' or 'in microsec.'."""
    return _UNITS.get(_bare(text))


def looks_like_unit(text: str) -> bool:
    """Say whether a word is a unit, be it one that `unit_of` knows or one such as 'mA'."""
    return _bare(text) in _UNITS or _FOREIGN.fullmatch(_bare(text)) is not None


def in_hertz(unit: str) -> str:
    """Spell a sample rate's unit, such as 'KHZ' or 'MSa/s', as `to_si` takes it."""
    if unit[0] == "m" and unit != "mHz":
        raise InputError(f"the m in {unit!r} may be mega or milli. Write MHz or mHz.")
    return re.sub(r"hz|sa?/s|sps", "Hz", unit, flags=re.IGNORECASE)


def _bare(text: str) -> str:
    return re.sub(r"[ .-]", "", text.lower().strip("()[]{}<>/ ").removeprefix("in "))
