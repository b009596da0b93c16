"""A magnetometer's signal: one column of values in any unit, against time."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from spintoc.aliases import Floats, Progress, QuantityLike
from spintoc.errors import InputError, warn
from spintoc.lab.tables.cells import number, quantity, unit_of
from spintoc.lab.tables.channels import warn_of_place
from spintoc.lab.tables.headings import Column, Head, is_unit_row, require_understood
from spintoc.lab.tables.layout import COUNTER, DAMAGED, Layout, first_data, is_time, text_columns
from spintoc.lab.tables.rows import Row
from spintoc.lab.tables.table import HEAD_ROWS, Table
from spintoc.lab.tables.text import FileName
from spintoc.lab.tables.traces import find_layout
from spintoc.lab.tables.unused import require_no_correction
from spintoc.units import positive_si, si_unit

_SLOWEST_STEP = 0.05  # beyond this, times without a unit are hardly seconds


class Recorded(NamedTuple):
    """Seconds and values (n,); the values' unit, if any; and where both were taken from."""

    time: Floats
    values: Floats
    unit: str
    source: dict[str, str]


def read_signal(
    path: FileName,
    *,
    time_unit: str | None = None,
    sample_rate: QuantityLike | None = None,
    channel: int | str | None = None,
    progress: Progress | None = None,
) -> tuple[Floats, Floats]:
    """Return a signal's times in seconds and its values, each (n,): `fit_signal`'s arguments.

    Times that name no unit are in `time_unit`, or else, with a warning, in seconds. A file
    without times needs `sample_rate`. `channel` is a heading, or a number from 1 among the
    columns of values. Values in a known unit, such as mV or pT, come in SI.
    """
    return recorded(path, time_unit, sample_rate, channel, progress)[:2]


def recorded(
    path: FileName,
    time_unit: str | None = None,
    sample_rate: QuantityLike | None = None,
    channel: int | str | None = None,
    progress: Progress | None = None,
) -> Recorded:
    """Return what `read_signal` does, and what a report says of it."""
    table = Table(path)
    if sample_rate is not None and time_unit is not None:
        raise InputError("Give either a sample rate or the times' unit, not both.")
    layout = _timed(table) if sample_rate is None else _untimed(table, sample_rate)
    column, clock = _chosen(table, layout, channel), layout.clock
    require_no_correction(table, layout.first_line, set(layout.channels) - {column})
    if clock:
        require_understood(clock, table.error, "time")
    columns = [column, clock] if clock else [column]
    values, lines = table.numbers(layout.first_line, columns, layout.width, progress)
    complete = np.flatnonzero(~np.isnan(values).any(axis=1))
    if len(complete) < 2:
        raise InputError(f"{path} has fewer than two rows of a signal. Check the file.")
    rows = slice(complete[0], complete[-1] + 1)
    values, lines = values[rows], lines[rows]
    table.require_complete(values, lines)
    if not clock:
        for row in np.flatnonzero(np.diff(lines, 2))[:1]:
            warn(
                f"{path} has a blank row near line {lines[row + 1]} and no time column. If a "
                "sample is missing there, all later times are a step early: save it again."
            )
    time = layout.start + layout.step * (values[:, 1] if clock else np.arange(len(values)))
    if clock and not clock.written and (layout.start, layout.step) == (0, 1):
        time, said = _in_seconds(table, time, time_unit)
        timing = f"{clock.title}, {said}"
    else:
        timing = clock.title if clock else "the sample rate"
        if time_unit is not None and not (clock and unit_of(time_unit) == clock.unit):
            raise InputError(f"{path} states its times' unit itself. Leave out --time-unit.")
    unit = si_unit(column.unit[0]) if column.unit else column.written
    return Recorded(time, values[:, 0], unit, {"time": timing, "signal": column.title})


def _in_seconds(table: Table, time: Floats, unit: str | None) -> tuple[Floats, str]:
    if unit is not None:
        known = unit_of(str(unit).replace("µ", "u").replace("μ", "u"))
        if not known or known[0] != "time":
            raise InputError(f"time unit: {unit!r} is unknown. Give s, ms, us or ns.")
        return time * known[1], f"in {unit} as given"
    if (step := np.ptp(time) / (len(time) - 1)) > _SLOWEST_STEP:
        raise InputError(
            f"The times in {table.path} name no unit, and with steps of {step:.3g} they are hardly "
            "seconds. Give their unit, as in --time-unit ms; or, if they count the samples, "
            "--sample-rate."
        )
    warn("The signal's times name no unit, and are taken as seconds. If not, give --time-unit.")
    return time, "assumed to be in seconds"


def _timed(table: Table) -> Layout:
    rows = list(itertools.islice(table.rows(), HEAD_ROWS))[-20:]
    if any(quantity(row.cell(0)) for row in rows) and (
        all(len(row.cells) == 1 for row in rows) or _decimal_commas(table, rows)
    ):
        raise InputError(
            f"{table.path} has one column of values and no times. Give the rate at which it was "
            "sampled, as in --sample-rate 1kHz."
        )
    return find_layout(table)


def _decimal_commas(table: Table, rows: list[Row]) -> bool:
    """Tell the lone column '0,25' from the two of '17,25', whose first one rises."""
    split = all(re.fullmatch(r"[+-]?\d+,\d+(e[+-]?\d+)?", ",".join(r.cells), re.I) for r in rows)
    if table.separator != "," or not split:
        return False
    return bool((np.diff([float(row.cells[0]) for row in rows]) <= 0).mean() > 0.3)


def _untimed(table: Table, sample_rate: QuantityLike) -> Layout:
    """Find columns of values, beside which the rows may be counted."""
    step = 1 / positive_si(sample_rate, "frequency", "sample rate")
    if _decimal_commas(table, list(itertools.islice(table.rows(), HEAD_ROWS))[-20:]):
        table.separator = ";"
    top = list(itertools.islice(table.rows(), HEAD_ROWS))
    above = list(itertools.takewhile(lambda row: not quantity(row.cell(0)), top))
    if len(above) == len(top):
        raise InputError(f"{table.path} has no rows of numbers. Check that it is the right file.")
    for row in above[-1:]:
        if DAMAGED.fullmatch(row.cell(0)):
            raise table.error(row.line, f"{row.cell(0)[:40]!r} is not a number. Correct it.")
    data, units = first_data(table, top[len(above)].line), bool(above and is_unit_row(above[-1]))
    width, named = len(data[0].cells), above[: len(above) - units][-1:]
    names = named[0] if named and len(named[0].cells) == width else Row(data[0].line, [])
    head = Head([], names, above[-1:] if units else [], data, table.error)
    channels = []
    for column in map(head.column, range(width)):
        steps = np.diff([number(row.cell(column.place)) or 0.0 for row in data])
        if COUNTER.fullmatch(column.name) or (width > 1 and (steps == 1).all()):
            continue
        rising = width > 1 and not column.place and not column.label and (steps >= 0).all()
        if is_time(column.label, column.written) or (rising and steps.any()):
            raise InputError(f"{table.path} has times in {column.title}. Leave out --sample-rate.")
        channels.append(column)
    return Layout(data[0].line, width, None, channels, text_columns(head, channels), step=step)


def _chosen(table: Table, layout: Layout, channel: int | str | None) -> Column:
    columns = [column for column in layout.channels if column.place not in layout.text]
    if channel is None:
        data = first_data(table, layout.first_line)
        found = [column for column in columns if any(row.cell(column.place) for row in data)]
    else:
        asked = str(channel).strip().lower()
        found = [column for column in columns if asked in (column.label.lower(), column.name)]
        if not found and asked.isdecimal() and int(asked):
            found = columns[int(asked) - 1 : int(asked)]
            warn_of_place([column.label for column in columns], int(asked))
    if len(found) == 1:
        return found[0]
    if not columns:
        raise InputError(f"{table.path} has no column of values. Check the file.")
    listed = ", ".join(
        repr(c.label) if c.label else str(at) for at, c in enumerate(columns[:16], 1)
    )
    cause = "several columns of values" if channel is None else f"no single channel {channel!r}"
    raise InputError(f"{table.path} has {cause}. Give --channel, one of {listed}.")
