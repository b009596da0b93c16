"""`spintoc batch`."""

from pathlib import Path
from typing import Annotated

import numpy as np

from spintoc.cli import _options as opt
from spintoc.cli._terminal import Report, progress_bar, read_from
from spintoc.errors import InputError
from spintoc.lab.tables.writer import write_results
from spintoc.units import format_si

PLACE = "Design", 5


def batch(
    pairs: Annotated[Path, opt.argument("A table with the columns gate1, gate2 [, name].")],
    spins: opt.Spins,
    max_field: opt.MaxField,
    out: Annotated[Path, opt.table_output("Where to write the table, as CSV.")],
    phase: opt.Phase = "free",
) -> Report:
    """Tabulate the duration and formula of the shortest pulse for many gate pairs.

    Example:
        spintoc batch pairs.csv --spins 1H,13C --max-field 500uT --out table.csv
    """
    from spintoc.lab.tables.gate_pairs import read_gate_pairs
    from spintoc.pulses.batch import COLUMNS, pulse_table

    pulse_table(spins, np.zeros((0, 2, 2, 2), complex), max_field, phase, None)  # slips fail now
    with progress_bar("Reading") as progress:
        given = read_gate_pairs(pairs, progress)
    with progress_bar("Solving") as progress:
        table, failures = pulse_table(spins, given.gates, max_field, phase, progress)
    failures |= given.faults
    table[list(failures)] = np.nan
    listed = "\n".join(f"  line {given.lines[i]}: {failures[i]}" for i in sorted(failures)[:10])
    if len(failures) == len(table):
        raise InputError(f"No row of {pairs} could be solved, so nothing was written.\n{listed}")
    with progress_bar("Writing") as progress:
        headings, title = ["name", "gate1", "gate2", *COLUMNS, "error"], "spintoc batch format 1"
        write_results(out, headings, given.texts, table, failures, [title], progress)
    if failures:
        raise InputError(
            f"{len(failures)} of {len(table)} rows of {pairs} were not solved. The others are in "
            f"{out}.\n{listed}"
        )
    shortest, longest = float(table[:, 0].min()), float(table[:, 0].max())
    summary = {"solved": len(table), "shortest_s": shortest, "longest_s": longest}
    rows = [
        ("Solved", f"{len(table)} gate pairs, written to {out}"),
        read_from(given.headings),
        ("Durations", f"{format_si(shortest, 's')} to {format_si(longest, 's')}"),
    ]
    return summary | {"columns": given.headings}, rows
