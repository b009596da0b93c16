"""Holding a trial to the infidelity: over the whole range of errors, and by the simulator."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spintoc.aliases import Floats
from spintoc.pulses.engine.levels import on_levels
from spintoc.pulses.engine.model import Model
from spintoc.pulses.engine.race import Trial
from spintoc.pulses.pulse import BALL_MARGIN
from spintoc.waveforms.waveform import Waveform

_SIMULATED = 4  # of the worst gains that the model finds


class Found(NamedTuple):
    """Samples, and their infidelity by the simulator."""

    waveform: Waveform
    infidelity: float

    def rank(self, model: Model) -> tuple[float, float]:
        """Put the shortest that passes first, and otherwise the most exact."""
        return len(self.waveform) if model.passes(self.infidelity) else np.inf, self.infidelity


def worst_gains(model: Model, trial: Trial, angle: float) -> tuple[Floats, Floats]:
    """Return the gains (k, 3) at which the infidelity peaks, worst first, and its values there.

    A grid over the range of errors finds the peaks, and a shrinking stencil climbs each.
    """
    setup, fine = model.problem.setup, trial.drive(model, angle)
    varied = setup.uncertainty.ranges > 0
    if not varied.any():
        return model.cases, model.misses(fine, trial.x)
    drive = trial.quick_drive(model, angle)
    points = 41 if varied.sum() == 1 else 7 if varied.sum() < 4 else 5
    axes = [np.linspace(-1, 1, points if is_varied else 1) for is_varied in varied]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)

    def misses(errors: Floats) -> Floats:
        gains = setup.uncertainty.gains(errors.reshape(-1, 4))
        return model.misses(drive, trial.x, gains).reshape(errors.shape[:-1])

    values = misses(grid)
    padded, is_peak = np.pad(values, 1), np.ones(values.shape, dtype=bool)
    for axis, shift in itertools.product(range(4), (-1, 1)):
        is_peak &= values >= np.roll(padded, shift, axis)[1:-1, 1:-1, 1:-1, 1:-1]
    peaks = grid[is_peak][np.argsort(-values[is_peak], kind="stable")[:14]]
    stencil = np.vstack([np.zeros(4), np.eye(4)[varied], -np.eye(4)[varied]])
    for reach in np.array([1, 0.5, 0.5, 0.25]) / (points - 1):
        around = np.clip(peaks[:, None] + reach * stencil, -1, 1)
        values = misses(around)
        peaks = around[np.arange(len(peaks)), values.argmax(axis=1)]
    gains = setup.uncertainty.gains(peaks)
    values = model.misses(fine, trial.x, gains)
    order = np.argsort(-values, kind="stable")
    return gains[order], values[order]


def add_worst_cases(model: Model, trial: Trial, angle: float) -> bool:
    """Add to the model's cases the errors at which a trial does worse; say if there were any."""
    if len(model.cases) == 1:
        return False
    gains, misses = worst_gains(model, trial, angle)
    known = trial.judged(model, angle).miss
    worse = gains[misses > 1.004 * max(known, model.aim)][:6]
    model.cases = np.vstack([model.cases, worse])
    return len(worse) > 0


def checked(model: Model, trial: Trial, fit: Callable[[Trial, float], Trial]) -> Found:
    """Return samples that the simulator passes, or else the best reached.

    `fit` brings a trial on whole samples to the aim, for a step angle. Where the simulator
    disagrees with the model, the steps are cut finer and the aim is lowered.
    """
    problem, results, angle = model.twin.asked, [], model.fine(trial.length)
    limit, aim = problem.max_infidelity * problem.headroom, model.aim
    for attempt in range(6):
        trial = fit(trial, angle)
        for _ in range(5):
            if not (model.meets(trial.miss) and add_worst_cases(model, trial, angle)):
                break
            trial = fit(trial, angle)
        played = on_levels(model, trial, angle, aim) if problem.setup.converter else trial
        # From here on it is the problem as it was asked, so that the map between them is checked.
        field = model.twin.as_asked(played.samples(model)) * model.tesla * (1 - BALL_MARGIN)
        waveform = problem.played(Waveform(field, model.problem.sample_rate))
        gains = worst_gains(model, played, angle)[0][:_SIMULATED] @ abs(model.twin.turn)
        infidelity = problem.infidelity(waveform, gains)
        results.append(Found(waveform, infidelity))
        if infidelity <= limit or not model.meets(trial.miss):
            break
        angle, model.members = angle * 0.7, model.members and min(model.members + 1, 7)
        if model.is_exact or attempt or infidelity < 1.1 * limit:
            model.aim *= max(0.98 * limit / infidelity, 0.3) ** (1 + attempt / 2)
    model.aim = aim
    return min(results, key=lambda found: found.infidelity)
