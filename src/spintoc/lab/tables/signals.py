"""A magnetometer's signal: one column of values in any unit, against time."""

import itertools
import math
import re
import statistics
from pathlib import Path

import numpy as np

from spintoc.aliases import Floats, Progress, QuantityLike
from spintoc.errors import InputError, warn
from spintoc.lab.tables.cells import Unit, looks_like_unit, number, quantity, tidy, unit_of
from spintoc.lab.tables.channels import warn_of_place
from spintoc.lab.tables.headings import Column, Head, is_unit_row, name_and_unit, require_understood
from spintoc.lab.tables.layout import COUNTER, DAMAGED, Layout, is_time, plain_layout
from spintoc.lab.tables.recordings import Recorded, Recording, binary_recording
from spintoc.lab.tables.rows import Row, is_blank
from spintoc.lab.tables.scans import averaged
from spintoc.lab.tables.table import Table
from spintoc.lab.tables.text import FileName, open_text
from spintoc.lab.tables.traces import makers_layout, warn_of_blank
from spintoc.lab.tables.unused import require_no_correction
from spintoc.runtime.atomic_files import as_path
from spintoc.units import positive_si, si_unit

__all__ = ["Recorded", "read_signal", "recorded"]

_SLOWEST_STEP = 0.05  # beyond this, times without a unit are hardly seconds


def read_signal(
    path: FileName,
    *,
    time_unit: str | None = None,
    sample_rate: QuantityLike | None = None,
    channel: int | str | None = None,
    progress: Progress | None = None,
) -> tuple[Floats, Floats]:
    """Return a signal's times in seconds and its values, each (n,): `fit_signal`'s arguments.

    `path` is a table, a .lvm, .npy, .npz, .mat or .wav file, a scan of NMRduino's, or a folder of
    scans, which are averaged without the disturbed ones.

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
    file = as_path(path)
    if sample_rate is not None and time_unit is not None:
        raise InputError("Give either a sample rate or the times' unit, not both.")
    rate = None if sample_rate is None else positive_si(sample_rate, "frequency", "sample rate")
    if file.is_dir():
        return averaged(file, lambda scan: recorded(scan, time_unit, rate, channel), progress)
    if recording := binary_recording(file):
        layout, column, numbers = _from_arrays(file, recording, rate, channel)
    else:
        layout, column, numbers = _from_table(Table(file), rate, channel, progress)
    clock = layout.clock
    time = layout.start + layout.step * (numbers[:, 1] if clock else np.arange(len(numbers)))
    if clock and not clock.written and (layout.start, layout.step) == (0, 1):
        time, said = _in_seconds(file, time, time_unit)
        timing = f"{clock.title}, {said}"
    else:
        timing = clock.title if clock else "the sample rate"
        if time_unit is not None and not (clock and _time_unit(time_unit) == clock.unit):
            raise InputError(f"{path} states its times' unit itself. Leave out --time-unit.")
    unit = si_unit(column.kind) if column.kind else column.written
    return Recorded(time, numbers[:, 0], unit, {"time": timing, "signal": column.title})


def _from_arrays(
    path: Path, recording: Recording, rate: float | None, channel: int | str | None
) -> tuple[Layout, Column, Floats]:
    """Return the layout, the chosen column, and its values in SI beside any times, (n, 1 or 2)."""
    named, stated_rate = recording
    arrays = [array for _, array in named]
    columns = [Column(at, name, 0, name_and_unit(name)[1]) for at, (name, _) in enumerate(named)]
    clocks = [column for column in columns if is_time(column.label, column.written)]
    if not clocks and not stated_rate and len(arrays) > 1:
        clocks = columns[:1] if np.mean(np.diff(arrays[0]) >= 0) > 0.9 else []  # it rises
    column = _chosen(path, [column for column in columns if column not in clocks], channel)
    if len(clocks) > 1:
        raise InputError(f"{path} has several arrays of times. Keep one.")
    if clocks and rate:
        raise InputError(f"{path} has times in {clocks[0].title}. Leave out --sample-rate.")
    for clock in clocks:
        require_understood(clock, lambda _, fault: InputError(f"{path}: {fault}"), "time")
    used = [arrays[each.place] * each.scale for each in (column, *clocks)]
    if len(used[0]) != len(used[-1]) or not np.isfinite(used).all():
        raise InputError(f"{path} lacks some values or times, or they are not finite. Check it.")
    step = 1.0 if clocks else 1 / _agreed(path, stated_rate, rate)
    return Layout(0, 0, next(iter(clocks), None), columns, step=step), column, np.transpose(used)


def _agreed(path: Path, stated: float | None, given: float | None) -> float:
    """Return the sample rate. One that is given may refine the file's, but not contradict it."""
    if stated and given and abs(given / stated - 1) > 0.005:
        raise InputError(f"{path} states a rate of {stated:.6g} Hz. Leave out --sample-rate.")
    if not (rate := given or stated):
        raise InputError(
            f"{path} has values but no times. Give the rate at which it was sampled, as in "
            "--sample-rate 1kHz."
        )
    return rate


def _from_table(
    table: Table, rate: float | None, channel: int | str | None, progress: Progress | None
) -> tuple[Layout, Column, Floats]:
    """Return what `_from_arrays` does."""
    layout = _layout(table, rate)
    columns = [column for column in layout.channels if not column.is_text]
    if channel is None:
        data = table.sample(layout.first_line)
        columns = [c for c in columns if any(row.cell(c.place) for row in data)]
    column, clock = _chosen(table.path, columns, channel), layout.clock
    require_no_correction(table, layout.first_line, set(layout.channels) - {column})
    if clock:
        require_understood(clock, table.error, "time")
    columns = [column, clock] if clock else [column]
    values, lines = table.numbers(layout.first_line, columns, layout.width, progress)
    rows = table.complete_rows(values, lines, "a signal")
    values, lines = values[rows], lines[rows]
    if clock:
        return layout, column, values
    if layout.width == 1 and values[0, 0] in (len(values) - 1, len(values) - 2):
        heading = len(values) - int(values[0, 0])  # the count of samples, and perhaps their rate
        said = " and ".join(f"{value:g}" for value in values[:heading, 0])
        warn(f"{table.path} starts with its length. The heading {said} is no sample.")
        return layout, column, values[heading:]
    with open_text(table.path) as file:
        above = [text.strip() for text in itertools.islice(file, lines[0] - 1)]
    # An empty cell is a missing sample. An empty line may be one, unless every other line is.
    blanks = list(itertools.takewhile(is_blank, reversed(above)))
    missing = rows.start + blanks.count('""')
    steps = np.append(1 + blanks.count(""), np.diff(lines))
    for row in np.flatnonzero(steps > steps[1:].min())[:1]:
        warn_of_blank(table, lines[row])
    return layout._replace(start=layout.start + missing * layout.step), column, values


def _time_unit(unit: str) -> Unit:
    known = unit_of(tidy(str(unit)))
    if not known or known[0] != "time":
        raise InputError(f"time unit: {unit!r} is unknown. Give s, ms, us or ns.")
    return known


def _in_seconds(path: Path, time: Floats, unit: str | None) -> tuple[Floats, str]:
    if unit is not None:
        return time * _time_unit(unit)[1], f"in {unit} as given"
    if (step := np.ptp(time) / (len(time) - 1)) > _SLOWEST_STEP:
        raise InputError(
            f"The times in {path} name no unit, and with steps of {step:.3g} they are hardly "
            "seconds. Give their unit, as in --time-unit ms; or, if they count the samples, "
            "--sample-rate."
        )
    warn("The signal's times name no unit, and are taken as seconds. If not, give --time-unit.")
    return time, "assumed to be in seconds"


def _layout(table: Table, rate: float | None) -> Layout:
    if _decimal_commas(table, table.top()[-20:]):
        table.separator = ";"
    if found := makers_layout(table):
        return _at_rate(table.path, found, rate)
    top = table.top()
    lone = all(len(row.cells) == 1 for row in top[-20:])
    if rate or (lone and any(quantity(row.cell(0)) for row in top[-20:])):
        if not rate:
            _suggest_rate(table, top)
        return _untimed(table, top, 1 / _agreed(table.path, None, rate))
    return plain_layout(table, table.top(comments=True))


def _at_rate(path: Path, layout: Layout, rate: float | None) -> Layout:
    """Hold any rate that is given against the times, or the step, that the file states."""
    if layout.clock and layout.step == 1:
        if rate:
            raise InputError(f"{path} has times in {layout.clock.title}. Leave out --sample-rate.")
        return layout
    stated = 1 / layout.step
    if not rate and not math.isclose(stated, round(stated)):
        warn(f"The step of {layout.step:g} s may have been rounded. Give --sample-rate.")
    return layout._replace(step=1 / _agreed(path, stated, rate)) if rate else layout


def _suggest_rate(table: Table, top: list[Row]) -> None:
    """Refuse, naming the likely rate, a column that starts with its count and one more number."""
    numbered = [(row.line, value) for row in top if (value := number(row.cell(0))) is not None]
    if len(numbered) < 3:
        return
    (_, count), (line, rate) = numbered[:2]
    plausible = rate > 0 and count > 1 and count.is_integer()
    if plausible and count == sum(1 for _ in table.rows(line + 1)):
        raise InputError(
            f"{table.path} has values but no times. It starts with their count, and its second "
            f"number looks like the rate in hertz. If it is, give --sample-rate {rate:.12g}Hz."
        )


def _decimal_commas(table: Table, rows: list[Row]) -> bool:
    """Tell the lone column '0,25' from the two of '17,25', whose first one rises."""
    split = all(re.fullmatch(r"[+-]?\d+,\d+(e[+-]?\d+)?", ",".join(r.cells), re.I) for r in rows)
    if table.separator != "," or not split:
        return False
    return bool((np.diff([float(row.cells[0]) for row in rows]) <= 0).mean() > 0.3)


def _untimed(table: Table, top: list[Row], step: float) -> Layout:
    """Find columns of values, beside which the rows may be counted."""
    above = list(itertools.takewhile(lambda row: not quantity(row.cell(0)), top))
    if len(above) == len(top):
        raise InputError(f"{table.path} has no rows of numbers. Check that it is the right file.")
    for row in above[-1:]:
        if DAMAGED.fullmatch(row.cell(0)):
            raise table.error(row.line, f"{row.cell(0)[:40]!r} is not a number. Correct it.")
    data = table.sample(top[len(above)].line)
    above = [row for row in above if any(map(str.isalnum, "".join(row.cells)))]  # not a mere dash
    units = bool(above and is_unit_row(above[-1]))
    width = statistics.mode(len(row.cells) for row in data)
    named = above[: len(above) - units][-1:]
    if width == 1 and named and looks_like_unit(named[0].cells[-1].split()[-1]):
        named = [Row(named[0].line, [" ".join(named[0].cells)])]  # a heading of several words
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
        channels.append(head.as_channel(column))
    return Layout(data[0].line, width, None, channels, step=step)


def _chosen(path: Path, columns: list[Column], channel: int | str | None) -> Column:
    found = columns
    if channel is not None:
        asked = str(channel).strip().lower()
        found = [column for column in columns if asked in (column.label.lower(), column.name)]
        if not found and asked.isdecimal() and int(asked):
            found = columns[int(asked) - 1 : int(asked)]
            warn_of_place([column.label for column in columns], int(asked))
    if len(found) == 1:
        return found[0]
    if not columns:
        raise InputError(f"{path} has no column of values. Check the file.")
    listed = ", ".join(
        repr(c.label) if c.label else str(at) for at, c in enumerate(columns[:16], 1)
    )
    cause = "several columns of values" if channel is None else f"no single channel {channel!r}"
    raise InputError(f"{path} has {cause}. Give --channel, one of {listed}.")
