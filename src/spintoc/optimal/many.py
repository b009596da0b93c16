"""The shortest controls for many gate pairs at once."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spintoc.algebra.gates import as_gate, as_phase, without_unit
from spintoc.aliases import Complexes, Floats, Phase, Progress
from spintoc.errors import InputError, SolveError
from spintoc.optimal.canonical import canonical_form
from spintoc.optimal.certificate import DEFAULT_GAP
from spintoc.optimal.geodesic import Geodesic, Parameters, Status
from spintoc.optimal.single import CLASSES, solve_targets
from spintoc.optimal.solve_rows import read_rows

MAX_TARGETS = 100_000_000  # the result takes 136 bytes a target
_CHUNK = 2048
_REASONS = {
    Status.UNSOLVED: "no control passed the final check",
    Status.NOT_UNITARY: "a matrix is not a finite unitary",
    Status.NOT_SPECIAL: "phase='su4' needs matrices of determinant 1",
}


@dataclass(frozen=True, eq=False, repr=False)
class Geodesics(Parameters[Floats]):
    """Many geodesics as arrays, with the fields of `Geodesic`; indexing gives one.

    `time` is (n,), `axis` and `start` are (n, 3) and `target` is (n, 2, 4). `failures` maps
    the index of each unsolved target, whose numbers are NaN, to the reason. `lower_bound`,
    (n,), is proven as `certify` proves it: no control reaches that row's target sooner.
    """

    ratio: float
    time: Floats
    axis: Floats
    start: Floats
    target: Floats
    phase: Phase
    failures: dict[int, str]
    lower_bound: Floats = field(default_factory=lambda: np.zeros(()))

    @property
    def gap(self) -> Floats:
        """Each row's 1 - lower_bound / time, (n,)."""
        return (self.time - self.lower_bound) / np.where(self.time == 0, 1.0, self.time)

    @property
    def optimal(self) -> NDArray[np.bool_]:
        """Whether each row is proven shortest to a gap of 1e-6, (n,)."""
        return self.gap <= DEFAULT_GAP

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, index: int) -> Geodesic:
        if not isinstance(index, int | np.integer):
            raise InputError(f"{index!r} is not one row. Slice the arrays, such as .time[:10].")
        index = range(len(self))[index]
        if index in self.failures:
            raise SolveError(f"Target {index} was not solved: {self.failures[index]}.")
        fields = (self.axis[index], self.start[index], self.target[index])
        axis, start, target = (row.copy() for row in fields)
        return Geodesic(self.ratio, float(self.time[index]), axis, start, target, self.phase)

    def __repr__(self) -> str:
        return f"Geodesics({len(self)} at ratio {self.ratio:.8g}, {len(self.failures)} unsolved)"


def solve_many(
    ratio: float,
    u1s: ArrayLike,
    u2s: ArrayLike,
    phase: str = "free",
    *,
    threads: int | None = None,
    strict: bool = True,
    progress: Progress | None = None,
) -> Geodesics:
    """Solve, as `solve` does, for each pair of unitaries in two (n, 2, 2) arrays.

    Args:
        threads: how many to use, by default one per core. The results do not depend on it.
        strict: if a target cannot be solved, raise a `SolveError` that names it and holds all
            the other results as `.partial`. With False, return those results.
        progress: called with (done, total).
    """
    form, mode = canonical_form(ratio), as_phase(phase)
    if threads is not None and not (isinstance(threads, int | np.integer) and threads > 0):
        raise InputError(f"threads: {threads!r} is not a positive whole number.")
    if progress is not None and not callable(progress):
        raise InputError(f"progress: {progress!r} cannot be called. Give a function (done, total).")
    gates = _stack(u1s, "u1s"), _stack(u2s, "u2s")
    count = len(gates[0])
    if count != len(gates[1]):
        raise InputError(f"u1s has {count} gates but u2s has {len(gates[1])}. Give equally many.")
    target, rows = np.empty((count, 2, 4)), np.empty((count, 8))
    status = np.full(count, Status.UNSOLVED, dtype=np.int64)

    def solve_chunk(first: int) -> int:
        part = slice(first, first + _CHUNK)
        pairs = np.ascontiguousarray(np.stack([gates[0][part], gates[1][part]], axis=1))
        read_rows(pairs, mode == "free", target[part], status[part])
        solve_targets(form, CLASSES[mode], target[part], rows[part], status[part])
        return min(first + _CHUNK, count)

    solve_chunk(count)  # of nothing: compiles in this thread, the one that Ctrl-C reaches
    pool = ThreadPoolExecutor(threads or os.cpu_count())
    try:
        for done in pool.map(solve_chunk, range(0, count, _CHUNK)):
            if progress:
                progress(done, count)
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C does not wait for the rest

    failed = np.flatnonzero(status)
    rows[failed], target[failed] = np.nan, np.nan
    failures = {int(index): _REASONS[Status(status[index])] for index in failed}
    time, axis, start, bound = rows[:, 0], rows[:, 1:4], rows[:, 4:7], rows[:, 7]
    result = Geodesics(form.ratio, time, axis, start, target, mode, failures, bound)
    if failures and strict:
        named = "; ".join(f"index {index}: {failures[index]}" for index in failed[:10].tolist())
        raise SolveError(
            f"{len(failed)} of {count} targets were not solved ({named}). The other results are "
            "in this error's .partial; strict=False returns them instead.",
            partial=result,
        )
    return result


def _stack(gates: ArrayLike, name: str) -> Complexes:
    try:
        if isinstance(gates, list | tuple) and any(
            isinstance(g, str) or hasattr(g, "full") for g in gates
        ):
            gates = [as_gate(gate) for gate in gates]
        array = np.asarray(without_unit(gates))
        if array.ndim == 3 and len(array) > MAX_TARGETS:
            raise InputError(f"{name} has over {MAX_TARGETS:,} gates. Solve them in parts.")
        array = np.asarray(array, dtype=complex)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers. Give shape (n, 2, 2).") from None
    if array.shape[1:] != (2, 2):
        raise InputError(f"{name} has shape {array.shape}. Give shape (n, 2, 2).")
    return array
