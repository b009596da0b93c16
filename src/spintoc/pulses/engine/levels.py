"""Putting a drive on a converter's levels, with the roundings chosen so that their errors cancel.

Each slot has a few options: neighbouring levels and, for a square pulse, other lengths. To first
order an option adds a fixed vector to the residual. A beam search goes through the slots, and
keeps the partial sums that the remaining slots are most likely to cancel.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from spintoc.aliases import Floats, Ints
from spintoc.pulses.engine.candidate import Candidate
from spintoc.pulses.engine.scaled_problem import ScaledProblem

_BEAM = 600  # partial sums kept
_CHECKED = 12  # complete ones, judged without the linear model
_MOVED_SAMPLES = 20  # on a grid, where the rest keep their rounding
_MOST_SAMPLES = 100_000  # beyond, one level for one sample is too small to matter
_NEIGHBOURS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))


def on_levels(
    scaled: ScaledProblem, candidate: Candidate, angle: float, allowed: float
) -> Candidate:
    """Return a candidate on whole samples and levels: within `allowed`, or the most exact."""
    setup = scaled.problem.setup
    is_square = len(candidate.lengths) > 1 or bool(setup.dc_pulses)
    count = round(candidate.length / scaled.sample)
    if setup.converter is None or setup.on_off or (count > _MOST_SAMPLES and not is_square):
        return candidate
    if is_square:
        x = np.append(_levels(scaled, candidate.field).T, candidate.lengths)
    else:
        x = np.append(_levels(scaled, scaled.samples(candidate), carry=True).T, candidate.length)
    shares = candidate.shares if is_square else np.full(count, 1 / count)
    best = scaled.judged(Candidate(x, x, x, shares), angle)
    if not scaled.passes(candidate):
        return best
    # Square pulses may take more samples at a lower level, so allow ever more until it works.
    spares = np.unique(np.geomspace(1, count + 12, 30).astype(int) - 1) if is_square else [0] * 3
    for spare in spares:
        if best.infidelity <= allowed:
            break
        around = candidate if is_square else best
        options = (
            _pulse_options(scaled, candidate, spare) if is_square else _sample_options(scaled, best)
        )
        choices = _chosen(scaled, around, angle, options, spare)
        best = min([best, *choices], key=lambda one: (max(one.infidelity, allowed), one.length))
    return best


def _levels(
    scaled: ScaledProblem, field: Floats, shift: Ints | int = 0, *, carry: bool = False
) -> Floats:
    """Return the levels nearest to a drive, or `shift` levels away."""
    converter = scaled.problem.setup.converter
    assert converter is not None
    tesla = field * scaled.tesla + shift * converter.step
    return converter.rounded(tesla, carry=carry) / scaled.tesla


def _is_within(scaled: ScaledProblem, field: Floats) -> NDArray[np.bool_]:
    """Say which of some drives (k, 3) are within the limits."""
    limits, tesla = scaled.problem.setup.limits, abs(field) * scaled.tesla * (1 - 1e-12)
    return (tesla <= limits.coils).all(axis=1) & (np.linalg.norm(tesla, axis=1) <= limits.ball)


def _sample_options(scaled: ScaledProblem, candidate: Candidate) -> dict[int, Floats]:
    """Return, for some samples, rows of the neighbouring drives and no added length; (k, 4)."""
    options = {}
    for slot in np.unique(np.linspace(0, len(candidate.shares) - 1, _MOVED_SAMPLES).astype(int)):
        fields = _levels(scaled, candidate.field[slot], _NEIGHBOURS)
        options[int(slot)] = np.pad(fields[_is_within(scaled, fields)], ((0, 0), (0, 1)))
    return options


def _pulse_options(scaled: ScaledProblem, candidate: Candidate, spare: int) -> dict[int, Floats]:
    """Return, for each slot, rows of a drive and of added samples with about its area; (k, 4)."""
    options = {}
    for slot, (field, length) in enumerate(zip(candidate.field, candidate.lengths, strict=True)):
        count = round(length / scaled.sample)
        most = spare if field.any() and count else min(spare, 2)
        added = np.unique(np.linspace(-min(count, 2), most, 24).round())
        kept_area = np.outer(count / np.maximum(count + added, 1), field)
        shifts = np.arange(-2, 3)[:, None, None] * (field != 0)
        fields = _levels(scaled, kept_area, shifts).reshape(-1, 3)
        rows = np.column_stack([fields, np.tile(added, len(shifts))])
        options[slot] = np.unique(rows[_is_within(scaled, fields)], axis=0)
    return options


def _chosen(
    scaled: ScaledProblem,
    candidate: Candidate,
    angle: float,
    options: dict[int, Floats],
    spare: int,
) -> list[Candidate]:
    """Return the candidates of the best few choices that add at most `spare` samples."""
    point = scaled.evaluated(scaled.corrected_slots(candidate, angle), candidate.x, jacobian=True)
    slots = len(candidate.shares)
    effects = []
    for slot, rows in options.items():
        own = min(3 * slots + slot, len(candidate.x) - 1)  # the variable that is its length
        added = rows[:, 3:] * scaled.sample
        # The area is the drive times the length, so the drive's change acts for the new length.
        change = (rows[:, :3] - candidate.field[slot]) * (1 + added / (candidate.x[own] + 1e-300))
        by_drive = change @ point.jacobian[:, slot : 3 * slots : slots].T
        effects.append(by_drive + added * point.jacobian[:, own])
    costs = [rows[:, 3] for rows in options.values()]
    candidates = []
    for picks in beam_search(point.residual, effects, costs, spare, scaled.allowed):
        x = candidate.x.copy()
        for (slot, rows), pick in zip(options.items(), picks, strict=True):
            x[slot : 3 * slots : slots] = rows[pick, :3]
            x[min(3 * slots + slot, len(x) - 1)] += rows[pick, 3] * scaled.sample
        candidates.append(scaled.judged(Candidate(x, x, x, candidate.shares), angle))
    return candidates


def beam_search(
    residual: Floats,
    effects: list[Floats],
    costs: list[Floats],
    budget: float,
    allowed: float,
    beam: int = _BEAM,
) -> Ints:
    """Pick one row of each of the `effects` so that residual + their sum is small; (k, slots).

    A partial sum v is ranked by v^T (allowed + C)^-1 v, where C is the covariance of what the
    remaining slots can add: the likelihood that they cancel it, were they Gaussian.
    """
    # Only the directions in which the options act can be improved, and they are few.
    basis = np.linalg.svd(np.vstack(effects), full_matrices=False)[2][:24]
    effects = [each @ basis.T for each in effects]
    middles = [np.median(each, axis=0) for each in effects]
    effects = [each - middle for each, middle in zip(effects, middles, strict=True)]
    sums = (basis @ residual + np.sum(middles, axis=0))[None]
    spent, picks = np.zeros(1), np.zeros((1, 0), dtype=int)
    spreads = [allowed / len(basis) * np.eye(len(basis))]
    spreads += [later.T @ later / len(later) for later in effects[:0:-1]]
    whitenings = np.linalg.inv(np.linalg.cholesky(np.cumsum(spreads, axis=0)[::-1]))
    for index, (effect, cost, whiten) in enumerate(zip(effects, costs, whitenings, strict=True)):
        old, new = sums @ whiten.T, effect @ whiten.T
        misfit = np.sum(old**2, axis=1)[:, None] + 2 * old @ new.T + np.sum(new**2, axis=1)
        # Leave the later slots their share of the samples to spare.
        share = math.ceil(budget * ((index + 1) / len(effects)) ** 0.5)
        misfit[spent[:, None] + cost > share] = np.inf
        kept = np.argsort(misfit, axis=None, kind="stable")[: min(beam, np.isfinite(misfit).sum())]
        parent, option = np.unravel_index(kept, misfit.shape)
        sums, spent = sums[parent] + effect[option], spent[parent] + cost[option]
        picks = np.column_stack([picks[parent], option])
    return picks[:_CHECKED]
