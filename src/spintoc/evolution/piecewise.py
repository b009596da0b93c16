"""Propagation through a piecewise-constant field, by the cheapest of three methods.

A *run* is a field B that holds for a time t. It takes x to exp(L t) x, where L U = -i H(B) U for a
propagator, and L rho = -i [H(B), rho] + R rho for a density matrix with relaxation R.

- The Taylor series of exp(L t) x is exact to rounding. Its cost grows with the angle |L| t.
- The matrix exponential is exact too. It costs more, but hardly depends on the angle.
- The Magnus expansion (`magnus`) errs within a tolerance, and is far quicker for large blocks.

Costs are estimated in complex multiplications, of which a core does about 1e9 in a second.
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
from spintoc.waveforms.waveform import run_edges

TOLERANCE = 1e-7  # radians, of a propagator that need not be exact
MOST_ENTRIES = 2048  # of a density matrix, for which a dense superoperator is still built
_BATCH_COST = 3e7  # Python can hear Ctrl-C only between batches
_MOST_COST = 4e12  # about an hour
_ALWAYS_EXACT_COST = 1e7  # about 10 ms, which is not worth an approximation
_MAGNUS_START_COST = 1e6
_MOST_RADIANS = 1e12  # rounding then costs 1e-4 rad

Runs = tuple[Floats, Floats]  # constant fields (n, 3), and the seconds for which each holds (n,)


def unitaries(
    hamiltonian: Hamiltonian,
    runs: Runs,
    factors: Floats,
    progress: Progress | None = None,
    tolerance: float = TOLERANCE,
) -> Complexes:
    """Return the propagator for each of the `factors` on the field, (m,) or (m, 3); (m, size)."""
    start = np.tile(hamiltonian.blocks.identity, (len(factors), 1, 1))
    return _Integrator(hamiltonian, *runs, factors, 0).run(start, tolerance, progress)[:, 0]


def carried(
    hamiltonian: Hamiltonian,
    states: Complexes,
    runs: Runs,
    factors: Floats,
    progress: Progress | None = None,
    tolerance: float = TOLERANCE,
) -> Complexes:
    """Return Hermitian operators, (k, size) or (m, k, size), after the fields and relaxation."""
    blocks = hamiltonian.blocks
    # The part along the identity is conserved, and its rounding would swamp a polarisation of 1e-6.
    conserved = blocks.inner(blocks.identity, states).real[..., None] * blocks.identity
    traceless = np.broadcast_to(states - conserved, (len(factors), *states.shape[-2:]))
    if hamiltonian.rates.any():
        integrator = _Integrator(hamiltonian, *runs, factors, states.shape[-2])
        evolved = integrator.run(np.array(traceless, order="C"), tolerance, progress)
    else:
        propagators = unitaries(hamiltonian, runs, factors, progress, tolerance)
        evolved = blocks.turned(propagators[:, None], traceless)
    return conserved + (evolved + blocks.adjoint(evolved)) / 2


@dataclass(eq=False)
class _Integrator:
    hamiltonian: Hamiltonian
    field: Floats
    seconds: Floats
    factors: Floats
    states: int  # how many density matrices go with each factor; 0 for a propagator

    def __post_init__(self) -> None:
        """Bound each run's field in tesla, and its angle |L| t in radians."""
        hamiltonian, system = self.hamiltonian, self.hamiltonian.system
        self.strength = np.linalg.norm(self.field, axis=1) * abs(self.factors).max(initial=0.0)
        self.strength += np.linalg.norm(system.residual_field)
        norm = abs(system.gammas) @ system.spin_numbers * self.strength + hamiltonian.coupling_norm
        if self.states:  # H acts from both sides
            norm = 2 * norm + relaxation.fastest_decay(hamiltonian.blocks, hamiltonian.rates)
        self.radians = norm * self.seconds

    def run(self, x: Complexes, tolerance: float, progress: Progress | None) -> Complexes:
        """Propagate x, (m, k, size), through all the runs in place."""
        if not len(x):
            return x
        series, exponential = self._exact_costs()
        exact = np.minimum(series, exponential)
        if exact.sum() * len(x) < _ALWAYS_EXACT_COST:
            tolerance = 0.0
        plan = magnus.plan(self.hamiltonian, self.strength, self.seconds, tolerance, self.states)
        # Only a run that saves a whole start-up interrupts the expansion, and a stretch of runs
        # is expanded only if it saves its own start-up.
        by_magnus = plan.cost < exact + _MAGNUS_START_COST
        for part in _stretches(by_magnus):
            saving = exact[part].sum() - plan.cost[part].sum()
            by_magnus[part] &= saving > _MAGNUS_START_COST / len(x)
        cost = np.where(by_magnus, plan.cost, exact)
        if not (self.radians.sum() <= _MOST_RADIANS and cost.sum() * len(x) <= _MOST_COST):
            raise InputError(
                f"{len(self.hamiltonian.system)} spins through {self.radians.sum():.2g} rad in "
                f"{len(cost):,} steps are too much to simulate: the limits are 1e12 rad and about "
                "an hour. Check that fields are in tesla and times in seconds, or use fewer spins."
            )

        # A batch has one method. An exponential, or a very long series, is a batch by itself.
        done = np.cumsum(cost)
        alone = ~by_magnus & (series > np.minimum(exponential, _BATCH_COST))
        batches = _stretches(by_magnus, done // _BATCH_COST, alone * np.arange(1, len(cost) + 1))
        progress = progress or estimates("Simulating")
        for part in batches:
            first = part.start
            if by_magnus[first]:
                shares = self._by_magnus(x, part, plan)
            elif series[first] > exponential[first]:
                shares = self._by_exponential(x, first)
            else:
                shares = self._by_series(x, part, series[first])
            for share in shares:
                reached = done[part.stop - 1] - cost[part].sum() * (1 - share)
                progress(int(reached * len(x)), int(done[-1] * len(x)))
        return x

    def _exact_costs(self) -> tuple[Floats, Floats]:
        """Estimate each run's cost by series and by exponential, for one factor."""
        hamiltonian, size = self.hamiltonian, self.hamiltonian.blocks.size
        terms = 6 + 12 * self.radians  # that the series needs to converge to rounding
        per_term = 2 * size + hamiltonian.elements[0][:, 2].sum()
        if not self.states:  # diagonalising costs 30 n^3; the rest is Python's overhead
            eigh = 2e5 + sum(1e5 + 30 * width**3 for width in hamiltonian.blocks.widths)
            return per_term * terms, np.full(len(self.field), eigh)
        series = self.states * (per_term + 2 * size + hamiltonian.decay.nnz) * terms
        # SciPy's expm costs 10 n^3. In a field along z each coherence order is a matrix of its own.
        along_z = ~self.field[:, :2].any(axis=1) & ~hamiltonian.system.residual_field[:2].any()
        sector_sizes = np.bincount(hamiltonian.orders - hamiltonian.orders.min())
        cubes = np.where(along_z, np.sum(sector_sizes**3.0), size**3.0)
        return series, np.where(cubes <= MOST_ENTRIES**3, 1e6 + 10 * cubes, math.inf)

    # Each method changes x in place, and yields the share of its work that is done.

    def _by_magnus(self, x: Complexes, part: slice, plan: magnus.Plan) -> Iterator[float]:
        steps = plan.steps[part].astype(int)
        field = np.repeat(self.field[part], steps, axis=0)
        seconds = np.repeat(self.seconds[part] / steps, steps)
        x[:] = magnus.propagated(self.hamiltonian, x, field, seconds, self.factors, plan)
        yield 1.0

    def _by_series(self, x: Complexes, part: slice, first_cost: float) -> Iterator[float]:
        from spintoc.evolution.kernels import advance

        hamiltonian, empty = self.hamiltonian, np.zeros(0, dtype=np.int64)
        relaxing: tuple[Ints, Ints, Floats] = empty, empty.reshape(0, 2), np.zeros(0)
        if self.states:
            decay = hamiltonian.decay.tocoo()
            indices = np.column_stack([decay.row, decay.col]).astype(np.int64)
            relaxing = hamiltonian.blocks.mirror.astype(np.int64), indices, decay.data
        layout, coefficients = hamiltonian.elements
        pieces = math.ceil(first_cost / x.shape[1] / _BATCH_COST)  # 1, but for a very long run
        seconds = self.seconds[part] / pieces
        radians = self.radians[part] / pieces
        calls = list(np.ndindex(*x.shape[:2], pieces))
        for count, (index, state, _) in enumerate(calls, start=1):
            field = self.field[part] * self.factors[index] + hamiltonian.system.residual_field
            advance(x[index, state], field, seconds, radians, layout, coefficients, *relaxing)
            yield count / len(calls)

    def _by_exponential(self, x: Complexes, run: int) -> Iterator[float]:
        exponential = lru_cache(maxsize=1)(self._exponential)  # a delay is alike for all factors
        for index, factor in enumerate(self.factors):
            field = self.field[run] * factor + self.hamiltonian.system.residual_field
            x[index] = exponential(self.seconds[run], *field)(x[index])
            yield (index + 1) / len(x)

    def _exponential(self, seconds: float, *tesla: float) -> Callable[[Complexes], Complexes]:
        """Return the map exp(L t) in a total field."""
        hamiltonian, field = self.hamiltonian, np.array(tesla)
        if not self.states:
            unitary = hamiltonian.propagator(field, seconds)
            return lambda x: hamiltonian.blocks.times(unitary, x)
        from scipy.linalg import expm

        orders = hamiltonian.orders * (not field[:2].any())  # a transverse field mixes them all
        sectors = [np.flatnonzero(orders == order) for order in np.unique(orders)]
        maps = [expm(hamiltonian.liouvillian(field, entries) * seconds).T for entries in sectors]

        def apply(x: Complexes) -> Complexes:
            for entries, matrix in zip(sectors, maps, strict=True):
                x[:, entries] = x[:, entries] @ matrix
            return x

        return apply


def _stretches(*labels: np.ndarray) -> list[slice]:
    """Return the stretches of indices over which none of the labels, (n,) each, changes."""
    return list(itertools.starmap(slice, itertools.pairwise(run_edges(np.column_stack(labels)))))
