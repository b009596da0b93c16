"""Takes one candidate to its local optimum, without losing it to a near miss on the way.

A near miss is a local minimum of the infidelity just above the value allowed. It is often much
shorter than any drive that passes, so a descent that is free to trade one for the other ends there.
A signal's descent needs none of this care, since `quasi_newton` raises its penalty by itself.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from spintoc.pulses.engine.arrays import Domain, Slots, new_point, step_work, sweep_work
from spintoc.pulses.engine.candidate import Candidate
from spintoc.pulses.engine.descent import USUAL_PENALTY, Settings, descend
from spintoc.pulses.engine.scaled_problem import COARSE, ScaledProblem
from spintoc.pulses.engine.workers import Workers

# Both times the infidelity allowed: what a few last steps put right, and what may be a near miss.
_NEARLY, _NEAR_MISS = 1.02, 30.0
_LONG_WORK = 2e5  # microseconds, beyond which even a lone descent shows its progress


class Optimiser:
    """Descents on one scaled problem. Each takes the radians to a time step as its `angle`."""

    def __init__(self, scaled: ScaledProblem, workers: Workers) -> None:
        self.scaled = scaled
        self.workers = workers

    def nearly_passes(self, candidate: Candidate) -> bool:
        """Say whether a candidate meets the infidelity, to within what a descent leaves undone."""
        return candidate.infidelity <= _NEARLY * self.scaled.allowed

    def ranked(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        """Sort those that nearly pass by their score, and behind them the others by infidelity."""
        return sorted(
            candidates, key=lambda c: (0.0 if self.nearly_passes(c) else c.infidelity, c.score)
        )

    def descended(
        self,
        start: Candidate,
        iterations: int,
        angle: float = COARSE,
        *,
        tolerance: float = 1e-4,
        within: float = 0.0,
        allowed: float = 0.0,
    ) -> Candidate:
        """Descend freely or, given a duration `within`, only until it passes in that time.

        `allowed` stands in for the problem's own infidelity.
        """
        scaled, workers = self.scaled, self.workers
        allowed = allowed or scaled.allowed
        work = scaled.work(len(start.shares), start.length, angle)
        if iterations * work > _LONG_WORK and workers.are_idle:
            watched = partial(self.descended, tolerance=tolerance, within=within, allowed=allowed)
            return workers.each(lambda one: watched(one, iterations, angle), [start])[0]
        wanted = 0.97 * allowed if within else allowed  # so that it crosses the line
        for _ in range(4):  # coarse steps are corrected anew, until that is right at the end too
            enough = within / max(start.length, 1e-9) * (1 + 1e-12)
            stops = iterations, tolerance, enough, workers.cancelled
            slots = scaled.corrected_slots(start, angle)
            end = self._run(start, slots, Settings(wanted, allowed, *stops, work, workers.spent))
            if not slots.defect.any():
                return end
            start = scaled.judged(end, angle)
            passed = start.infidelity <= (allowed if within else _NEARLY * allowed)
            agreed = abs(start.infidelity - end.infidelity) < 1e-3 * allowed
            if passed or agreed or end.infidelity > _NEARLY * allowed:
                break
            iterations = min(iterations, 20)
        return start

    def fitted(self, start: Candidate, angle: float, within: float = 0.0) -> Candidate:
        """Pass within a duration; by default its own, whose spare time then buys exactness."""
        scaled = self.scaled
        is_nominal = len(scaled.cases) == 1
        descent = partial(self.descended, angle=angle, tolerance=0.0, within=within or start.length)
        end = descent(start, 60 if is_nominal else 120)
        if within or not (scaled.passes(end) and scaled.is_exact and is_nominal):
            return end
        closer = scaled.judged(descent(end.afresh(), 25, allowed=1e-16), angle)
        return closer.resuming(end) if closer.infidelity < end.infidelity else end

    def tried(
        self, start: Candidate, iterations: int, angle: float = COARSE, *, tolerance: float = 1e-4
    ) -> Candidate:
        """Descend, and tell an unfinished end from a near miss, which its score would flatter.

        A few steps at a higher penalty bring the one to pass, and leave the other where it is.
        """
        end = self.descended(start, iterations, angle, tolerance=tolerance)
        excess = end.infidelity / self.scaled.allowed
        if not _NEARLY < excess < _NEAR_MISS or end.penalties is None or self.scaled.spins.signal:
            return end
        # Among many cases a far higher penalty overshoots, so a slight excess gets a gentle try.
        for factor in [1.3, 30.0] if excess < 1.2 else [30.0]:
            pressed = replace(end, penalties=factor * end.penalties, step_size=end.step_size / 3)
            pressed = self.descended(pressed, 12, angle, tolerance=0.0, within=2 * end.length)
            if self.nearly_passes(pressed):
                break
        else:
            score = max(pressed.score, 2 * end.length)
            return replace(pressed, penalties=end.penalties, score=score)
        score = min(max(end.score, 0.98 * pressed.length), pressed.length)
        return replace(pressed.resuming(end), score=score)

    def shortened(
        self, start: Candidate, iterations: int, angle: float = COARSE, *, tolerance: float = 1e-4
    ) -> Candidate:
        """Descend from a good candidate; if that slides into a near miss, go again by stages."""
        end = self.tried(start, iterations, angle, tolerance=tolerance)
        if self.nearly_passes(end):  # it may have slid, and climbed out somewhere worse
            has_slid = end.score > 1.1 * start.length > 0.99 * start.score
        else:
            has_slid = end.length < 1.03 * start.length
        if not has_slid or self.scaled.spins.signal:
            return end
        return self.ranked([end, self.by_stages(start, iterations, angle, tolerance=tolerance)])[0]

    def by_stages(
        self, start: Candidate, iterations: int, angle: float = COARSE, *, tolerance: float = 1e-4
    ) -> Candidate:
        """Pass first, and then give up time only for as long as it goes on passing.

        Each stage has a floor on the lengths. One that fails is taken back, and the next is half
        as large.
        """
        descent = partial(self.tried, iterations=iterations, angle=angle, tolerance=tolerance)
        best = descent(start.afresh().at_least(1.0))
        share = 0.8
        while self.nearly_passes(best) and share < 0.99:
            stage = descent(replace(best, low=start.low).at_least(share))
            # Less than `nearly_passes` allows, or the stages could creep into a near miss.
            if stage.infidelity > 1.003 * self.scaled.allowed or stage.score > 1.01 * best.length:
                share = math.sqrt(share)
                continue
            is_held_back = (stage.lengths < 1.003 * stage.low[-len(stage.lengths) :]).any()
            has_gained = stage.length < 0.997 * best.length
            best = stage
            if not (is_held_back and has_gained):
                break
        return replace(best, low=start.low)

    def _run(self, start: Candidate, slots: Slots, settings: Settings) -> Candidate:
        spins = self.scaled.spins
        if spins.signal:
            from spintoc.pulses.engine.quasi_newton import QuasiNewton  # loads scipy.optimize

            return QuasiNewton(self.scaled, start, slots, _domain(start), settings).run()
        penalties = np.full(len(self.scaled.cases), USUAL_PENALTY / settings.passing)
        if start.penalties is not None:  # cases may have been added since
            penalties[:] = start.penalties.mean()
            penalties[: len(start.penalties)] = start.penalties
        step_size = start.step_size or 0.3 * settings.passing  # about 1 / penalty
        x = start.x.copy()
        here, there = new_point(slots, x), new_point(slots, x)
        arrays = here, there, sweep_work(spins, slots, here), step_work(here)
        score, step_size, infidelity = descend(
            spins, slots, _domain(start), settings, x, penalties, step_size, *arrays
        )
        score *= max(start.length, 1e-9)
        return Candidate(
            x, start.low, start.high, start.shares, penalties, step_size, score, infidelity
        )


def _domain(candidate: Candidate) -> Domain:
    """Scale the variables so that a change's size is about the radians that it turns a spin."""
    count, lengths = len(candidate.shares), len(candidate.lengths)
    duration = max(candidate.length, 1e-9)
    widths = candidate.shares * candidate.lengths + 0.1 * duration / count
    of_drives = 1 / (count * widths**2)
    scaling = np.concatenate([of_drives, of_drives, of_drives, np.full(lengths, lengths**-0.5)])
    cost = np.zeros(len(candidate.x))
    cost[3 * count :] = 1 / duration
    # Square pulses use one coil at a time, so their bounds keep them in the ball.
    return Domain(candidate.low, candidate.high, count if lengths == 1 else 0, scaling, cost)
