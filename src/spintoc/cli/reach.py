"""`spintoc reach`."""

from pathlib import Path
from typing import Annotated

import typer

import spintoc
from spintoc import plot as figures
from spintoc.cli import _options as opt
from spintoc.cli._terminal import Report
from spintoc.errors import InputError, warn
from spintoc.runtime.atomic_files import all_or_nothing

PLACE = "Explore", 1


def reach(
    context: typer.Context,
    spins: opt.Spins,
    gates: opt.Gates = "y180,I",
    phase: opt.Phase = "free",
    time: Annotated[
        float | None, opt.method("Reduced time of the surface; by default 3/4 of the gate's.")
    ] = None,
    orbits: Annotated[
        Path | None, opt.output("Save the orbit space, with the geodesic and the surface.")
    ] = None,
    times: Annotated[
        Path | None, opt.output("Save the least time against angle and against ratio.")
    ] = None,
) -> Report:
    """Draw what can be reached, and how soon.

    Example:
        spintoc reach --spins 1H,13C --gates y180,I --orbits orbits.png
    """
    from spintoc.pulses.arguments import as_problem

    problem = as_problem(spins, gates, 1.0, phase)
    geodesic = problem.ideal.path
    is_asked = orbits or times or context.params["as_json"]
    if not (isinstance(geodesic, spintoc.Geodesic) and problem.is_ideal and is_asked):
        raise InputError("Name two species, and a figure to save with --orbits or --times.")
    if time is not None and not orbits:
        warn("--time has no effect without --orbits. Add that figure, or leave --time out.")
    with all_or_nothing():
        if orbits:
            figures.save_figure(figures.plot_orbit_space(geodesic, time), orbits)
        if times:
            figures.save_figure(figures.plot_least_time(geodesic.ratio, phase=phase), times)
    reduced = {name: getattr(geodesic, name) for name in ("ratio", "time", "omega", "a", "b")}
    summary = {
        "reduced": reduced,
        "integers": geodesic.integers,
        "phase": geodesic.phase,
        "files": [str(path) for path in (orbits, times) if path],
    }
    return summary, str(geodesic)
