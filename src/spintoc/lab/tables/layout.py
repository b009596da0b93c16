"""Where time and the channels stand in a file, and the plain layout that most programs write."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from spintoc.errors import InputError
from spintoc.lab.tables.cells import looks_like_unit, number, quantity, unit_of
from spintoc.lab.tables.headings import Column, Head, is_unit_row, name_and_unit
from spintoc.lab.tables.rows import Row
from spintoc.lab.tables.table import Table

_TIME = re.compile(
    r"(?:elapsed|rel|relative)?(?:t|times?|timestamps?|xaxis|seconds?|zeit|temps)\d?"
)
_TIME_AND_MORE = re.compile(r"(?:t|time|zeit|temps)[\W_]+(?!stamp|axis|rel|elapsed)(\D.*)", re.I)
_CHANNEL_AND_MORE = re.compile(
    r"(?:[bv]?[xyz]|ch\d+)_(?!coil|axis|field|probe|min|max|peak|mean|avg|in|out)([a-z]{2,})", re.I
)
COUNTER = re.compile(r"n|no|nr|idx|index|sequence|(?:sample|row|point)(?:s|no|nr|number|index)?")
DAMAGED = re.compile(
    r"[-+]?(?:nan|inf\w*|n/a|over\w*)|#.*|\([\d.,e+-]+\)|[\d.,e+-]+-|(?:about|ca\.|[<>~]).*", re.I
)
_TIME_SETTING = re.compile(r"(?:horizontal|time|x|h)units?")
_CHANNEL_SETTING = re.compile(r"(?:vertical|y|v)units?")


class Layout(NamedTuple):
    """The data's first line and width, and its columns in the file's order.

    Time is `start + step * clock`; without a clock, the rows are counted from 0.
    """

    first_line: int
    width: int
    clock: Column | None
    channels: list[Column]
    start: float = 0.0
    step: float = 1.0


def require_one_clock(table: Table, data: Sequence[Row], clocks: Sequence[int]) -> None:
    """Refuse channels that each come with a time column, if those differ."""
    clock, *others = clocks
    for row, place in itertools.product(data, others):
        if row.cell(place) and row.cell(place) != row.cell(clock):
            raise table.error(
                row.line,
                f"columns {clock + 1} and {place + 1} hold different times. Keep one time column, "
                "or save each channel in its own file.",
            )


def plain_layout(table: Table, top: Sequence[Row]) -> Layout:
    """Find time and channels in columns, under a row of names, a row of units, both or neither.

    `top` is the file's first rows, comments included. The units are found but not judged.
    """
    head = _head(table, top)
    table.require_aligned(head)
    described = [head.names, *filter(is_unit_row, head.below)]
    width = max(len(row.cells) for row in described)
    if width < 2:
        width = max(len(row.cells) for row in head.data)
    columns = [head.column(place) for place in range(width)]
    filled = [c for c in columns if any(quantity(row.cell(c.place)) for row in head.data)]
    clocks = [column for column in filled if is_time(column.label, column.written)] or filled[:1]
    clock = clocks[0]
    if COUNTER.fullmatch(clock.name) or any(
        row.cell(clock.place).lower() == "sequence" for row in head.below
    ):
        raise table.error(clock.line, "the rows are counted but not timed. Add a time column.")
    if clock.name.startswith("freq"):
        raise table.error(clock.line, "this is a spectrum. Save the trace against time.")
    require_one_clock(table, head.data, [column.place for column in clocks])
    channels = [
        _with_setting(head, column, _CHANNEL_SETTING)
        for column in columns
        if column not in clocks
        and not COUNTER.fullmatch(column.name)
        and (column.label or column.place > clock.place)
    ]
    if clock.written and clock.label.endswith(f"_{clock.written}"):  # then so do the others
        channels = [
            column._replace(written=tail[1])
            if not column.written and (tail := _CHANNEL_AND_MORE.fullmatch(column.label))
            else column
            for column in channels
        ]
    if not clock.written and (more := _TIME_AND_MORE.fullmatch(clock.label)):
        clock = clock._replace(written=more[1])
    clock = _with_setting(head, clock, _TIME_SETTING)
    if clock.unit or not clock.written:  # any other unit is refused as such
        head.require_unscaled(clock)
    head.require_no_unit_in_notes(clock, "time")
    for column in channels:
        head.require_no_unit_in_notes(column, "voltage")
    return Layout(head.data[0].line, width, clock, [*map(head.as_channel, channels)])


def _head(table: Table, top: Sequence[Row]) -> Head:
    above, stray = [], []
    for row in top:
        values = [quantity(cell) for cell in row.cells if cell]
        first = values[0] if values and not row.commented else None
        if first is None or (first[1] and not looks_like_unit(first[1])):
            above.append(row)
        elif sum(map(bool, values)) > 1:
            break
        else:
            stray.append(row)
    else:
        _require_no_damage(table, [*above, *stray])
        raise InputError(
            f"{table.path} has no rows of time and volts. Save the trace as CSV with its time "
            "column."
        )
    data = table.sample(row.line)
    nearest = next((r for r in reversed(above) if not is_unit_row(r) and not r.commented), None)
    ranked = [
        (rank, at)
        for at, candidate in enumerate(above)
        if (rank := _as_heading(candidate, len(row.cells), candidate in (nearest, above[-1])))
    ]
    if not ranked:
        _require_no_damage(table, above[-1:])
        units = len(above) - (bool(above) and is_unit_row(above[-1]))
        return Head(above[:units], Row(row.line, []), above[units:], data, table.error)
    at = max(ranked)[1]
    _require_no_damage(table, [r for r in (*above, *stray) if r.line > above[at].line])
    return Head(above[:at], above[at], above[at + 1 :], data, table.error)


def _require_no_damage(table: Table, rows: Sequence[Row]) -> None:
    """Refuse rows before the first good one that are data with a bad cell, not notes."""
    for row in sorted(rows):
        cells = [cell for cell in row.cells if cell]
        bad = [cell for cell in cells if number(cell) is None]
        is_data = len(cells) > 1 and any(char.isdigit() for cell in cells for char in cell)
        if bad and is_data and not row.commented and all(map(DAMAGED.fullmatch, bad)):
            raise table.error(
                row.line, f"{bad[0][:40]!r} is not a number. Correct it, or save the data again."
            )


def _as_heading(row: Row, width: int, last: bool) -> tuple[bool, ...] | None:
    """Rank a row as the one that names the columns; None for a title, a setting or units."""
    if len(row.cells) < 2 or is_unit_row(row) or re.search(r"\d:\d\d", " ".join(row.cells)):
        return None
    parts = [name_and_unit(cell) for cell in row.cells]
    timed = any(
        is_time(cell, written) and not quantity(cell)
        for cell, (_, written) in zip(row.cells, parts, strict=True)
    )
    known = any(re.match(r"ch(annel)?\d", name) or unit_of(written) for name, written in parts[1:])
    fits = len(row.cells) >= width
    valued = any(quantity(cell) and not re.fullmatch(r"[1-8]", cell) for cell in row.cells)
    if timed and not (valued and not last):
        return fits, True, not row.commented
    return (
        (fits, False, not row.commented, known) if fits and not valued and (known or last) else None
    )


def is_time(label: str, written: str) -> bool:
    """Say whether a heading, or the unit written for it, is that of time."""
    unit = unit_of(written)
    if unit and unit[0] == "time" and written.lower() not in ("min", "h"):  # as in 'CH1 min'
        return True
    named = _TIME.fullmatch(name_and_unit(label)[0]) or _TIME_AND_MORE.fullmatch(label)
    return bool(named) and not (unit and unit[0] != "time")


def _with_setting(head: Head, column: Column, key: re.Pattern[str]) -> Column:
    """Give a column without a unit the one from a setting such as 'Vertical Units,V,A'."""
    for row in () if column.written else head.above:
        if not key.fullmatch(name_and_unit(row.cell(0))[0]):
            continue
        values = [cell for cell in row.cells[1:] if cell and cell != row.cells[0]]
        if len(set(values)) > 1:  # one to a column, or to the first of a channel's columns
            values = [cell for cell in row.cells[1 : column.place + 1] if cell in values]
        if values:
            return column._replace(written=values[-1].rpartition(":")[2], line=row.line)
    return column
