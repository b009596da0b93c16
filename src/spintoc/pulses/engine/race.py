"""Many starts improved side by side, on all cores, with the worse ones dropped in heats."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spintoc.aliases import Floats, Progress
from spintoc.pulses.engine.descent import USUAL_PRICE, Orders, descend
from spintoc.pulses.engine.layout import Domain, Drive, new_point, step_room, sweep_room
from spintoc.pulses.engine.model import COARSE, MEDIUM, Model
from spintoc.waveforms.waveform import require_room

_NEARLY = 1.02  # times the aim: an infidelity that a last few steps will put right
_NEAR_MISS = 30.0  # times the aim: an infidelity that may be a local minimum, and not unfinished
_LONG_WORK = 2e5  # microseconds, beyond which a lone descent is watched from another thread


@dataclass(frozen=True, eq=False)
class Trial:
    """A drive under improvement.

    Attributes:
        x, low, high: the variables, laid out as `Drive` says, and their bounds.
        shares: as in `Drive`.
        prices, stride: where the descent left off.
        score: the length at which it would meet the aim.
        miss: its infidelity.
    """

    x: Floats
    low: Floats
    high: Floats
    shares: Floats
    prices: Floats | None = None
    stride: float = 0.0
    score: float = np.inf
    miss: float = 1.0

    @property
    def field(self) -> Floats:
        """Each slot's drive, (slots, 3)."""
        return self.x[: 3 * len(self.shares)].reshape(3, -1).T

    @property
    def lengths(self) -> Floats:
        """The duration (1,), or each slot's own length (slots,)."""
        return self.x[3 * len(self.shares) :]

    @property
    def length(self) -> float:
        """The duration."""
        return float(self.lengths.sum())

    def at_least(self, share: float) -> "Trial":
        """Return it with no length allowed below that share of what it is now."""
        low, count = self.low.copy(), len(self.lengths)
        low[-count:] = np.maximum(low[-count:], share * self.lengths)
        return replace(self, low=low)

    def samples(self, model: Model) -> Floats:
        """Return the drive sample by sample, (n, 3), if each slot is a whole number of them."""
        counts = np.round(self.shares * self.lengths / model.sample).astype(int)
        require_room(counts.sum(), model.problem.sample_rate)
        return np.repeat(self.field, counts, axis=0)

    def drive(self, model: Model, angle: float) -> Drive:
        """Return its slots, cut into steps of `angle`."""
        if model.is_exact:
            return model.drive(self.shares, self.lengths, angle)
        levels = np.minimum(3 * abs(self.field).max(axis=1) + 1e-3, 1.0)
        # On a grid any slot may grow strong, but a pause between square pulses stays one.
        level = levels if len(self.lengths) > 1 else float(levels.max())
        return model.drive(self.shares, self.lengths, angle, level)

    def quick_drive(self, model: Model, angle: float) -> Drive:
        """Return its slots in fewer steps, corrected to what those of `angle` give."""
        if angle >= MEDIUM or model.is_exact:
            return self.drive(model, angle)
        return model.corrected(self.drive(model, MEDIUM), self.drive(model, angle), self.x)

    def judged(self, model: Model, angle: float) -> "Trial":
        """Return it with its infidelity in steps of `angle`."""
        return replace(self, miss=float(model.misses(self.drive(model, angle), self.x).max()))


class Race:
    """Runs descents for one model. Each is independent, so the thread count changes nothing."""

    def __init__(self, model: Model, progress: Progress) -> None:
        self.model, self._progress = model, progress
        self._spent, self._planned = np.zeros(1), 0.0  # microseconds, as `Model.cost` counts them
        self._cancelled, self._compiled = np.zeros(1), False
        self._owner = threading.current_thread()

    def improve(
        self,
        trial: Trial,
        iterations: int,
        angle: float = COARSE,
        *,
        tolerance: float = 1e-4,
        enough: float = 0.0,
        aim: float = 0.0,
    ) -> Trial:
        """Descend; with `enough`, only until the aim is met within that length."""
        model, aim = self.model, aim or self.model.aim
        work = model.cost(len(trial.shares), trial.length, angle)
        if iterations * work > _LONG_WORK and threading.current_thread() is self._owner:
            watched = partial(self.improve, tolerance=tolerance, enough=enough, aim=aim)
            return self.heat([trial], lambda one: watched(one, iterations, angle))[0]
        # It passes at the aim, so a descent that must pass heads for a little less.
        heading = aim * (0.97 if enough else 1.0)
        for _ in range(4):  # the correction of the steps is renewed until it is right at the end
            cost = enough / max(trial.length, 1e-9) * (1 + 1e-12)
            orders = Orders(
                heading, aim, iterations, tolerance, cost, self._cancelled, work, self._spent
            )
            drive = trial.quick_drive(model, angle)
            rough = self._descend(trial, drive, orders)
            if not drive.defect.any():
                return rough
            trial, iterations = rough.judged(model, angle), min(iterations, 20)
            settled = model.meets(trial.miss) if enough else self.nearly_meets(trial)
            if settled or rough.miss > _NEARLY * aim or abs(trial.miss - rough.miss) < 1e-3 * aim:
                break
        return trial

    def _descend(self, trial: Trial, drive: Drive, orders: Orders) -> Trial:
        model, slots, aim = self.model, len(trial.shares), orders.passing
        x, length = trial.x.copy(), max(trial.length, 1e-9)
        each, count = trial.shares * trial.lengths + 0.1 * length / slots, len(trial.lengths)
        ease = np.concatenate([*[1 / (slots * each**2)] * 3, np.full(count, count**-0.5)])
        cost = np.zeros(len(x))
        cost[3 * slots :] = 1 / length
        # Square pulses use one coil at a time, so their bounds keep them in the ball.
        domain = Domain(trial.low, trial.high, slots * (count == 1), 1.0, ease, cost)
        prices = np.full(len(model.cases), USUAL_PRICE / aim)
        if trial.prices is not None:
            prices[:] = trial.prices.mean()
            prices[: len(trial.prices)] = trial.prices
        here, there = new_point(model.spins, drive, x), new_point(model.spins, drive, x)
        score, stride, miss = descend(
            model.spins,
            drive,
            domain,
            orders,
            x,
            prices,
            trial.stride or 0.3 * aim,
            here,
            there,
            sweep_room(model.spins, drive, here),
            step_room(here),
        )
        return replace(trial, x=x, prices=prices, stride=stride, score=score * length, miss=miss)

    def fit(self, trial: Trial, angle: float, within: float = 0.0) -> Trial:
        """Meet the aim within a length, by default its own; then use any room to be more exact."""
        model, enough = self.model, within or trial.length
        fitted = self.improve(
            trial, 60 if len(model.cases) == 1 else 120, angle, tolerance=0.0, enough=enough
        )
        if within or not (model.meets(fitted.miss) and model.is_exact and len(model.cases) == 1):
            return fitted
        fresh = replace(fitted, prices=None, stride=0.0)
        closer = self.improve(fresh, 25, angle, tolerance=0.0, enough=enough, aim=1e-16)
        closer = closer.judged(model, angle)
        return (
            replace(closer, prices=fitted.prices, stride=fitted.stride)
            if closer.miss < fitted.miss
            else fitted
        )

    def tried(
        self, trial: Trial, iterations: int, angle: float = COARSE, *, tolerance: float = 1e-4
    ) -> Trial:
        """Descend, and find out whether an end just short of the aim can be brought to meet it.

        Its score is an extrapolation, which flatters a local minimum of the infidelity.
        """
        model, end = self.model, self.improve(trial, iterations, angle, tolerance=tolerance)
        if not _NEARLY * model.aim < end.miss < _NEAR_MISS * model.aim or end.prices is None:
            return end
        pressed = replace(end, prices=30 * end.prices, stride=end.stride / 3)
        pressed = self.improve(pressed, 12, angle, tolerance=0.0, enough=2 * end.length)
        if not self.nearly_meets(pressed):
            return replace(pressed, prices=end.prices, score=max(pressed.score, 2 * end.length))
        score = min(max(end.score, 0.98 * pressed.length), pressed.length)
        return replace(pressed, prices=end.prices, stride=end.stride, score=score)

    def shortened(
        self, trial: Trial, iterations: int, angle: float = COARSE, *, tolerance: float = 1e-4
    ) -> Trial:
        """Descend from a trial that passed, without giving it up for a shorter near miss."""
        bold = self.tried(trial, iterations, angle, tolerance=tolerance)
        if self.nearly_meets(bold):
            slid = bold.score > 1.1 * trial.length > 0.99 * trial.score  # and climbed out elsewhere
        else:
            slid = bold.length < 1.03 * trial.length
        if not slid:
            return bold
        return self.ranked([bold, self.by_stages(trial, iterations, angle, tolerance=tolerance)])[0]

    def by_stages(
        self, trial: Trial, iterations: int, angle: float = COARSE, *, tolerance: float = 1e-4
    ) -> Trial:
        """Meet the aim first, and then give up length only as long as it stays met.

        A free descent leaves the aim on its way, and may not find back. Here each stage has a
        floor on the length, and one that fails is taken back and tried again at half the size.
        """
        descent = partial(self.tried, iterations=iterations, angle=angle, tolerance=tolerance)
        best, share = descent(replace(trial, prices=None, stride=0.0).at_least(1.0)), 0.8
        while self.nearly_meets(best) and share < 0.99:
            start = replace(best, low=trial.low).at_least(share)
            stage = descent(start)
            if not self.nearly_meets(stage) or stage.score > 1.01 * best.length:
                share = math.sqrt(share)
                continue
            held_back = (stage.lengths < 1.003 * start.low[-len(stage.lengths) :]).any()
            gained, best = stage.length < 0.997 * best.length, stage
            if not (held_back and gained):
                break
        return replace(best, low=trial.low)

    def nearly_meets(self, trial: Trial) -> bool:
        """Say whether a trial meets the aim, to within what a descent leaves undone."""
        return trial.miss <= _NEARLY * self.model.aim

    def ranked(self, trials: Iterable[Trial]) -> list[Trial]:
        """Sort the trials that meet the aim by length, and behind them the others by infidelity."""
        return sorted(trials, key=lambda t: (0.0 if self.nearly_meets(t) else t.miss, t.score))

    def heat(self, trials: Sequence[Trial], work: Callable[[Trial], Trial]) -> list[Trial]:
        """Do the same work on every trial, and sort them by score."""
        if not self._compiled:  # in this thread, where Ctrl-C can stop it
            self._compiled = bool(self.improve(trials[0], 0))
        size = len(trials) // 32 + 1
        batches = [trials[first : first + size] for first in range(0, len(trials), size)]
        with ThreadPoolExecutor(min(_threads(), len(batches))) as pool:
            try:
                jobs = [pool.submit(list, map(work, batch)) for batch in batches]
                while wait(jobs, timeout=0.2).not_done:
                    self._report()
                self._report()
                found: list[Trial] = [trial for job in jobs for trial in job.result()]
            except BaseException:
                self._cancelled[0] = 1
                raise
        return sorted(found, key=lambda trial: trial.score)

    def expect(self, work: float) -> None:
        """Say how many microseconds of work are likely to be left."""
        self._planned = float(self._spent[0]) + work

    def _report(self) -> None:
        spent = float(self._spent[0])
        self._progress(int(spent), int(max(self._planned, 1.15 * spent)) + 1)

    def finish(self) -> None:
        """Fill the progress bar."""
        self._progress(int(self._spent[0]) + 1, int(self._spent[0]) + 1)


def distinct(trials: Iterable[Trial], count: int, tie: float = 2e-5) -> list[Trial]:
    """Return the first few of sorted trials, leaving out those that tie with the one before."""
    kept: list[Trial] = []
    for trial in trials:
        if len(kept) < count and not (kept and trial.score < kept[-1].score * (1 + tie)):
            kept.append(trial)
    return kept


def _threads() -> int:
    """Return one for each core, or as many as NUMBA_NUM_THREADS asks."""
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(int(asked), 1) if asked.isdigit() else os.cpu_count() or 1
