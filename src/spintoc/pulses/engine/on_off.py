"""Square pulses at full field and of whole samples, for drivers that have no amplitude.

The lengths of an order then lie on a lattice, and rounding them spoils nearly any solution. But
pulses to spare make the solutions a surface, and there are many orders. So the search wanders over
those surfaces, looks for the best lattice point beside each place, and allows ever more time.
"""

from functools import partial

import numpy as np

from spintoc.pulses.engine.candidate import Candidate
from spintoc.pulses.engine.levels import beam_search
from spintoc.pulses.engine.orders import Order, Slot
from spintoc.pulses.engine.square import EXACT, SquareSearch, order_of
from spintoc.pulses.engine.worst_case import Found, confirmed

_STRETCHES = 1 + np.geomspace(0.002, 1.0, 32)  # of the least duration before rounding
_WORK = 4e5  # microseconds for each of those
_ITERATIONS = 30
_ROUNDINGS = np.arange(5.0)  # samples above the least tried, which is two below the nearest
_BEAM, _CHECKED = 30, 4  # partial roundings kept; and whole ones judged without the linear model


class OnOffSearch(SquareSearch):
    """Chooses among the roundings of many orders and lengths."""

    def run(self, known: Slot | None = None) -> tuple[Found, Candidate]:
        """Return the best samples, and their slots."""
        scaled = self._scaled
        finalists = self._starting(known)
        self._angle = scaled.fine_angle(finalists[0].length)
        self._doubt = (0.1 * scaled.sample) ** 2  # the infidelity that a linear model may miss
        self._best = self._on_lattice(finalists[0], np.inf)
        self._found = confirmed(scaled, self._best, scaled.judged)
        # The walk from the exact orders is the same whatever is allowed, so it serves a looser
        # request at least as well. A walk of its own is for one that most roundings meet.
        exact = [each for each in finalists if each.infidelity < 2 * EXACT]
        self._wander(exact, min(2 * self._doubt, 1e-3), 3 * _WORK)
        if not exact or scaled.allowed > 10 * self._doubt:
            passed = [*filter(self._optimiser.nearly_passes, finalists)]
            self._wander(passed, scaled.allowed, _WORK)
        return self._found, self._best

    def _wander(self, pool: list[Candidate], allowed: float, budget: float) -> None:
        """Round descendants of the `pool` that meet `allowed`, until more time is no gain."""
        if not pool:
            return
        scaled, workers = self._scaled, self._optimiser.workers
        descent = partial(self._optimiser.descended, iterations=_ITERATIONS, allowed=allowed)
        self._breeder.rng = np.random.default_rng(0)
        shortest = min(each.length for each in pool)
        work = _ITERATIONS * scaled.work(len(pool[0].shares), shortest)
        trials = max(int(budget / (work + 600)), 12)
        limits = np.unique(np.ceil(_STRETCHES * shortest / scaled.sample))  # in samples
        workers.expect(len(limits) * trials * work / 2)
        visited: set[bytes] = set()
        for most in limits:
            within = most * scaled.sample
            starts = [self._candidate(self._descendant(pool)) for _ in range(trials)]
            ends = workers.each(partial(descent, within=within), starts)
            arrived = [end for end in ends if end.infidelity < 3 * allowed and end.length <= within]
            # Each place counts once, or the pool would fill with mirror images of the first.
            places = {self._place(each): each for each in pool + arrived}
            pool = list(places.values())
            new = [each for place, each in places.items() if place not in visited]
            visited |= places.keys()
            self._keep_best(workers.each(partial(self._on_lattice, most=most), new[: trials // 2]))
            if self._found.rank()[0] <= most:
                return

    def _descendant(self, pool: list[Candidate]) -> Order:
        """Return another order, or now and then the same one with other lengths."""
        breeder = self._breeder
        parent = order_of(pool[breeder.rng.integers(len(pool))])
        change = breeder.mutated if breeder.rng.random() < 0.8 else breeder.shaken
        return change(parent, self._pulses)

    def _place(self, candidate: Candidate) -> bytes:
        """Return a key that is the same for about the same lengths, in any order."""
        return np.sort(candidate.lengths // (1.5 * self._scaled.sample)).tobytes()

    def _on_lattice(self, candidate: Candidate, most: float) -> Candidate:
        """Return the most exact whole lengths near a candidate's, of `most` samples at most."""
        scaled, count = self._scaled, len(candidate.shares)
        slots = scaled.corrected_slots(candidate, self._angle)
        point = scaled.evaluated(slots, candidate.x, jacobian=True)
        slopes = point.jacobian[:, -count:].T * scaled.sample  # of the residual, per sample
        exact = candidate.lengths / scaled.sample
        least = np.maximum(np.round(exact) - 2, 0)
        effects = list(((least - exact)[:, None] + _ROUNDINGS)[:, :, None] * slopes[:, None])
        spare = np.clip(most - least.sum(), 0, 16 * count)
        picks = beam_search(
            point.residual, effects, [_ROUNDINGS] * count, spare, self._doubt, _BEAM
        )
        tried = [
            np.append(candidate.field.T, (least + p) * scaled.sample) for p in picks[:_CHECKED]
        ]
        x = min(tried, key=lambda x: scaled.evaluated(slots, x).infidelities.max())
        return scaled.judged(Candidate(x, x, x, candidate.shares), self._angle)

    def _keep_best(self, rounded: list[Candidate]) -> None:
        """Simulate those that promise to pass in fewer samples or, until one passes, do better."""
        scaled = self._scaled
        for candidate in sorted(rounded, key=lambda each: each.infidelity):
            is_shorter = round(candidate.length / scaled.sample) < self._found.rank()[0]
            is_nearer = not self._found.passes and candidate.infidelity < self._best.infidelity
            if is_nearer or (is_shorter and scaled.passes(candidate)):
                found = confirmed(scaled, candidate, scaled.judged)
                if found.rank() < self._found.rank():
                    self._found = found
                    self._best = candidate
