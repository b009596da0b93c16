"""The search for a few square pulses, one coil at a time (docs/refinement.md)."""

from dataclasses import replace
from functools import partial

import numpy as np

from spintoc.aliases import Floats, Ints
from spintoc.pulses.engine import starts
from spintoc.pulses.engine.checks import Found, add_worst_cases, checked
from spintoc.pulses.engine.race import Race, Trial, distinct
from spintoc.waveforms.waveform import require_room

_GENERATIONS = 7
_ITERATIONS = 45


class SquareSearch:
    """Breeds orders of coil and sign, finds each one's lengths, and rounds them to samples.

    Where a coupling or a residual field acts, a pause of free length surrounds each pulse.
    """

    def __init__(self, race: Race, pulses: int) -> None:
        self._race, self._model, self._pulses = race, race.model, pulses
        self._rng = np.random.default_rng(0)
        coils = np.diag(race.model.coils)[race.model.coils > 0]
        self._fields = np.vstack([coils, -coils]) + 0.0
        self._pauses = race.model.has_drift
        self._budget = 1.6e7 if race.model.problem.goal.aims is None else 6e6  # microseconds
        self._longest = 0.0

    def run(self, known: Trial | None = None) -> tuple[Found, Trial]:
        """Return the best samples, and the same pulses at full field before rounding."""
        results: list[tuple[Found, Trial]] = []
        for trial in [known] if known else self._bred():
            passed = [found for found, _ in results if self._model.passes(found.infidelity)]
            if passed and trial.score > min(len(f.waveform) for f in passed) * self._model.sample:
                break
            if results and trial.score > 1.1 * trial.length:
                break
            results.append(self._finished(trial))
        return min(results, key=lambda result: result[0].rank(self._model))

    def trial(self, field: Floats, lengths: Floats) -> Trial:
        """Return slots of fixed fields (k, 3) and free lengths (k,)."""
        fixed, most = field.T.ravel(), np.maximum(2 * lengths, self._longest)
        low, high = np.append(fixed, np.zeros(len(field))), np.append(fixed, most)
        return Trial(np.append(fixed, lengths), low, high, np.ones(len(field)))

    def _bred(self) -> list[Trial]:
        model, race = self._model, self._race
        lengths = starts.start_lengths(model, self._rng, 600)
        lengths += 0.3 * (lengths - model.problem.coupling_time(0.0) * model.rate)
        length, slots = float(np.median(lengths)), self._pulses * (1 + self._pauses)
        self._longest = 2 * float(lengths.max()) + model.natural
        model.prepare(length)
        waiting = model.problem.coupling_time(0.0) * model.rate
        each = (
            _ITERATIONS * model.cost(slots, length - waiting + slots / 4) * (1 + slots / 24) + 600
        )
        count = int(np.clip(self._budget / each / (_GENERATIONS + 3), 8, 200))
        count = min(count, 6 * len(self._fields) ** min(self._pulses, 4))
        work = partial(race.improve, iterations=_ITERATIONS, tolerance=1e-3)
        trials = [self._random(length) for length in lengths[: 3 * count]]
        best: list[Trial] = []
        for generation in range(_GENERATIONS + 1):
            field = race.heat(trials, work, 1 / (_GENERATIONS + 3 - generation))
            best = distinct(sorted(best + field, key=lambda one: one.score), max(count // 6, 4))
            parents = self._rng.integers(len(best), size=(2, count)).min(axis=0)
            trials = [self._mutated(best[index]) for index in parents[len(best) // 2 :]]
            trials += best[: len(best) // 2]
        return distinct(race.heat(best[:24], partial(race.improve, iterations=100)), 12)

    def _random(self, length: float) -> Trial:
        rng, count = self._rng, len(self._fields)
        coils = count // 2  # each pulse is on another coil than the one before
        order = np.cumsum(rng.integers(1, max(coils, 2), self._pulses)) + rng.integers(coils)
        field = self._fields[order % coils + coils * rng.integers(2, size=self._pulses)]
        lengths = rng.uniform(0.1, 1, self._pulses)
        waiting = self._model.problem.coupling_time(0.0) * self._model.rate
        lengths *= (length - waiting) / lengths.sum()
        if not self._pauses:
            return self.trial(field, lengths)
        spaced, times = np.zeros((2 * len(field) + 1, 3)), np.zeros(2 * len(field) + 1)
        spaced[1::2], times[1::2] = field, lengths
        times[::2] = rng.dirichlet(np.full(len(field) + 1, 0.3)) * (waiting + 0.02 * length)
        return self.trial(spaced, times)

    def _mutated(self, parent: Trial) -> Trial:
        """Drop a pulse, more likely a short one, and split another or turn one round."""
        rng, width = self._rng, 1 + self._pauses
        field, lengths = parent.field.copy(), parent.lengths.copy()
        pulses = np.arange(width - 1, len(field), width)
        dropped = pulses[(lengths[pulses] * rng.uniform(0, 1, len(pulses)) ** 2).argmin()]
        new = self._fields[rng.integers(len(self._fields))]
        size = rng.uniform(0.05, 1) * parent.length / len(field)
        if rng.uniform() < 0.3 or len(pulses) < 2:
            changed = rng.choice(pulses)
            field[changed], lengths[changed] = new, lengths[changed] * rng.uniform(0.3, 1.5)
        else:
            if self._pauses:
                lengths[dropped - 1] += lengths[dropped + 1]
            kept = np.delete(np.arange(len(field)), dropped + np.arange(width))
            at = int(rng.choice(np.append(pulses[:-1], len(kept))))
            field = np.insert(field[kept], at, np.array([new, np.zeros(3)])[:width], axis=0)
            lengths = np.insert(lengths[kept], at, [size, 0.0][:width])
            if self._pauses:  # the new pulse may fall anywhere in the pause before it
                lengths[at + 1] = lengths[at - 1] * rng.choice([0.0, 1.0, rng.uniform()])
                lengths[at - 1] -= lengths[at + 1]
        return self.trial(field, lengths * rng.uniform(0.9, 1.2, len(lengths)) + 0.01 * size)

    def _finished(self, trial: Trial) -> tuple[Found, Trial]:
        model, race = self._model, self._race
        angle = model.fine(trial.length)
        for _ in range(4):
            trial = race.improve(trial, 80, angle, tolerance=1e-5)
            if not add_worst_cases(model, trial, angle):
                break
        unrounded = self._made_exact(self._tidied(race.fit(trial, angle, 1.002 * trial.length)))

        def fit(angle: float) -> tuple[Trial, Floats]:
            best = rounded = self._rounded(unrounded, angle)
            for share in (0.3, 0.01):  # a more exact pulse leaves room for the rounding
                if model.meets(best.miss) or trial.score > 1.1 * trial.length:
                    break
                closer = race.improve(unrounded, 100, angle, aim=share * model.aim)
                rounded = self._rounded(self._tidied(closer), angle)
                best = min(best, rounded, key=lambda one: one.miss)
            counts = np.round(best.lengths / model.sample).astype(int)
            require_room(counts.sum(), model.problem.sample_rate)
            return best, np.repeat(best.field, counts, axis=0)

        return checked(model, fit, angle), unrounded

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
        kept = trial.lengths > 1e-9 * trial.length
        field, lengths = trial.field[kept], trial.lengths[kept]
        if not kept.any():
            return trial
        firsts = np.flatnonzero(np.append(True, (field[1:] != field[:-1]).any(axis=1)))
        tidied = self.trial(field[firsts], np.add.reduceat(lengths, firsts))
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
