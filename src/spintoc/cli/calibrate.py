"""Fit the coils and the drive chain from measurements."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import spintoc
from spintoc import lab
from spintoc import plot as figures
from spintoc.cli import _measured as measured
from spintoc.cli import _options as opt
from spintoc.cli._coils import coils, probes, rehearse
from spintoc.cli._terminal import Report, no_effect, progress_bar, read_from
from spintoc.errors import InputError
from spintoc.lab.tables.channels import axis_channel, find_channel
from spintoc.lab.tables.measurements import listed_files, sweep_columns
from spintoc.runtime.atomic_files import all_or_nothing
from spintoc.units import positive_si
from spintoc.waveforms.waveform import axis_index

if TYPE_CHECKING:
    from spintoc.lab.signals.series import Series

PLACE = "Bench", 1

_Axis = Annotated[str, opt.source("x, y or z.")]


def gain(
    sweep: Annotated[Path, opt.argument("A table with the columns volts, and signal or file.")],
    setup: measured.SetupToUpdate,
    axis: _Axis,
    duration: Annotated[str, opt.source("Length of each DC pulse, such as 50us.")],
    reading: measured.Reading,
    transfer: opt.Transfer = "adiabatic",
    dry_run: measured.DryRun = False,
    plot: opt.Plot = None,
    force: measured.Force = False,
) -> Report:
    """Fit tesla per volt and the diode drop to a sweep of DC pulses.

    Example:
        spintoc calibrate gain sweep.csv --setup lab.toml --axis x --duration 50us
    """
    from spintoc.sim.lines import strongest_line

    system = lab.load_setup(setup).system
    series = None
    if listing := listed_files(sweep, "volts"):
        axis_index(axis), positive_si(duration, "time", "pulse duration")  # slips fail now
        series = measured.listed_amplitudes(listing, strongest_line(system), [plot], reading)
        volts, signal, used = listing.settings, series.amplitudes, listing.headings
    else:
        no_effect("on a table that lists no signal files", **vars(reading))
        (volts, signal), used = sweep_columns(sweep)
    fit = lab.fit_gain(volts, signal, system, axis, duration, transfer=transfer)
    return _finish(fit, fit.entries(), used, setup, dry_run, force, plot, series)


def response(
    trace: Annotated[Path, opt.argument("A scope trace of a step or a square pulse.")],
    setup: measured.SetupToUpdate,
    axis: _Axis,
    channel: Annotated[
        str | None,
        opt.source("Its channel, by name or from 1; by default the only one, or the axis's."),
    ] = None,
    step: Annotated[
        str | None, opt.source("The generator's step, such as 3V, to scale the scope too.")
    ] = None,
    dry_run: measured.DryRun = False,
    plot: opt.Plot = None,
    force: measured.Force = False,
) -> Report:
    """Fit the rise time, and any bandwidth, eddy currents or ringing, to a scope trace.

    Example:
        spintoc calibrate response step.csv --setup lab.toml --axis x --step 3V
    """
    chain = lab.load_setup(setup).chain
    with progress_bar("Reading") as progress:
        found = spintoc.read_trace(trace, progress=progress)
    index = axis_channel(found, axis) if channel is None else find_channel(found, channel)
    used = {"channel": found.channels[index]}
    try:
        fit = lab.fit_response(found.time, found.volts[:, index], axis)
    except InputError as error:
        raise InputError(f"{trace}, channel {used['channel']!r}: {error}") from None
    return _finish(fit, fit.entries(chain, step), used, setup, dry_run, force, plot)


calibrate = probes, rehearse, coils, gain, response


def _finish(
    fit: Any,
    entries: dict[str, Any],
    used: dict[str, str],
    setup: Path,
    dry_run: bool,
    force: bool,
    plot: Path | None,
    series: "Series | None" = None,
) -> Report:
    no_effect("with --dry-run, which saves nothing", force=dry_run and force)
    measured.require_plausible(() if dry_run or force else fit.doubts, setup)
    with all_or_nothing():
        if plot:
            figures.save_figure(figures.plot_calibration(fit), plot)
        if not dry_run:
            lab.update_setup(setup, entries)
    noted = {key: entry for key, entry in entries.items() if isinstance(entry, tuple)}
    rows = [(key, " ".join(p for p in noted[key] if isinstance(p, str))) for key in noted]
    rows.append(("Misfit", f"{fit.residual:.2%} of the signal, rms"))
    rows += getattr(fit, "remarks", [])
    rows.append(read_from(used))
    rows.append(("Set-up file", "left as it was" if dry_run else f"{setup} updated"))
    numbers = {key: v for key, v in vars(fit).items() if not hasattr(v, "__array_ufunc__")}
    if series:
        rows.insert(-1, ("Amplitudes", str(series)))
        numbers |= series.summary()
    return numbers | {"columns": used, "doubts": fit.doubts}, rows
