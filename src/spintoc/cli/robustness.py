"""`spintoc robustness`."""

from pathlib import Path
from typing import Annotated

import spintoc
from spintoc import plot as figures
from spintoc import sim
from spintoc.cli import _options as opt
from spintoc.cli._terminal import Report, no_effect, progress_bar
from spintoc.errors import InputError
from spintoc.evolution.uncoupled import uncoupled_rotations
from spintoc.units import positive_si
from spintoc.waveforms.waveform import as_waveform

PLACE = "Simulate", 5


def robustness(
    pulse: Annotated[
        Path | None, opt.argument("A design or waveform; by default the time-optimal pulse.")
    ] = None,
    spins: Annotated[
        str | None, opt.target("Such as 1H,13C; by default those that the file names.")
    ] = None,
    gates: opt.TargetGates = None,
    max_field: Annotated[str | None, opt.MAX_FIELD] = None,
    span: Annotated[str, opt.method("The largest amplitude error on an axis.")] = "10%",
    points: Annotated[int, opt.method("Points along each axis.")] = 41,
    plot: opt.Plot = None,
) -> Report:
    """Map fidelity over amplitude errors in x, y and z, beside the composite pulse's.

    Example:
        spintoc robustness pulse.json --span 5% --points 11
    """
    from spintoc.goals.nearest import nearest_gates
    from spintoc.sim.comparison import uncoupled_goal
    from spintoc.sim.robustness import at_the_sample, uncoupled_system

    if pulse:
        given = opt.read_pulse(pulse)
    elif spins and gates and max_field:
        given = spintoc.design(spins, gates, max_field)
    else:
        raise InputError("Give a pulse file, or --spins, --gates and --max-field.")
    system, waveform = uncoupled_system(given, spins), as_waveform(given)
    target = uncoupled_goal(given, system, gates)
    rivals, notes = {pulse.name if pulse else "Shortest pulse": waveform}, []
    limit = waveform.purpose.max_field if waveform.purpose else waveform.peak
    if max_field is not None:
        limit = positive_si(max_field, "field", "--max-field")
    made = target.gates
    if made is None:  # states, or gates with `any`: the rival makes the same rotations
        rotations = uncoupled_rotations(system.spins, at_the_sample(given, system))
        made = nearest_gates(target, rotations)
    try:
        if waveform.repeat > 1:
            raise InputError("A train has no single composite pulse to be compared with.")
        rivals["Composite"] = spintoc.composite_pulse(system.spins, made, limit).waveform
    except InputError as error:
        notes.append(("No composite pulse", str(error)))
        if pulse:
            no_effect("without a composite pulse to compare with", max_field=max_field)
    maps = {}
    for name, rival in rivals.items():
        with progress_bar("Mapping") as progress:
            maps[name] = sim.robustness_map(
                rival, system, target, span=span, points=points, progress=progress
            )
    if plot:
        figures.save_figure(figures.plot_robustness(maps), plot)
    shares = {name: found.share_above() for name, found in maps.items()}
    rows = [
        (name, f"fidelity 0.99 or more on {share:.1%} of the map (simulated)")
        for name, share in shares.items()
    ]
    return {"share_above_0.99": shares}, rows + notes
