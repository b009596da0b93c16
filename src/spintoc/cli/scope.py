"""`spintoc scope`."""

from pathlib import Path
from typing import Annotated

import numpy as np

from spintoc import lab
from spintoc.cli import _options as opt
from spintoc.cli._terminal import Report, no_effect
from spintoc.errors import InputError
from spintoc.lab.tables.traces import write_trace
from spintoc.units import to_si

PLACE = "Bench", 4


def scope(
    setup: Annotated[str, opt.hardware("The set-up that stands for the real bench.")],
    out: Annotated[Path, opt.table_output("Where to write the trace, as CSV.")],
    voltages: Annotated[
        Path | None, opt.argument("A waveform in volts, from `spintoc export`.")
    ] = None,
    step: Annotated[
        str | None, opt.source("Or a square pulse of these volts on every axis.")
    ] = None,
    noise: opt.Noise = "0",
    seed: opt.Seed = 0,
) -> Report:
    """Simulate the scope trace of a waveform, to rehearse a calibration.

    Example:
        spintoc scope pulse.arb --setup lab.toml --noise 0.5% --out trace.csv
    """
    from spintoc.lab.calibration.virtual_scope import simulated_trace

    if bool(voltages) == bool(step):
        raise InputError("Give either a waveform in volts, or --step.")
    if not to_si(noise, "fraction", "noise"):
        no_effect("without --noise", seed=seed or None)
    bench = lab.load_setup(setup)
    if voltages:
        played = opt.read_voltages(voltages, bench.sample_rate)
    else:
        seconds = 2 * bench.chain.ring_down or 50e-6
        played = lab.Voltages(np.full((500, 3), to_si(step, "voltage", "step")), 500 / seconds)
    trace = simulated_trace(played, bench, noise, seed)
    write_trace(out, trace, "spintoc trace format 1 (simulated)")
    rows = [("Simulated trace", f"{len(trace.time)} rows of x, y and z, written to {out}")]
    return {"source": "simulated", "files": [str(out)], "samples": len(trace.time)}, rows
