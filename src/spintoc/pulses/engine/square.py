"""The search for a few square pulses, one coil at a time.

For a given order of coils and signs, the lengths at full field are found by descent, and the orders
are bred as in a genetic algorithm. The lengths are then rounded up to whole samples, and the
amplitudes trimmed to make up for it.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from spintoc.aliases import Floats, Ints
from spintoc.pulses.engine import starts
from spintoc.pulses.engine.candidate import Candidate, by_score, distinct
from spintoc.pulses.engine.optimiser import Optimiser
from spintoc.pulses.engine.orders import PAUSE, Breeder, Order, Slot, merged
from spintoc.pulses.engine.worst_case import Found, add_worst_cases, confirmed
from spintoc.spins.operators import has_drift

_MOST_POPULATIONS = 10
_GENERATIONS = 12  # at most
_PATIENCE = 3  # generations without progress, after which a population is given up
_ITERATIONS = 45
_EXTRA_PULSES = 3  # that the starts have at first
EXACT = 1e-8  # the infidelity at which orders are bred wherever exact ones exist


class SquareSearch:
    """Breeds orders of coil and sign, finds each one's lengths, and rounds them to samples."""

    def __init__(self, optimiser: Optimiser, pulses: int) -> None:
        self._optimiser, self._scaled, self._pulses = optimiser, optimiser.scaled, pulses
        coils = np.diag(optimiser.scaled.coils)[optimiser.scaled.coils > 0]
        fields = [tuple(field) for field in (np.vstack([coils, -coils]) + 0.0).tolist()]
        setup = optimiser.scaled.problem.setup
        self._pauses = has_drift(setup.system) or setup.end_at_rest
        # The pause in which the field dies away by itself, if it must.
        self._fading = setup.end_at_rest * setup.chain.ring_down * optimiser.scaled.rate
        self._breeder = Breeder(fields, pauses=self._pauses)
        self._budget = 6e6 if optimiser.scaled.problem.goal.is_local else 1.6e7  # microseconds
        self._longest = 0.0

    def run(self, known: Slot | None = None) -> tuple[Found, Candidate]:
        """Return the best samples, and the same pulses at full field before rounding."""
        results: list[tuple[Found, Candidate]] = []
        candidates = self._starting(known)
        for candidate in candidates[:16]:
            fewest = min((found.rank()[0] for found, _ in results), default=np.inf)
            if self._samples(candidate) >= fewest or (
                results and not self._optimiser.nearly_passes(candidate)
            ):
                break
            results.append(self._finished(candidate))
        return min(results, key=lambda result: result[0].rank())

    def _starting(self, known: Slot | None) -> list[Candidate]:
        """Return the pulse that is known, with any pause that must follow; or else search."""
        if known is None:
            return self._finalists()
        return [self._candidate(merged([known, Slot(PAUSE, self._fading)]))]

    def _candidate(self, order: Order) -> Candidate:
        """Return slots of fixed fields and free lengths."""
        fields, lengths = zip(*order, strict=True)
        x = np.append(np.transpose(fields), lengths)
        low, high = x.copy(), x.copy()
        low[-len(order) :] = 0.0
        high[-len(order) :] = np.maximum(2 * x[-len(order) :], self._longest)
        return Candidate(x, low, high, np.ones(len(order)))

    def _samples(self, candidate: Candidate) -> float:
        """Return how many samples a candidate would take, with each pulse rounded up."""
        counts = candidate.lengths / self._scaled.sample
        return float(np.sum(np.where(candidate.field.any(axis=1), np.ceil(counts - 1e-6), counts)))

    def _finalists(self) -> list[Candidate]:
        """Return the orders that pass, the fewest samples first; or else the nearest."""
        scaled, optimiser = self._scaled, self._optimiser
        allowed, exact = scaled.allowed, []
        if not scaled.problem.needs_detour:
            # The same exact orders, whatever is allowed, keep a looser request from being longer.
            scaled.allowed = EXACT
            exact = list(filter(optimiser.nearly_passes, self._from_populations(_MOST_POPULATIONS)))
            scaled.allowed = allowed
        best = [candidate.afresh() for candidate in exact]
        if not exact or allowed > 300 * EXACT:
            best += self._from_populations(1 if exact else _MOST_POPULATIONS)
        best = optimiser.workers.each(partial(optimiser.shortened, iterations=100), best)
        passed = distinct(filter(optimiser.nearly_passes, best), len(best)) + exact
        return sorted(passed, key=self._samples) or optimiser.ranked(best)

    def _from_populations(self, most: int) -> list[Candidate]:
        """Breed separate populations until they agree: each one soon settles on one family."""
        scaled, optimiser = self._scaled, self._optimiser
        waiting = scaled.problem.coupling_time(0.0) * scaled.rate
        driven = 1.2 * (starts.start_lengths(scaled, self._breeder.rng, 100) - waiting)
        self._longest = 2 * (float(driven.max()) + waiting) + scaled.natural + self._fading
        length = float(np.median(driven))
        scaled.prepare(length + waiting)
        slots = self._pulses * (1 + self._pauses)
        each = _ITERATIONS * scaled.work(slots, length + slots / 4) * (1 + slots / 24)
        affordable = self._budget / (each + 600) / 10  # orders to a generation, roughly
        size = int(np.clip(affordable / 2, 8, min(len(driven), 6**self._pulses)))
        found: list[Candidate] = []
        winners: list[float] = []
        populations = int(np.clip(1.7 * affordable / size, 1, most))
        for number in range(populations):
            left = min(populations, 3) - number if number < 3 else (populations - number) / 2
            optimiser.workers.expect(10 * size * each * left)
            elite = self._bred(driven[:size], waiting)
            found += elite
            winners += [elite[0].score] * optimiser.nearly_passes(elite[0])
            # Where they have disagreed, three may well share a lesser optimum.
            if sum(score < 1.005 * min(winners) for score in winners) >= 3 + (number > 3):
                break
        return distinct(optimiser.ranked(found), 32, 1e-4)

    def _bred(self, driven: Floats, waiting: float) -> list[Candidate]:
        """Return the best descendants of random orders, one for each of the `driven` lengths."""
        breeder, size = self._breeder, len(driven)
        # With pulses to spare nearly every start arrives, so those are given up one at a time.
        most = self._pulses + _EXTRA_PULSES
        orders = [breeder.random(most, own, waiting + 0.02 * own) for own in driven]
        for pulses in range(most - 1, self._pulses - 1, -1):
            parents = [order_of(candidate) for candidate in self._selected(orders, [], size // 4)]
            orders = [breeder.with_count(parents[k % len(parents)], pulses) for k in range(size)]
        elite = self._selected(orders, [], size // 6)
        records = [elite[0].score]
        while len(records) <= _GENERATIONS:
            parents = [order_of(candidate) for candidate in elite]
            picks = breeder.rng.integers(len(elite), size=(2, size)).min(axis=0)
            elite = self._selected(
                [breeder.mutated(parents[k], self._pulses) for k in picks], elite, size // 6
            )
            records.append(elite[0].score)
            if len(records) > _PATIENCE and records[-1] > 0.997 * records[-1 - _PATIENCE]:
                break
        return self._optimiser.ranked(elite)

    def _selected(self, orders: list[Order], elite: list[Candidate], count: int) -> list[Candidate]:
        """Find the lengths of new orders, and return the best few of them and of the `elite`."""
        optimiser = self._optimiser
        unfinished = [
            candidate for candidate in elite[: count // 2] if not optimiser.nearly_passes(candidate)
        ]
        candidates = [*map(self._candidate, orders), *unfinished]
        ends = optimiser.workers.each(
            partial(optimiser.tried, iterations=_ITERATIONS, tolerance=1e-3), candidates
        )
        ends += [candidate for candidate in elite if candidate not in unfinished]
        return distinct(by_score(ends), max(count, 4), 1e-3)

    def _finished(self, finalist: Candidate) -> tuple[Found, Candidate]:
        """Shorten a finalist in fine steps, and return it on samples and before rounding."""
        scaled, optimiser = self._scaled, self._optimiser
        angle = scaled.fine_angle(finalist.length)
        # An exact one is here for its rounding, so it stays exact.
        is_exact = finalist.infidelity < 2 * EXACT < scaled.allowed
        candidate = finalist.afresh() if is_exact else finalist
        for _ in range(0 if is_exact else 4):
            candidate = optimiser.shortened(candidate, 80, angle, tolerance=1e-5)
            if not add_worst_cases(scaled, candidate, angle):
                break
        # A floor keeps it from sliding away; if it cannot quite pass, the finalist may.
        for start, spare in [(candidate, 1.002), (candidate, 1.02), (finalist, 1.02)]:
            passing = optimiser.fitted(start.at_least(0.97), angle, spare * start.length)
            if scaled.passes(passing):
                break
        unrounded = self._made_exact(self._tidied(passing))

        def fit(_: Candidate, angle: float) -> Candidate:
            best = rounded = self._rounded(unrounded, angle)
            for share in (0.3, 0.01):  # a more exact pulse leaves room for the rounding
                if scaled.passes(best) or not optimiser.nearly_passes(candidate):
                    break
                closer = optimiser.descended(unrounded, 100, angle, allowed=share * scaled.allowed)
                rounded = self._rounded(self._tidied(closer), angle)
                best = min(best, rounded, key=lambda one: one.infidelity)
            return best

        return confirmed(scaled, unrounded, fit), unrounded

    def _made_exact(self, candidate: Candidate) -> Candidate:
        """Give up the infidelity allowed, where that costs next to no time."""
        scaled, longest = self._scaled, 1.003 * candidate.length
        if not scaled.is_exact or len(scaled.cases) > 1:
            return candidate
        fresh = candidate.afresh()
        exact = self._optimiser.descended(fresh, 40, tolerance=0.0, within=longest, allowed=1e-18)
        if exact.infidelity > 1e-18 or exact.length > longest:
            return candidate
        return self._tidied(exact.resuming(candidate))

    def _tidied(self, candidate: Candidate) -> Candidate:
        """Drop the slots of no length, and join neighbours with the same field."""
        tidied = self._candidate(merged(order_of(candidate)) or order_of(candidate))
        return replace(tidied.resuming(candidate), infidelity=candidate.infidelity)

    def _rounded(self, candidate: Candidate, angle: float) -> Candidate:
        """Round all lengths at once or, failing that, one by one with the rest making up."""
        scaled, optimiser = self._scaled, self._optimiser
        count = len(candidate.shares)
        full = candidate.field.T.ravel()
        low = np.append(np.minimum(full, 0.0), candidate.low[-count:])
        high = np.append(np.maximum(full, 0.0), candidate.high[-count:])
        free = replace(candidate, low=low, high=high)  # each amplitude may now be trimmed
        best = optimiser.fitted(self._fixed(free, np.arange(count)), angle)
        grain = 1 + candidate.length / scaled.sample // 4000  # samples that make a difference
        for spare in (0, grain, 2 * grain):
            if scaled.passes(best) or candidate.infidelity > 2 * scaled.allowed:
                break
            partly = free
            for slot in np.argsort(candidate.lengths, kind="stable"):
                partly = self._fixed(partly, np.array([slot]), spare)
                partly = optimiser.fitted(partly, angle, 1.5 * partly.length)
            best = min(best, partly, key=lambda one: one.infidelity)
        return best

    def _fixed(self, candidate: Candidate, slots: Ints, spare: float = 0) -> Candidate:
        """Fix slots at whole samples: pulses rounded up and weakened, pauses to the nearest."""
        x, low, high = candidate.x.copy(), candidate.low.copy(), candidate.high.copy()
        exact = candidate.lengths[slots] / self._scaled.sample
        is_pulse = (high - low).reshape(4, -1)[:3, slots].any(axis=0)
        samples = np.where(is_pulse, np.ceil(exact - 1e-9) + spare, np.round(exact))
        x.reshape(4, -1)[:3, slots] *= np.minimum(exact / (samples + 1e-300), 1.0)
        for values in (x, low, high):
            values.reshape(4, -1)[3, slots] = samples * self._scaled.sample
        return replace(candidate, x=x, low=low, high=high)


def order_of(candidate: Candidate) -> Order:
    """Return a candidate's slots."""
    return list(map(Slot, map(tuple, candidate.field.tolist()), candidate.lengths.tolist()))
