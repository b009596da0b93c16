"""Quantities that a table states beside its rows, as in '# sample rate: .5 MHz'."""

import itertools
import math
import re
from collections.abc import Sequence

from spintoc.errors import InputError, warn
from spintoc.lab.tables.cells import in_hertz, looks_like_unit, may_be_thousands, number, unit_of
from spintoc.lab.tables.rows import Row
from spintoc.lab.tables.table import Table
from spintoc.units import Kind, positive_si

_NAMES: dict[Kind, str] = {"frequency": r"sampl(?:e|ing)[ _]?rate", "time": r"total[ _]?length"}
_ANY_NAME = re.compile("|".join(_NAMES.values()), re.IGNORECASE)
_UNIT = r"[^\W\d_]+(?:/s)?"
# The digits are taken with every mark in and before them, so that none can be passed over.
_VALUE = re.compile(
    rf"(?:[ _(\[]+(?P<before>{_UNIT}))?(?:[\s:=;|\"()\[\]]|,(?!\d))*"
    r"(?P<digits>[+-]?[.,]?\d(?:[.,'’ ]?\d)*\.?(?:e[+-]?\d+)?)"  # noqa: RUF001
    rf"(?:[\s,;\"(\[]*(?P<after>{_UNIT}))?(?P<rest>.*)",
    re.IGNORECASE,
)
# More of the number follows in '1/2', '1 ms 500 us', '2 x 5' and '(10 us): 50'.
_GOES_ON = re.compile(r"\s*(?:[-+*/^×:]|x|to|[)\]]\W*)?\s*\.?\d")
_RATE = re.compile(r"[kMG]?(?:hz|sa?/s|sps)", re.IGNORECASE)


def noted(table: Table, kind: Kind, above: Sequence[Row] = ()) -> float | None:
    """Return the sample rate or the total length in SI, from the comments or the rows `above`."""
    titles = [(table.separator or " ").join(row.cells) for row in above if not row.commented]
    read: dict[float, str] = {}
    unread = []
    for line in [*table.comments, *titles]:
        names = list(_ANY_NAME.finditer(line))
        for name, following in itertools.zip_longest(names, names[1:]):
            if not re.fullmatch(_NAMES[kind], name[0], re.IGNORECASE):
                continue
            text = line[name.end() : following.start() if following else None][:200]
            note = (name[0] + text).strip(' ,;"')[:60]
            try:
                read.setdefault(_value(text, kind, table.separator), note)
            except InputError as error:
                unread.append(f"the note {note!r} cannot be read: {error}")
    if not read:
        for fault in unread:
            raise InputError(
                f"{table.path}: {fault} Write it like '# sample rate: 1 MHz' or "
                "'# total length: 200 us'."
            )
        return None
    first = next(iter(read))
    for other in (value for value in read if not math.isclose(value, first, rel_tol=1e-9)):
        fault = f"{table.path}: the notes {read[first]!r} and {read[other]!r} disagree."
        if not re.match(r"\W*spintoc \w+ format", "".join(table.comments[:1])):
            raise InputError(f"{fault} Keep one.")
        warn(f"{fault} The first is used, which spintoc wrote.")
    return first


def _value(text: str, kind: Kind, separator: str | None) -> float:
    """Read what follows a note's name."""
    if separator == ",":  # in 'total length,5 ms' the comma ends a cell
        text = re.sub(r"^(\D*?)(?<![\s+-]),(?=\d)", r"\1 ", text)
    parts = _VALUE.match(text)
    size = number(parts["digits"]) if parts else None
    if not parts or size is None or _GOES_ON.match(parts["rest"]):
        raise InputError("it is not one number with a unit.")
    if may_be_thousands(parts["digits"]) and parts["digits"].count(",") == 1:
        raise InputError("its comma may mark decimals or thousands.")
    words = [word for word in (parts["before"], parts["after"]) if word]
    # Beside a unit, a word that is none is a remark: the next note of our own files, for one.
    units = [w for w in words if len(w) == 1 or looks_like_unit(w) or _RATE.fullmatch(w)]
    if parts["before"] not in (None, "is", "of", *units):
        raise InputError(f"{parts['before']!r} is no unit.")
    values = {_in_si(size, unit, kind) for unit in units}
    if len(values) != 1:
        raise InputError("it has two units." if values else "it has no unit.")
    if size < 0 or (size == 0 and kind == "frequency"):
        raise InputError("it is not above zero.")
    return values.pop()


def _in_si(size: float, unit: str, kind: Kind) -> float:
    if kind == "frequency" and _RATE.fullmatch(unit):
        return positive_si(f"{abs(size)!r} {in_hertz(unit)}", kind, "the rate", or_zero=True)
    if (known := unit_of(unit)) and known[0] == kind:
        return size * known[1]
    raise InputError(f"{unit!r} is no unit of {kind}.")
