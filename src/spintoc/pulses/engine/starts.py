"""Where the search begins: the ideal pulse, and seeded smooth ones with time to spare."""

import math

import numpy as np

from spintoc.aliases import Floats
from spintoc.pulses.engine.model import Model


def start_lengths(model: Model, rng: np.random.Generator, count: int) -> Floats:
    """Return lengths at which the goal is likely within reach."""
    problem, coils = model.problem, model.coils[model.coils > 0]
    typical = min(float(0.8 * len(coils) ** 0.5 * np.prod(coils) ** (1 / len(coils))), 1.0)
    base = problem.ideal_duration * model.rate
    spare = 0.2 * problem.setup.chain.ring_down * model.rate
    if not problem.goal.is_local:  # a joint gate takes the coupling's time, and turns besides
        return base + model.natural / typical * rng.uniform(0.3, 1.6, count)
    if problem.needs_detour:
        return (base + model.natural) / typical * rng.uniform(1.0, 2.0, count) + spare
    extra = max(len(problem.species_aims) - 3, 0)
    stretch = rng.uniform(1.0, 1.6 + 0.3 * extra, count)
    return (base * stretch + min(3, 3 * base) * rng.uniform(0, 1, count)) / typical + spare


def smooth_field(model: Model, rng: np.random.Generator, slots: int, modes: int) -> Floats:
    """Return a random drive (slots, 3) of a few slow waves, within the limits."""
    waves = np.cos(np.pi * np.outer((np.arange(slots) + 0.5) / slots, np.arange(modes)))
    field = np.sin(waves @ rng.normal(size=(modes, 3)) * 1.5 / math.sqrt(modes))
    return within_limits(model, field * np.minimum(model.coils, 0.8))


def ideal_field(model: Model, slots: int) -> Floats:
    """Return the slowest pair's own shortest drive or, for a joint gate, hardly any."""
    if not model.problem.goal.is_local:
        return 0.01 * smooth_field(model, np.random.default_rng(0), slots, 4)
    return within_limits(model, model.problem.ideal.control((np.arange(slots) + 0.5) / slots))


def within_limits(model: Model, field: Floats) -> Floats:
    """Return a drive clipped to each coil's limit and to the ball."""
    clipped = np.clip(field, -model.coils, model.coils)
    return clipped / np.maximum(np.linalg.norm(clipped, axis=1, keepdims=True), 1.0)


def resampled(field: Floats, shares: Floats, new_shares: Floats) -> Floats:
    """Return the mean of a drive over other slots, with a slope in each slot where it is smooth."""
    edges, new = (np.append(0.0, np.cumsum(each)) for each in (shares, new_shares))
    steps = np.diff(field, axis=0, prepend=field[:1], append=field[-1:])
    gentler = np.sign(steps[1:]) * np.minimum(abs(steps[1:]), abs(steps[:-1]))
    slopes = np.where(steps[1:] * steps[:-1] > 0, gentler, 0.0)
    index = np.minimum(np.searchsorted(edges, new, side="right") - 1, len(shares) - 1)
    part = ((new - edges[index]) / shares[index])[:, None]
    areas = np.vstack([np.zeros(3), np.cumsum(field * shares[:, None], axis=0)])[index]
    areas += shares[index, None] * part * (field[index] + slopes[index] * (part - 1) / 2)
    return np.diff(areas, axis=0) / new_shares[:, None]
