"""Several spin pairs, each under a field of its own."""

from collections.abc import Sequence

from spintoc.aliases import GatesLike, QuantityLike, SpinsLike
from spintoc.errors import InputError
from spintoc.pulses.arguments import as_problem
from spintoc.pulses.exact import ExactPulse, exact_pulse
from spintoc.waveforms.waveform import USUAL_RATE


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
