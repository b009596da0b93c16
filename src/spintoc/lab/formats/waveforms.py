"""Waveforms in tesla or volts as CSV, NPZ, MAT and .arb files (docs/files.md)."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from spintoc.aliases import Progress, QuantityLike
from spintoc.errors import InputError, warn
from spintoc.hardware.setup import Setup
from spintoc.lab.formats.arb import read_arb, write_arb
from spintoc.lab.formats.event_tables import holds_events, names_events, read_events, write_events
from spintoc.lab.formats.nmrduino import read_nmrduino
from spintoc.lab.formats.purposes import (
    purpose_from_notes,
    purpose_from_text,
    purpose_to_notes,
    purpose_to_text,
)
from spintoc.lab.formats.trains import train_from_stored, train_to_stored
from spintoc.lab.instruments.voltages import Voltages
from spintoc.lab.tables.headings import name_and_unit
from spintoc.lab.tables.notes import noted
from spintoc.lab.tables.recordings import readable
from spintoc.lab.tables.table import Table
from spintoc.lab.tables.text import MAX_BYTES, FileName, checked_file, require_format
from spintoc.lab.tables.unused import check_unused, check_unused_keys
from spintoc.lab.tables.writer import float_rows, write_table
from spintoc.runtime.atomic_files import as_path, atomic_path
from spintoc.units import positive_si
from spintoc.waveforms.train import Train
from spintoc.waveforms.waveform import AXES, Waveform, WaveformLike, as_waveform, three_axis_samples

FORMAT = 2  # written only for a train that is stored as one repeat; all else is format 1
_COLUMNS = {"time_s": {"time", "t"}} | {
    f"b{axis}_T": {f"b{axis}", f"v{axis}", axis} for axis in AXES
}
_MAGNITUDE = {"b", "babs", "absb", "bmag", "bnorm", "btotal", "magnitude", "norm"}
_ARRAYS = ("format", "sample_rate_Hz", "field_T", "volts_V", "purpose", "train", "time_s")
_INSTEAD = "Apply it to the samples"


def write_waveform(
    path: FileName,
    waveform: WaveformLike | Voltages,
    *,
    comments: Sequence[str] = (),
    events: bool = False,
    progress: Progress | None = None,
) -> list[Path]:
    """Write a waveform in the format that the suffix names, and return the files written.

    CSV, NPZ and MAT keep every digit. `.arb` takes volts, and becomes one file per axis. Each
    keeps the spins, the target and what the waveform was shaped for, where it has them. With
    `events`, or a name such as pulse.events.csv, it is a table of square pulses.
    """
    path = as_path(path)
    if not isinstance(comments, list | tuple) or not all(isinstance(c, str) for c in comments):
        raise InputError('comments: give a list of lines of text, such as ["first", "second"].')
    if events or names_events(path):
        write_events(path, waveform, comments)
        return [path]
    suffix = path.suffix.lower()
    if suffix == ".arb":
        if not isinstance(waveform, Voltages):
            raise InputError("An .arb file holds volts. Use `spintoc export` with a calibration.")
        return write_arb(path, waveform, comments)
    if suffix == ".seq":
        raise InputError("A .seq file needs a set-up. Use `spintoc export`, or lab.write_nmrduino.")
    if suffix not in (".csv", ".txt", ".npz", ".mat"):
        raise InputError(f"Cannot tell the format of {path}. End it in .csv, .npz, .mat or .arb.")

    train, whole = "", True
    if isinstance(waveform, Voltages):
        key, samples, headings = "volts_V", waveform.volts, [f"v{axis}_V" for axis in AXES]
    else:
        waveform = as_waveform(waveform)
        key, headings = "field_T", [f"b{axis}_T" for axis in AXES]
        if isinstance(waveform, Train):
            samples, train, whole = train_to_stored(waveform, path)
        else:
            samples = waveform.field
    version, purpose, rate = 1 if whole else FORMAT, waveform.purpose, waveform.sample_rate
    time = np.arange(len(samples)) / rate
    if suffix in (".csv", ".txt"):
        # The purpose shares the first line, so that programs which skip a fixed number still work.
        first, *more = purpose_to_notes(purpose, samples, rate)
        title = f"spintoc waveform format {version} {first}".strip()
        notes = [title, f"sample_rate_Hz {rate!r} {train}".strip(), *comments, *more]
        rows = float_rows(np.column_stack([time, samples + 0.0]), progress)
        write_table(path, ["time_s", *headings], rows, notes)
        return [path]

    stored_purpose = purpose_to_text(purpose, samples, rate) if purpose else ""
    texts = {"purpose": stored_purpose, "train": train, "comments": "\n".join(comments)}
    arrays: dict[str, Any] = {"format": version, "sample_rate_Hz": rate}
    arrays |= {name: text for name, text in texts.items() if text}
    arrays |= {"time_s": time, key: samples}  # last, so that a MAT file cut anywhere is refused
    with atomic_path(path) as draft, draft.open("wb") as file:
        if suffix == ".npz":
            np.savez(file, **arrays)
        else:
            from scipy.io import savemat

            savemat(file, arrays, oned_as="column")
    return [path]


def read_waveform(
    path: FileName, *, usual_rate: QuantityLike | None = None, setup: Setup | None = None
) -> Waveform | Voltages:
    """Read what `write_waveform` writes, or a table with the same columns in any units.

    A table of square pulses that states no sample rate gets `usual_rate`, or else 10 MHz, if that
    has a sample at every edge; otherwise another that has. A .seq file needs the `setup`.
    """
    suffix = as_path(path).suffix.lower()
    if suffix == ".json":
        raise InputError(f"{path} is not a waveform file. Read a design with lab.load_design.")
    if suffix == ".arb":
        return read_arb(path)
    if suffix == ".seq":
        return read_nmrduino(path, setup)
    if suffix in (".npz", ".mat"):
        return _read_arrays(checked_file(path))
    if not holds_events(table := Table(path)):
        return _read_table(table)
    rate = None if usual_rate is None else positive_si(usual_rate, "frequency", "usual_rate")
    return read_events(table, rate)


def _read_arrays(path: Path) -> Waveform | Voltages:
    arrays, others = _stored_arrays(path)
    scalars = {key: value.item() for key, value in arrays.items() if value.size == 1}
    require_format(scalars.get("format", FORMAT), FORMAT, path)
    key = "field_T" if "field_T" in arrays else "volts_V"
    if key not in arrays or "sample_rate_Hz" not in scalars:
        raise InputError(f"{path} needs the arrays sample_rate_Hz, and field_T or volts_V.")
    samples = three_axis_samples(arrays[key], "field" if key == "field_T" else "voltage")
    rate = positive_si(scalars["sample_rate_Hz"], "frequency", "sample rate")
    check_unused_keys(path, others, _INSTEAD)
    if "field_T" in arrays and "volts_V" in arrays:
        warn(f"{path} has both field_T and volts_V, and only field_T is used. Keep one.")
    time = np.ravel(arrays.get("time_s", ()))
    if time.dtype.kind in "fiu" and (abs(np.diff(time) * rate - 1) > 0.25).any():
        warn(
            f"{path}: the steps of time_s are not those of sample_rate_Hz, and only the rate is "
            "used. Correct the one that is wrong."
        )
    purpose = None
    if "purpose" in arrays:
        text, remedy = str(scalars.get("purpose")), "remove its array 'purpose'"
        purpose = purpose_from_text(text, samples, rate, path, remedy)
    if key == "volts_V":
        return Voltages(samples, rate, purpose)
    note, version = str(scalars.get("train", "")), scalars.get("format", 1)
    return train_from_stored(Waveform(samples, rate), note, version < 2, path).labelled(purpose)


def _stored_arrays(path: Path) -> tuple[dict[str, Any], list[str]]:
    """Return the arrays that are used, and the names of the others, which stay unread."""
    with readable(path), path.open("rb") as file:
        if path.suffix.lower() == ".mat":
            from scipy.io import loadmat, whosmat

            stored = loadmat(file, variable_names=_ARRAYS)
            names = [name for name, *_ in whosmat(file)]
        else:
            if sum(member.file_size for member in ZipFile(file).infolist()) > MAX_BYTES:
                raise ValueError("it unpacks to over 4 GB")
            stored = np.lib.npyio.NpzFile(file, allow_pickle=False)
            names = list(stored)
        used = {name: np.asarray(stored[name]) for name in names if name in _ARRAYS}
    return used, [name for name in names if name not in used]


def _read_table(table: Table) -> Waveform | Voltages:
    notes = " ".join(table.comments).lower()
    whole = table.version("waveform", FORMAT) < 2
    if "spintoc trace format" in notes:
        warn(
            f"{table.path} is a scope's trace, and is taken here for what the generator plays. To "
            "score a trace, use `spintoc verify`."
        )
    header = table.header(_COLUMNS)
    clock, *axes = (header.columns[key].kind for key in _COLUMNS)
    if clock != "time" or set(axes) not in ({"field"}, {"voltage"}):
        raise table.error(
            header.first_line - 1,
            "the columns' units are missing or mixed. Head them like time_s,bx_T,by_T,bz_T, or "
            "time_s,vx_V,vy_V,vz_V.",
        )
    columns, lines = table.columns(header)
    time, *levels = (columns[key] for key in _COLUMNS)
    derived = [cell for cell in header.head.names.cells if name_and_unit(cell)[0] in _MAGNITUDE]
    check_unused(table, header, _INSTEAD, known=derived)
    try:
        rate = noted(table, "frequency")
    except InputError:
        if len(time) < 2:
            raise
        rate = None  # the times give it, and the note would only have added digits
    if len(time) > 1:
        steps = np.diff(time)
        for index in np.flatnonzero(~(abs(steps - np.median(steps)) < 0.25 * np.median(steps))):
            raise table.error(
                lines[index + 1],
                "the times are not evenly spaced. Restore any missing rows, and save the times "
                "with all their digits.",
            )
        if rate is None or abs(np.ptp(time) * rate - len(steps)) > 0.01:
            rate = float(f"{len(steps) / np.ptp(time):.12g}")
    if rate is None:
        raise InputError(
            f"{table.path} has too few rows to tell its sample rate. Give two or more."
        )
    samples = np.column_stack(levels)
    purpose = purpose_from_notes(table.comments, samples, rate, table.path)
    if axes[0] == "voltage":
        return Voltages(samples, rate, purpose)
    return train_from_stored(Waveform(samples, rate), notes, whole, table.path).labelled(purpose)
