"""Branch and bound over the free phases of two spins' gates (docs/proof.md)."""

import math
from typing import NamedTuple

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.su2_kernels import Triple, dot, mix
from spintoc.aliases import Floats, Ints, Progress
from spintoc.optimal.canonical import Canonical
from spintoc.optimal.circles import Circle, without_symmetry
from spintoc.optimal.cut_time import ROUNDING, eta_bounds, less_by_misses, miss, norm, proven_time
from spintoc.optimal.geodesic import Status
from spintoc.optimal.single import solve_targets
from spintoc.runtime.jit import kernel, plain

_CORNERS = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])
_STARTS = 6  # of each kind


class Survey(NamedTuple):
    """What a search over the phases proved, and where it was still looking when it stopped."""

    bound: float
    cells: int
    starts: Floats  # phases (n, 2) from which to descend


class Torus:
    """The gate pairs of two circles, each with its own sign; phases are (n, 2)."""

    def __init__(self, form: Canonical, first: Circle, second: Circle) -> None:
        first, second, self.blur = without_symmetry(first, second)
        self.form, self.free = form, np.array([first.free, second.free])
        self.base, self.tangent, self.start = map(np.array, zip(first, second, strict=True))
        self.rates = abs(np.array([1, form.ratio, 1 - form.ratio]))

    def gates(self, phases: Floats) -> Floats:
        """Return the quaternions, (n, 2, 4)."""
        return np.cos(phases)[..., None] * self.base + np.sin(phases)[..., None] * self.tangent

    def solve(self, phases: Floats) -> Floats:
        """Return the rows of `solve_rows`, (n, 8); an unsolved one has an infinite time."""
        rows, status = np.zeros((len(phases), 8)), np.full(len(phases), Status.UNSOLVED, np.int64)
        rows[:, 0] = math.inf
        solve_targets(self.form, 1, self.gates(phases), rows, status)
        return rows

    def survey(self, gap: float, max_cells: int, progress: Progress | None = None) -> Survey:
        """Halve all open cells, over and over, until each is within `gap` of the best corner."""
        half = 0.5 * self.free  # in units of pi, so that halving is exact
        centres = (_CORNERS + 1) / 2 + half
        bounds, closed, best, cells = np.zeros(4), math.inf, math.inf, 0
        leader: Floats = np.zeros(2)
        while len(centres) and (cells + len(centres) <= max_cells or not cells):
            bounds = np.maximum(bounds, self._elementary(math.pi * centres, math.pi * half))
            hopeful = np.flatnonzero(bounds < best * (1 - 0.9 * gap))
            cells += len(centres)
            if len(hopeful):
                points = (centres[hopeful, None] + half * _CORNERS) @ [1, 1j]
                unique, corners = np.unique(points, return_inverse=True)
                phases = math.pi * np.column_stack([unique.real, unique.imag])
                rows, corners = self.solve(phases), corners.reshape(-1, 4).astype(np.int64)
                found = np.empty(len(hopeful))
                widths = 2 * math.pi * float(half[0]), 2 * math.pi * float(half[1])
                _bound_cells(self.form, rows, self.gates(phases), corners, widths, found)
                bounds[hopeful] = np.fmax(bounds[hopeful], found)
                if rows[:, 0].min() < best:
                    best, leader = rows[:, 0].min(), phases[rows[:, 0].argmin()]
                last = phases, rows[:, 0], corners
            if progress:
                progress(cells, max(max_cells, cells))
            still_open = bounds < best * (1 - 0.9 * gap)
            closed = min(closed, bounds[~still_open].min(initial=math.inf))
            step = np.eye(2)[np.argmax(half / self.rates[:2])] * half / 2
            centres, bounds = centres[still_open], np.tile(bounds[still_open], 2)
            centres, half = np.vstack([centres - step, centres + step]), half - step
            if step.max() < 2.0**-45:
                break
        bound = max(float(bounds.min(initial=closed)), 0.0)
        bound = plain(less_by_misses)(self.form, bound, (0.0, self.blur, self.blur))
        return Survey(bound, cells, np.unique(np.vstack([leader, _starts(*last)]), axis=0))

    def _elementary(self, phases: Floats, half: Floats) -> Floats:
        gates = self.gates(phases)
        between = su2.multiply(su2.inverse(gates[:, :1]), gates[:, 1:])
        angles = su2.angle(np.concatenate([gates, between], axis=1))
        return np.max((angles - [*half, half.sum()] - 4 * ROUNDING) / self.rates, axis=1)


def _starts(phases: Floats, times: Floats, corners: Ints) -> Floats:
    """Return the deepest dips, and the best points of several sectors of the torus.

    A grid too coarse for a narrow valley shows false dips along it, and hides true ones.
    """
    order = np.argsort(times)
    beaten = corners[times[corners] > times[corners].min(axis=1, keepdims=True)]
    chosen = [order[~np.isin(order, beaten)][:_STARTS]]
    for sector in (phases[order] // (math.pi / 4) % 8).T:
        chosen.append(order[np.sort(np.unique(sector, return_index=True)[1])[:_STARTS]])
    return phases[np.concatenate(chosen)]


@kernel(allocates=False)
def _corner(row: Floats) -> tuple[Triple, Triple]:
    """Return P and W."""
    start, axis = (row[4], row[5], row[6]), (row[1], row[2], row[3])
    return mix(row[0], start, 0.0, start), mix(row[0], axis, 0.0, axis)


@kernel
def _curvature(g: float, time: float, stretch: float, swing: float, shift: float) -> float:
    """Bound exp(W) exp(g P - W)'s second derivative, by the speeds of P, W and g P - W."""
    push, sweep = abs(g) * stretch, abs(g) * time * swing
    return min((swing + shift) ** 2, (push + sweep) ** 2 + swing * (2 * push + 4 * sweep / 3))


@kernel(allocates=False)
def _stray(
    form: Canonical,
    spin: int,
    rows: Floats,
    corners: Ints,
    widths: tuple[float, float],
    longest: float,
    missed: float,
) -> float:
    """Bound the angle by which an interpolated geodesic misses, as the near spin sees `spin`."""
    if spin == form.near:
        return 0.0
    g, chord = (0.0, 1.0, form.ratio)[spin] - form.origin, missed
    for way in range(2):
        stretch = swing = shift = 0.0
        for first in (0, 2 - way):  # the two edges that run this way
            p, w = _corner(rows[corners[first]])
            next_p, next_w = _corner(rows[corners[first + 1 + way]])
            by_p = mix(1.0, next_p, -1.0, p)
            by_w = mix(1.0, mix(1.0, next_w, -1.0, w), -form.origin, by_p)
            stretch, swing = max(stretch, norm(by_p)), max(swing, norm(by_w))
            shift = max(shift, norm(mix(g, by_p, -1.0, by_w)))
        bend = _curvature(g, longest, stretch, swing, shift)
        chord += (bend + (widths[way] ** 2 if way + 1 in (spin, form.near) else 0.0)) / 8
    return 2 * math.asin(min(0.5 * chord, 1.0)) * (1 + 1e-6)


@kernel
def _along(v: Triple, direction: Triple, scale: float) -> float:
    """Return v's part along a direction, rounded down; over a cell its least bounds |v|."""
    return max(dot(v, direction) / (norm(direction) + 1e-300) - ROUNDING * (norm(v) + scale), 0.0)


@kernel(allocates=False)
def _bound_cells(
    form: Canonical,
    rows: Floats,
    gates: Floats,
    corners: Ints,
    widths: tuple[float, float],
    out: Floats,
) -> None:
    """Bound the least time over each cell from the geodesics at its four corners.

    Of two bounds the better is kept. One moves from the nearest corner, and loses in proportion
    to the width. The other interpolates P and W between the corners, and loses by its square.
    """
    g = (0.0, 1.0, form.ratio)
    for cell in range(len(corners)):
        least, longest, missed = math.inf, 0.0, 0.0
        mean_p = mean_w = (0.0, 0.0, 0.0)
        for index in corners[cell]:
            p, w = _corner(rows[index])
            least, longest = min(least, rows[index, 7]), max(longest, norm(p))
            mean_p, mean_w = mix(1.0, mean_p, 1.0, p), mix(1.0, mean_w, 1.0, w)
            both = 4 * ROUNDING
            for spin in range(2):
                q = gates[index, spin]
                both += miss(g[spin + 1], p, w, (q[0], q[1], q[2], q[3]))[0]
            missed = max(missed, both)
        moved = 0.5 * widths[0] + ROUNDING, 0.5 * widths[1] + ROUNDING
        out[cell] = less_by_misses(form, least, (0.0, moved[0], moved[1]))
        if not least > 0:  # a corner is the identity, or unsolved
            continue

        mean_x = mix(g[form.middle], mean_p, -1.0, mean_w)
        time, near, middle, far = math.inf, 0.0, math.inf, 0.0
        for index in corners[cell]:
            p, w = _corner(rows[index])
            etas = eta_bounds(form, p, w)
            x = mix(g[form.middle], p, -1.0, w)
            near, far = max(near, etas[0]), max(far, etas[2])
            middle = min(middle, _along(x, mean_x, abs(g[form.middle]) * longest))
            time = min(time, _along(p, mean_p, longest))
        misses = (
            _stray(form, 0, rows, corners[cell], widths, longest, missed),
            _stray(form, 1, rows, corners[cell], widths, longest, missed),
            _stray(form, 2, rows, corners[cell], widths, longest, missed),
        )
        out[cell] = max(out[cell], proven_time(form, time, (near, middle, far), misses))
