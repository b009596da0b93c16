"""`spintoc simulate`."""

from decimal import ROUND_UP, Context
from pathlib import Path
from typing import Annotated

from spintoc import lab, sim
from spintoc import plot as figures
from spintoc.cli import _options as opt
from spintoc.cli._signal import value_report
from spintoc.cli._terminal import Report, progress_bar
from spintoc.runtime.atomic_files import all_or_nothing

PLACE = "Simulate", 2


def simulate(
    pulse: opt.PulseFile,
    setup: opt.SetupFile,
    gates: opt.TargetGates = None,
    ratio_error: Annotated[
        str, opt.method("Doubt in the ratio of the gyromagnetic ratios.")
    ] = "0.1%",
    plot: opt.Plot = None,
    plot_budget: Annotated[Path | None, opt.output("Save the budget as bars.")] = None,
) -> Report:
    """Simulate a waveform on a set-up, and list what limits it, largest first.

    Example:
        spintoc simulate pulse.json --setup paper --plot-budget budget.png
    """
    from spintoc.goals.operation import Operation
    from spintoc.sim.comparison import stated_goal

    waveform, bench = opt.read_drive(pulse, lab.load_setup(setup))
    goal = stated_goal(waveform, bench.system, gates)
    names = [spin.name for spin in bench.system.spins]
    target = goal.describe(names) if goal else "none stated, so what the waveform ideally does"
    with progress_bar("Simulating"):
        played = sim.simulate(waveform, bench, goal)
        budget = sim.error_budget(waveform, bench, goal, ratio_error=ratio_error)
    with all_or_nothing():
        if plot:
            figures.save_figure(figures.plot_simulation(played), plot)
        if plot_budget:
            figures.save_figure(figures.plot_budget(budget), plot_budget)
    average = played.average_gate_fidelity if isinstance(goal, Operation | None) else None
    summary = {
        "duration_s": played.drive.duration,
        "infidelity": played.infidelity,
        "average_gate_fidelity": average,
        "target": target,
        "budget": vars(budget),
    }
    value, head = value_report(goal, played.infidelity, "simulated")
    cost = (
        f", costing at most {_rounded_up(budget.ratio_bound)} alone, or "
        f"{_rounded_up(budget.ratio_bound_together)} on top of all the rest"
    )
    rows = [
        ("Infidelity", f"{played.infidelity:.3g} (simulated)"),
        *([] if average is None else [("Average gate fidelity", f"{average:.8f}")]),
        ("Target", target),
        *(("Shaped for", f"{name}, so present in each line") for name in budget.shaped_for),
        *((f"  {name} alone", f"{value:.2g}") for name, value in budget.alone.items()),
        ("  all together", f"{budget.together:.3g}"),
        ("Ratio error", f"{budget.ratio_error:.2%}{'' if value else cost}"),
    ]
    return summary | value, head + rows


def _rounded_up(bound: float) -> str:
    """Write a bound with two digits, so that it is still one."""
    return f"{float(Context(prec=2, rounding=ROUND_UP).create_decimal(bound)):.2g}"
