"""`spintoc design`."""

from pathlib import Path
from typing import Annotated

import spintoc
from spintoc import lab
from spintoc import plot as figures
from spintoc.cli import _options as opt
from spintoc.cli._problem import ProblemOptions
from spintoc.cli._terminal import Report, no_effect, progress_bar
from spintoc.errors import InputError
from spintoc.runtime.atomic_files import all_or_nothing
from spintoc.units import positive_si

PLACE = "Design", 1


def design(
    problem: ProblemOptions,
    at_least: Annotated[
        str | None, opt.target("The signal's value to reach; by default 90 % of its bound.")
    ] = None,
    phase: opt.Phase = "free",
    max_infidelity: Annotated[
        str | None, opt.method("By default 1e-6, or 1e-4 with an error of gain or coupling.")
    ] = None,
    least_error: Annotated[
        bool,
        opt.method("Choose the length with the least error on the set-up, relaxation included."),
    ] = False,
    composite: Annotated[bool, opt.method("Give the usual composite pulse, to compare.")] = False,
    certify: Annotated[bool, opt.method("Prove the best lower bound there is.")] = False,
    gap: Annotated[
        str | None,
        opt.method("The relative gap for --certify: by default 1e-6 for exact gates, else 1e-3."),
    ] = None,
    out: Annotated[
        list[Path] | None,
        opt.output(
            "Save the waveform (.csv, .npz, .mat) or design (.json); may repeat.", metavar="<path>"
        ),
    ] = None,
    events: opt.EventsOut = None,
    plot: opt.Plot = None,
) -> Report:
    """Find the shortest pulse for gates, states or a signal, within the hardware's limits.

    Example:
        spintoc design --spins 1H,13C --gates y180,I --max-field 500uT --out pulse.json
    """
    wanted_gap = None if gap is None else positive_si(gap, "fraction", "gap")
    given = problem.keywords()
    if composite:
        needed = {"spins", "gates", "max_field"}
        others = max_infidelity or at_least or certify or least_error or phase != "free"
        if given.keys() - {"sample_rate"} != needed or others:
            raise InputError("--composite takes --spins, --gates, --max-field and --sample-rate.")
        pulse: spintoc.Pulse = spintoc.composite_pulse(**given)
    else:
        with progress_bar("Designing") as progress:
            pulse = spintoc.design(
                **given,
                at_least=at_least,
                phase=phase,
                max_infidelity=max_infidelity,
                least_error=least_error,
                certify=certify,
                gap=wanted_gap if certify else None,
                progress=progress,
            )
    if not certify:
        no_effect("without --certify", gap=gap)
    summary, rows = pulse.summary(), pulse.rows()
    with all_or_nothing(), progress_bar("Writing") as progress:
        notes = [f"{label}: {text}" for label, text in rows[:3]]
        if events:
            lab.write_waveform(events, pulse.waveform, comments=notes, events=True)
        for path in out or []:
            if path.suffix.lower() == ".json":
                lab.save_design(path, pulse)
            else:
                lab.write_waveform(path, pulse.waveform, comments=notes, progress=progress)
        if plot:
            figures.save_figure(figures.plot_pulse(pulse), plot)
    return summary, rows
