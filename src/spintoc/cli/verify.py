"""`spintoc verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import spintoc
from spintoc import lab
from spintoc import plot as figures
from spintoc.algebra import su2
from spintoc.algebra.gates import describe_gate
from spintoc.aliases import Complexes
from spintoc.cli import _options as opt
from spintoc.cli._signal import value_report
from spintoc.cli._terminal import Report, progress_bar
from spintoc.errors import InputError
from spintoc.spins.system import SpinSystem
from spintoc.units import format_si

if TYPE_CHECKING:
    from spintoc.goals.goal import Goal

PLACE = "Bench", 5
_UNSEEN = (
    "a coil's polarity, gain or cross-talk, or a residual field: each trace is a coil's current, "
    "and the rest is taken on trust. Check the gate with the spins"
)


def verify(
    design: Annotated[Path, opt.argument("A design, or a waveform file with its target.")],
    traces: Annotated[list[Path], opt.argument("One trace of all axes, or three: x, y and z.")],
    setup: Annotated[str | None, opt.hardware("The bench: its cross-talk and scope scale.")] = None,
    gates: Annotated[str | None, opt.target("The target; by default the file's own.")] = None,
    scale: Annotated[
        str | None, opt.source("The scale instead: one value like 1mT/V, or three.")
    ] = None,
    channels: Annotated[
        str | None, opt.source("The channels of x, y and z, by number or name: 1,2,CH4.")
    ] = None,
    separate_triggers: Annotated[bool, opt.source("The three traces share no time base.")] = False,
    plot: opt.Plot = None,
) -> Report:
    """Find the gate that measured traces really apply, and its infidelity.

    Example:
        spintoc verify pulse.json trace.csv --setup lab.toml
    """
    from spintoc.lab.calibration.verification import verifiable_purpose

    if not (scale or setup):
        raise InputError("The traces need a scale. Give a calibrated --setup, or --scale.")
    bench = lab.load_setup(setup) if setup else None
    pulse = opt.read_any(design, bench.sample_rate if bench else None)
    purpose = verifiable_purpose(pulse, gates, bench)
    sample = purpose.designed_for.system
    scales: Any = scale.split(",") if scale and scale.count(",") == 2 else scale
    if bench and not scale:
        scales = bench.chain.scope_tesla_per_volt
    with progress_bar("Reading") as progress:
        read = [spintoc.read_trace(path, progress=progress) for path in traces]
    found = lab.verify(
        pulse,
        read,
        scales,
        channels=channels.replace(";", ",").split(",") if channels else None,
        separate_triggers=separate_triggers,
        gates=gates,
        setup=bench,
    )
    if plot:
        figures.save_figure(figures.plot_verification(found), plot)
    goal = purpose.goal_on(sample)
    assert goal is not None
    used = {axis: name for axis, name in zip("xyz", found.channels, strict=True) if name}
    delays, timing = found.delays, "each aligned alone, so skew goes unseen"
    if found.shared_time_base:
        delays, timing = delays[:1], "on one time base"
    starts = ", ".join(format_si(delay, "s") for delay in delays)
    summary = {
        "infidelity": found.infidelity,
        "noise_floor": found.noise_floor,
        "gates": [describe_gate(gate) for gate in found.gates],
        "target": purpose.rows()[0][1],
        "delays_s": found.delays.tolist(),
        "channels": used,
        "crosstalk": found.crosstalk.tolist(),
        "unseen": _UNSEEN,
    }
    most = abs(found.crosstalk).max()
    rows = [
        ("Infidelity", f"{found.infidelity:.2g} (scope noise adds about {found.noise_floor:.1g})"),
        purpose.rows()[0],
        ("Coupling", f"that of {sample}" if sample.pairs else "left out, as in the design"),
        *[("Residual field", "included, as in the design")] * bool(sample.residual_field.any()),
        ("Cross-talk", f"up to {most:.2%}, added as stated" if most else "none stated"),
        *_spin_rows(goal, sample, found.gates),
        ("Channels", ", ".join(f"{axis} from {name}" for axis, name in used.items())),
        ("Pulse starts at", f"{starts} ({timing})"),
        ("A scope cannot see", _UNSEEN),
    ]
    value, head = value_report(goal, found.infidelity, "simulated for the measured field")
    return summary | value, head + rows


def _spin_rows(goal: "Goal", sample: SpinSystem, gates: Complexes) -> list[tuple[str, str]]:
    """Say what the measured field does to each spin alone; for a joint gate that says nothing."""
    from spintoc.goals.states import StateGoal

    rows, alone = [], ", without the coupling" * bool(sample.pairs)
    for index, aim in enumerate(goal.aims or ()):
        name, gate = sample.spins[index].name, gates[index]
        if isinstance(goal, StateGoal) and (start := goal.starts[index]) is not None:
            end = su2.rotate(su2.from_matrix(gate), start).round(4) + 0.0
            rows.append((f"{name} ends along", ":".join(f"{part:g}" for part in end) + alone))
        else:
            wanted = "any" if aim is None else describe_gate(su2.to_matrix(aim.gate))
            rows.append((f"Gate on {name}", f"{describe_gate(gate)}{alone}, for {wanted}"))
    return rows
