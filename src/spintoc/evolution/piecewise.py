"""Carries blocks through constant fields, each stretch by the cheapest method that will do.

A Taylor series costs in proportion to the angle turned, and a matrix exponential hardly depends
on it; both are exact to rounding. Where they would take long and a tolerance is given, `turning`
takes over. Work is done in short batches, between which Python can hear Ctrl-C.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from spintoc.aliases import Complexes, Floats, Ints, Progress
from spintoc.errors import InputError
from spintoc.evolution import magnus
from spintoc.runtime.time_left import estimates
from spintoc.spins import relaxation
from spintoc.spins.hamiltonian import Hamiltonian

TOLERANCE = 1e-7  # radians, of a propagator that need not be exact
MOST_ENTRIES = 2048  # of a state, for a matrix that acts on all of them
# Work is counted in complex multiplications, of which a core does about 1e9 in a second.
_BATCH, _MOST_WORK, _QUICK, _OVERHEAD = 3e7, 4e12, 1e7, 1e6
_MOST_RADIANS = 1e12  # rounding then costs 1e-4 rad

Runs = tuple[Floats, Floats]  # constant fields (n, 3), and the seconds for which each holds (n,)


def unitaries(
    model: Hamiltonian,
    runs: Runs,
    factors: Floats,
    progress: Progress | None = None,
    tolerance: float = TOLERANCE,
) -> Complexes:
    """Return the propagator for each of the `factors` on the field, (m,) or (m, 3); (m, size)."""
    start = np.tile(model.blocks.identity, (len(factors), 1, 1))
    return _Walk(model, *runs, factors, 0).run(start, tolerance, progress)[:, 0]


def carried(
    model: Hamiltonian,
    states: Complexes,
    runs: Runs,
    factors: Floats,
    progress: Progress | None = None,
    tolerance: float = TOLERANCE,
) -> Complexes:
    """Return Hermitian operators, (k, size) or (m, k, size), after the fields and relaxation."""
    blocks = model.blocks
    # The trace stays, and its rounding would swamp a polarisation of 1e-6.
    steady = blocks.inner(blocks.identity, states).real[..., None] * blocks.identity
    moving = np.broadcast_to(states - steady, (len(factors), *states.shape[-2:]))
    if model.rates.any():
        walk = _Walk(model, *runs, factors, states.shape[-2])
        moved = walk.run(np.array(moving, order="C"), tolerance, progress)
    else:
        moved = blocks.turned(unitaries(model, runs, factors, progress, tolerance)[:, None], moving)
    return steady + (moved + blocks.adjoint(moved)) / 2


@dataclass(eq=False)
class _Walk:
    model: Hamiltonian
    field: Floats
    seconds: Floats
    factors: Floats
    states: int  # how many density matrices go with each factor; 0 for a propagator

    def __post_init__(self) -> None:
        model, system = self.model, self.model.system
        self.strength = np.linalg.norm(self.field, axis=1) * abs(self.factors).max(initial=0.0)
        self.strength += np.linalg.norm(system.residual_field)
        speeds = abs(system.gammas) @ system.spin_numbers * self.strength + model.coupling_norm
        if self.states:
            speeds = 2 * speeds + relaxation.fastest_decay(model.blocks, model.rates)
        self.radians = speeds * self.seconds

    def run(self, x: Complexes, tolerance: float, progress: Progress | None) -> Complexes:
        """Carry x, (m, k, size), through all the fields."""
        if not len(x):
            return x
        series, exponential = self._exact_work()
        work = np.minimum(series, exponential)
        quick = work.sum() * len(x) < _QUICK
        plan = magnus.plan(
            self.model, self.strength, self.seconds, tolerance * (not quick), self.states
        )
        turns = plan.work < work + _OVERHEAD
        for first, last in _stretches(turns):
            turns[first:last] &= (
                plan.work[first:last].sum() + _OVERHEAD / len(x) < work[first:last].sum()
            )
        work = np.where(turns, plan.work, work)
        if not (self.radians.sum() <= _MOST_RADIANS and work.sum() * len(x) <= _MOST_WORK):
            raise InputError(
                f"{len(self.model.system)} spins through {self.radians.sum():.2g} rad in "
                f"{len(work):,} steps are too much to simulate: the limits are 1e12 rad and about "
                "an hour. Check that fields are in tesla and times in seconds, or use fewer spins."
            )

        done = np.cumsum(work)
        alone = np.flatnonzero(~turns & (series > np.minimum(exponential, _BATCH)))
        cuts = np.searchsorted(done, np.arange(_BATCH, done[-1], _BATCH))
        edges = np.unique(
            np.concatenate([np.ravel(list(_stretches(turns))), cuts, alone, alone + 1])
        )
        progress, total = progress or estimates("Simulating"), int(done[-1] * len(x))
        for first, last in itertools.pairwise(edges):
            part, before = slice(first, last), done[first] - work[first]
            if turns[first]:
                shares = self._turn(x, part, plan)
            elif series[first] > exponential[first]:
                shares = self._hold(x, first)
            else:
                shares = self._sum_series(x, part, math.ceil(series[first] / self._copies / _BATCH))
            for share in shares:
                progress(
                    int((done[last - 1] - (done[last - 1] - before) * (1 - share)) * len(x)), total
                )
        return x

    @property
    def _copies(self) -> int:
        return max(self.states, 1)

    def _exact_work(self) -> tuple[Floats, Floats]:
        """Return the cost of each field by series and by exponential, for one factor."""
        model, size = self.model, self.model.blocks.size
        per_term = 2 * size + model.elements[0][:, 2].sum()
        if not self.states:
            cubes = sum(1e5 + 30 * width**3 for width in model.blocks.widths)
            return per_term * (6 + 12 * self.radians), np.full(len(self.field), 2e5 + cubes)
        series = self.states * (per_term + 2 * size + model.decay.nnz) * (6 + 12 * self.radians)
        axial = ~self.field[:, :2].any(axis=1) & ~model.system.residual_field[:2].any()
        cubes = np.where(
            axial, np.sum(np.bincount(model.orders - model.orders.min()) ** 3.0), size**3.0
        )
        return series, np.where(cubes <= MOST_ENTRIES**3, 1e6 + 10 * cubes, math.inf)

    # Each method changes x in place, and yields the share of its work that is done.

    def _turn(self, x: Complexes, part: slice, plan: magnus.Turning) -> Iterator[float]:
        steps = magnus.Turning(plan.slice_seconds, plan.steps[part], plan.work[part])
        runs = self.field[part], self.seconds[part]
        x[:] = magnus.turned(self.model, x, *runs, self.factors, steps, bool(self.states))
        yield 1.0

    def _sum_series(self, x: Complexes, part: slice, pieces: int) -> Iterator[float]:
        from spintoc.evolution.kernels import advance

        model, none = self.model, np.zeros(0, dtype=np.int64)
        relaxing: tuple[Ints, Ints, Floats] = none, none.reshape(0, 2), np.zeros(0)
        if self.states:
            decay = model.decay.tocoo()
            flows = np.column_stack([decay.row, decay.col]).astype(np.int64)
            relaxing = model.blocks.mirror.astype(np.int64), flows, decay.data
        links, terms = model.elements
        times, radians = self.seconds[part] / pieces, self.radians[part] / pieces
        for count, (index, copy, _) in enumerate(np.ndindex(len(x), self._copies, pieces), start=1):
            total = self.field[part] * self.factors[index] + model.system.residual_field
            advance(x[index, copy], total, times, radians, links, terms, *relaxing)
            yield count / (len(x) * self._copies * pieces)

    def _hold(self, x: Complexes, run: int) -> Iterator[float]:
        held = lru_cache(maxsize=1)(
            lambda field: self._exponential(np.array(field), self.seconds[run])
        )
        for index, factor in enumerate(self.factors):
            x[index] = held(tuple(self.field[run] * factor + self.model.system.residual_field))(
                x[index]
            )
            yield (index + 1) / len(x)

    def _exponential(self, field: Floats, seconds: float) -> Callable[[Complexes], Complexes]:
        model = self.model
        if not self.states:
            unitary = model.propagator(field, seconds)
            return lambda x: model.blocks.times(unitary, x)
        from scipy.linalg import expm

        orders = model.orders * (not field[:2].any())
        sectors = [np.flatnonzero(orders == order) for order in np.unique(orders)]
        maps = [expm(model.liouvillian(field, entries) * seconds).T for entries in sectors]

        def apply(x: Complexes) -> Complexes:
            for entries, matrix in zip(sectors, maps, strict=True):
                x[:, entries] = x[:, entries] @ matrix
            return x

        return apply


def _stretches(marks: np.ndarray) -> Iterator[tuple[int, int]]:
    """Yield the first index, and one past the last, of each stretch of equal marks."""
    return itertools.pairwise(
        [0, *(np.flatnonzero(marks[1:] != marks[:-1]) + 1).tolist(), len(marks)]
    )
