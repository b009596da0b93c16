"""Where the search begins: the ideal pulse, seeded smooth ones, and variants of the best."""

import math

import numpy as np

from spintoc.aliases import Floats
from spintoc.pulses.engine.candidate import Candidate
from spintoc.pulses.engine.resampling import carried, even, on_grid, within_limits
from spintoc.pulses.engine.scaled_problem import ScaledProblem, slots_for
from spintoc.waveforms.waveform import Waveform


def start_lengths(scaled: ScaledProblem, rng: np.random.Generator, count: int) -> Floats:
    """Return durations with some time to spare, at which the goal is likely within reach."""
    problem = scaled.problem
    coils = scaled.coils[scaled.coils > 0]
    # The field that a pulse can count on, which weak or missing coils lower.
    typical = min(float(0.8 * len(coils) ** 0.5 * np.prod(coils) ** (1 / len(coils))), 1.0)
    ideal = problem.ideal_duration * scaled.rate
    if not problem.goal.is_local:  # a joint gate takes the coupling's time, and turns besides
        return ideal + scaled.natural / typical * rng.uniform(0.3, 1.6, count)
    # About two time constants, of the lags and not of a faint long tail.
    modes = problem.setup.chain.modes
    lag = 2 * float(abs((modes.weights / modes.poles).real.sum(axis=1)).max()) * scaled.rate
    if problem.needs_detour:
        return (ideal + scaled.natural) / typical * rng.uniform(1.0, 2.0, count) + lag
    stretch = rng.uniform(1.0, 1.6 + 0.3 * max(len(problem.species_aims) - 3, 0), count)
    return (ideal * stretch + min(3, 3 * ideal) * rng.uniform(0, 1, count)) / typical + lag


def random_start(scaled: ScaledProblem, rng: np.random.Generator, length: float) -> Candidate:
    """Return a drive of a few slow waves."""
    waves = int(rng.choice([4, 6, 8]))
    return on_grid(scaled, _smooth_field(scaled, rng, slots_for(length), waves), length)


def known_starts(scaled: ScaledProblem, slots: int, earlier: Waveform | None) -> list[Candidate]:
    """Return the ideal drive, or hardly any for a joint gate; and any `earlier` one."""
    problem = scaled.problem
    if problem.goal.is_local:
        field = problem.ideal.control((np.arange(slots) + 0.5) / slots)
    else:
        field = 0.01 * _smooth_field(scaled, np.random.default_rng(0), slots, 4)
    known = [on_grid(scaled, field, problem.ideal_duration * scaled.rate)]
    if earlier is not None and len(earlier):
        field = scaled.twin.as_searched(earlier.field) / scaled.tesla
        known.append(
            carried(scaled, on_grid(scaled, field, earlier.duration * scaled.rate), even(slots))
        )
    return known


def variant(scaled: ScaledProblem, rng: np.random.Generator, parent: Candidate) -> Candidate:
    """Return a start 15 % longer: with slow waves added, a third redrawn, or rolled in time."""
    field = resolved(scaled, parent).field / 1.15
    fresh = _smooth_field(scaled, rng, len(field), 7)
    rolled = np.roll(np.arange(len(field)), rng.integers(len(field)))
    kind = rng.integers(3)
    if kind == 0:
        field += 1.4 * fresh
    elif kind == 1:
        third = rolled[: len(field) // 3]
        field[third] = fresh[third]
    else:
        field = field[rolled]
    return on_grid(scaled, field, 1.15 * parent.length)


def resolved(scaled: ScaledProblem, candidate: Candidate) -> Candidate:
    """Return a candidate on about as many slots as its duration, which may have changed, needs."""
    slots = slots_for(candidate.length)
    if slots <= len(candidate.shares) < 2 * slots:
        return candidate
    return carried(scaled, candidate, even(slots))


def _smooth_field(
    scaled: ScaledProblem, rng: np.random.Generator, slots: int, waves: int
) -> Floats:
    cosines = np.cos(np.pi * np.outer((np.arange(slots) + 0.5) / slots, np.arange(waves)))
    field = np.sin(cosines @ rng.normal(size=(waves, 3)) * 1.5 / math.sqrt(waves))
    if scaled.problem.signal:  # a strong field truncates the couplings that pass the order on
        field *= 10 ** rng.uniform(-1.5, 0)
    return within_limits(scaled, field * np.minimum(scaled.coils, 0.8))
