"""Holding a candidate to the infidelity: over the whole range of errors, and by the simulator.

A descent knows only a few cases of gain error. Where the result does worse at another, that one
joins them and the descent goes on (the exchange method for a semi-infinite problem).
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spintoc.aliases import Floats
from spintoc.pulses.engine.candidate import Candidate
from spintoc.pulses.engine.levels import on_levels
from spintoc.pulses.engine.scaled_problem import ScaledProblem
from spintoc.pulses.pulse import BALL_MARGIN
from spintoc.waveforms.waveform import Waveform

_CLIMBED, _ADDED, _SIMULATED = 14, 6, 4  # of the highest peaks of the infidelity


class Found(NamedTuple):
    """Samples, their infidelity by the simulator, and whether that is within the problem's."""

    waveform: Waveform
    infidelity: float
    passes: bool

    def rank(self) -> tuple[float, float]:
        """Put the fewest samples that pass first, and otherwise the most exact."""
        return len(self.waveform) if self.passes else np.inf, self.infidelity


def worst_gains(scaled: ScaledProblem, candidate: Candidate, angle: float) -> tuple[Floats, Floats]:
    """Return the gains (k, 3) at which the infidelity peaks, worst first, and its values there.

    A grid over the range of errors finds the peaks, and a shrinking stencil climbs each.
    """
    uncertainty = scaled.problem.setup.uncertainty
    varied = uncertainty.ranges > 0
    slots = scaled.corrected_slots(candidate, angle)

    def infidelities(shares: Floats) -> Floats:
        gains = uncertainty.gains(shares.reshape(-1, 4))
        return scaled.at_gains(slots, candidate.x, gains).reshape(shares.shape[:-1])

    points = 41 if varied.sum() == 1 else 7 if varied.sum() < 4 else 5
    axes = [np.linspace(-1, 1, points if is_varied else 1) for is_varied in varied]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    values = infidelities(grid)
    padded = np.pad(values, 1)
    is_peak = np.ones(values.shape, dtype=bool)
    for axis, shift in itertools.product(range(4), (-1, 1)):
        is_peak &= values >= np.roll(padded, shift, axis)[1:-1, 1:-1, 1:-1, 1:-1]
    peaks = grid[is_peak][np.argsort(-values[is_peak], kind="stable")[:_CLIMBED]]
    stencil = np.vstack([np.zeros(4), np.eye(4)[varied], -np.eye(4)[varied]])
    for reach in np.array([1, 0.5, 0.5, 0.25]) / (points - 1):
        around = np.clip(peaks[:, None] + reach * stencil, -1, 1)
        peaks = around[np.arange(len(peaks)), infidelities(around).argmax(axis=1)]
    gains = uncertainty.gains(peaks)
    values = scaled.at_gains(scaled.slots(candidate, angle), candidate.x, gains)
    order = np.argsort(-values, kind="stable")
    return gains[order], values[order]


def add_worst_cases(scaled: ScaledProblem, candidate: Candidate, angle: float) -> bool:
    """Add to the cases the gains at which a candidate does worse; say if there were any."""
    if not scaled.problem.setup.uncertainty:
        return False
    gains, values = worst_gains(scaled, candidate, angle)
    known = max(scaled.judged(candidate, angle).infidelity, scaled.allowed)
    worse = gains[values > 1.004 * known][:_ADDED]
    scaled.cases = np.vstack([scaled.cases, worse])
    return len(worse) > 0


def confirmed(
    scaled: ScaledProblem, candidate: Candidate, fit: Callable[[Candidate, float], Candidate]
) -> Found:
    """Return samples that the simulator passes, or else the best reached.

    `fit` makes a candidate pass on whole samples, for an angle to a step. Where the simulator
    disagrees with the engine, the steps are cut finer and less infidelity is allowed.
    """
    limit = scaled.problem.max_infidelity * scaled.problem.headroom
    allowed = scaled.allowed
    angle = scaled.fine_angle(candidate.length)
    results = []
    for attempt in range(6):
        candidate = fit(candidate, angle)
        for _ in range(5):
            if not (scaled.passes(candidate) and add_worst_cases(scaled, candidate, angle)):
                break
            candidate = fit(candidate, angle)
        results.append(_simulated(scaled, on_levels(scaled, candidate, angle, allowed), angle))
        excess = results[-1].infidelity / limit
        if excess <= 1 or not scaled.passes(candidate):
            break
        angle *= 0.7
        if scaled.problem.setup.chain.inhomogeneity:
            scaled.points = min(scaled.points + 1, 7)
        if scaled.is_exact or attempt or excess < 1.1:  # else finer steps get the first chance
            scaled.allowed *= max(0.98 / excess, 0.3) ** (1 + attempt / 2)
    scaled.allowed = allowed
    return min(results, key=lambda found: found.infidelity)


def _simulated(scaled: ScaledProblem, candidate: Candidate, angle: float) -> Found:
    """Simulate the problem as it was asked, so that the way back from its twin is checked too."""
    twin = scaled.twin
    field = twin.as_asked(scaled.samples(candidate)) * scaled.tesla * (1 - BALL_MARGIN)
    waveform = twin.asked.played(Waveform(field, scaled.problem.sample_rate))
    gains = None
    if scaled.problem.setup.uncertainty:
        gains = worst_gains(scaled, candidate, angle)[0][:_SIMULATED] @ abs(twin.turn)
    infidelity = twin.asked.infidelity(waveform, gains)
    return Found(waveform, infidelity, infidelity <= twin.asked.max_infidelity)
