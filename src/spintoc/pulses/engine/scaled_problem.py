"""A problem in the engine's units, and how finely it must be cut into steps."""

import functools
import math
from dataclasses import replace

import numpy as np

from spintoc.aliases import Floats, Ints
from spintoc.errors import InputError
from spintoc.hardware.setup import Setup
from spintoc.pulses.engine import arrays
from spintoc.pulses.engine.arrays import Point, Slots
from spintoc.pulses.engine.candidate import Candidate
from spintoc.pulses.engine.descent import Settings, descend
from spintoc.pulses.engine.scaled_spins import scaled_spins
from spintoc.pulses.twins import Twin
from spintoc.waveforms.waveform import require_room

# Radians to a step: while starts are compared, and afterwards. Finer steps only correct the latter.
COARSE, MEDIUM = 0.5, 0.25
_MOST_STEPS = 2_000_000
_MOST_NUMBERS = 200_000_000  # in the derivatives by the steps, at 8 bytes each


class ScaledProblem:
    """The searched twin of a problem, which nothing solves in under `bound` seconds.

    With a `level` below 1, only that share of the field limits is used.

    Attributes:
        tesla, rate: the unit of field, and the radians per second that define the unit of time.
        sample, natural, shortest: one sample, the problem's `natural_time`, and the bound.
        coils: each coil's limit, (3,).
        allowed: the infidelity to search for, a little below the one asked for.
        cases: the gains of the coils for which it must hold, (cases, 3); more are added as found.
        points: how many points stand for the spread of the field over the sample.
        corner_weight: with which the mean infidelity at the `corners` of gain counts as well.
    """

    def __init__(self, twin: Twin, bound: float = 0.0, level: float = 1.0) -> None:
        self.twin, self.bound, self.level = twin, bound, level
        self.problem = problem = twin.searched
        setup, chain = problem.setup, problem.setup.chain
        usable = setup.usable
        self.tesla = level * (float(usable.each.max()) if setup.dc_pulses else usable.strongest)
        self.rate = problem.fastest_rate * self.tesla / setup.strongest
        self.sample = self.rate / problem.sample_rate
        self.natural = problem.natural_time * problem.fastest_rate
        self.shortest = max(bound, 0.1 * problem.ideal_duration) * self.rate
        self.coils = level * usable.each / self.tesla
        self._rest, self._rest_steps = _resting(setup, self.rate)
        spins = scaled_spins(problem, self.rate)
        self.spins = spins._replace(rows=spins.rows + 3 * len(self._rest_steps))
        self.allowed = 0.985 * problem.headroom * problem.max_infidelity / problem.searched[2]
        self.cases = setup.uncertainty.extreme_gains()
        self.points = 1
        self.corners = problem.gain_corners
        self.corner_weight = 0.0
        self._ring_down = chain.ring_down * self.rate
        self._poles = np.ascontiguousarray(chain.modes.poles / self.rate)
        self._mode_weights = np.array(chain.modes.weights, order="C")
        self._mixing = chain.mixing
        self._ensemble = functools.cache(chain.ensemble)
        self._static = problem.sample.residual_field / self.tesla
        self._parting = float(np.ptp(self.spins.rates))  # of the spins, per radian at full field
        # About the root mean square of the coupling's energies.
        self._coupling = 2 * float(np.linalg.norm(problem.searched[0].couplings)) / self.rate

    @property
    def is_exact(self) -> bool:
        """Whether one step to a slot has no error."""
        return not (self._coupling or self._ring_down)

    def passes(self, candidate: Candidate) -> bool:
        """Say whether a candidate's infidelity is down to that allowed."""
        return candidate.infidelity <= self.allowed

    def prepare(self, length: float) -> None:
        """Refuse too long a pulse, and choose the points and cases for one of this length."""
        self._require_room(3 * length + 2 * self._ring_down * (not self._rest), sloped=True)
        setup = self.problem.setup
        if spread := setup.chain.inhomogeneity * length:  # radians over the sample
            self.points = min(2 + int(8 * spread), 7)
        # A long pulse could be right at the ends and the middle of a range, and wrong between.
        radians = setup.uncertainty.ranges * length
        added = min(int(1.5 * radians[3] + 0.5 * radians[:3].max()), 6)  # on each side
        if added and len(self.cases) == len(setup.uncertainty.extreme_gains()):
            shares = np.sin(np.linspace(0, math.pi / 2, added + 2)[1:-1])  # Chebyshev's nodes
            errors = np.outer([*shares, *-shares], np.ones(4))
            self.cases = np.vstack([self.cases, setup.uncertainty.gains(errors)])
        # Compile here, in the caller's thread, where Ctrl-C can stop it.
        self.judged(Candidate(np.zeros(4), np.zeros(4), np.zeros(4), np.ones(1)), COARSE)

    def fine_angle(self, length: float) -> float:
        """Return the radians to a step at which the steps' error is 3 % of the |r| allowed.

        That error is at most about angle^2 times the radians of coupling. That of a lagging field
        changes its sign, so it grows only as the root of the length.
        """
        radians = self._coupling * length
        if self._ring_down:
            radians += 0.3 * math.sqrt(min(length, 400))
        return min(math.sqrt(0.03 * math.sqrt(self.allowed) / (radians + 1e-9)), COARSE)

    def slots(self, candidate: Candidate, angle: float) -> Slots:
        """Return a candidate's slots, cut into steps of at most `angle`."""
        steps: Ints = np.ones(len(candidate.shares), dtype=np.int64)
        count = 0  # of the ring-down's steps
        if not self.is_exact:
            # The field to expect: any slot of a grid may grow strong, but a pause stays one.
            levels = np.minimum(3 * abs(candidate.field).max(axis=1) + 1e-3, 1.0)
            expected = levels if len(candidate.lengths) > 1 else float(levels.max())
            radians = candidate.shares * candidate.lengths * self._speed(expected)
            steps = np.ceil(radians / angle + 1e-9).astype(np.int64)
            if self._ring_down and not self._rest:
                count = math.ceil(5 + 0.4 * levels.max() * self._ring_down / angle)
        self._require_room(float(steps.sum()) + count, sloped=angle >= MEDIUM)
        tail = self._ring_down * np.arange(1, 2 * count, 2) / max(count, 1) ** 2  # growing evenly
        tail = self._rest_steps if self._rest else tail
        factors, weights = self._points()
        mixings = self._mixing * self.cases[:, None, None, :] * factors[:, None, :]
        defect = np.zeros((len(self.cases), len(weights), self.spins.rows))
        chain = self._poles, self._mode_weights, self._static, mixings
        return Slots(candidate.shares, steps, tail, self._rest, *chain, weights, defect)

    def corrected_slots(self, candidate: Candidate, angle: float) -> Slots:
        """Return its slots in medium steps, with the residual that steps of `angle` give.

        The difference changes slowly with the drive, so it also serves nearby (defect correction).
        """
        fine = self.slots(candidate, angle)
        if angle >= MEDIUM or self.is_exact:
            return fine
        medium = self.slots(candidate, MEDIUM)
        if fine.steps.sum() + len(fine.tail) < 2 * (medium.steps.sum() + len(medium.tail)):
            return fine
        defect = self.evaluated(fine, candidate.x).residual
        defect -= self.evaluated(medium, candidate.x).residual
        unweighted = defect.reshape(medium.defect.shape) / np.sqrt(medium.weights)[:, None]
        return medium._replace(defect=unweighted)

    def evaluated(self, slots: Slots, x: Floats, *, jacobian: bool = False) -> Point:
        """Return the residual and each case's infidelity and, if asked, the Jacobian."""
        point = arrays.new_point(slots, x, jacobian=jacobian)
        # A descent of no iterations does just that, which saves compiling it a second time.
        settings = Settings(1.0, 0.0, 0, 0.0, 0.0, np.zeros(1), 0.0, np.zeros(1))
        work = arrays.sweep_work(self.spins, slots, point), arrays.step_work(_EMPTY)
        descend(
            self.spins,
            slots,
            arrays.Domain(x, x, 0, x, x),
            settings,
            x,
            x,
            0.0,
            point,
            point,
            *work,
        )
        return point

    def judged(self, candidate: Candidate, angle: float) -> Candidate:
        """Return a candidate with its infidelity in steps of `angle`."""
        point = self.evaluated(self.slots(candidate, angle), candidate.x)
        return replace(candidate, infidelity=float(point.infidelities.max()))

    def at_gains(self, slots: Slots, x: Floats, gains: Floats) -> Floats:
        """Return the infidelities (k,) at other gains (k, 3) than the cases'."""
        mixings = slots.mixings[0] * gains[:, None, None]  # the first case has no error
        defect = np.repeat(slots.defect[:1], len(gains), axis=0)
        return self.evaluated(slots._replace(mixings=mixings, defect=defect), x).infidelities

    def samples(self, candidate: Candidate) -> Floats:
        """Return a drive sample by sample, (n, 3), if each slot is a whole number of them."""
        counts = np.round(candidate.shares * candidate.lengths / self.sample).astype(int)
        require_room(counts.sum(), self.problem.sample_rate)
        return np.repeat(candidate.field, counts, axis=0)

    def work(self, slots: int, length: float, angle: float = COARSE, level: float = 1.0) -> float:
        """Estimate the microseconds of one iteration. The constants are fitted to timings."""
        angle = max(angle, MEDIUM)
        steps = max(slots, length * float(self._speed(level)) / angle)
        steps += len(self._rest_steps) or (level * self._ring_down / angle + 8) / 2
        rows = self.spins.rows
        per_step = 0.45 if self.spins.pair else 0.03 * rows
        if self.spins.dense:
            per_step = 0.5 + 0.001 * rows * (16 + len(self.spins.dense.levels))
        sweeps = len(self.cases) * (self.points + len(self.corners) * bool(self.corner_weight))
        short, long = sorted((sweeps * rows, 3 * slots))  # the Jacobian's sides
        return 3 + sweeps * steps * per_step + short * long * (0.003 + 1e-4 * short)

    def _points(self) -> tuple[Floats, Floats]:
        """Return the gains (points, 3) over which the infidelity is summed, and their weights."""
        factors, weights = self._ensemble(self.points)
        gains = np.outer(factors, np.ones(3))
        if not self.corner_weight:
            return gains, weights
        each = np.full(len(self.corners), self.corner_weight / len(self.corners))
        return np.vstack([gains, self.corners]), np.append(weights, each)

    def _speed(self, level: Floats | float) -> Floats:
        """Return the radians per time, at a level of field, that make a step err.

        A step takes the coupling and the turn one after the other, which errs as the spins part.
        It also takes a lagging field as constant, which errs as any spin turns.
        """
        parting = level * self._parting + 2 * self._coupling
        return np.maximum(parting * bool(self._coupling), level * bool(self._ring_down))

    def _require_room(self, steps: float, *, sloped: bool) -> None:
        """Refuse, before any work, a problem of too many steps."""
        most = min(_MOST_STEPS, _MOST_NUMBERS // (4 * self.spins.rows)) if sloped else _MOST_STEPS
        if steps > most:
            raise InputError(
                f"Refining this pulse takes {steps:.2g} time steps, and the limit is {most:,}. "
                "Lower the field limit, or check the rise time and the coupling."
            )


def _resting(setup: Setup, rate: float) -> tuple[float, Floats]:
    """Return the weight on the field left after a drive, and the steps in which to look at it.

    There is one step for each real state of the chain, on that state's time scale. The areas in
    them vanish only if all states do, and unlike the modes' weights they never cancel. They count
    ten times over, and more if the chain rings, so that what is left is far below any error.
    """
    if not setup.end_at_rest:
        return 0.0, np.zeros(0)
    poles = np.unique(setup.chain.modes.poles) / rate
    states = np.append(poles, poles[poles.imag != 0])
    return 10 * math.sqrt((abs(poles) / poles.real).max()), np.sort(2 / abs(states))


_EMPTY = Point(np.zeros(0), np.zeros(0), np.zeros((0, 0)), np.zeros(0))
