"""The descent for a residual of one number, from which Gauss-Newton learns no curvature.

SciPy's L-BFGS-B learns it from the gradients instead. It minimises the augmented Lagrangian

    T / T_start + sum over the cases of max(m + p (|r| - |r| wanted), 0)^2 / (2 p).

After each of a few stages the multipliers m take the values in the brackets, and the penalty p is
raised, so that each |r| settles at or below the one wanted.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, minimize

from spintoc.aliases import Floats
from spintoc.pulses.engine.arrays import Domain, Point, Slots
from spintoc.pulses.engine.candidate import Candidate
from spintoc.pulses.engine.descent import Settings
from spintoc.pulses.engine.scaled_problem import ScaledProblem

# Each stage's penalty, in duration per squared way to go; and its share of the iterations.
_STAGES = ((2.0, 1.0), (8.0, 0.6), (40.0, 0.4))
_RESCUES, _WORTH_RESCUE = 3, 2.0  # further stages, for an end within this factor of passing
_MEMORY = 12  # gradients
_FLOOR = 0.6  # of the duration at the start
_SOFT = 0.1  # of the ball's radius, within which the field is eased into its limit


class QuasiNewton:
    """One descent. Its variables are the candidate's, taken out of the ball and scaled."""

    def __init__(
        self, scaled: ScaledProblem, start: Candidate, slots: Slots, domain: Domain, stops: Settings
    ) -> None:
        self._scaled, self._start, self._domain, self._settings = scaled, start, domain, stops
        self._evaluate = scaled.evaluator(slots, start.x, jacobian=True)
        self._in_ball = domain.in_ball if np.linalg.norm(scaled.coils) > 1 + 1e-9 else 0
        self._unit = np.sqrt(domain.scaling)
        most = np.full(len(start.x), np.inf)
        most[3 * self._in_ball : 3 * domain.in_ball] = 1.0  # a lone coil's only bound is the ball
        low, high = np.maximum(domain.low, -most), np.minimum(domain.high, most)
        self._bounds = Bounds(low / self._unit, high / self._unit)
        self._variables = _out_of_ball(start.x, self._in_ball) / self._unit
        self._wanted = math.sqrt(stops.wanted)
        cases = len(scaled.cases)
        self._multipliers = np.full(cases, 1 / (scaled.way * cases))
        if start.penalties is not None:
            known = start.penalties * self._wanted
            self._multipliers = np.pad(known, (0, cases - len(known)))
        self._passed: Candidate | None = None  # the shortest that passed on the way

    def run(self) -> Candidate:
        """Return the shortest candidate met that passes, or else the last."""
        for stiffness, share in _STAGES[self._start.penalties is not None :]:
            end = self._stage(stiffness, share, self._settings.enough)
        penalties = np.maximum(self._multipliers, 1e-3) / self._wanted
        # A stage may end just outside. Too high a multiplier then pushes it over the line.
        for _ in range(_RESCUES):
            is_behind = self._shortest > 1.003 * end.score
            if not (is_behind and 1 < end.infidelity / self._settings.passing < _WORTH_RESCUE):
                break
            self._multipliers *= 1.5
            end = self._stage(*_STAGES[-1], self._settings.enough or 1.01 * self._cost(end.score))
        return replace(self._passed or end, penalties=penalties)

    def _stage(self, stiffness: float, share: float, enough: float) -> Candidate:
        """Minimise until done, or until it passes at a cost that is `enough`; adjust m."""
        settings, penalty = self._settings, stiffness / self._scaled.way**2

        def lagrangian(variables: Floats) -> tuple[float, Floats]:
            if settings.cancelled[0] or self._cost(self._shortest) <= enough:
                return 0.0, 0 * variables  # the lowest value there is, so L-BFGS-B stops
            settings.spent[0] += settings.work / 2
            return self._lagrangian(variables * self._unit, penalty)

        self._variables = minimize(
            lagrangian,
            self._variables,
            method="L-BFGS-B",
            jac=True,
            bounds=self._bounds,
            options={
                "maxfun": math.ceil(share * settings.iterations),
                "maxcor": _MEMORY,
                "ftol": 1e-3 * settings.tolerance,
                "gtol": 0,
            },
        ).x
        end, point = self._visited(self._variables * self._unit)
        excess = np.sqrt(abs(point.infidelities)) - self._wanted
        self._multipliers = np.maximum(self._multipliers + penalty * excess, 0.0)
        scaled = self._scaled
        typical = max(end.length, scaled.natural + scaled.problem.guess * scaled.rate)
        return replace(end, score=end.length + typical * max(float(self._multipliers @ excess), 0))

    def _lagrangian(self, x: Floats, penalty: float) -> tuple[float, Floats]:
        """Return its value, and its gradient by the variables."""
        here, point = self._visited(x)
        sizes = np.sqrt(abs(point.infidelities)) + 1e-300
        forces = np.maximum(self._multipliers + penalty * (sizes - self._wanted), 0.0)
        by_row = point.residual.reshape(len(sizes), -1) * (forces / sizes)[:, None]
        # Without a floor the first steps could end at no pulse at all, where nothing has a slope.
        duration = self._cost(here.length)
        below = max(_FLOOR - duration, 0.0)
        value = duration + 20 * below**2 + forces @ forces / (2 * penalty)
        gradient = (1 - 40 * below) * self._domain.cost + by_row.ravel() @ point.jacobian
        return value, _through_ball(x, self._in_ball, gradient) * self._unit

    def _visited(self, x: Floats) -> tuple[Candidate, Point]:
        """Evaluate a candidate, and keep it if it is the shortest so far that passes."""
        start = self._start
        x = np.clip(_into_ball(x, self._in_ball), start.low, start.high)
        point = self._evaluate(x)
        worst = float(abs(point.infidelities).max())
        here = Candidate(x, start.low, start.high, start.shares, infidelity=worst)
        if worst <= self._settings.passing and here.length <= self._shortest:
            self._passed = replace(here, score=here.length)
        return here, point

    @property
    def _shortest(self) -> float:
        return self._passed.score if self._passed else math.inf

    def _cost(self, length: float) -> float:
        return length * float(self._domain.cost[-1])


def _drives(x: Floats, count: int) -> tuple[Floats, Floats]:
    """Return a view of the first slots' drives, (3, count), and their sizes."""
    drives = x[: 3 * count].reshape(3, count)
    return drives, np.linalg.norm(drives, axis=0) + 1e-300


def _eased(sizes: Floats) -> tuple[Floats, Floats]:
    """Return sizes of at most 1, and their slopes: a line that bends into a parabola's top.

    L-BFGS-B knows only boxes. Through this map, full field is a smooth optimum within its box.
    """
    beyond = np.clip(sizes - (1 - _SOFT), 0.0, 4 * _SOFT)
    eased = np.minimum(sizes, 1 + 3 * _SOFT) - beyond**2 / (4 * _SOFT)
    return eased, (1 - beyond / (2 * _SOFT)) * (beyond < 4 * _SOFT)


def _into_ball(x: Floats, count: int) -> Floats:
    drives, sizes = _drives(inside := x.copy(), count)
    drives *= _eased(sizes)[0] / sizes
    return inside


def _out_of_ball(x: Floats, count: int) -> Floats:
    """Undo `_into_ball`. A drive at full field stays just short of the top, to keep a slope."""
    drives, sizes = _drives(outside := x.copy(), count)
    bent = 1 + _SOFT - 2 * np.sqrt(_SOFT * np.maximum(1 - sizes, 1e-6))
    drives *= np.where(sizes > 1 - _SOFT, bent / sizes, 1.0)
    return outside


def _through_ball(x: Floats, count: int, gradient: Floats) -> Floats:
    """Turn a gradient by `_into_ball(x)` into one by x, in place."""
    drives, sizes = _drives(x, count)
    eased, slopes = _eased(sizes)
    by_drive, normals = _drives(gradient, count)[0], drives / sizes
    outwards = normals * np.sum(normals * by_drive, axis=0)
    by_drive[:] = outwards * slopes + (by_drive - outwards) * eased / sizes
    return gradient
