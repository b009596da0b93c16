"""Many starts on coarse slots, in rounds, to find the best few local optima."""

import math
from functools import partial

import numpy as np

from spintoc.aliases import Floats
from spintoc.pulses.engine import starts
from spintoc.pulses.engine.candidate import Candidate, by_score, distinct
from spintoc.pulses.engine.optimiser import Optimiser
from spintoc.pulses.engine.resampling import on_grid
from spintoc.pulses.engine.scaled_problem import slots_for
from spintoc.waveforms.waveform import Waveform

_ROUND = 40  # starts, if the budget affords them
_SURE = 5  # fresh starts that must end at the best duration before it is trusted
_MOST_STRETCH = 4  # of the starts, which are doubled in length for as long as none passes


class Multistart:
    """Rounds of starts, until the best keeps coming up, nears the bound, or the budget is spent.

    A `thorough` search, for when a shorter pulse is likely, has other starts and three times as
    many, and is not content with an optimum that merely recurs.
    """

    def __init__(self, optimiser: Optimiser, *, thorough: bool = False) -> None:
        self._optimiser = optimiser
        self._scaled = optimiser.scaled
        self._workers = optimiser.workers
        self._rng = np.random.default_rng(int(thorough))
        self._effort = 3 if thorough else 1
        self._sure = math.inf if thorough else _SURE
        self._reached: list[Candidate] = []  # by score
        self._fresh: list[Candidate] = []  # those of them that owe nothing to an earlier round
        self._records: list[float] = []  # the best score after each round that had one
        self._spent = 0.0
        self._count = self._iterations = 0  # of the last round's starts, and of each of them

    def finalists(self, earlier: Waveform | None) -> list[Candidate]:
        """Return the best few that pass, or else the most exact."""
        optimiser, problem = self._optimiser, self._scaled.problem
        # Joint gates have the most local optima, and each further species multiplies them.
        rounds = max(8 if problem.goal.is_local else 10, 3 ** (len(problem.species_aims) - 2) // 2)
        stretch = 1
        for _ in range(self._effort * int(rounds)):
            self._round(stretch, earlier)
            if not any(map(optimiser.nearly_passes, self._reached)):
                self._converge(2 if self._count > 2 else 1)  # they may only need more iterations
            best = optimiser.ranked(self._reached)[0]
            if not optimiser.nearly_passes(best):
                stretch *= 2
            if stretch > _MOST_STRETCH or (optimiser.nearly_passes(best) and self._is_enough(best)):
                break
        self._converge(max(len(self._fresh) // 16, 3 if self._count > 2 else 1))
        best_few = distinct(optimiser.ranked(self._reached), 2 if problem.signal else 4, 1e-3)
        # Finer slots gain up to about 4 %, and more for some optima than for others.
        return [each for each in best_few if each.score <= 1.04 * best_few[0].score]

    def continued(self, finalists: list[Candidate], factor: float) -> list[Candidate]:
        """Improve the finalists of an easier problem, first stretched in time by a factor."""
        scaled = self._scaled
        scaled.prepare(factor * finalists[0].length)
        stretched = (
            on_grid(scaled, each.field / factor, factor * each.length) for each in finalists
        )
        carried = [starts.resolved(scaled, each) for each in stretched]
        self._workers.expect(600 * scaled.work(len(carried[0].shares), carried[0].length))
        descent = partial(self._optimiser.shortened, iterations=300, tolerance=1e-5)
        return self._optimiser.ranked(self._workers.each(descent, carried))

    def _round(self, stretch: float, earlier: Waveform | None) -> None:
        scaled, optimiser, workers = self._scaled, self._optimiser, self._workers
        elite = distinct(filter(optimiser.nearly_passes, self._reached), 5, 1e-3)
        lengths = self._lengths(stretch, elite)
        length = float(np.median(lengths))
        slots = slots_for(length)
        scaled.prepare(length)
        self._iterations = int(np.clip(16 * math.sqrt(length), 40, 130))
        each = self._iterations * scaled.work(slots, length)
        count = self._count = int(np.clip(scaled.budget / 3 / each, 2, _ROUND))
        rounds_left = 1 if self._reached else 2
        in_rounds = rounds_left * (count + 4) * each
        if scaled.problem.signal:  # which mostly uses up the budget
            in_rounds = max(in_rounds, scaled.budget - self._spent)
        workers.expect(in_rounds + scaled.finishing_work(length))
        self._spent += count * each

        # Where local optima are many, variants of the best do better than more fresh starts.
        parents = (elite[: count // 10 + 1] * count)[: count // 2]
        variants = [starts.variant(scaled, self._rng, parent) for parent in parents]
        fresh = [
            starts.random_start(scaled, self._rng, own) for own in lengths[len(parents) : count]
        ]
        if not self._reached:
            fresh += starts.known_starts(scaled, slots, earlier)
        brief = partial(optimiser.tried, iterations=self._iterations, tolerance=1e-3)
        ends = workers.each(brief, fresh)
        staged_work = 4 * each
        if staged_work < scaled.budget and self._many_slid(ends):
            few = fresh[: count // 8 + 1]
            staged = partial(optimiser.by_stages, iterations=self._iterations, tolerance=1e-3)
            ends += workers.each(staged, few)
            self._spent += len(few) * staged_work
        self._fresh += ends
        self._reached = by_score(self._reached + ends + workers.each(brief, variants))

    def _lengths(self, stretch: float, elite: list[Candidate]) -> Floats:
        """Return the next starts' durations, drawn towards the best so far if the guess was off."""
        lengths = stretch * starts.start_lengths(self._scaled, self._rng, _ROUND)
        if not elite:
            return lengths
        ratio = 1.1 * elite[0].length / float(np.median(lengths))
        return lengths * ratio ** (1.0 if ratio > 1 else self._rng.uniform(0, 1, _ROUND))

    def _many_slid(self, ends: list[Candidate]) -> bool:
        """Say whether many starts went past the shortest drive that passes, to a near miss."""
        passed = filter(self._optimiser.nearly_passes, ends + self._reached)
        shortest = min((each.score for each in passed), default=math.inf)
        slid = [
            each
            for each in ends
            if not self._optimiser.nearly_passes(each)
            and each.infidelity < 100 * self._scaled.allowed
            and each.length < 0.99 * shortest
        ]
        return len(slid) > max(len(ends) / 8, 1)

    def _is_enough(self, best: Candidate) -> bool:
        scaled = self._scaled
        passed = filter(self._optimiser.nearly_passes, self._fresh)
        hits = sum(each.score < 1.005 * best.score for each in passed)
        is_at_bound = best.score < max(1.003 * scaled.shortest, scaled.shortest + scaled.sample)
        is_spent = self._spent > self._effort * scaled.budget
        # A signal's brief descents seldom end within 0.5 % of each other, so count idle rounds.
        self._records.append(best.score)
        is_idle = len(self._records) > 2 and best.score > 0.998 * self._records[-3]
        return (
            hits >= self._sure or is_at_bound or is_spent or (is_idle and bool(scaled.spins.signal))
        )

    def _converge(self, count: int) -> None:
        """Give the most promising few a longer descent."""
        scaled, optimiser = self._scaled, self._optimiser
        chosen = distinct(self._reached, count, 2e-4)
        carried = [starts.resolved(scaled, each) for each in chosen]
        iterations = 2 * self._iterations
        each = iterations * scaled.work(len(carried[0].shares), carried[0].length)
        self._workers.expect(len(carried) * each + scaled.finishing_work(carried[0].length))
        ends = self._workers.each(partial(optimiser.shortened, iterations=iterations), carried)
        # One that passed stays, in case its descent has lost it.
        kept = [one for one in self._reached if optimiser.nearly_passes(one) or one not in chosen]
        self._reached = by_score(ends + kept)
