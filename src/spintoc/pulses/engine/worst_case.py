"""Holding a candidate to the infidelity: over the whole range of errors, and by the simulator.

A descent knows only a few cases of error. Where the result does worse at another, that one
joins them and the descent goes on (the exchange method for a semi-infinite problem).
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spintoc.aliases import Floats
from spintoc.pulses.engine.arrays import Slots
from spintoc.pulses.engine.candidate import Candidate
from spintoc.pulses.engine.levels import on_levels
from spintoc.pulses.engine.scaled_problem import ScaledProblem, as_cases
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


def worst_cases(scaled: ScaledProblem, candidate: Candidate, angle: float) -> tuple[Floats, Floats]:
    """Return the cases (k, 4) in which the infidelity peaks, worst first, and its values there.

    Each variant of the couplings is tried at the corners of the gains. For the worst of them, and
    for the couplings as stated, the gains in between are searched too.
    """
    uncertainty = scaled.problem.setup.uncertainty
    slots = scaled.corrected_slots(candidate, angle)
    found, variants = [], {0.0}
    if scaled.variants > 1:
        gains = uncertainty.extreme_gains()
        corners = np.vstack([as_cases(gains, variant) for variant in range(scaled.variants)])
        worst = corners[np.argsort(-scaled.at_cases(slots, candidate.x, corners), kind="stable")]
        found.append(worst[:_CLIMBED])
        variants.add(worst[0, 3])
    if uncertainty.ranges.any() or not found:
        found += [_peaks(scaled, slots, candidate.x, variant) for variant in sorted(variants)]
    cases = np.vstack(found)
    values = scaled.at_cases(scaled.slots(candidate, angle), candidate.x, cases)
    order = np.argsort(-values, kind="stable")
    return cases[order], values[order]


def _peaks(scaled: ScaledProblem, slots: Slots, x: Floats, variant: float) -> Floats:
    """Return the cases at the highest peaks: a grid of gains finds them, and a stencil climbs."""
    uncertainty = scaled.problem.setup.uncertainty
    varied = uncertainty.ranges > 0

    def infidelities(shares: Floats) -> Floats:
        cases = as_cases(uncertainty.gains(shares.reshape(-1, 4)), variant)
        return scaled.at_cases(slots, x, cases).reshape(shares.shape[:-1])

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
    return as_cases(uncertainty.gains(peaks), variant)


def add_worst_cases(scaled: ScaledProblem, candidate: Candidate, angle: float) -> bool:
    """Add the cases in which a candidate does worse; say if there were any."""
    if not scaled.problem.setup.uncertainty:
        return False
    cases, values = worst_cases(scaled, candidate, angle)
    known = max(scaled.judged(candidate, angle).infidelity, scaled.allowed)
    worse = cases[values > 1.004 * known][:_ADDED]
    scaled.cases = np.vstack([scaled.cases, worse])
    return len(worse) > 0


def confirmed(
    scaled: ScaledProblem, candidate: Candidate, fit: Callable[[Candidate, float], Candidate]
) -> Found:
    """Return samples that the simulator passes, or else the best reached.

    `fit` makes a candidate pass on whole samples, for an angle to a step. Where the simulator
    disagrees with the engine, the steps are cut finer and less infidelity is allowed.
    """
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
        excess = scaled.squared_residual(results[-1].infidelity) / scaled.limit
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
    if scaled.problem.setup.uncertainty.ranges.any():
        gains = worst_cases(scaled, candidate, angle)[0][:_SIMULATED, :3] @ abs(twin.turn)
    infidelity = twin.asked.worst_infidelity(waveform, gains)
    return Found(waveform, infidelity, infidelity <= twin.asked.max_infidelity)
