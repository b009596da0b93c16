"""The search for a few square pulses, one coil at a time (docs/refinement.md)."""

from dataclasses import replace
from functools import partial

import numpy as np

from spintoc.aliases import Floats, Ints
from spintoc.pulses.engine import starts
from spintoc.pulses.engine.checks import Found, add_worst_cases, checked
from spintoc.pulses.engine.orders import Breeder, Order, Slot, merged
from spintoc.pulses.engine.race import Race, Trial, distinct

_MOST_POPULATIONS = 7
_GENERATIONS = 12  # at most
_PATIENCE = 3  # generations without progress, after which a population is given up
_ITERATIONS = 45
_EXTRA_PULSES = 3  # that the starts have at first
_EXACT = 1e-8  # the infidelity at which orders are bred wherever exact ones exist


class SquareSearch:
    """Breeds orders of coil and sign, finds each one's lengths, and rounds them to samples."""

    def __init__(self, race: Race, pulses: int) -> None:
        self._race, self._model, self._pulses = race, race.model, pulses
        coils = np.diag(race.model.coils)[race.model.coils > 0]
        fields = [tuple(field) for field in (np.vstack([coils, -coils]) + 0.0).tolist()]
        self._breeder = Breeder(fields, pauses=race.model.has_drift)
        self._budget = 6e6 if race.model.problem.goal.is_local else 1.6e7  # microseconds
        self._longest = 0.0

    def run(self, known: Trial | None = None) -> tuple[Found, Trial]:
        """Return the best samples, and the same pulses at full field before rounding."""
        model, results = self._model, list[tuple[Found, Trial]]()
        trials = [known] if known else self._finalists()
        for trial in trials[:16]:
            fewest = min((found.rank(model)[0] for found, _ in results), default=np.inf)
            if self._samples(trial) >= fewest or (results and not self._race.nearly_meets(trial)):
                break
            results.append(self._finished(trial))
        return min(results, key=lambda result: result[0].rank(model))

    def trial(self, order: Order) -> Trial:
        """Return slots of fixed fields and free lengths."""
        fields, lengths = zip(*order, strict=True)
        x = np.append(np.transpose(fields), lengths)
        low, high = x.copy(), x.copy()
        low[-len(order) :] = 0.0
        high[-len(order) :] = np.maximum(2 * x[-len(order) :], self._longest)
        return Trial(x, low, high, np.ones(len(order)))

    def _samples(self, trial: Trial) -> float:
        """Return how many samples a trial would take, with each pulse rounded up."""
        counts = trial.lengths / self._model.sample
        return float(np.sum(np.where(trial.field.any(axis=1), np.ceil(counts - 1e-6), counts)))

    def _finalists(self) -> list[Trial]:
        """Return the orders that meet the aim, the fewest samples first; or else the nearest."""
        model, race = self._model, self._race
        aim, exact = model.aim, []
        if not model.problem.needs_detour:
            # The same exact orders, whatever is allowed, keep a looser request from being longer.
            model.aim = _EXACT
            exact = list(filter(race.nearly_meets, self._from_populations(_MOST_POPULATIONS)))
            model.aim = aim
        best = [replace(trial, prices=None, stride=0.0) for trial in exact]
        if not exact or aim > 300 * _EXACT:
            best += self._from_populations(1 if exact else _MOST_POPULATIONS)
        best = race.heat(best, partial(race.shortened, iterations=100))
        passed = distinct(filter(race.nearly_meets, best), len(best)) + exact
        return sorted(passed, key=self._samples) or race.ranked(best)

    def _from_populations(self, most: int) -> list[Trial]:
        """Breed separate populations until three agree: each one soon settles on one family."""
        model, race = self._model, self._race
        waiting = model.problem.coupling_time(0.0) * model.rate
        driven = 1.2 * (starts.start_lengths(model, self._breeder.rng, 100) - waiting)
        self._longest = 2 * (float(driven.max()) + waiting) + model.natural
        length = float(np.median(driven))
        model.prepare(length + waiting)
        slots = self._pulses * (1 + model.has_drift)
        each = _ITERATIONS * model.cost(slots, length + slots / 4) * (1 + slots / 24)
        affordable = self._budget / (each + 600) / 10  # orders to a generation, in all populations
        size = int(np.clip(affordable / 2, 8, min(len(driven), 6**self._pulses)))
        found: list[Trial] = []
        winners: list[float] = []
        for number in range(int(np.clip(affordable / size, 1, most))):
            race.expect(10 * size * each * max(min(affordable / size, most, 3) - number, 1))
            elite = self._bred(driven[:size], waiting)
            found += elite
            winners += [elite[0].score] * race.nearly_meets(elite[0])
            if sum(score < 1.005 * min(winners) for score in winners) == 3:
                break
        return distinct(race.ranked(found), 32, 1e-4)

    def _bred(self, driven: Floats, waiting: float) -> list[Trial]:
        """Return the best descendants of random orders, one for each of the `driven` lengths."""
        breeder, size = self._breeder, len(driven)
        # With pulses to spare nearly every start arrives, so those are given up one at a time.
        most = self._pulses + _EXTRA_PULSES
        orders = [breeder.random(most, own, waiting + 0.02 * own) for own in driven]
        for pulses in range(most - 1, self._pulses - 1, -1):
            parents = [_order(trial) for trial in self._selected(orders, [], size // 4)]
            orders = [breeder.with_count(parents[k % len(parents)], pulses) for k in range(size)]
        elite = self._selected(orders, [], size // 6)
        records = [elite[0].score]
        while len(records) <= _GENERATIONS:
            parents = [_order(trial) for trial in elite]
            picks = breeder.rng.integers(len(elite), size=(2, size)).min(axis=0)
            elite = self._selected(
                [breeder.mutated(parents[k], self._pulses) for k in picks], elite, size // 6
            )
            records.append(elite[0].score)
            if len(records) > _PATIENCE and records[-1] > 0.997 * records[-1 - _PATIENCE]:
                break
        return self._race.ranked(elite)

    def _selected(self, orders: list[Order], elite: list[Trial], count: int) -> list[Trial]:
        """Find the lengths of new orders, and return the best few of them and of the `elite`."""
        race = self._race
        unfinished = [trial for trial in elite[: count // 2] if not race.nearly_meets(trial)]
        trials = [*map(self.trial, orders), *unfinished]
        ends = race.heat(trials, partial(race.tried, iterations=_ITERATIONS, tolerance=1e-3))
        ends += [trial for trial in elite if trial not in unfinished]
        return distinct(sorted(ends, key=lambda trial: trial.score), max(count, 4), 1e-3)

    def _finished(self, trial: Trial) -> tuple[Found, Trial]:
        model, race = self._model, self._race
        angle = model.fine(trial.length)
        if trial.miss < 2 * _EXACT < model.aim:  # it is here for its rounding, so it stays exact
            trial = replace(trial, prices=None, stride=0.0)
        else:
            for _ in range(4):
                trial = race.shortened(trial, 80, angle, tolerance=1e-5)
                if not add_worst_cases(model, trial, angle):
                    break
        unrounded = self._made_exact(self._tidied(race.fit(trial, angle, 1.002 * trial.length)))

        def fit(_: Trial, angle: float) -> Trial:
            best = rounded = self._rounded(unrounded, angle)
            for share in (0.3, 0.01):  # a more exact pulse leaves room for the rounding
                if model.meets(best.miss) or not race.nearly_meets(trial):
                    break
                closer = race.improve(unrounded, 100, angle, aim=share * model.aim)
                rounded = self._rounded(self._tidied(closer), angle)
                best = min(best, rounded, key=lambda one: one.miss)
            return best

        return checked(model, unrounded, fit), unrounded

    def _made_exact(self, trial: Trial) -> Trial:
        """Give up the infidelity allowed, where that costs next to no time."""
        model, longest = self._model, 1.003 * trial.length
        if not model.is_exact or len(model.cases) > 1:
            return trial
        fresh = replace(trial, prices=None, stride=0.0)
        exact = self._race.improve(fresh, 40, tolerance=0.0, enough=longest, aim=1e-18)
        if exact.miss > 1e-18 or exact.length > longest:
            return trial
        return self._tidied(replace(exact, prices=trial.prices, stride=trial.stride))

    def _tidied(self, trial: Trial) -> Trial:
        """Drop the slots of no length, and join neighbours with the same field."""
        tidied = self.trial(merged(_order(trial)) or _order(trial))
        return replace(tidied, prices=trial.prices, stride=trial.stride, miss=trial.miss)

    def _rounded(self, trial: Trial, angle: float) -> Trial:
        """Round all lengths at once or, failing that, one by one with the rest making up."""
        model, race, slots = self._model, self._race, len(trial.shares)
        full = trial.field.T.ravel()
        low = np.append(np.minimum(full, 0.0), trial.low[-slots:])
        free = replace(trial, low=low, high=np.append(np.maximum(full, 0.0), trial.high[-slots:]))
        best = race.fit(self._fixed(free, np.arange(slots)), angle)
        for spare in (0, 1, 2):
            if model.meets(best.miss) or trial.miss > 2 * model.aim:
                break
            partly = free
            for slot in np.argsort(trial.lengths, kind="stable"):
                partly = self._fixed(
                    partly, np.array([slot]), spare * (1 + trial.length / model.sample // 4000)
                )
                partly = race.fit(partly, angle, 1.5 * partly.length)
            best = min(best, partly, key=lambda one: one.miss)
        return best

    def _fixed(self, trial: Trial, slots: Ints, spare: float = 0) -> Trial:
        """Fix slots at whole samples: pulses rounded up and weakened, pauses to the nearest."""
        count, sample = len(trial.shares), self._model.sample
        x, low, high = trial.x.copy(), trial.low.copy(), trial.high.copy()
        lengths, is_on = (
            trial.lengths[slots],
            (high - low).reshape(4, -1)[:3, slots].sum(axis=0) > 0,
        )
        samples = np.where(
            is_on, np.ceil(lengths / sample - 1e-9) + spare, np.round(lengths / sample)
        )
        x[: 3 * count].reshape(3, -1)[:, slots] *= np.minimum(
            lengths / (samples * sample + 1e-300), 1.0
        )
        for values in (x, low, high):
            values[3 * count + slots] = samples * sample
        return replace(trial, x=x, low=low, high=high)


def _one_of_each_order(trials: list[Trial]) -> list[Trial]:
    seen = {}
    for trial in trials:
        seen.setdefault(trial.field[trial.lengths > 0].tobytes(), trial)
    return list(seen.values())


def _order(trial: Trial) -> Order:
    return list(map(Slot, map(tuple, trial.field.tolist()), trial.lengths.tolist()))
