"""The search for the shortest drive on a grid of samples (docs/refinement.md)."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from spintoc.aliases import Floats
from spintoc.pulses.engine import starts
from spintoc.pulses.engine.checks import Found, add_worst_cases, checked
from spintoc.pulses.engine.model import MEDIUM
from spintoc.pulses.engine.one_axis import common_axis, shortest_area
from spintoc.pulses.engine.race import Race, Trial, distinct
from spintoc.waveforms.waveform import Waveform, require_room

_FEW = 16  # samples, up to which each count is searched afresh
_ROUND = 40  # starts
_SURE = 5  # fresh starts that must end at the best length before it is trusted
_LONGEST = 4  # times a start's length


class GridSearch:
    """Races starts on coarse slots, refines the best, and lays it on whole samples."""

    def __init__(self, race: Race, bound: float) -> None:
        self._race, self._model, self._rng = race, race.model, np.random.default_rng(0)
        problem = race.model.problem
        self._shortest = max(bound, 0.1 * problem.ideal_duration) * race.model.rate
        # Joint gates have the most local optima. The budget is microseconds for the starts.
        self._budget = 6e6 if not problem.goal.is_local else 1.3e6
        extra = max(len(problem.species_aims) - 2, 0)
        self._rounds = max(10 if not problem.goal.is_local else 8, 3**extra // 2)

    def finish(self, best: list[Trial]) -> Found:
        """Return the best trial on the fewest samples that pass, or else the best reached."""
        model, race = self._model, self._race
        race.expect(self._finishing_work(best[0].length))
        if best[0].length <= _FEW * model.sample and (found := self._on_few_samples(best)):
            return found
        trials = self._polished(best)
        results = [self._finished(trials[0])]
        # What rounding or a finer model spoils is tried on the runners-up, and then with more time.
        others = [trial for trial in trials[1:] if race.nearly_meets(trial)]
        if race.nearly_meets(best[0]):
            others += [self._slowed(best[0], factor) for factor in (1.03, 1.1, 1.3, 2.0)]
        for trial in others:
            if min(found.rank(model)[0] for found in results) * model.sample < 1.02 * trial.length:
                break
            race.expect(self._finishing_work(trial.length) / 2)
            results.append(self._finished(trial))
        return min(results, key=lambda found: found.rank(model))

    def _finishing_work(self, length: float) -> float:
        """Estimate the microseconds from the finalists to the samples."""
        return min(
            120 * self._model.cost(int(4 * length) + 20, length, MEDIUM),
            self._budget + 60 * self._model.cost(_slots(length), length, MEDIUM),
        )

    def _slowed(self, trial: Trial, factor: float) -> Trial:
        """Return a trial stretched in time, and held to that length or more."""
        return self._on_slots(trial, trial.shares, factor * trial.length).at_least(1.0)

    def _trial(self, field: Floats, length: float, shares: Floats | None = None) -> Trial:
        model, slots = self._model, len(field)
        length = max(length, self._shortest)
        # A coil that the ball bounds more tightly has no bound of its own.
        high = np.repeat(np.where(model.coils < 1, model.coils, 2.0), slots)
        return Trial(
            np.append(starts.within_limits(model, field).T.ravel(), length),
            np.append(-high, self._shortest),
            np.append(high, _LONGEST * length + 10),
            np.full(slots, 1 / slots) if shares is None else shares,
        )

    def _on_slots(self, trial: Trial, shares: Floats, length: float = 0.0) -> Trial:
        """Carry a trial over to other slots and, keeping the field's area, another length."""
        length = length or trial.length
        field = starts.resampled(trial.field, trial.shares, shares) * trial.length / length
        moved = self._trial(field, length, shares)
        moved.low[-1] = min(max(moved.low[-1], trial.low[-1]), moved.length)
        return replace(moved, prices=trial.prices, stride=trial.stride, score=trial.score)

    def finalists(self, earlier: Waveform | None) -> list[Trial]:
        """Race rounds of starts until the best keeps coming up, and return the best few."""
        model, race, rng = self._model, self._race, self._rng
        field: list[Trial] = []  # all that has been reached
        fresh: list[Trial] = []  # the part of it that owes nothing to an earlier round
        spent, stretch = 0.0, 1
        for number in range(self._rounds):
            elite = distinct(filter(race.nearly_meets, field), 5, 1e-3)
            lengths = stretch * starts.start_lengths(model, rng, _ROUND)
            if elite:  # the guess at the length may have been far out
                ratio = 1.1 * elite[0].length / float(np.median(lengths))
                lengths *= ratio ** (1.0 if ratio > 1 else rng.uniform(0, 1, _ROUND))
            length = float(np.median(lengths))
            model.prepare(length)
            iterations = int(np.clip(16 * math.sqrt(length), 40, 130))
            each = iterations * model.cost(_slots(length), length)
            count = int(np.clip(self._budget / 3 / each, 2, _ROUND))
            race.expect((count + 4) * each * (1 + (not number)) + self._finishing_work(length))

            # Where local optima are many, variants of the best do better than more fresh starts.
            elite = elite[: count // 10 + 1]
            variants = [
                self._variant(elite[k % len(elite)]) for k in range(count // 2 * bool(elite))
            ]
            trials = [self._random(own, k) for k, own in enumerate(lengths[len(variants) : count])]
            trials += self._known_starts(_slots(length), earlier) if not number else []
            brief = partial(race.tried, iterations=iterations, tolerance=1e-3)
            ends = race.heat(trials, brief)
            if 4 * each < self._budget and self._slid(ends, field):
                staged = partial(race.by_stages, iterations=iterations, tolerance=1e-3)
                ends += race.heat(trials[: count // 8 + 1], staged)
                spent += (count // 8 + 1) * 4 * each
            fresh += ends
            field += ends + (race.heat(variants, brief) if variants else [])
            field.sort(key=lambda trial: trial.score)

            spent += count * each
            best = race.ranked(field)[0]
            if not race.nearly_meets(best):  # the best may only need more iterations
                field = self._converged(field, 1 + (count > 2), iterations)
                best = race.ranked(field)[0]
            if race.nearly_meets(best):
                hits = sum(race.nearly_meets(t) and t.score < 1.005 * best.score for t in fresh)
                if hits >= _SURE or best.score < 1.003 * self._shortest or spent > self._budget:
                    break
            elif (stretch := 2 * stretch) > _LONGEST:
                break
        field = race.ranked(
            self._converged(field, max(len(fresh) // 16, 1 + 2 * (count > 2)), iterations)
        )
        return [trial for trial in distinct(field, 4, 1e-3) if trial.score <= 1.04 * field[0].score]

    def _slid(self, ends: list[Trial], field: list[Trial]) -> bool:
        """Say whether many starts went past the shortest that meets the aim, to a near miss."""
        race = self._race
        shortest = min((t.score for t in ends + field if race.nearly_meets(t)), default=math.inf)
        near_misses = [
            t for t in ends if not race.nearly_meets(t) and t.miss < 100 * self._model.aim
        ]
        return sum(t.length < 0.99 * shortest for t in near_misses) > max(len(ends) / 8, 1)

    def _converged(self, field: list[Trial], count: int, iterations: int) -> list[Trial]:
        """Give the best few trials a longer descent, on as many slots as their length needs."""
        best = distinct(field, count, 2e-4)
        carried = [self._resolved(trial) for trial in best]
        each = 2 * iterations * self._model.cost(len(carried[0].shares), carried[0].length)
        self._race.expect(len(carried) * each + self._finishing_work(carried[0].length))
        longer = self._race.heat(carried, partial(self._race.shortened, iterations=2 * iterations))
        passed = [t for t in field if self._race.nearly_meets(t) or t not in best]
        return sorted(longer + passed, key=lambda trial: trial.score)

    def _resolved(self, trial: Trial) -> Trial:
        """Return a trial on about as many slots as its length, which may have changed, needs."""
        slots = _slots(trial.length)
        return (
            trial if slots <= len(trial.shares) < 2 * slots else self._on_slots(trial, _even(slots))
        )

    def _random(self, length: float, index: int) -> Trial:
        modes = 4 + index % 3 * 2
        return self._trial(
            starts.smooth_field(self._model, self._rng, _slots(length), modes), length
        )

    def continued(self, trials: list[Trial], factor: float) -> list[Trial]:
        """Improve the finalists of an easier model, first stretched in time by a factor."""
        self._model.prepare(factor * trials[0].length)
        carried = [self._resolved(self._trial(t.field / factor, factor * t.length)) for t in trials]
        self._race.expect(600 * self._model.cost(len(carried[0].shares), carried[0].length))
        longer = partial(self._race.shortened, iterations=300, tolerance=1e-5)
        return self._race.ranked(self._race.heat(carried, longer))

    def _variant(self, trial: Trial) -> Trial:
        """Return a longer start: with slow waves added, a third redrawn, or rolled in time."""
        trial = self._resolved(trial)
        rng, slots, field = self._rng, len(trial.shares), trial.field / 1.15
        fresh, kind = starts.smooth_field(self._model, rng, slots, 7), rng.integers(3)
        rolled = np.roll(np.arange(slots), rng.integers(slots))
        if kind == 0:
            field += 1.4 * fresh
        elif kind == 1:
            field[rolled[: slots // 3]] = fresh[rolled[: slots // 3]]
        return self._trial(field[rolled] if kind == 2 else field, 1.15 * trial.length)

    def _known_starts(self, slots: int, earlier: Waveform | None) -> list[Trial]:
        model = self._model
        length = model.problem.ideal_duration * model.rate
        trials = [self._trial(starts.ideal_field(model, slots), length)]
        if earlier is not None and len(earlier):
            whole = self._trial(
                model.twin.as_searched(earlier.field) / model.tesla, earlier.duration * model.rate
            )
            trials.append(self._on_slots(whole, np.full(slots, 1 / slots)))
        return trials

    def _polished(self, trials: list[Trial]) -> list[Trial]:
        """Double the slots twice, and return the best and then the runners-up."""
        model, race = self._model, self._race
        others: list[Trial] = []
        for keep in (2, 1):
            slots = min(2 * len(trials[0].shares), math.ceil(trials[0].length / model.sample))
            slots = max(min(slots, max(int(5 * trials[0].length), 96)), 1)
            if self._is_costly(slots, trials[0].length):
                break
            angle = max(MEDIUM * (keep - 1), model.fine(trials[0].length))
            for trial in trials[:2]:
                add_worst_cases(model, trial, angle)
            effort = self._budget / 3 / (len(trials) * model.cost(slots, trials[0].length, angle))
            work = partial(
                race.shortened,
                iterations=int(np.clip(effort, 20, 400)),
                angle=angle,
                tolerance=3e-5,
            )
            shares = np.full(slots, 1 / slots)
            trials = race.heat([self._on_slots(trial, shares) for trial in trials], work)
            trials, others = trials[:keep], trials[keep:] + others
        return trials + others

    def _is_costly(self, slots: int, length: float) -> bool:
        """Say whether so many slots would cost seconds, for the last per cent of the length."""
        return self._model.cost(slots, length) > 5e4

    def _laid(self, trial: Trial, count: int) -> Trial:
        """Carry a trial over to `count` samples, several to a slot if there are very many."""
        model = self._model
        require_room(count, model.problem.sample_rate)
        slots = max(
            int(8 * trial.length),
            int(np.clip(3e4 / model.spins.rows, 64, 1024)) // len(model.cases),
            96,
        )
        if self._is_costly(min(slots, count), trial.length):
            slots = len(trial.shares)
        edges = np.round(np.linspace(0, count, (count if count < 1.5 * slots else slots) + 1))
        return self._on_slots(trial, np.diff(edges) / count, count * model.sample)

    def _finished(self, trial: Trial) -> Found:
        """Lay a trial on the fewest whole samples that pass, or else return the best reached."""
        model = self._model
        angle, laid = model.fine(trial.length), self._laid(trial, self._count(trial.length))
        add_worst_cases(model, trial, angle)
        effort = self._budget / 6 / model.cost(len(laid.shares), laid.length, angle)
        free = self._race.shortened(laid, int(np.clip(effort, 8, 80)), angle, tolerance=3e-5)
        if not self._race.nearly_meets(free):
            free = laid
        return checked(
            model, self._laid(free, self._count(min(free.score, 1.02 * free.length))), self._grown
        )

    def _count(self, length: float) -> int:
        return max(math.ceil(length / self._model.sample * (1 - 1e-9)), 1)

    def _grown(self, trial: Trial, angle: float) -> Trial:
        """Meet the aim on a trial's samples or, failing that, on as few more as will do."""
        race, fitted = self._race, self._fitted(trial, angle)
        for attempt in range(6):
            if self._model.meets(fitted.miss):
                break
            grown = race.tried(self._slowed(trial, 1.0), 60, angle)
            if not race.nearly_meets(grown):
                break
            length = max(grown.score, trial.length) * (1 + 2e-4 * 3**attempt)
            trial = self._laid(grown, self._count(length))
            fitted = self._fitted(trial, angle)
        return fitted

    def _fitted(self, trial: Trial, angle: float) -> Trial:
        """Meet the aim without changing the length."""
        low, high = trial.low.copy(), trial.high.copy()
        low[-1] = high[-1] = trial.length
        fitted = self._race.fit(replace(trial, low=low, high=high), angle)
        return replace(fitted, low=trial.low, high=trial.high)

    def _on_few_samples(self, best: list[Trial]) -> Found | None:
        """Try each count of samples in turn, with many starts: few slots make many optima."""
        model, race, rng = self._model, self._race, self._rng
        least = max(0.97 * best[0].length, self._shortest)
        for count in range(math.ceil(least / model.sample * (1 - 1e-9)), 2 * _FEW + 1):
            length, shares = count * model.sample, np.full(count, 1 / count)
            trials = [self._on_slots(trial, shares, length) for trial in best]
            if count == 1 and model.problem.goal.aims:
                axis = common_axis(model)
                if (area := shortest_area(model, axis, min(length, 1e5))) is not None:
                    trials.append(self._trial(area * axis[None] / length, length))
            # The fewer the samples, the more turns they need; where steps are exact, that is free.
            turns = 600 if model.is_exact and count < 3 else 20
            level = min((12 * least + turns) / length, 1.0)
            size = int(
                np.clip(
                    self._budget / 2 / (50 * model.cost(count, length, level=level) + 500), 4, 400
                )
            )
            for area in np.geomspace(min(least, length), level * length, size):
                field = starts.within_limits(model, rng.normal(size=(count, 3)))
                spare = rng.uniform(0, 0.2) * (level == 1)  # of use only if the field is short
                trials.append(self._trial(field * area / length, length * (1 + spare)))
            trials = [replace(one, low=np.append(one.low[:-1], length)) for one in trials]
            raced = race.heat(trials, partial(race.improve, iterations=50, enough=length))
            passed = sorted(
                raced, key=lambda one: (round(one.score / length, 6), np.sum(one.field**2))
            )
            for trial in passed[:3]:
                if trial.score < 1.03 * length:
                    found = checked(model, self._on_slots(trial, shares, length), self._fitted)
                    if model.passes(found.infidelity):
                        return found
        return None


def _slots(length: float) -> int:
    """Return how many slots the starts get: enough to tell their local optima apart."""
    return int(np.clip(1.4 * length, 20, 100_000))


def _even(slots: int) -> Floats:
    return np.full(slots, 1 / slots)
