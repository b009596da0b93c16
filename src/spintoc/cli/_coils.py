"""`spintoc calibrate probes`, `rehearse` and `coils`: the spins calibrate the coils."""

from pathlib import Path
from typing import Annotated

import numpy as np

from spintoc import lab, sim
from spintoc.cli import _measured as measured
from spintoc.cli import _options as opt
from spintoc.cli._terminal import Report, progress_bar
from spintoc.cli.spectrum import write_signal
from spintoc.errors import InputError, warn
from spintoc.lab.tables.writer import write_table
from spintoc.runtime.atomic_files import all_or_nothing, new_folder

_Table = Annotated[Path, opt.argument("The table probes.csv, with the columns waveform and file.")]


def probes(
    setup: Annotated[str, opt.hardware("The set-up, with each coil's tesla_per_volt to 30 %.")],
    out: Annotated[Path, opt.output("A folder for the waveforms and their table.")],
) -> Report:
    """Write the waveforms by which the spins calibrate the coils, and a table of them.

    Example:
        spintoc calibrate probes --setup lab.toml --out probes
    """
    from spintoc.lab.calibration.probes import COLUMNS, listed_probes

    waveforms = lab.coil_probes(lab.load_setup(setup))
    table = out / "probes.csv"
    if table.is_file() and any(signal.exists() for _, signal in listed_probes(table)):
        raise InputError(f"{out} holds signals that follow earlier probes. Name a new folder.")
    rows = [(f"probe_{k:02}.csv", f"signal_{k:02}.csv") for k in range(1, len(waveforms) + 1)]
    with new_folder(out), all_or_nothing():
        for (name, _), waveform in zip(rows, waveforms, strict=True):
            lab.write_waveform(out / name, waveform)
        write_table(table, COLUMNS, rows)
    shown = [
        ("Written", f"{len(rows)} waveforms in volts, listed in {table}"),
        ("Next", "play each, save its signal as the table says, and run `calibrate coils`"),
    ]
    return {"table": str(table), "probes": len(rows)}, shown


def rehearse(
    table: _Table,
    setup: Annotated[str, opt.hardware("The set-up of the bench to simulate.")],
    transfer: opt.Transfer = "sudden",
    noise: opt.Noise = "0",
) -> Report:
    """Play the probes on the virtual spectrometer, and save their simulated signals.

    Example:
        spintoc calibrate probes --setup lab.toml --out probes
        spintoc calibrate rehearse probes/probes.csv --setup lab.toml --noise 2%
    """
    from spintoc.lab.calibration.probes import listed_probes
    from spintoc.sim.magnetometer import with_noise

    bench = lab.load_setup(setup)
    rows = listed_probes(table)
    with all_or_nothing(), progress_bar("Playing") as progress:
        for seed, (waveform, signal) in enumerate(rows):
            if signal.exists():
                raise InputError(f"{signal} exists, and may be measured. Rehearse in a new folder.")
            drive, played = opt.read_drive(waveform, bench)
            found = sim.spectrum(played, drive, transfer=transfer, duration=2.0)
            write_signal(signal, found.time, with_noise(found.signal, noise, seed), found.axis)
            progress(seed + 1, len(rows))
    return {"signals": len(rows)}, [("Written", f"{len(rows)} signals (simulated)")]


def coils(
    table: _Table,
    setup: measured.SetupToUpdate,
    reading: measured.Reading,
    transfer: opt.Transfer = "sudden",
    dry_run: measured.DryRun = False,
) -> Report:
    """Fit each coil's gain, polarity and direction, the diode drops and the residual field.

    Example:
        spintoc calibrate coils recorded/probes.csv --setup lab.toml
    """
    from spintoc.lab.calibration.probes import listed_probes

    bench = lab.load_setup(setup)
    rows = listed_probes(table)
    signals, unread = {}, {}
    with progress_bar("Reading") as progress:
        for done, (waveform, signal) in enumerate(rows, 1):
            try:
                signals[waveform, signal] = lab.read_signal(signal, **vars(reading))
            except InputError as error:
                unread[str(signal)] = str(error)
            progress(done, len(rows))
    if len(unread) > len(signals):
        raise InputError(f"{len(unread)} signals cannot be read. {next(iter(unread.values()))}")
    for reason in unread.values():
        warn(f"A signal is left out. {reason}")
    waveforms = [opt.read_voltages(waveform) for waveform, _ in signals]
    with progress_bar("Fitting") as progress:
        fit = lab.fit_coils(
            waveforms, [*signals.values()], bench, transfer=transfer, progress=progress
        )
    strays = [str(signal) for k, (_, signal) in enumerate(signals) if k in fit.left_out]
    if strays:
        warn(f"Left out, as cut short or unlike the rest: {', '.join(strays)}. Check these files.")
    entries = fit.entries()
    if not dry_run:
        lab.update_setup(setup, entries)
    shown = [(key, f"{e[0]} {e[1]}") for key, e in entries.items() if isinstance(e, tuple)]
    left = f"about {fit.gate_infidelity:.1g} for y180,I; more for longer pulses"
    shown += [
        ("Frame", "z is the guiding field, x the x coil; a reversed coil shows as a reversed y"),
        ("Signals", f"{len(signals) - len(strays)} of {len(rows)} used"),
        ("Misfit", f"under {fit.residual:.1%} of a typical amplitude, for three in four"),
        ("Left of a gate's error", left),
        ("Set-up file", "left as it was" if dry_run else f"{setup} updated"),
    ]
    numbers = {key: np.asarray(v).tolist() for key, v in vars(fit).items() if key != "setup"}
    return numbers | {"left_out": [*unread, *strays]}, shown
