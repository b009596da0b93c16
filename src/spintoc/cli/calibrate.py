"""`spintoc calibrate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import spintoc
from spintoc import lab
from spintoc import plot as figures
from spintoc.atomic import all_or_nothing
from spintoc.cli import _options as opt
from spintoc.cli._terminal import progress_bar, report
from spintoc.units import whole_number

calibrate = typer.Typer(help="Fit the drive chain from measurements.", no_args_is_help=True)

_Setup = Annotated[Path, typer.Option(help="The set-up file, which takes the result.")]
_Axis = Annotated[str, typer.Option(help="x, y or z.")]
_DryRun = Annotated[bool, typer.Option("--dry-run", help="Leave the set-up file as it is.")]


@calibrate.command()
def gain(
    sweep: Annotated[Path, typer.Argument(help="A table with the columns volts and signal.")],
    setup: _Setup,
    axis: _Axis,
    duration: Annotated[str, typer.Option(help="Length of each DC pulse, such as 50us.")],
    transfer: opt.Transfer = "adiabatic",
    dry_run: _DryRun = False,
    plot: opt.Plot = None,
    as_json: opt.Json = False,
) -> None:
    """Fit tesla per volt and the diode drop to a sweep of DC pulses."""
    system = lab.load_setup(setup).system
    fit = lab.fit_gain(*lab.read_sweep(sweep), system, axis, duration, transfer=transfer)
    _finish(fit, fit.entries(), None if dry_run else setup, plot, as_json)


@calibrate.command()
def response(
    trace: Annotated[Path, typer.Argument(help="A scope trace of a step or a square pulse.")],
    setup: _Setup,
    axis: _Axis,
    channel: Annotated[
        int | None,
        typer.Option(help="Its channel, from 1; by default the only one, or the axis's."),
    ] = None,
    step: Annotated[
        str | None, typer.Option(help="The generator's step, such as 3V, to scale the scope too.")
    ] = None,
    dry_run: _DryRun = False,
    plot: opt.Plot = None,
    as_json: opt.Json = False,
) -> None:
    """Fit the rise time, and the amplifier's bandwidth if it shows, to a scope trace."""
    from spintoc.waveform import axis_index

    chain = lab.load_setup(setup).chain
    with progress_bar("Reading") as progress:
        found = spintoc.read_trace(trace, progress=progress)
    count = len(found.channels)
    if channel is None:
        channel = 1 if count == 1 else 1 + axis_index(axis)
    volts = found.volts[:, whole_number(channel, "--channel", 1, count) - 1]
    fit = lab.fit_response(found.time, volts, axis)
    _finish(fit, fit.entries(chain, step), None if dry_run else setup, plot, as_json)


def _finish(
    fit: Any, entries: dict[str, Any], setup: Path | None, plot: Path | None, as_json: bool
) -> None:
    with all_or_nothing():
        if plot:
            figures.save_figure(figures.plot_calibration(fit), plot)
        if setup:
            lab.update_setup(setup, entries)
    rows = [(key, " ".join(entry)) for key, entry in entries.items() if isinstance(entry, tuple)]
    rows.append(("Misfit", f"{fit.residual:.2%} of the signal, rms"))
    rows.append(("Set-up file", f"{setup} updated" if setup else "left as it was"))
    report(
        as_json, {key: v for key, v in vars(fit).items() if not hasattr(v, "__array_ufunc__")}, rows
    )
