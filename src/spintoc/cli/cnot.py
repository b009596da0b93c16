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
    summary, text = _described(ours)
    try:
        theirs = spintoc.cnot(spins, coupling, max_field, composite=True, **options)
        summary["composite"], rival = _described(theirs)
    except InputError as error:
        summary["composite"], rival = None, str(error)
    better = "spintoc design --gates CNOT, with the control spin first, and this --coupling"
    rows = [("Time-optimal", text), ("Composite", rival), ("Shorter and more exact", better)]
    if out:
        lab.write_waveform(out, ours, comments=[f"CNOT with spin {control} as control"])
    return summary | {"better": better}, rows


def _described(gate: Any) -> tuple[dict[str, Any], str]:
    """Return a CNOT's figures, as numbers and in words."""
    whole, pulsed, infidelity = gate.waveform.duration, gate.pulse_time, gate.infidelity
    numbers = {"duration_s": whole, "pulse_time_s": pulsed, "infidelity": infidelity}
    times = f"{format_si(pulsed, 's')} of pulses in {format_si(whole, 's')}"
    return numbers, f"{times}, infidelity {infidelity:.2g} (simulated)"
