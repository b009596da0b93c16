"""`spintoc sweep`."""

import itertools
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np

from spintoc import lab, sim
from spintoc import plot as figures
from spintoc.cli import _options as opt
from spintoc.cli._terminal import Report, no_effect, progress_bar
from spintoc.cli.spectrum import write_signal
from spintoc.errors import InputError, warn
from spintoc.lab.tables.writer import as_text, float_rows, write_table
from spintoc.runtime.atomic_files import all_or_nothing, new_folder
from spintoc.units import format_si, positive_si, whole_number

if TYPE_CHECKING:
    from spintoc.sim.dc_sweeps import Sweep

PLACE = "Simulate", 4


def sweep(
    setup: opt.SetupFile,
    axis: Annotated[str, opt.method("x, y or z.")],
    up_to: Annotated[str, opt.method("The largest amplitude, such as 2mT or 4V.")],
    duration: Annotated[str, opt.method("Length of each DC pulse.")] = "50us",
    points: Annotated[int, opt.method("How many amplitudes, from zero.")] = 101,
    transfer: opt.Transfer = "adiabatic",
    noise: opt.Noise = "0",
    seed: Annotated[int | None, opt.method("Seed of the noise.")] = None,
    out: opt.TableOut = None,
    signals: Annotated[
        Path | None, opt.output("A folder for each point's raw signal; --out then lists the files.")
    ] = None,
    record: Annotated[str | None, opt.method("Length of each raw signal; 2s.")] = None,
    plot: opt.Plot = None,
) -> Report:
    """Simulate the signal against the amplitude of a DC pulse on one axis.

    Example:
        spintoc sweep --setup lab.toml --axis x --up-to 5V --out sweep.csv
        spintoc sweep --setup lab.toml --axis x --up-to 5V --points 3 --signals raw --out raw.csv
    """
    if not signals:
        no_effect("without --signals", record=record)
    elif signals.exists() and not signals.is_dir():
        raise InputError(f"--signals: {signals} is a file. Name a folder.")
    elif not signals.parent.is_dir():
        raise InputError(f"The folder {signals.parent} does not exist. Make it first.")
    in_volts = up_to.strip().lower().endswith(("v", "volt", "volts"))
    top = positive_si(up_to, "voltage" if in_volts else "field", "--up-to")
    amplitudes = np.linspace(0, top, whole_number(points, "points", 2, 10_000))
    with progress_bar("Sweeping") as progress:
        found = sim.dc_sweep(
            lab.load_setup(setup),
            axis,
            amplitudes,
            duration,
            unit="V" if in_volts else "T",
            transfer=transfer,
            record=(record or "2s") if signals else None,
            noise=noise,
            seed=seed,
            progress=progress,
        )
    heading = f"amplitude_{found.unit}"
    meaning = f"starting amplitude of the line after {transfer} transfer"
    stem, listing = _own_names(signals, found.axis, out) if signals else ("", None)
    with new_folder(signals), all_or_nothing():
        if signals and listing:
            _write_signals(found, signals, stem, listing)
        elif out:
            table = float_rows(np.column_stack([amplitudes, found.signal]))
            notes = ["spintoc sweep format 1 (simulated)", f"signal is the {meaning}"]
            write_table(out, [heading, "signal"], table, notes)
        if plot:
            figures.save_figure(figures.plot_dc_sweep(found), plot)
    best = format_si(amplitudes[found.signal.argmax()], found.unit)
    summary = {
        "frequency_Hz": found.frequency,
        heading: amplitudes.tolist(),
        "signal": found.signal.tolist(),
    }
    rows = [
        ("Line", f"{found.frequency:.3f} Hz"),
        ("Signal", f"the {meaning}, as a share of the magnetisation"),
        ("Largest signal", f"{found.signal.max():.3g} at {best} (simulated)"),
    ]
    if listing:
        summary["signal_table"] = str(listing)
        rows.append(("Raw signals", f"in {signals}, listed in {listing}"))
    return summary, rows


def _own_names(folder: Path, axis: str, out: Path | None) -> tuple[str, Path]:
    """Return a stem for the signals' files, and their table, that spare every other sweep.

    Signals are replaced only together with the table that lists them.
    """
    count = itertools.count(2)
    stem = axis
    while True:
        tables = [out] if out else [folder / "sweep.csv", folder / f"sweep_{stem}.csv"]
        first = folder / f"{stem}_0000.csv"
        for table in tables:
            if first.exists() and _lists(table, first):
                if not out:
                    warn(
                        f"This replaces the earlier sweep on {axis} in {table}. To keep several "
                        "on one axis, give each its own --out."
                    )
                return stem, table
        free = [table for table in tables if out or not table.exists()]
        if free and not any(folder.glob(f"{stem}_[0-9][0-9][0-9][0-9].csv")):
            return stem, free[0]
        stem = f"{axis}{next(count)}"


def _lists(table: Path, signal: Path) -> bool:
    if not table.is_file():
        return False
    cell = rf""",["']*{re.escape(_name_in(table, signal))}"?$"""
    return bool(re.search(cell, table.read_text("utf-8", "replace"), re.MULTILINE))


def _name_in(table: Path, signal: Path) -> str:
    """Return the name by which a table refers to a file."""
    same_drive = signal.resolve().anchor == table.resolve().anchor
    name = Path(os.path.relpath(signal, table.parent)) if same_drive else signal.resolve()
    return name.as_posix()


def _write_signals(found: "Sweep", folder: Path, stem: str, listing: Path) -> None:
    assert found.time is not None and found.signals is not None
    rows = []
    for index, (amplitude, signal) in enumerate(zip(found.amplitudes, found.signals, strict=True)):
        path = folder / f"{stem}_{index:04}.csv"
        write_signal(path, found.time, signal, "z")
        rows.append([float(amplitude), as_text(_name_in(listing, path))])
    notes = ["spintoc sweep format 1 (simulated)", "file is the raw signal after each pulse"]
    write_table(listing, [f"amplitude_{found.unit}", "file"], rows, notes)
