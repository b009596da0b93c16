"""Many time-optimal pulses at once: as a table of formulas, or for pairs with separate fields."""

from collections.abc import Sequence

import numpy as np

from spintoc.aliases import Complexes, Floats, GatesLike, Progress, QuantityLike, SpinsLike
from spintoc.errors import InputError
from spintoc.optimal.many import solve_many
from spintoc.pulses.arguments import as_problem
from spintoc.pulses.exact import ExactPulse, exact_pulse
from spintoc.spins.nuclei import as_spins
from spintoc.waveforms.waveform import AXES, USUAL_RATE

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


def design_pairs(
    pairs: Sequence[tuple[SpinsLike, GatesLike, QuantityLike]],
    *,
    sample_rate: QuantityLike = USUAL_RATE,
    max_infidelity: float = 1e-6,
) -> tuple[ExactPulse, ...]:
    """Return one pulse for each (spins, gates, max_field), all of one duration.

    That duration is the slowest pair's least time. Nothing shorter serves that pair, and the
    others fill it exactly with a weaker field, so it is optimal for the whole.
    """
    if not pairs or not all(isinstance(pair, tuple | list) and len(pair) == 3 for pair in pairs):
        raise InputError("Give a list of (spins, gates, max_field), one for each pair.")
    problems = [
        as_problem(*pair, sample_rate=sample_rate, max_infidelity=max_infidelity) for pair in pairs
    ]
    if not all(problem.is_ideal for problem in problems):
        raise InputError("Each field may act on at most two species. Use `design` for more.")
    duration = max(problem.ideal.seconds for problem in problems)
    pulses = [exact_pulse(problem, duration) for problem in problems]
    if None in pulses:
        raise InputError(
            "The sample rate is too low for pulses in closed form. Raise it, or use `design` for "
            "each pair, which finds the fewest samples at any rate."
        )
    return tuple(filter(None, pulses))
