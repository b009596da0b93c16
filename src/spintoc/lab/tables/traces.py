"""Oscilloscope traces from the CSV files of the common makers."""

import importlib
import itertools
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from spintoc.aliases import Floats, Progress
from spintoc.errors import InputError, warn
from spintoc.lab.tables import scopes
from spintoc.lab.tables.headings import require_understood
from spintoc.lab.tables.layout import Layout, plain_layout
from spintoc.lab.tables.table import Table
from spintoc.lab.tables.text import FileName
from spintoc.lab.tables.time_axis import increasing
from spintoc.lab.tables.unused import require_no_correction
from spintoc.lab.tables.writer import float_rows, write_table
from spintoc.units import si_array


@dataclass(frozen=True, eq=False)
class Trace:
    """`time` (n,) in seconds, increasing; `volts` (n, channels); and the channels' names.

    `skipped` names the file's channels that hold no volts, under their places from 1.
    """

    time: Floats
    volts: Floats
    channels: tuple[str, ...]
    skipped: Mapping[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        time, volts = si_array(self.time, "time", "time"), si_array(self.volts, "voltage", "volts")
        volts = volts[:, None] if volts.ndim == 1 else volts
        named = np.iterable(self.channels) and not isinstance(self.channels, str)
        names = tuple(map(str, self.channels)) if named else (str(self.channels),)
        names = names[: volts.shape[1]] if volts.ndim == 2 else names
        if time.ndim != 1 or volts.shape != (len(time), len(names)):
            raise InputError(
                f"time has shape {time.shape} and volts {volts.shape}, with {len(names)} name(s). "
                "Give time as (n,), volts as (n, channels), and a name for each channel."
            )
        if len(time) < 2 or (time[1:] <= time[:-1]).any():
            raise InputError("A trace needs two or more times, each later than the one before.")
        for key, value in (("time", time), ("volts", volts), ("channels", names)):
            object.__setattr__(self, key, value)


def read_trace(path: FileName, *, progress: Progress | None = None) -> Trace:
    """Read a Keysight, Tektronix, Rigol, Siglent or R&S CSV file, or a plain time-and-volts table.

    Rows without values at either end are dropped. A gap, an overload or a non-number between is
    an error that names the line. Channels in another unit than volts are skipped. Two rows to each
    time give their mean. The limit is 50 million rows and 4 GB.
    """
    table = Table(path)
    layout = makers_layout(table) or plain_layout(table, table.top(comments=True))
    require_no_correction(table, layout.first_line, layout.channels)
    names = [column.label or f"CH{place}" for place, column in enumerate(layout.channels, 1)]
    channels = [column for column in layout.channels if not column.is_text]
    clock = [layout.clock] if layout.clock else []
    other = [c for c in channels if c.written and c.kind != "voltage"]
    if len(other) < len(channels):  # they keep their places, and are refused if asked for
        channels = [column for column in channels if column not in other]
    for column in clock + channels:
        require_understood(column, table.error, "time" if column in clock else "voltage")
    too_few = InputError(f"{path} has fewer than two rows of time and volts. Check the file.")
    if not channels:
        raise too_few
    values, lines = table.numbers(layout.first_line, clock + channels, layout.width, progress)
    if not clock:
        for row in np.flatnonzero(np.diff(lines, 2))[:1]:
            warn_of_blank(table, lines[row + 1])
        values = np.column_stack([np.arange(len(values)), values])
    used = ~np.asarray(np.isnan(values).all(axis=0))  # a channel that was switched off is empty
    if not used[0] or used.sum() < 2:
        raise too_few
    values = values if used.all() else values[:, used]
    rows = table.complete_rows(values, lines, "time and volts")
    time, volts = increasing(values[rows, 0], values[rows, 1:], lines[rows], table.error)
    time *= layout.step
    time += layout.start
    live = list(itertools.compress(channels, used[1:]))
    kept = [column in live for column in layout.channels]
    skipped = {place: name for place, name in enumerate(names, 1) if not kept[place - 1]}
    return Trace(time, volts, tuple(itertools.compress(names, kept)), skipped)


def warn_of_blank(table: Table, line: int) -> None:
    """Say that a blank row may stand for a lost sample, in a table whose rows give the time."""
    warn(
        f"{table.path} has a blank row near line {line} and no time column. If a sample is "
        "missing there, all later times are a step early: save it again."
    )


def write_trace(path: FileName, trace: Trace, comment: str) -> None:
    """Write a plain table that `read_trace` reads."""
    headings = ["time_s", *(f"{name}_V" for name in trace.channels)]
    write_table(path, headings, float_rows(np.column_stack([trace.time, trace.volts])), [comment])


def makers_layout(table: Table) -> Layout | None:
    """Return the layout of whichever module in `scopes` knows the file."""
    top = table.top(comments=True)
    for maker in pkgutil.iter_modules(scopes.__path__):
        module = importlib.import_module(f"{scopes.__name__}.{maker.name}")
        if found := module.layout(table, top):
            return found
    return None
