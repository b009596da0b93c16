"""`spintoc tradeoff`."""

from typing import Annotated

import spintoc
from spintoc import plot as figures
from spintoc.cli import _options as opt
from spintoc.cli._problem import ProblemOptions
from spintoc.cli._terminal import Report, progress_bar
from spintoc.units import format_si

PLACE = "Design", 2


def tradeoff(
    problem: ProblemOptions,
    infidelities: Annotated[
        str, opt.method("The infidelities to design for.")
    ] = "1e-2,1e-3,1e-4,1e-5,1e-6",
    plot: opt.Plot = None,
) -> Report:
    """Show how long the pulse must be for each infidelity, to choose between them.

    Example:
        spintoc tradeoff --spins 1H,13C --gates y180,I --coil-limit 5G --infidelities "1e-2,1e-3"
    """
    limits = opt.numbers(infidelities, "infidelities")
    with progress_bar("Designing") as progress:
        pulses = spintoc.length_tradeoff(
            **problem.keywords(), infidelities=limits, progress=progress
        )
    if plot:
        figures.save_figure(figures.plot_tradeoff(pulses), plot)
    found = {
        p.problem.max_infidelity: f"{format_si(p.duration, 's')} (best found), "
        f"{p.duration / p.ideal_duration:.3f} times the ideal limit"
        + (f", total error {p.total_infidelity:.2g}" if p.total_infidelity else "")
        for p in pulses
    }
    rows = [(f"Infidelity {limit:g}", found.get(limit, "not reached")) for limit in limits]
    return {"pulses": [pulse.summary() for pulse in pulses]}, rows
