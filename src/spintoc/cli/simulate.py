"""`spintoc simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from spintoc import lab, sim
from spintoc import plot as figures
from spintoc.atomic import all_or_nothing
from spintoc.cli import _options as opt
from spintoc.cli._terminal import progress_bar, report


def simulate(
    pulse: opt.PulseFile,
    setup: opt.SetupFile,
    gates: opt.TargetGates = None,
    ratio_error: Annotated[
        str, typer.Option(help="Doubt in the ratio of the gyromagnetic ratios.")
    ] = "0.1%",
    plot: opt.Plot = None,
    plot_budget: Annotated[Path | None, typer.Option(help="Save the budget as bars.")] = None,
    as_json: opt.Json = False,
) -> None:
    """Simulate a waveform on a set-up, and list what limits it, largest first."""
    experiment = opt.read_played(pulse, lab.load_setup(setup), gates)
    with progress_bar("Simulating"):
        played = sim.simulate(*experiment)
        budget = sim.error_budget(*experiment, ratio_error=ratio_error)
    with all_or_nothing():
        if plot:
            figures.save_figure(figures.plot_simulation(played), plot)
        if plot_budget:
            figures.save_figure(figures.plot_budget(budget), plot_budget)
    report(
        as_json,
        {
            "duration_s": played.drive.duration,
            "infidelity": played.infidelity,
            "average_gate_fidelity": played.average_gate_fidelity,
            "budget": vars(budget),
        },
        [
            ("Infidelity", f"{played.infidelity:.3g} (simulated)"),
            ("Average gate fidelity", f"{played.average_gate_fidelity:.8f}"),
            *(("Shaped for", f"{name}, so present in each line") for name in budget.shaped_for),
            *((f"  {name} alone", f"{value:.2g}") for name, value in budget.alone.items()),
            ("  all together", f"{budget.together:.3g}"),
            ("Ratio error", f"{budget.ratio_error:.2%}, costing at most {budget.ratio_bound:.2g}"),
        ],
    )
