"""Durations and formulas of many time-optimal pulses, without sampling them."""

import numpy as np

from spintoc.aliases import Complexes, Floats, Progress, QuantityLike, SpinsLike
from spintoc.errors import InputError
from spintoc.optimal.many import solve_many
from spintoc.pulses.arguments import as_problem
from spintoc.spins.nuclei import as_spins
from spintoc.waveforms.waveform import AXES

COLUMNS = (
    "duration_s",
    "angular_frequency_rad_s",
    *(f"{term}_{axis}_T" for term in ("constant", "cosine", "sine") for axis in AXES),
    "reduced_time",
    "omega",
    "a",
    "b",
)


def pulse_table(
    spins: SpinsLike,
    gates: Complexes,
    max_field: QuantityLike,
    phase: str,
    progress: Progress | None,
) -> tuple[Floats, dict[int, str]]:
    """Return COLUMNS for gate pairs (n, 2, 2, 2), and why any row, all NaN, was not solved."""
    pair = as_spins(spins)
    if len(pair) != 2:
        raise InputError("A batch is for exactly two spins, such as '1H,13C'.")
    ideal, ratio = as_problem(pair, "I,I", max_field).ideal, pair[1].gamma / pair[0].gamma
    found = solve_many(ratio, gates[:, 0], gates[:, 1], phase, strict=False, progress=progress)
    unit, tesla = ideal.unit, -np.sign(pair[0].gamma) * ideal.max_field
    lab = [found.time * unit, 2 * found.omega / unit, tesla * found.harmonics.reshape(-1, 9) + 0.0]
    return np.column_stack([*lab, found.time, found.omega, found.a, found.b]), found.failures
