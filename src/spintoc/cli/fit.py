"""`spintoc fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from spintoc import lab
from spintoc import plot as figures
from spintoc.cli import _measured as measured
from spintoc.cli import _options as opt
from spintoc.cli._terminal import Report, no_effect, progress_bar
from spintoc.errors import InputError
from spintoc.lab.tables.signals import recorded
from spintoc.runtime.atomic_files import all_or_nothing

if TYPE_CHECKING:
    from spintoc.lab.signals.lines import SignalFit
    from spintoc.lab.signals.sample import SampleFit

PLACE = "Bench", 0.5
# The attributes that JSON holds of each line and each hum, with the units that end their keys.
_LINE_UNITS = {"frequency": "_Hz", "amplitude": "", "phase": "_rad", "width": "_Hz"}
_HUM_UNITS = {"mains": "_Hz", "harmonic": "", "frequency": "_Hz", "amplitude": ""}


def fit(
    signal: Annotated[
        Path,
        opt.argument("A table, .lvm, .npy, .npz, .mat, .wav, NMRduino .dat, or folder of scans."),
    ],
    reading: measured.Reading,
    setup: Annotated[
        str | None, opt.hardware("Fit J, relaxation and residual field of this set-up's sample.")
    ] = None,
    skip: Annotated[
        str | None,
        opt.method(
            "Leave out so much, counted from the first sample, such as 0.2s. By default the fit "
            "starts at the trigger, after any dead time."
        ),
    ] = None,
    update: Annotated[bool, opt.output("Write what was determined to the set-up file.")] = False,
    force: measured.Force = False,
    plot: opt.Plot = None,
) -> Report:
    """Find the lines in a measured signal, and what they say of the sample.

    Example:
        spintoc fit signal.csv --setup lab.toml --plot fit.png
    """
    if update and not (setup and Path(setup).is_file()):
        raise InputError("--update needs a set-up file to write to. Give it with --setup.")
    no_effect("without --update", force=force and not update)
    bench = lab.load_setup(setup) if setup else None
    with progress_bar("Reading") as progress:
        read = recorded(signal, **vars(reading), progress=progress)
    try:
        with progress_bar("Fitting"):
            found = lab.fit_signal(read.time, read.values, skip=skip)
    except InputError as error:
        raise InputError(f"{signal}: {error}") from None
    sample = lab.fit_sample(found, bench) if bench else None
    entries = sample.entries() if sample and update else {}
    if setup and sample and update:
        if not entries:
            raise InputError(f"The signal determines nothing of the sample: {setup} is unchanged.")
        measured.require_plausible(() if force else sample.doubts, setup)
    with all_or_nothing():
        if plot:
            figures.save_figure(figures.plot_signal(found, unit=read.unit), plot)
        if setup and update:
            lab.update_setup(setup, entries)
    summary = _signal_summary(found) | {"unit": read.unit or None, "columns": read.source}
    summary["scans_left_out"] = read.left_out
    rows = found.rows(read.unit)
    rows.append(("Read from", "; ".join(f"{key}: {text}" for key, text in read.source.items())))
    if sample:
        summary["sample"] = _sample_summary(sample) | {"updated": update}
        saved = f"{setup} updated" if update else "left as it was; --update writes to it"
        rows += [*sample.rows(), ("Set-up file", saved)]
    return summary, rows


def _signal_summary(found: "SignalFit") -> dict[str, Any]:
    return {
        "lines": [
            {
                f"{name}{kind}{unit}": getattr(line, name + kind)
                for name, unit in _LINE_UNITS.items()
                for kind in ("", "_sigma")
            }
            | {"lorentzian": line.lorentzian}
            for line in found.lines
        ],
        "hum": [
            {name + unit: getattr(hum, name) for name, unit in _HUM_UNITS.items()}
            for hum in found.hum
        ],
        "searched_Hz": found.searched,
        "samples": len(found.time),
        "sample_rate_Hz": found.sample_rate,
        "jitter": found.jitter,
        "dead_time_s": found.dead_time,
        "disturbed_s": found.disturbed,
        "time_zero_s": found.time_zero,
    }


def _sample_summary(sample: "SampleFit") -> dict[str, Any]:
    def pair(name: str, unit: str, found: tuple[float, float] | None) -> dict[str, float | None]:
        return {f"{name}_{unit}": found and found[0], f"{name}_sigma_{unit}": found and found[1]}

    return {
        "couplings": [{"spins": key} | pair("J", "Hz", j) for key, j in sample.couplings.items()],
        **pair("relaxation_time", "s", sample.relaxation_time),
        **pair("residual_field", "T", sample.residual_field),
        "unexplained_Hz": sample.unexplained,
        "notes": sample.notes,
        "doubts": sample.doubts,
    }
