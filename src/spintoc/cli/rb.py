"""`spintoc rb`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import spintoc
from spintoc import lab, sim
from spintoc import plot as figures
from spintoc.cli import _measured as measured
from spintoc.cli import _options as opt
from spintoc.cli._terminal import Report, no_effect, progress_bar, read_from
from spintoc.errors import InputError
from spintoc.hardware.setup import Setup
from spintoc.lab.tables.measurements import decay_columns, listed_files
from spintoc.lab.tables.writer import write_table
from spintoc.runtime.atomic_files import all_or_nothing, new_folder
from spintoc.spins.nuclei import as_spin, group_species
from spintoc.units import positive_si, to_si
from spintoc.waveforms.waveform import MAX_SAMPLES, Waveform

PLACE = "Simulate", 6
_MOST_FILES, _MOST_SAMPLES = 20_000, 100_000_000  # for --waveforms; that is about 6 GB
_FOR_SIMULATION = ("method", "spin", "lengths", "sequences", "noise", "seed")
_GateSet = Callable[[str], Waveform]


def rb(
    context: typer.Context,
    setup: Annotated[str | None, opt.SETUP] = None,
    data: Annotated[
        Path | None,
        opt.source("Fit a measured table instead: length, and signal [, error] or file."),
    ] = None,
    method: Annotated[
        str, opt.method("Which gates: time-optimal, composite or refined.")
    ] = "time-optimal",
    spin: Annotated[
        str | None, opt.target("The species to benchmark; by default the first.")
    ] = None,
    lengths: Annotated[
        str | None,
        opt.method("Numbers of Clifford gates, such as 0,4,16; by default from 0 to 64."),
    ] = None,
    sequences: Annotated[int, opt.method("Random sequences of each length.")] = 32,
    noise: opt.Noise = "0",
    seed: opt.Seed = 0,
    waveforms: Annotated[
        Path | None, opt.output("Write each sequence as a waveform into this folder.")
    ] = None,
    out: opt.TableOut = None,
    plot: opt.Plot = None,
    line: Annotated[
        str | None, opt.source("The signals' line, such as 222Hz; by default the strongest.")
    ] = None,
    floor: Annotated[
        str | None,
        opt.source("The share of that line that stays when the spin is depolarised, such as -34%."),
    ] = None,
    *,
    reading: measured.Reading,
) -> Report:
    """Simulate randomized benchmarking, or fit a measured decay.

    Example:
        spintoc rb --setup paper --lengths 1,4,16,64 --sequences 4 --out decay.csv
    """
    from spintoc.lab.signals.series import as_decay
    from spintoc.sim.benchmarking import LENGTHS

    if bool(setup) == bool(data):
        raise InputError("Give either --setup, to simulate, or --data, to fit a measured table.")
    if data and waveforms:
        raise InputError("--waveforms has no effect with --data. Use it with --setup.")
    if data:
        sources = {name: context.get_parameter_source(name) for name in _FOR_SIMULATION}
        given = {name: bool(where and where.name != "DEFAULT") for name, where in sources.items()}
        no_effect("with --data, which simulates nothing", **given)
    source = "from the table" if data else "simulated"
    used: dict[str, str] = {}
    listing, series = listed_files(data, "length") if data else None, None
    if not listing:
        no_effect("without a table of signal files", line=line, floor=floor, **vars(reading))
    with new_folder(waveforms), all_or_nothing():
        if listing:
            near = None if line is None else positive_si(line, "frequency", "--line")
            level = None if floor is None else to_si(floor, "fraction", "--floor")
            series = measured.listed_amplitudes(listing, near, [out, plot], reading)
            decay = sim.fit_decay(*as_decay(listing.settings, series, level))
            used = listing.headings
        elif data:
            table, used = decay_columns(data)
            decay = sim.fit_decay(*table)
        else:
            bench = lab.load_setup(setup or "")
            chosen = LENGTHS if lengths is None else opt.counts(lengths, "lengths")
            species = _species(bench, spin)
            gates = spintoc.gate_set(bench, method, species=species)
            if waveforms:
                _require_room(chosen, sequences, gates, bench)
                plan = sim.benchmark_sequences(chosen, sequences, seed)
                _write_sequences(waveforms, plan, gates, bench)
            with progress_bar("Benchmarking") as progress:
                decay = sim.randomized_benchmarking(
                    bench,
                    gates,
                    species=species,
                    lengths=chosen,
                    sequences=sequences,
                    noise=noise,
                    seed=seed,
                    progress=progress,
                )
        if out:
            columns = {"length": decay.lengths, "signal": decay.signal}
            if (decay.errors >= 0).all():
                columns["error"] = decay.errors
            rows = zip(*(column.tolist() for column in columns.values()), strict=True)
            write_table(out, list(columns), rows, [f"spintoc decay format 1 ({source})"])
        if plot:
            title = f"Randomized benchmarking, {source}"
            figures.save_figure(figures.plot_benchmarking(decay, title=title), plot)
    numbers = {key: value for key, value in vars(decay).items() if isinstance(value, float)}
    summary: dict[str, object] = {"source": source, **numbers}
    per_gate = f"{decay.gate_error:.3g} +- {decay.gate_error_sigma:.2g} ({source})"
    spam = f"{decay.spam_error:.3g} +- {decay.spam_error_sigma:.2g}"
    if listing and listing.settings.min() > 0:
        summary |= {"spam_error": None, "spam_error_sigma": None}
        spam = "not determined without a signal at length 0"
    lines = [("Error per Clifford gate", per_gate), ("Preparation and read-out", spam)]
    if series:
        summary |= series.summary()
        lines.append(("Amplitudes", str(series)))
    if used:
        lines.append(read_from(used))
    return summary, lines


def _species(setup: Setup, name: str | None) -> int:
    species = group_species(setup.system.spins)[0]
    names = [spin.name for spin in species]
    if name is None or name in names:
        return names.index(name or names[0])
    if as_spin(name) not in species:
        raise InputError(f"The sample has no {name}. Choose from {', '.join(names)}.")
    return species.index(as_spin(name))


def _require_room(lengths: Sequence[int], count: int, gates: _GateSet, setup: Setup) -> None:
    from spintoc.sim.benchmarking import typical_samples

    sizes = typical_samples(lengths, count, gates, setup).values()
    for what, found, most in (
        ("files", count * len(sizes), _MOST_FILES),
        ("samples in one file", max(sizes), MAX_SAMPLES),
        ("samples in all", count * sum(sizes), _MOST_SAMPLES),
    ):
        if found > most:
            raise InputError(
                f"--waveforms would write about {found:,.0f} {what}, and the limit is {most:,}. "
                "Use fewer or shorter sequences."
            )


def _write_sequences(
    folder: Path, plan: dict[int, list[list[str]]], gates: _GateSet, setup: Setup
) -> None:
    runs = [(length, *run) for length, each in plan.items() for run in enumerate(each, start=1)]
    with progress_bar("Writing") as progress:
        for done, (length, number, names) in enumerate(runs, start=1):
            path = folder / f"length{length:03}_sequence{number:02}.csv"
            waveform = sim.sequence_waveform(names, gates, setup)
            if path.is_file() and not _holds(path, waveform):
                raise InputError(
                    f"{path} holds a sequence of another run, which this one would overwrite. "
                    "Give --waveforms another folder, or delete those files first."
                )
            lab.write_waveform(path, waveform, comments=["gates: " + " ".join(names)])
            progress(done, len(runs))


def _holds(path: Path, waveform: Waveform) -> bool:
    """Say whether a file has these very samples."""
    try:
        stored = lab.read_waveform(path)
    except InputError:
        return False
    if isinstance(stored, lab.Voltages) or stored.sample_rate != waveform.sample_rate:
        return False
    return np.array_equal(stored.field, waveform.field)
