"""`spintoc reach`."""

from pathlib import Path
from typing import Annotated

import typer

from spintoc import plot as figures
from spintoc.atomic import all_or_nothing
from spintoc.cli import _options as opt
from spintoc.errors import InputError


def reach(
    spins: opt.Spins,
    gates: opt.Gates = "y180,I",
    phase: opt.Phase = "free",
    time: Annotated[
        float | None,
        typer.Option(help="Reduced time of the surface; by default 3/4 of the gate's."),
    ] = None,
    orbits: Annotated[
        Path | None, typer.Option(help="Save the orbit space, with the geodesic and the surface.")
    ] = None,
    times: Annotated[
        Path | None, typer.Option(help="Save the least time against angle and against ratio.")
    ] = None,
) -> None:
    """Draw what can be reached, and how soon."""
    from spintoc.pulses.task import as_task

    task = as_task(spins, gates, 1.0, phase)
    if len(task.species) != 2 or not (orbits or times):
        raise InputError("Name two species, and a figure to save with --orbits or --times.")
    geodesic = task.geodesic()
    with all_or_nothing():
        if orbits:
            figures.save_figure(figures.plot_orbit_space(geodesic, time), orbits)
        if times:
            figures.save_figure(figures.plot_least_time(geodesic.ratio, phase=phase), times)
    print(geodesic)
