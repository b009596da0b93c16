"""`spintoc tradeoff`."""

from typing import TYPE_CHECKING, Annotated

import spintoc
from spintoc import plot as figures
from spintoc.cli import _options as opt
from spintoc.cli._problem import ProblemOptions
from spintoc.cli._terminal import Report, progress_bar
from spintoc.units import format_si

if TYPE_CHECKING:
    from spintoc.pulses.signal_pulse import SignalPulse

PLACE = "Design", 2


def tradeoff(
    problem: ProblemOptions,
    infidelities: Annotated[
        str | None, opt.method("The infidelities to design for; each decade from 1e-2 to 1e-6.")
    ] = None,
    at_least: Annotated[
        str | None, opt.target("A signal's values to design for; six, up to near its bound.")
    ] = None,
    plot: opt.Plot = None,
) -> Report:
    """Show how long the pulse must be for each infidelity or signal, to choose between them.

    Example:
        spintoc tradeoff --spins 1H,13C --gates y180,I --coil-limit 5G --infidelities "1e-2,1e-3"
    """
    from spintoc.pulses.signal_pulse import SignalPulse
    from spintoc.pulses.tradeoff import USUAL_INFIDELITIES

    limits = None if infidelities is None else opt.numbers(infidelities, "infidelities")
    values = None if at_least is None else opt.numbers(at_least, "at least")
    with progress_bar("Designing") as progress:
        pulses = spintoc.length_tradeoff(
            **problem.keywords(), infidelities=limits, at_least=values, progress=progress
        )
    if plot:
        figures.save_figure(figures.plot_tradeoff(pulses), plot)
    summary = {"pulses": [pulse.summary() for pulse in pulses]}
    if signals := [pulse for pulse in pulses if isinstance(pulse, SignalPulse)]:
        return summary, _signal_rows(signals)
    found = {
        p.problem.max_infidelity: f"{format_si(p.duration, 's')} (best found)"
        + (
            f", {p.duration / p.ideal_duration:.3f} times the ideal limit"
            if p.ideal_duration
            else ""
        )
        + (f", total error {p.total_infidelity:.2g}" if p.total_infidelity else "")
        for p in pulses
    }
    asked = limits or USUAL_INFIDELITIES
    return summary, [(f"Infidelity {limit:g}", found.get(limit, "not reached")) for limit in asked]


def _signal_rows(pulses: "list[SignalPulse]") -> list[tuple[str, str]]:
    goal = pulses[0].goal
    rows = [(goal.heading, goal.words)]
    for pulse in reversed(pulses):
        text = f"{format_si(pulse.duration, 's')} (best found) gives {goal.written(pulse.value)}"
        if pulse.total_infidelity is not None:
            text += " with relaxation"
        if pulse.designed_for.uncertainty:
            text += f", and {goal.written(pulse.worst_value)} at the worst error"
        rows.append((f"Aim {goal.written(pulse.at_least)}", text))
    return [*rows, ("Upper bound", f"{goal.written(goal.most)} (sorted eigenvalues)")]
