"""Columns and keys that a reader has no use for. None that could matter is dropped in silence."""

import re
from collections.abc import Collection, Iterable, Sequence

from spintoc.errors import InputError, warn
from spintoc.lab.tables.cells import looks_like_unit, number, quantity, tidy
from spintoc.lab.tables.headings import Column, name_and_unit
from spintoc.lab.tables.table import Header, Table
from spintoc.lab.tables.text import FileName

# Each pattern is for a whole word of a heading, which may end in s or a number.
_NOTES = "note|comment|remark|label|name|description|title|tag|info|kommentar|bemerkung|notiz"
_RECORDS = "index|idx|id|no|nr|row|line|date|datum|timestamp|operator|user|author"
_COUNTERS = "n|i|k|num|number|step|pulse|event|segment|order|sample|point|sequence|seq|pair|unnamed"
_ASIDES = "temp|temperature|humidity|pressure|marker|trigger|sync"
_MEASURED_ASIDES = (
    "error|err|sem|std|stderr|stdev|sd|sigma|uncertainty|noise|snr|time|file|filename|fit|residual"
    "|run|trial|seed|sequence|seq|repeat|repetition|rep|shot|frequency|freq|linewidth"
)
# What would change a result, and the cells with which it does not.
_CORRECTIONS: dict[str, set[float | str]] = {
    "phase|delay|wait|pause|gap|offset|shift|bias|baseline|background|ramp|rise|fall": {0.0},
    "repeat|repetition|rep|loop|cycle|scale|scaling|gain|factor|multiplier|weight": {1.0},
    "sign|polarity": {1.0, "+", "pos", "positive"},
    "enable|enabled|active|use|include|valid": {1.0, "yes", "true", "on"},
    "invert|inverted|inverse|negate|skip|exclude|disabled": {0.0, "no", "false", "off"},
    "shape|envelope": {"square", "rect", "rectangular"},
    "unit|attenuation|reference": set(),
}
_SETTINGS = r"axis|coil|channel|direction|spin|nuclei|nucleus|third|(?:gate|u)\d"
_SWITCH = re.compile(r"[+-]|[+-]?[xyz]|yes|no|true|false|on|off|[+-]?(?:\d*\*?pi|π)(?:/\d+)?")
_TRACE_CORRECTION = re.compile(
    r"(?:ch\d+|probe)?(?:scale|scaling|gain|factor|multiplier|offset|sign|polarity|invert|delay)"
)
_OR_RENAME = "If it is only a remark, start its heading with 'note'."


def check_unused(
    table: Table,
    header: Header,
    remedy: str,
    *,
    rows: Iterable[Sequence[str]] | None = None,
    known: Collection[str] = (),
    measured: bool = False,
) -> None:
    """Refuse a column beyond the header's that could change the result; warn if it is unclear.

    `rows` are the cells of the data, for a table that is not one of numbers. The headings in
    `known` are harmless. A `measured` table may also record the conditions of the measurement.
    """
    names, used = header.head.names, [column.place for column in header.columns.values()]
    # Bare numbers beyond the last heading are refused when they are parsed.
    width = max([header.width, *(len(row.cells) for row in header.head.data)])
    others = [
        Column(place, names.cell(place), names.line)
        for place in range(width)
        if place not in used and names.cell(place) not in known and not _is_note(names.cell(place))
    ]
    if not others:
        return
    if rows is None:
        data = table.rows(header.first_line)
        rows = (row.cells for row in data if any(quantity(row.cell(place)) for place in used))
    cells: dict[int, list[str]] = {column.place: [] for column in others}
    for row in rows:
        for place, found in cells.items():
            if place < len(row) and (cell := tidy(row[place]).lower()):
                found.append(cell)
    for column in others:
        found = cells[column.place]
        if not found or _counts(column, found) or _is_neutral(column.label, found):
            continue
        if _could_matter(column.label, found, measured):
            raise table.error(
                column.line,
                f"{column.title} could change the result, but cannot be used. {remedy}, and "
                f"remove the column. {_OR_RENAME}",
            )
        warn(f"{table.path}: {column.title} is not used. {_OR_RENAME}")


def check_unused_keys(path: FileName, keys: Iterable[str], remedy: str) -> None:
    """Refuse the names of arrays or settings that ask for a correction, and warn of the others."""
    unused = [key for key in keys if not _is_note(key)]
    for key in filter(_is_correction, unused):
        raise InputError(
            f"{path}: {key!r} could change the result, but cannot be used. {remedy}, and remove it."
        )
    if unused:
        warn(
            f"{path}: no use is made of {', '.join(map(repr, unused[:10]))}. Remove what is not "
            "needed, or start its name with 'note'."
        )


def require_no_correction(table: Table, first_line: int, channels: Iterable[Column]) -> None:
    """Refuse a scale or an offset among a recording's channels, of which one alone is used."""
    for column in channels:
        if not _TRACE_CORRECTION.fullmatch(column.name):
            continue
        cells = {row.cell(column.place).lower() for row in table.rows(first_line)} - {""}
        if cells and not _is_neutral(column.name.removeprefix("probe"), cells):
            raise table.error(
                column.line,
                f"{column.title} could change the result, but cannot be used. Apply it to the "
                "values, and remove the column. If it is a channel, give it another heading.",
            )


def _words(label: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", label)
    return re.findall(r"[^\W\d_]+\d*", re.sub(r"[ _](?=\d)", "", spaced).lower())


def _has(label: str, pattern: str) -> bool:
    return any(re.fullmatch(rf"(?:{pattern})s?\d*", word) for word in _words(label))


def _is_correction(label: str) -> bool:
    return any(_has(label, pattern) for pattern in _CORRECTIONS)


def _is_note(label: str) -> bool:
    """Say whether a heading is plainly that of a remark, a name or a serial number."""
    words = _words(label)
    if label == "#" or _has(" ".join(words[:1] + words[-1:]), _NOTES):
        return True
    # 'Pulse no.' is one, and 'no. of pulses' or 'coil index' is not.
    serial = _has(" ".join(words[-1:]), _RECORDS)
    return serial and not _is_correction(label) and not _has(label, _SETTINGS)


def _counts(column: Column, cells: Sequence[str]) -> bool:
    """Say whether a column only numbers the rows."""
    if not all(cell.isdecimal() and len(cell) < 12 for cell in cells):
        return False
    values, words = [int(cell) for cell in cells], _words(column.label)
    if not column.place and words in ([], ["unnamed"]):  # pandas' index, maybe sorted or thinned
        return len(set(values)) == len(values)
    rising = values == list(range(values[0], values[0] + len(values)))
    return rising and values[0] < 2 and all(_has(word, _COUNTERS) for word in words)


def _is_neutral(label: str, cells: Iterable[str]) -> bool:
    """Say whether a correction corrects nothing, as a phase of 0 or a scale of 1 throughout."""
    neutral = [same for pattern, same in _CORRECTIONS.items() if _has(label, pattern)]
    if not neutral:
        return False
    values: set[float | str | None] = set()
    for cell in set(cells):
        digits, unit = quantity(cell) or ("", "")
        size = number(digits)
        has_unit = bool(unit or name_and_unit(label)[1])
        values.add(cell if size is None or (size and has_unit) else size)  # 1 % and 1 dB are not 1
    return all(values <= same for same in neutral)


def _could_matter(label: str, cells: Sequence[str], measured: bool) -> bool:
    words = _words(label)
    if measured:
        words = [word for word in words if not _has(word, _MEASURED_ASIDES)]
    if _is_correction(" ".join(words)):
        return True
    if _has(label, _ASIDES) or words != _words(label):
        return False
    distinct = set(cells)
    if measured and len(distinct) == 1:  # a condition of the whole measurement
        return False
    if _has(label, _SETTINGS) or all(map(looks_like_unit, distinct)):
        return True
    return any(map(quantity, distinct)) or all(map(_SWITCH.fullmatch, distinct))
