"""Candidates on a grid of slots with one duration, and carrying them from grid to grid."""

from dataclasses import replace

import numpy as np

from spintoc.aliases import Floats
from spintoc.pulses.engine.candidate import Candidate
from spintoc.pulses.engine.scaled_problem import ScaledProblem

_MOST_GROWTH = 4  # of the duration in one descent


def on_grid(
    scaled: ScaledProblem, field: Floats, length: float, shares: Floats | None = None
) -> Candidate:
    """Return the candidate for a drive (slots, 3), brought within the limits."""
    length = max(length, scaled.shortest)
    # A coil that the ball bounds more tightly has no bound of its own.
    high = np.repeat(np.where(scaled.coils < 1, scaled.coils, 2.0), len(field))
    return Candidate(
        np.append(within_limits(scaled, field).T, length),
        np.append(-high, scaled.shortest),
        np.append(high, _MOST_GROWTH * length + 10),
        even(len(field)) if shares is None else shares,
    )


def carried(
    scaled: ScaledProblem, candidate: Candidate, shares: Floats, length: float = 0.0
) -> Candidate:
    """Carry a candidate over to other slots and, keeping the field's area, another duration."""
    length = length or candidate.length
    field = _slot_means(candidate.field, candidate.shares, shares) * candidate.length / length
    moved = on_grid(scaled, field, length, shares)
    moved.low[-1] = min(max(moved.low[-1], candidate.low[-1]), moved.length)
    return replace(moved.resuming(candidate), score=candidate.score)


def even(count: int) -> Floats:
    """Return the shares of equal slots."""
    return np.full(count, 1 / count)


def within_limits(scaled: ScaledProblem, field: Floats) -> Floats:
    """Return a drive clipped to each coil's limit and to the ball."""
    clipped = np.clip(field, -scaled.coils, scaled.coils)
    return clipped / np.maximum(np.linalg.norm(clipped, axis=1, keepdims=True), 1.0)


def _slot_means(field: Floats, shares: Floats, new_shares: Floats) -> Floats:
    """Return the mean of a drive over other slots.

    Each old slot gets the gentler of the slopes to its neighbours, or none at an extreme (the
    minmod rule). So a smooth drive gains detail, and a jump stays a jump.
    """
    edges = np.append(0.0, np.cumsum(shares))
    new_edges = np.append(0.0, np.cumsum(new_shares))
    jumps = np.diff(field, axis=0, prepend=field[:1], append=field[-1:])
    gentler = np.sign(jumps[1:]) * np.minimum(abs(jumps[1:]), abs(jumps[:-1]))
    slopes = np.where(jumps[1:] * jumps[:-1] > 0, gentler, 0.0)
    # The area up to each new edge: whole old slots, and a part of the one that it lies in.
    index = np.minimum(np.searchsorted(edges, new_edges, side="right") - 1, len(shares) - 1)
    part = ((new_edges - edges[index]) / shares[index])[:, None]
    areas = np.vstack([np.zeros(3), np.cumsum(field * shares[:, None], axis=0)])[index]
    areas += shares[index, None] * part * (field[index] + slopes[index] * (part - 1) / 2)
    return np.diff(areas, axis=0) / new_shares[:, None]
