"""`spintoc sequence`."""

from pathlib import Path
from typing import Annotated

import spintoc
from spintoc import lab
from spintoc.cli import _options as opt
from spintoc.cli._terminal import Report, progress_bar
from spintoc.waveforms.waveform import Waveform, as_waveform

PLACE = "Design", 4


def sequence(
    parts: Annotated[
        list[str],
        opt.argument(
            "Design or waveform files, square pulses such as x:100uT:20us, and delays such as 1ms."
        ),
    ],
    out: Annotated[
        Path, opt.output("A .csv, .npz or .mat file, or .events.csv for square pulses.")
    ],
    repeat: Annotated[int, opt.method("How many times all the parts are played.")] = 1,
    sample_rate: Annotated[
        str | None, opt.hardware("For square pulses alone; by default 10MHz.")
    ] = None,
) -> Report:
    """Join pulses and free evolution into one waveform.

    Example:
        spintoc sequence pulse.json 1ms pulse.json --out echo.csv
        spintoc sequence pulse.json 20us --repeat 10 --out train.csv
        spintoc sequence x:100uT:20us 1ms y:-100uT:20us --out two.events.csv
    """
    suffixes = (".json", ".csv", ".txt", ".tsv", ".dat", ".npz", ".mat", ".arb")
    read = [part for part in parts if part.lower().endswith(suffixes)]
    opt.keep_inputs(read, [out])
    files = _at_one_rate(read, sample_rate)
    steps = (files.get(part, part) for part in parts)
    waveform = spintoc.sequence(*steps, repeat=repeat, sample_rate=sample_rate)
    with progress_bar("Writing") as progress:
        written = [str(path) for path in lab.write_waveform(out, waveform, progress=progress)]
    notes = waveform.purpose.rows() if waveform.purpose else []
    summary = {"files": written, "samples": len(waveform), "duration_s": waveform.duration}
    summary |= {"sample_rate_Hz": waveform.sample_rate, "peak_T": waveform.peak, "repeat": repeat}
    summary |= {label.lower().replace(" ", "_"): text for label, text in notes}
    return summary, [("Written", ", ".join(written)), ("Holding", repr(waveform)), *notes]


def _at_one_rate(names: list[str], sample_rate: str | None) -> dict[str, Waveform]:
    """Read files, of which a table of square pulses without a rate follows the others."""

    def read(rate: str | float | None) -> dict[str, Waveform]:
        return {n: as_waveform(opt.read_pulse(Path(n), rate)) for n in dict.fromkeys(names)}

    first = read(sample_rate)
    rates = sorted({each.sample_rate for each in first.values()})
    for files in map(read, rates if len(rates) > 1 else ()):
        if len({each.sample_rate for each in files.values()}) == 1:
            return files
    return first
