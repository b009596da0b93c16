"""Sequences for the NMRduino spectrometer, as .seq files (docs/generators.md).

Each row has a time in microseconds, and from then on either sets the switches or acquires. A coil
that is switched on has its full field in the set-up.
"""

import math
import re

import numpy as np

from spintoc.aliases import Floats, Ints, QuantityLike
from spintoc.errors import InputError, warn
from spintoc.hardware.setup import Setup, as_setup
from spintoc.lab.tables.text import FileName, open_text
from spintoc.runtime.atomic_files import write_text
from spintoc.units import format_si, positive_si, whole_number
from spintoc.waveforms.train import Train
from spintoc.waveforms.waveform import AXES, MAX_SAMPLES, Waveform, WaveformLike, as_waveform

_COLUMNS = ("D0", "D1", "D2", "A0", "A1", "ACQ", "dt", "A0_dac", "A1_dac")
_MOST_ROWS = 14_999
_LEAD = 2  # microseconds; the clock starts at 1, so a pulse that started at 0 would be cut short
_SPARE = 50  # microseconds after the last point
_TOO_LONG = "NMRduino takes 14,999 rows, one to an edge, and 71 minutes. Shorten the sequence."


def write_nmrduino(
    path: FileName,
    pulse: WaveformLike,
    setup: Setup,
    *,
    points: int = 16384,
    dwell: QuantityLike = "250 us",
    dead_time: QuantityLike = 0.0,
) -> float:
    """Write on/off pulses, and then the acquisition of `points` that are `dwell` apart.

    Return the seconds between the two: the chain's ring-down, and `dead_time` after that.
    """
    wires = _wires(as_setup(setup))
    times, fields = _edges(as_waveform(pulse))
    for row, axis in np.argwhere(~setup.are_switched(fields)):
        raise InputError(
            f"NMRduino only switches a coil on or off, but {AXES[axis]} has "
            f"{format_si(abs(fields[row, axis]), 'T', 7)} where the set-up's full field is "
            f"{format_si(setup.full_fields[axis], 'T', 7)}. Design with this set-up and --on-off."
        )
    if beyond := setup.limits.exceeded(fields * (1 - 1e-6)):
        raise InputError(f"{beyond} Switch one coil at a time.")
    for axis in np.flatnonzero(fields.any(axis=0) & ~np.any([*wires.values()], axis=0)):
        raise InputError(f"The {AXES[axis]} coil has no channel. Add it to channels in the set-up.")
    if abs(times - np.round(times)).max() > 1e-4:
        raise InputError(
            "NMRduino switches on whole microseconds, and this pulse does not. Design it with "
            "--sample-rate 1MHz, and keep delays to whole microseconds."
        )
    tens = _dwell_in_tens(points, dwell)
    seconds = setup.chain.ring_down + positive_si(dead_time, "time", "dead time", or_zero=True)
    wait = max(math.ceil(1e6 * seconds - 1e-6), 1)
    off = [0] * len(wires)
    rows = [[0, *off, 0, 0]]
    for time, signs in zip(times, np.sign(fields).astype(int), strict=True):
        rows.append([_LEAD + round(time), *(wire @ signs for wire in wires.values()), 0, 0])
    rows.append([rows[-1][0] + wait, *off, points, tens])
    rows.append([rows[-1][0] + 10 * tens * points + _SPARE, *off, 0, 0])
    if len(rows) > _MOST_ROWS or rows[-1][0] >= 2**32:
        raise InputError(_TOO_LONG)
    lines = [[str(len(rows)), *wires, "ACQ", "dt"], *(map(str, row) for row in rows)]
    write_text(path, "".join("\t".join(line) + "\n" for line in lines))
    return wait / 1e6


def _wires(setup: Setup) -> dict[str, Ints]:
    """Return the direction (3,) of each channel's field when its switch is positive."""
    wires = {}
    for coil, channel in (setup.channels or {}).items():
        direction = (np.array(AXES) == coil.lower()).astype(int)
        is_reversed = (setup.chain.tesla_per_volt < 0) @ direction
        if is_reversed and channel.startswith("-"):
            raise InputError(f"channels: {coil} and its tesla_per_volt have a minus. Keep one.")
        sign = -1 if is_reversed or channel.startswith("-") else 1
        if direction.any() and re.fullmatch("[+-]?[Dd][012]", channel):
            wires[channel[-2:].upper()] = sign * direction
    if not wires or len(wires) < len(setup.channels or {}):
        raise InputError(
            "The set-up must give each coil its own on/off channel, D0, D1 or D2. Under "
            '[generator], write yours like channels = { x = "D0", y = "-D1" }; a minus is reversed.'
        )
    return wires


def _edges(waveform: Waveform) -> tuple[Floats, Floats]:
    """Return the microseconds (k,) at which the field changes or ends, and its values (k, 3)."""
    train = waveform if isinstance(waveform, Train) else Train([waveform], 1)
    held = [part.field if isinstance(part, Waveform) else np.zeros((1, 3)) for part in train.parts]
    changes = [np.flatnonzero(np.diff(field, axis=0, prepend=np.nan).any(axis=1)) for field in held]
    levels: dict[int, Floats] = {}  # by sample, so that a delay of none gives way to what follows
    for repeat in range(train.repeat):
        if repeat and len(levels) > 2 * _MOST_ROWS:
            raise InputError(_TOO_LONG)
        for start, field, own in zip(train.offsets(repeat), held, changes, strict=True):
            levels.update(zip((start + own).tolist(), field[own], strict=True))
    levels[len(train)] = np.zeros(3)
    fields = np.array(list(levels.values()))
    kept = np.append(True, np.diff(fields, axis=0).any(axis=1))
    kept[-1] = True  # the end has its row even after a pause, which may be part of a gate
    return np.array(list(levels))[kept] * 1e6 / train.sample_rate, fields[kept]


def _dwell_in_tens(points: int, dwell: QuantityLike) -> int:
    """Check an acquisition, and return its dwell in units of 10 microseconds."""
    if whole_number(points, "points", 512, 65536) % 512:
        raise InputError(f"NMRduino acquires multiples of 512 points. Give {points // 512 * 512}.")
    tens = positive_si(dwell, "time", "dwell") / 10e-6
    if tens > 4095.5 or not math.isclose(tens, round(tens)):
        raise InputError(f"dwell: {dwell!r} is no multiple of 10 us up to 40.95 ms. Give one.")
    if points == 65536 or round(tens) > 87:
        warn("NMRduino's counters may overflow at 65536 points or above 870 us. Ask for less.")
    return round(tens)


def read_nmrduino(path: FileName, setup: Setup | None) -> Waveform:
    """Return the field at 1 MHz, up to the last row before the acquisition."""
    if setup is None:
        raise InputError(f"{path} holds switches, not fields. Simulate it, with a set-up.")
    wires = _wires(as_setup(setup))
    times, columns = _columns(path)
    for name in sorted(columns.keys() - {*wires, "ACQ", "dt"}):
        if columns[name].any():
            raise InputError(f"{path} uses {name}. Zero it, or add its coil to the set-up.")
    signs = sum(np.outer(columns.get(name, 0 * times), wire) for name, wire in wires.items())
    fields = np.sign(signs) * setup.full_fields
    acquiring = np.flatnonzero(columns.get("ACQ", 0 * times) > 0)
    if len(acquiring) != 1 or not acquiring[0] or fields[acquiring[0] - 1 :].any():
        raise InputError(f"{path} needs one acquisition, and switches off from the row before on.")
    counts = np.diff(times[: acquiring[0]])
    first = int(times[1] == _LEAD and not fields[0].any())
    if counts.sum() > MAX_SAMPLES:
        raise InputError(f"The pulses in {path} last over 10 s. Give the train that they are from.")
    return Waveform(np.repeat(fields[first : len(counts)], counts[first:], axis=0), 1e6)


def _columns(path: FileName) -> tuple[Ints, dict[str, Ints]]:
    """Return the times and the columns; refuse what the spectrometer would misread."""
    with open_text(path, 10_000_000) as file:
        lines = [line.rstrip().split("\t") for line in file.read().rstrip().split("\n")]
    (count, *names), *rows = [[cell.strip() for cell in line] for line in lines]
    if count.split("#")[0].strip() != str(len(rows)) or len({*names} & {*_COLUMNS}) < len(names):
        raise InputError(
            f"{path}, line 1: give the number of lines below ({len(rows)}) and then names from "
            f"{' '.join(_COLUMNS)}, each once, with tabs between. Leave no line blank."
        )
    before = -1
    for number, row in enumerate(rows, 2):
        is_whole = all(re.fullmatch(r"[+-]?[0-9]{1,10}", cell) for cell in row)
        if len(row) != 1 + len(names) or not is_whole or not before < int(row[0]) < 2**32:
            raise InputError(
                f"{path}, line {number}: give a later time than the line before, and "
                f"{len(names)} more whole numbers, with tabs between."
            )
        before = int(row[0])
    times, *values = np.array(rows, dtype=np.int64).reshape(-1, 1 + len(names)).T
    return times, dict(zip(names, values, strict=True))
