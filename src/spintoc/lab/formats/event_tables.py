"""Square pulses as a table of start, length, coil and field or voltage (docs/files.md)."""

import math
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spintoc.aliases import Floats
from spintoc.errors import InputError
from spintoc.lab.formats.purposes import purpose_from_notes, purpose_to_notes
from spintoc.lab.instruments.voltages import Voltages
from spintoc.lab.tables.cells import quantity
from spintoc.lab.tables.headings import name_and_unit
from spintoc.lab.tables.notes import noted
from spintoc.lab.tables.table import Header, Table
from spintoc.lab.tables.text import FileName
from spintoc.lab.tables.unused import check_unused
from spintoc.lab.tables.writer import write_table
from spintoc.units import Kind, format_si
from spintoc.waveforms.events import coil_named, events_of
from spintoc.waveforms.waveform import (
    AXES,
    MAX_SAMPLES,
    USUAL_RATE,
    Waveform,
    WaveformLike,
    as_waveform,
    require_room,
)

FORMAT = 1
MAX_EVENTS = 100_000
_COLUMNS = {
    "start": {"start", "starttime", "tstart", "begin", "onset", "time", "t", "t0"},
    "length": {"length", "duration", "width", "pulselength", "pulsewidth", "pulseduration"},
    "end": {"end", "endtime", "tend", "stop"},
    "coil": {"coil", "axis", "channel", "direction"},
    "field": {"field", "b", "amplitude", "strength", "level", "value", "voltage", "volts", "v"},
}
_TIMES = _COLUMNS["start"] | _COLUMNS["length"] | _COLUMNS["end"]
_PAUSES = {"", "-", "none", "off", "delay", "wait", "pause"}
_INSTEAD = (
    "Say it in the rows instead (one for each pulse, with the coil 'delay' for a pause, and a "
    "negative field for a phase of 180 degrees)"
)
_ON_GRID = 1e-3  # of a sample


class _Pulse(NamedTuple):
    """One row: its start and end in seconds, its line, and its tesla or volts (3,)."""

    start: float
    end: float
    line: int
    level: Floats


def names_events(path: FileName) -> bool:
    """Say whether a name such as pulse.events.csv asks for an event table."""
    return Path(path).stem.lower().endswith(".events")


def write_events(
    path: FileName, waveform: WaveformLike | Voltages, comments: Sequence[str] = ()
) -> None:
    """Write one row for each square pulse, with the rate, the total length and the purpose."""
    if isinstance(waveform, Voltages):
        played = Waveform(waveform.volts, waveform.sample_rate).labelled(waveform.purpose)
    else:
        played = as_waveform(waveform)
    events, rate = events_of(played), played.sample_rate
    if len(events) > MAX_EVENTS:
        raise InputError(f"There are over {MAX_EVENTS:,} square pulses. Write the samples instead.")
    first, *more = purpose_to_notes(played.purpose, played.field, rate)
    notes = [
        f"spintoc events format {FORMAT} {first}".strip(),
        f"sample_rate_Hz {rate!r} total_length_s {played.duration!r}",
    ]
    level = "voltage_V" if isinstance(waveform, Voltages) else "field_T"
    write_table(path, ["start_s", "length_s", "coil", level], events, [*notes, *comments, *more])


def holds_events(table: Table) -> bool:
    """Say whether a row heads a coil and a field, which no table of samples has."""
    for row in table.top(comments=True):
        names = {name_and_unit(cell)[0] for cell in row.cells[:50] if len(cell) < 50}
        named = all(names & wanted for wanted in (_COLUMNS["coil"], _COLUMNS["field"], _TIMES))
        if named and not any(map(quantity, row.cells)):
            return True
        if not row.commented and len(row.cells) > 3 and all(map(quantity, row.cells)):
            break
    return False


def read_events(table: Table, usual_rate: float | None = None) -> Waveform | Voltages:
    """Return the samples. Without a rate of its own, it takes `usual_rate` if that fits."""
    table.version("events", FORMAT)
    header = table.header(_COLUMNS, optional={"start", "length", "end"}, any_unit={"coil"})
    kind = _checked_units(table, header)
    pulses = _pulses(table, header)
    check_unused(table, header, _INSTEAD)
    rate = noted(table, "frequency", header.head.above)
    total = noted(table, "time", header.head.above)
    edges = [time for pulse in pulses for time in (pulse.start, pulse.end)]
    last = max(edges, default=0.0)
    if total is None and not last:
        raise InputError(f"{table.path} has no pulses below its header. Add one per row.")
    rate = rate or _fitting_rate(table, [*edges, total or last], usual_rate)
    require_room(max(last, total or 0.0) * rate, rate)
    count = round((last if total is None else total) * rate)
    if round(last * rate) > count or (total and not _fits([total], rate)):
        raise InputError(
            f"{table.path}: the total length noted, {format_si(total or 0.0, 's', 9)}, must be "
            f"whole samples, and hold the last pulse, which ends at {format_si(last, 's', 9)}. "
            "Correct that note, or delete it."
        )
    samples = _sampled(table, pulses, rate, count)
    purpose = purpose_from_notes(table.comments, samples, rate, table.path)
    if kind == "voltage":
        return Voltages(samples, rate, purpose)
    return Waveform(samples, rate).labelled(purpose)


def _checked_units(table: Table, header: Header) -> Kind:
    """Return whether the levels are fields or voltages."""
    kinds = {key: column.kind for key, column in header.columns.items() if key != "coil"}
    level = kinds.pop("field")
    if not kinds.keys() & {"length", "end"}:
        raise table.error(
            header.head.names.line, "no column gives the pulses' lengths. Head one length_us."
        )
    if level is None or level not in ("field", "voltage") or set(kinds.values()) != {"time"}:
        raise table.error(
            header.head.names.line,
            "the columns' units are missing or wrong. Head them like start_us,length_us,coil,"
            "field_uT, or end with voltage_V.",
        )
    return level


def _pulses(table: Table, header: Header) -> list[_Pulse]:
    numeric = {key: column for key, column in header.columns.items() if key != "coil"}
    values, lines = table.numbers(header.first_line, list(numeric.values()), header.width)
    if len(lines) > MAX_EVENTS:
        raise InputError(f"{table.path} has over {MAX_EVENTS:,} square pulses. Give its samples.")
    place = header.columns["coil"].place
    coils = {row.line: row.cell(place) for row in table.rows(header.first_line)}
    for line in sorted(coils.keys() - set(lines.tolist())):  # a footer, unless it names a coil
        if coil_named(coils[line]):
            raise table.error(line, "this pulse has no numbers. Give its length and field.")
    pulses, end = [], 0.0
    for line, numbers in zip(lines.tolist(), values.tolist(), strict=True):
        row = dict(zip(numeric, numbers, strict=True))
        start = row.get("start", end)
        end = start + row["length"] if "length" in row else row["end"]
        if not 0 <= start <= end or not math.isclose(end, row.get("end", end), rel_tol=1e-6):
            raise table.error(
                line, "a time is missing or negative, or start, length and end disagree. Mend it."
            )
        level = _level(table, line, coils[line].removeprefix("'"), row["field"])
        pulses.append(_Pulse(start, end, line, level))
    return pulses


def _level(table: Table, line: int, coil: str, size: float) -> Floats:
    if coil.lower() in _PAUSES and not abs(size) > 0:
        return np.zeros(3)
    if (named := coil_named(coil)) is None:
        raise table.error(
            line, f"{coil[:40]!r} is no coil. Give x, y or z, or 'delay' with no field for a pause."
        )
    if math.isnan(size):
        raise table.error(line, "the field is missing. Fill it in.")
    if named[1] < 0 and size < 0:
        raise table.error(line, "both the coil and the field have a minus. Keep one, or neither.")
    return np.where(np.array(AXES) == named[0], named[1] * size, 0.0) + 0.0


def _fits(times: Sequence[float], rate: float, slack: float = _ON_GRID) -> bool:
    samples = np.multiply(times, rate)
    return bool((abs(samples - np.round(samples)) <= slack * np.minimum(samples, 1)).all())


def _fitting_rate(table: Table, times: Sequence[float], usual: float | None) -> float:
    """Return a rate with a sample at every edge: a usual one, or else the lowest."""
    exact = [Fraction(f"{time:.11e}") for time in set(times)]
    common = math.lcm(*(time.denominator for time in exact))
    lowest = Fraction(common, math.gcd(*(int(time * common) for time in exact)) or 1)
    lower = [USUAL_RATE / 10**k for k in range(7)]
    for rate in filter(None, [usual, *lower]):
        most_samples = MAX_SAMPLES if rate == usual else 1e6
        if max(times) * rate <= most_samples and _fits(times, rate, 1e-6):
            return rate
    # A multiple of the usual rate is one that other pulses can be designed at.
    for whole in (math.lcm(lowest.numerator, int(USUAL_RATE)), lowest):
        if max(exact) * whole <= MAX_SAMPLES:
            return float(whole)
    raise InputError(
        f"{table.path} states no sample rate, and none with at most {MAX_SAMPLES:,} samples has "
        "one at every start and end. Round the times, say to 0.1 us, or give the pulses to "
        "`spintoc sequence`, which keeps their areas."
    )


def _sampled(table: Table, pulses: list[_Pulse], rate: float, count: int) -> Floats:
    """Return the samples (count, 3) of pulses that start and end on them, one at a time."""
    samples, busy, earlier = np.zeros((count, 3)), 0, 0
    for start, end, line, level in sorted(pulses):
        if not _fits([start, end], rate) or not _fits([end - start], rate, 2 * _ON_GRID):
            raise table.error(
                line,
                f"the pulse does not start and end on samples at {format_si(rate, 'Hz', 7)}. "
                "Round its times, or delete the note of the sample rate to have one chosen.",
            )
        if (first := round(start * rate)) < busy:
            raise table.error(
                line,
                f"this pulse starts before that of line {earlier} ends. One coil is driven at a "
                "time, so move it; for several at once, give a table of samples.",
            )
        busy, earlier = round(end * rate), line
        samples[first:busy] = level
    return samples
