"""A problem in the engine's units, and how finely it must be cut into steps."""

import functools
import math
from collections.abc import Callable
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
from spintoc.pulses.problem import Problem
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
        limit, allowed: the squared residual that the simulator must confirm, a little below that
            asked for; and the one to search for, a little lower again.
        cases: the errors for which it must hold, (cases, 4): the coils' gains, and the index of
            the couplings' variant. More are added as found.
        way: by how much a signal's residual must fall, from that without a pulse.
        budget: the microseconds for the starts, of which the later stages get shares.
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
        self.way, self._slack = _way_and_slack(problem)
        spins = scaled_spins(problem, self.rate, self._slack)
        self.spins = spins._replace(rows=spins.rows + 3 * len(self._rest_steps))
        asked = self.squared_residual(problem.max_infidelity)
        self.limit = problem.headroom * asked
        self.allowed = 0.985 * problem.headroom * asked / problem.searched[2]
        self.variants = len(setup.uncertainty.samples(problem.searched[0]))
        self.cases = self._first_cases()
        self._first_count = len(self.cases)
        self.budget = 1.3e6 if problem.goal.is_local else 6e6
        if problem.signal:
            self.budget = 2e7 if setup.uncertainty else 1e7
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

    def squared_residual(self, infidelity: float) -> float:
        """Return what the engine counts as the simulator's infidelity; see `_way_and_slack`."""
        return max(math.sqrt(infidelity) - self._slack, 0.0) ** 2 if self._slack else infidelity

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
        if added and len(self.cases) == self._first_count:
            shares = np.sin(np.linspace(0, math.pi / 2, added + 2)[1:-1])  # Chebyshev's nodes
            errors = np.outer([*shares, *-shares], np.ones(4))
            self.cases = np.vstack([self.cases, as_cases(setup.uncertainty.gains(errors))])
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
        mixings = self._mixing * self.cases[:, None, None, :3] * factors[:, None, :]
        defect = np.zeros((len(self.cases), len(weights), self.spins.rows))
        chain = self._poles, self._mode_weights, self._static, mixings
        variants = self.cases[:, 3].astype(np.int64)
        return Slots(candidate.shares, steps, tail, self._rest, *chain, variants, weights, defect)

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
        return self.evaluator(slots, x, jacobian=jacobian)(x)

    def evaluator(self, slots: Slots, x: Floats, *, jacobian: bool) -> Callable[[Floats], Point]:
        """Return `evaluated` for any variables like `x`. Each call overwrites the last result."""
        point = arrays.new_point(slots, x, jacobian=jacobian)
        # A descent of no iterations does just that, which saves compiling it a second time.
        settings = Settings(1.0, 0.0, 0, 0.0, 0.0, np.zeros(1), 0.0, np.zeros(1))
        work = arrays.sweep_work(self.spins, slots, point), arrays.step_work(_EMPTY)
        own = point.x
        domain = arrays.Domain(own, own, 0, own, own)

        def evaluate(variables: Floats) -> Point:
            own[:] = variables
            descend(self.spins, slots, domain, settings, own, own, 0.0, point, point, *work)
            return point

        return evaluate

    def judged(self, candidate: Candidate, angle: float) -> Candidate:
        """Return a candidate with its infidelity in steps of `angle`."""
        point = self.evaluated(self.slots(candidate, angle), candidate.x)
        return replace(candidate, infidelity=float(point.infidelities.max()))

    def at_cases(self, slots: Slots, x: Floats, cases: Floats) -> Floats:
        """Return the infidelities (k,) in other cases (k, 4) than its own."""
        others = slots._replace(
            mixings=slots.mixings[0] * cases[:, None, None, :3],  # the first case has no error
            variants=cases[:, 3].astype(np.int64),
            defect=np.repeat(slots.defect[:1], len(cases), axis=0),
        )
        return self.evaluated(others, x).infidelities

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
        if signal := self.spins.signal:  # `quasi_newton` takes two gradients to an iteration
            per_step = float(np.sum(0.8 + 0.02 * signal.widths**2 + 0.0012 * signal.widths**3))
            return 2 * (200 + sweeps * steps * per_step)
        short, long = sorted((sweeps * rows, 3 * slots))  # the Jacobian's sides
        return 3 + sweeps * steps * per_step + short * long * (0.003 + 1e-4 * short)

    def finishing_work(self, length: float) -> float:
        """Estimate the microseconds from the finalists to the samples."""
        on_fine_slots = 120 * self.work(int(4 * length) + 20, length, MEDIUM)
        return min(on_fine_slots, self.budget + 60 * self.work(slots_for(length), length, MEDIUM))

    def _first_cases(self) -> Floats:
        """Return the corners of the gains, and up to eight corners of the couplings."""
        gains = self.problem.setup.uncertainty.extreme_gains()
        corners = 2 ** len(self.problem.setup.uncertainty.coupling_sets(self.problem.searched[0]))
        others = [[1, 1, 1, variant] for variant in range(1, min(corners + 1, self.variants, 9))]
        return np.vstack([as_cases(gains), *others])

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
        if self.spins.signal:  # whose drives seldom stay at full field
            parting = 0.7 * parting
        return np.maximum(parting * bool(self._coupling), level * bool(self._ring_down))

    def _require_room(self, steps: float, *, sloped: bool) -> None:
        """Refuse, before any work, a problem of too many steps."""
        kept = 2 * len(self.spins.signal.mirror) if self.spins.signal else 4 * self.spins.rows
        most = min(_MOST_STEPS, _MOST_NUMBERS // kept) if sloped else _MOST_STEPS
        if steps > most:
            raise InputError(
                f"Refining this pulse takes {steps:.2g} time steps, and the limit is {most:,}. "
                "Lower the field limit, or check the rise time and the coupling."
            )


def slots_for(length: float) -> int:
    """Return how many slots a start gets: enough to tell its local optima apart."""
    return int(np.clip(1.4 * length, 20, 100_000))


def as_cases(gains: Floats, variant: float = 0) -> Floats:
    """Return gains (k, 3) as cases (k, 4), all with one variant of the couplings."""
    return np.column_stack([gains, np.full(len(gains), variant)])


def _way_and_slack(problem: Problem) -> tuple[float, float]:
    """Return how far a signal's sqrt(infidelity) must fall, and by how much its residual is less.

    Tolerances are shares of the residual allowed. A modest signal lies nearer to its start than to
    the bound, so its residual is counted from just beyond the aim. Other goals have no slack.
    """
    if not problem.signal:
        return 1.0, 0.0
    aim = math.sqrt(problem.max_infidelity)
    way = max(math.sqrt(abs(problem.resting_infidelity)) - aim, 1e-3)
    return way, max(aim - way / 4, 0.0)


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
