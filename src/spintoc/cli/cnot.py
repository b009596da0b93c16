"""`spintoc cnot`."""

from pathlib import Path
from typing import Annotated, Any

import spintoc
from spintoc import lab
from spintoc.cli import _options as opt
from spintoc.cli._terminal import Report
from spintoc.errors import InputError
from spintoc.units import format_si

PLACE = "Design", 3


def cnot(
    spins: opt.Spins,
    coupling: Annotated[str, opt.target("J, such as 221.9Hz.")],
    max_field: opt.MaxField,
    control: Annotated[int, opt.target("Which spin controls: 1 or 2.")] = 1,
    sample_rate: Annotated[str, opt.hardware("Of the waveform.")] = "10MHz",
    out: Annotated[Path | None, opt.output("Save the waveform (.csv, .npz, .mat).")] = None,
) -> Report:
    """Build a CNOT from time-optimal pulses, and compare it with composite ones.

    `spintoc design --gates CNOT` gives a shorter and far more exact one.

    Example:
        spintoc cnot --spins 1H,13C --coupling 221.9Hz --max-field 500uT --out cnot.csv
    """
    options: dict[str, Any] = {"control": control, "sample_rate": sample_rate}
    ours = spintoc.cnot(spins, coupling, max_field, **options)
    summary, rows = _figures(ours), [("Time-optimal", _line(ours))]
    try:
        theirs = spintoc.cnot(spins, coupling, max_field, composite=True, **options)
        summary["composite"] = _figures(theirs)
        rows.append(("Composite", _line(theirs)))
    except InputError as error:
        summary["composite"] = None
        rows.append(("Composite", str(error)))
    better = "spintoc design --gates CNOT, with the control spin first, and this --coupling"
    summary["better"] = better
    rows.append(("Shorter and more exact", better))
    if out:
        lab.write_waveform(out, ours, comments=[f"CNOT with spin {control} as control"])
    return summary, rows


def _figures(gate: Any) -> dict[str, Any]:
    return {
        "duration_s": gate.waveform.duration,
        "pulse_time_s": gate.pulse_time,
        "infidelity": gate.infidelity,
    }


def _line(gate: Any) -> str:
    return (
        f"{format_si(gate.pulse_time, 's')} of pulses in {format_si(gate.waveform.duration, 's')}, "
        f"infidelity {gate.infidelity:.2g} (simulated)"
    )
