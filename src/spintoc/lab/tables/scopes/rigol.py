"""Rigol's layouts that give the first time and the step in the header."""

import re
from collections.abc import Sequence

import numpy as np

from spintoc.lab.tables.cells import number, quantity
from spintoc.lab.tables.headings import Column, Head, name_and_unit, require_understood
from spintoc.lab.tables.layout import Layout, plain_layout
from spintoc.lab.tables.rows import Row
from spintoc.lab.tables.table import Table

_SETTING = re.compile(
    r"\b(t0|tinc)\s*=\s*([-+]?[\d.]*(?:,\d+)?(?:e[-+]?\d+)? ?[^\s,;=]*?)(?=[,;]|\s|$)", re.I
)


def layout(table: Table, top: Sequence[Row]) -> Layout | None:
    """Recognise the headings 'Start' and 'Increment', or the cells 't0 =' and 'tInc ='."""
    for at, row in enumerate(top[:-1]):
        names = [name_and_unit(cell)[0] for cell in row.cells if cell[:1].isalpha()]
        if "start" in names and "increment" in names:
            return _counted(table, row, top[at + 1])
        text = (";" if table.separator else " ").join(row.cells)
        settings = {key.lower(): value for key, value in _SETTING.findall(text)}
        if len(settings) == 2:
            return _untimed(table, top, at, text, settings)
    return None


def _counted(table: Table, row: Row, below: Row) -> Layout:
    """The first column counts samples, or, from some programs, holds the times themselves."""
    names, written = zip(*map(name_and_unit, row.cells), strict=True)
    places = names.index("start"), names.index("increment")
    first = next(place for place, cell in enumerate(below.cells) if cell)
    data = table.sample(below.line + 1)
    units = Row(below.line, below.cells[: places[0]])
    head = Head([], Row(row.line, row.cells[: places[0]]), [units], data, table.error)
    clock = head.column(first)
    if not clock.written and " " in below.cells[first]:  # this row holds no remarks
        clock = clock._replace(written=below.cells[first], line=below.line)
    require_understood(clock, table.error, "time")
    start, step = (
        _seconds(table, below.line, below.cell(at), written[at] or clock.written) for at in places
    )
    channels = [head.as_channel(head.column(place)) for place in range(first + 1, places[0])]
    found = Layout(below.line + 1, places[0], clock, channels)
    values = [value for later in data if (value := number(later.cell(first))) is not None]
    if len(values) < 2:
        return found
    rise = float(np.median(np.diff(values)))
    timed = abs(rise * clock.scale - step) < 0.2 * step
    if timed and (rise != 1 or abs(values[0] * clock.scale - start) < step / 2):
        return found
    if rise != 1 or step <= 0:
        raise table.error(
            below.line,
            f"the first column rises by {rise:g}, which is neither a count nor the Increment. "
            "Save the file again from the scope.",
        )
    return found._replace(clock=clock._replace(written=""), start=start, step=step)


def _untimed(
    table: Table, top: Sequence[Row], at: int, text: str, settings: dict[str, str]
) -> Layout:
    row, data = top[at], table.sample(top[at].line + 1)
    before = re.split(r"\bt(?:0|inc)\s*=", text, flags=re.IGNORECASE)[0]
    names = Row(row.line, [name.strip() for name in re.split("[;,]", before.rstrip(";, "))])
    if not any(names.cells) or name_and_unit(names.cells[0])[0] in ("t", "time", "x"):
        return plain_layout(table, [*top[:at], names, *top[at + 1 :]])
    head = Head([], names, [], data, table.error)
    channels = [head.as_channel(head.column(place)) for place in range(len(names.cells))]
    start, step = (_seconds(table, row.line, settings[key], "") for key in ("t0", "tinc"))
    if step <= 0:
        raise table.error(row.line, "tInc is not above zero. Save the file again from the scope.")
    return Layout(row.line + 1, len(channels), None, channels, start, step)


def _seconds(table: Table, line: int, cell: str, unit: str) -> float:
    digits, written = quantity(cell.strip()) or ("", "")
    value, column = number(digits), Column(0, "time", line, written or unit)
    if value is None:
        raise table.error(
            line, f"the start or the increment, {cell!r}, is not a number. Save the file again."
        )
    require_understood(column, table.error, "time")
    return value * column.scale
