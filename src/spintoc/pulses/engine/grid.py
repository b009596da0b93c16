"""From the finalists on coarse slots to the fewest whole samples that pass."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from spintoc.pulses.engine.candidate import Candidate
from spintoc.pulses.engine.one_axis import common_axis, shortest_area
from spintoc.pulses.engine.optimiser import Optimiser
from spintoc.pulses.engine.resampling import carried, even, on_grid, within_limits
from spintoc.pulses.engine.scaled_problem import MEDIUM
from spintoc.pulses.engine.worst_case import Found, add_worst_cases, confirmed
from spintoc.waveforms.waveform import require_room

_FEW = 16  # samples, up to which each count is searched afresh
_COSTLY = 5e4  # microseconds to an iteration, beyond which finer slots are not worth their 1 %


class Grid:
    """Refines the finalists' slots, and lays the best on samples."""

    def __init__(self, optimiser: Optimiser) -> None:
        self._optimiser = optimiser
        self._scaled = optimiser.scaled
        self._workers = optimiser.workers

    def fewest_samples(self, finalists: list[Candidate]) -> Found:
        """Return the fewest samples that the simulator passes, or else the best reached."""
        scaled, best = self._scaled, finalists[0]
        self._workers.expect(scaled.finishing_work(best.length))
        if best.length <= _FEW * scaled.sample and (found := self._on_few_samples(finalists)):
            return found
        winner, *others = self._refined(finalists)
        found = self._finished(winner)
        # What rounding or finer steps spoil is tried on the runners-up, and then with more time.
        others = list(filter(self._optimiser.nearly_passes, others))
        if self._optimiser.nearly_passes(best):
            others += [self._slowed(best, factor) for factor in (1.03, 1.1, 1.3, 2.0)]
        for other in sorted(others, key=lambda other: other.length):
            if found.passes and len(found.waveform) * scaled.sample < 1.02 * other.length:
                break
            self._workers.expect(scaled.finishing_work(other.length) / 2)
            found = min(found, self._finished(other), key=Found.rank)
        return found

    def on_samples(self, candidate: Candidate) -> Found:
        """Make it pass on the samples of its own duration, or on as few more as will do."""
        return confirmed(self._scaled, self._laid(candidate, candidate.length), self._grown)

    def _refined(self, candidates: list[Candidate]) -> list[Candidate]:
        """Double the slots twice, and return the best and then the runners-up."""
        scaled = self._scaled
        others: list[Candidate] = []
        for kept, coarsest in ((2, MEDIUM), (1, 0.0)):
            length = candidates[0].length
            slots = min(
                2 * len(candidates[0].shares), self._count(length), max(int(5 * length), 96)
            )
            if scaled.work(slots, length) > _COSTLY:
                break
            angle = max(coarsest, scaled.fine_angle(length))
            for candidate in candidates[:2]:
                add_worst_cases(scaled, candidate, angle)
            affordable = scaled.budget / 3 / (len(candidates) * scaled.work(slots, length, angle))
            iterations = int(np.clip(affordable, 20, 400))
            descent = partial(
                self._optimiser.shortened, iterations=iterations, angle=angle, tolerance=3e-5
            )
            ends = self._workers.each(
                descent, [carried(scaled, one, even(slots)) for one in candidates]
            )
            candidates, others = ends[:kept], ends[kept:] + others
        return candidates + others

    def _finished(self, candidate: Candidate) -> Found:
        """Shorten it once more on about a slot to a sample, and then fix their number."""
        scaled = self._scaled
        angle = scaled.fine_angle(candidate.length)
        laid = self._laid(candidate, candidate.length)
        add_worst_cases(scaled, candidate, angle)
        affordable = scaled.budget / 6 / scaled.work(len(laid.shares), laid.length, angle)
        end = self._optimiser.shortened(
            laid, int(np.clip(affordable, 8, 80)), angle, tolerance=3e-5
        )
        if self._optimiser.nearly_passes(candidate) and end.score > 1.01 * candidate.score:
            end = candidate  # among many cases, a descent can end well above where it began
        if self._optimiser.nearly_passes(end):
            laid = self._laid(end, min(end.score, 1.02 * end.length))
        return confirmed(scaled, laid, self._grown)

    def _count(self, length: float) -> int:
        """Return how many samples a duration takes."""
        return max(math.ceil(length / self._scaled.sample * (1 - 1e-9)), 1)

    def _laid(self, candidate: Candidate, length: float) -> Candidate:
        """Carry it over to the samples of a duration, several to a slot if there are very many."""
        scaled = self._scaled
        count = self._count(length)
        require_room(count, scaled.problem.sample_rate)
        cheap = int(np.clip(3e4 / scaled.spins.rows, 64, 1024)) // len(scaled.cases)
        slots = max(int(8 * length), cheap, 96)
        if scaled.work(min(slots, count), length) > _COSTLY:
            slots = len(candidate.shares)
        edges = np.round(np.linspace(0, count, (count if count < 1.5 * slots else slots) + 1))
        return carried(scaled, candidate, np.diff(edges) / count, count * scaled.sample)

    def _slowed(self, candidate: Candidate, factor: float) -> Candidate:
        """Return it stretched in time, and held to that duration or more."""
        stretched = carried(self._scaled, candidate, candidate.shares, factor * candidate.length)
        return stretched.at_least(1.0)

    def _fitted(self, candidate: Candidate, angle: float) -> Candidate:
        """Make it pass without changing its duration."""
        low, high = candidate.low.copy(), candidate.high.copy()
        low[-1] = high[-1] = candidate.length
        end = self._optimiser.fitted(replace(candidate, low=low, high=high), angle)
        return replace(end, low=candidate.low, high=candidate.high)

    def _grown(self, candidate: Candidate, angle: float) -> Candidate:
        """Make it pass on its samples or, failing that, on as few more as will do."""
        end = self._fitted(candidate, angle)
        for attempt in range(6):
            if self._scaled.passes(end):
                break
            longer = self._optimiser.tried(self._slowed(candidate, 1.0), 60, angle)
            if not self._optimiser.nearly_passes(longer):
                break
            margin = 1 + 2e-4 * 3**attempt
            candidate = self._laid(longer, max(longer.score, candidate.length) * margin)
            end = self._fitted(candidate, angle)
        return end

    def _on_few_samples(self, finalists: list[Candidate]) -> Found | None:
        """Try each count of samples in turn, with many starts: few slots make many optima."""
        scaled, rng = self._scaled, np.random.default_rng(0)
        least = max(0.97 * finalists[0].length, scaled.shortest)
        for count in range(self._count(least), 2 * _FEW + 1):
            length = count * scaled.sample
            tried = [carried(scaled, each, even(count), length) for each in finalists]
            tried += self._stepwise_starts(rng, count, least)
            tried = [replace(each, low=np.append(each.low[:-1], length)) for each in tried]
            descent = partial(self._optimiser.descended, iterations=50, within=length)
            ends = self._workers.each(descent, tried)
            # Of those that pass in this time, the weakest is the least sensitive to gain errors.
            ends.sort(key=lambda end: (round(end.score / length, 6), np.sum(end.field**2)))
            for end in ends[:3]:
                if end.score < 1.03 * length:
                    found = confirmed(
                        scaled, carried(scaled, end, even(count), length), self._fitted
                    )
                    if found.passes:
                        return found
        return None

    def _stepwise_starts(
        self, rng: np.random.Generator, count: int, least: float
    ) -> list[Candidate]:
        """Return random starts of `count` samples, with areas from `least` radians upwards."""
        scaled = self._scaled
        length = count * scaled.sample
        made = []
        if count == 1 and scaled.problem.goal.is_local:
            axis = common_axis(scaled.problem)
            if (area := shortest_area(scaled, axis, min(length, 1e5))) is not None:
                made.append(on_grid(scaled, area * axis[None] / length, length))
        # The fewer the samples, the more turns they need; where steps are exact, that is free.
        extra_radians = 600 if scaled.is_exact and count < 3 else 20
        level = min((12 * least + extra_radians) / length, 1.0)
        affordable = scaled.budget / 2 / (50 * scaled.work(count, length, level=level) + 150)
        most = 1600 if count == 2 else 400  # two samples are just enough, so solutions are rare
        for area in np.geomspace(
            min(least, length), level * length, int(np.clip(affordable, 4, most))
        ):
            field = within_limits(scaled, rng.normal(size=(count, 3)))
            spare = rng.uniform(0, 0.2) if level == 1 else 0.0  # of use only if the field is short
            made.append(on_grid(scaled, field * area / length, length * (1 + spare)))
        return made
