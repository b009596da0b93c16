"""The search for the shortest drive on a grid of samples (docs/refinement.md)."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from spintoc.aliases import Floats
from spintoc.pulses.engine import starts
from spintoc.pulses.engine.checks import Found, add_worst_cases, checked
from spintoc.pulses.engine.model import COARSE
from spintoc.pulses.engine.one_axis import common_axis, shortest_area
from spintoc.pulses.engine.race import Race, Trial, distinct
from spintoc.waveforms.waveform import Waveform, require_room

_FEW = 16  # samples, up to which each count is searched afresh
_PLAIN_STARTS = 40  # for two uncoupled species
_LONGEST = 4  # times a start's length


class GridSearch:
    """Races starts on coarse slots, refines the best, and lays it on whole samples."""

    def __init__(self, race: Race, bound: float) -> None:
        self._race, self._model, self._rng = race, race.model, np.random.default_rng(0)
        problem = race.model.problem
        self._shortest = max(bound, 0.1 * problem.ideal_duration) * race.model.rate
        # Joint gates have the most local optima. The budget is microseconds for the first heat.
        joint, extra = problem.goal.aims is None, max(len(problem.species_aims) - 2, 0)
        self._budget = 6e6 if joint else 1.3e6
        self._most_starts = max(
            384 if joint else 192 * problem.needs_detour, _PLAIN_STARTS, 20 * 3**extra
        )

    def finish(self, best: list[Trial]) -> Found:
        """Return the best trial on the fewest samples that pass, or else the best reached."""
        model = self._model
        if best[0].length <= _FEW * model.sample and (found := self._on_few_samples(best)):
            return found
        trial = self._polished(best)
        state = [trial]

        def fit(angle: float) -> tuple[Trial, Floats]:
            state[0] = self._on_samples(state[0], angle)
            return state[0], self._samples(state[0])

        return checked(model, fit, model.fine(trial.length))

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
        return replace(self._trial(field, length, shares), prices=trial.prices, stride=trial.stride)

    def finalists(self, earlier: Waveform | None) -> list[Trial]:
        """Race the starts on about two slots to a radian, and return the best few."""
        model, race, rng = self._model, self._race, self._rng
        best: list[Trial] = []
        for stretch in (1, 2, 4):  # longer starts, only if no shorter one gets there
            lengths = stretch * starts.start_lengths(model, rng, self._most_starts)
            length = float(np.median(lengths))
            model.prepare(length)
            slots = int(np.clip(1.4 * length, 20, 100_000))
            iterations = int(np.clip(16 * math.sqrt(length), 40, 130))
            count = int(max(self._budget / (iterations * model.cost(slots, length)), 2))
            count = min(count // (3 if earlier else 1) + 1, len(lengths))
            # Where local optima are many, variants of the best do better than more fresh starts.
            variants = count // 2 if self._most_starts > _PLAIN_STARTS else 0
            trials = [
                self._trial(starts.smooth_field(model, rng, slots, 4 + index % 3 * 2), each)
                for index, each in enumerate(lengths[: count - variants])
            ]
            trials += self._known_starts(slots, earlier) if stretch == 1 else []
            brief = partial(race.improve, iterations=iterations, tolerance=1e-3)
            field = race.heat(trials, brief, 0.3)
            if variants and field[0].score > 1.001 * self._shortest:
                elite = distinct(field, count // 16 + 1, 1e-3)
                trials = [self._variant(elite[k % len(elite)]) for k in range(variants)]
                field = race.heat(trials + elite, brief, 0.4)
            longer = partial(race.improve, iterations=2 * iterations)
            field = race.heat(distinct(field, max(count // 10, 3), 2e-4), longer)
            best = sorted(best + field, key=lambda trial: trial.score)
            if best[0].score < 1.1 * best[0].length:
                break
        return [trial for trial in distinct(best, 4) if trial.score < 1.04 * best[0].score]

    def continued(self, trials: list[Trial], factor: float) -> list[Trial]:
        """Improve the finalists of a model whose field was weaker by a factor."""
        slots = math.ceil(factor * len(trials[0].shares))
        shares = np.full(slots, 1 / slots)
        self._model.prepare(factor * trials[0].length)
        carried = [
            self._on_slots(self._trial(t.field / factor, factor * t.length), shares) for t in trials
        ]
        return self._race.heat(carried, partial(self._race.improve, iterations=300, tolerance=1e-5))

    def _variant(self, trial: Trial) -> Trial:
        """Return a longer start: with slow waves added, a third redrawn, or rolled in time."""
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
            whole = self._trial(earlier.field / model.tesla, earlier.duration * model.rate)
            trials.append(self._on_slots(whole, np.full(slots, 1 / slots)))
        return trials

    def _polished(self, trials: list[Trial]) -> Trial:
        """Double the slots twice, and return the best."""
        model, race = self._model, self._race
        for keep in (2, 1):
            slots = min(2 * len(trials[0].shares), math.ceil(trials[0].length / model.sample))
            slots = max(min(slots, max(int(5 * trials[0].length), 96)), 1)
            angle = max(COARSE * keep / 5, model.fine(trials[0].length))
            for trial in trials[:2]:
                add_worst_cases(model, trial, angle)
            effort = self._budget / 3 / (len(trials) * model.cost(slots, trials[0].length, angle))
            work = partial(
                race.improve, iterations=int(np.clip(effort, 40, 400)), angle=angle, tolerance=3e-5
            )
            shares = np.full(slots, 1 / slots)
            trials = race.heat([self._on_slots(trial, shares) for trial in trials], work)[:keep]
        return trials[0]

    def _laid(self, trial: Trial, count: int) -> Trial:
        """Carry a trial over to `count` samples, several to a slot if there are very many."""
        model = self._model
        require_room(count, model.problem.sample_rate)
        slots = max(
            int(8 * trial.length),
            int(np.clip(3e4 / model.spins.rows, 64, 1024)) // len(model.cases),
            96,
        )
        edges = np.round(np.linspace(0, count, (count if count < 2 * slots else slots) + 1))
        return self._on_slots(trial, np.diff(edges) / count, count * model.sample)

    def _on_samples(self, trial: Trial, angle: float) -> Trial:
        """Return the trial on the fewest whole samples that meet the aim, or the best reached."""
        model, race = self._model, self._race
        count = max(math.ceil(trial.length / model.sample * (1 - 1e-9)), 1)
        laid = self._laid(trial, count)
        effort = self._budget / 6 / model.cost(len(laid.shares), laid.length, angle)
        free = race.improve(laid, int(np.clip(effort, 12, 80)), angle, tolerance=3e-5)
        count = max(math.ceil(min(free.score, 1.1 * free.length) / model.sample * (1 - 1e-9)), 1)
        best, stride = replace(free, miss=math.inf), 1 + count // 5000
        for _ in range(9):
            fitted = self._fitted(self._laid(free, count), angle)
            if model.meets(fitted.miss):
                return fitted
            best = min(best, fitted, key=lambda one: one.miss)
            if free.score > 1.5 * free.length:
                break
            count, stride = (
                count + stride,
                math.ceil(max(2 * stride, count / 1000) if count > 64 else stride),
            )
        return best

    def _fitted(self, trial: Trial, angle: float) -> Trial:
        """Meet the aim without changing the length."""
        low, high = trial.low.copy(), trial.high.copy()
        low[-1] = high[-1] = trial.length
        return self._race.fit(replace(trial, low=low, high=high), angle)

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
            raced = race.heat(trials, partial(race.improve, iterations=50, enough=length), 0.2)
            passed = sorted(
                raced, key=lambda one: (round(one.score / length, 6), np.sum(one.field**2))
            )
            for trial in passed[:3]:
                state = [self._on_slots(trial, shares, length)]

                def fit(angle: float, state: list[Trial] = state) -> tuple[Trial, Floats]:
                    state[0] = self._fitted(state[0], angle)
                    return state[0], state[0].field

                if trial.score < 1.03 * length:
                    found = checked(model, fit, model.fine(length))
                    if model.passes(found.infidelity):
                        return found
        return None

    def _samples(self, trial: Trial) -> Floats:
        counts = np.round(trial.shares * trial.length / self._model.sample).astype(int)
        return np.repeat(trial.field, counts, axis=0)
