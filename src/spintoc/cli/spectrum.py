"""`spintoc spectrum`."""

from pathlib import Path
from typing import Annotated

import numpy as np

from spintoc import lab, sim
from spintoc import plot as figures
from spintoc.algebra.ties import largest_first
from spintoc.aliases import Floats, Progress
from spintoc.cli import _options as opt
from spintoc.cli._terminal import Report, no_effect, progress_bar
from spintoc.errors import InputError
from spintoc.lab.tables.writer import float_rows, write_table
from spintoc.runtime.atomic_files import all_or_nothing
from spintoc.units import positive_si, whole_number

PLACE = "Simulate", 3
_NOTES = (
    "spintoc spectrum format 2 (simulated)",
    "mean_amplitude is over the acquisition: a line that decays peaks below its starting amplitude",
)


def spectrum(
    setup: opt.SetupFile,
    pulse: Annotated[Path | None, opt.argument("A design or waveform to play first.")] = None,
    transfer: opt.Transfer = "sudden",
    initial: Annotated[
        str, opt.method("Thermal along x, y or z; or singlet, or singlet:A,B to name its spins.")
    ] = "z",
    detect: Annotated[str, opt.hardware("The magnetometer's axis: x, y or z.")] = "z",
    duration: Annotated[str | None, opt.method("Length of the acquisition; 8s.")] = None,
    sample_rate: Annotated[
        str | None, opt.hardware("The magnetometer's; by default four times the fastest line.")
    ] = None,
    apodise: Annotated[
        str | None, opt.method("Widen each line by an exponential window, such as 0.2Hz.")
    ] = None,
    noise: opt.Noise = "0",
    seed: Annotated[int | None, opt.method("Seed of the noise.")] = None,
    between: Annotated[
        str | None, opt.output("The frequencies to list, save and draw, as 5Hz,30Hz.", "--range")
    ] = None,
    phased: Annotated[
        bool, opt.output("Show the real part, not only the magnitude.", "--phased")
    ] = False,
    lines: Annotated[int, opt.output("The most lines to print; --json has all.")] = 20,
    out: opt.TableOut = None,
    save_signal: Annotated[Path | None, opt.table_output("Save the raw signal as CSV.")] = None,
    plot: opt.Plot = None,
) -> Report:
    """Simulate the magnetometer's signal and its spectrum.

    Example:
        spintoc spectrum pulse.json --setup paper --out spectrum.csv
        spintoc spectrum --setup paper --initial x --detect x --save-signal signal.csv
    """
    from spintoc.sim.spectra import frequency_range

    low, high = (0.0, np.inf) if between is None else frequency_range(between)
    most = whole_number(lines, "--lines", 1, 10**6)
    bench, waveform = lab.load_setup(setup), None
    if pulse:
        waveform, bench = opt.read_drive(pulse, bench)
    seconds = 8.0 if duration is None else positive_si(duration, "time", "--duration")
    noisy = positive_si(noise, "fraction", "--noise", or_zero=True) > 0
    if not out and not plot:
        no_effect("without --out or --plot", apodise=apodise, phased=phased)
    if not (out or plot or save_signal):
        reason = "without --out, --plot or --save-signal: the lines listed are exact"
        no_effect(reason, duration=duration, sample_rate=sample_rate, noise=noisy, seed=seed)
        seconds, seed = 1e-9, None
    with progress_bar("Recording") as progress:
        found = sim.spectrum(
            bench,
            waveform,
            transfer=transfer,
            initial=initial,
            detect=detect,
            duration=seconds,
            sample_rate=sample_rate,
            apodise=apodise or 0.0,
            noise=noise,
            seed=seed,
            progress=progress,
        )
    if (out or plot) and low >= found.frequency[-1]:
        raise InputError(
            f"--range starts above {found.frequency[-1]:g} Hz, where the spectrum ends. Lower it, "
            "or raise --sample-rate."
        )
    with all_or_nothing(), progress_bar("Writing") as progress:
        if out:
            columns = {"frequency_Hz": found.frequency, "mean_amplitude": found.amplitude}
            if phased and found.phased is not None:
                columns["phased"] = found.phased
            columns["amplitude"] = found.amplitude  # format 1's name; last, so no column moves
            table = np.column_stack(list(columns.values()))
            table = table[(low <= table[:, 0]) & (table[:, 0] <= high)]
            write_table(out, list(columns), float_rows(table, progress), _NOTES)
        if save_signal:
            write_signal(save_signal, found.time, found.signal, found.axis, progress)
        if plot:
            figures.save_figure(figures.plot_spectrum(found, between=between, phased=phased), plot)

    every = np.column_stack([found.lines, np.asarray(found.phases)])
    inside = every[(low <= every[:, 0]) & (every[:, 0] <= high)]
    listed = inside[np.sort(largest_first(inside[:, 1])[:most])]
    start = f"from the {initial}" if "singlet" in initial.lower() else f"after {transfer} transfer"
    rows = [("Simulated lines", f"{len(every)}, {start}, along {found.axis}")]
    if len(inside) < len(every):
        rows.append(("Within the range", str(len(inside))))
    if len(listed) < len(inside):
        note = f"only the {most} strongest of {len(inside)}; see --lines or --json"
        rows.append(("Listed", note))
    if len(listed):
        rows.append(("  Frequency", "Starting amplitude, as a share of the magnetisation"))
    rows += [(f"  {frequency:.3f} Hz", f"{amplitude:.4g}") for frequency, amplitude, _ in listed]
    keys = ("frequency_Hz", "amplitude", "phase_rad")
    summary = [dict(zip(keys, line, strict=True)) for line in inside.tolist()]
    return {"lines": summary, "lines_in_all": len(every), "axis": found.axis}, rows


def write_signal(
    path: Path, time: Floats, signal: Floats, axis: str, progress: Progress | None = None
) -> None:
    """Write a raw signal as `spintoc fit` reads it."""
    meaning = f"signal is the magnetisation along {axis} as a share of that in the magnet"
    rows = float_rows(np.column_stack([time, signal]), progress)
    write_table(path, ["time_s", "signal"], rows, ["spintoc signal format 1 (simulated)", meaning])
