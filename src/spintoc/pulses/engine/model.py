"""A problem in the engine's units."""

import functools
import math

import numpy as np

from spintoc.aliases import Floats, Ints
from spintoc.errors import InputError
from spintoc.goals.operation import Operation
from spintoc.pulses.engine.descent import Orders, descend
from spintoc.pulses.engine.layout import (
    DENSE,
    PAIR,
    UNCOUPLED,
    Domain,
    Drive,
    Point,
    Spins,
    StepRoom,
    new_point,
    sweep_room,
)
from spintoc.pulses.engine.pair import as_rotation
from spintoc.pulses.engine.qubits import as_qubits
from spintoc.pulses.twins import Twin
from spintoc.spins.nuclei import Spin
from spintoc.spins.operators import has_drift

COARSE = 0.5  # radians to a step, while starts are being compared
MEDIUM = 0.25  # and at least this many in any descent; finer steps only correct it
_MOST_STEPS = 2_000_000
_MOST_NUMBERS = 200_000_000  # in the derivatives by the steps, at 8 bytes each
_NO_STEP = StepRoom(*map(np.zeros, [(6, 0), (7, 0), (0, 0), (0, 0), 0]))


class Model:
    """The arrays of one problem, and how finely it must be cut into steps.

    With a `level` below 1, only that share of the field limits is used.

    Attributes:
        tesla, rate: the unit of field, and the radians per second that define the unit of time.
        sample, natural: the length of one sample, and the problem's `natural_time`.
        coils: each coil's limit, (3,).
        cases: the factors on each coil for which the infidelity must hold, (cases, 3).
        members: how many points stand for the spread of the field over the sample.
    """

    def __init__(self, twin: Twin, level: float = 1.0) -> None:
        self.twin, self.level, problem = twin, level, twin.searched
        setup = problem.setup
        usable = setup.usable
        self.tesla = float(usable.each.max()) if setup.dc_pulses else usable.strongest
        self.tesla *= level
        self.natural = problem.natural_time * problem.fastest_rate
        self.problem, self.rate = problem, problem.fastest_rate * self.tesla / setup.strongest
        self.has_drift = has_drift(problem.sample)
        self.sample = self.rate / problem.sample_rate
        self.coils = level * usable.each / self.tesla
        self.spins = self._spins()
        self.cases, self.members = setup.uncertainty.extreme_gains(), 0
        self.aim = 0.985 * problem.headroom * problem.max_infidelity / problem.searched[2]
        fast, slow = np.sort(setup.chain.lags).T * self.rate
        # Equal lags are parted a little, to keep the closed form for two unequal ones.
        parting = 1e-4 * slow * (fast > 0.9999 * slow)
        self._lags = np.column_stack([fast - parting, slow + parting])
        self._ring_down = setup.chain.ring_down * self.rate
        self._mixing, self._ensemble = (
            setup.chain.mixing,
            functools.cache(setup.chain.ensemble),
        )
        self._static = problem.sample.residual_field / self.tesla
        system = problem.searched[0]
        self._coupling = float(np.linalg.norm(system.couplings)) * 2 / self.rate  # rms energy
        self._parting = float(np.ptp(self.spins.rates))

    @property
    def is_exact(self) -> bool:
        """Whether one step to a slot has no error."""
        return not (self._coupling or self._ring_down)

    def _speed(self, level: Floats | float) -> Floats:
        """Return how fast, at a level of field, those things turn that fail to commute."""
        parted = level * self._parting + 2 * self._coupling
        return np.maximum(parted * bool(self._coupling), level * bool(self._ring_down))

    def meets(self, miss: float) -> bool:
        """Say whether the model's infidelity is down to the aim."""
        return miss <= self.aim

    def passes(self, infidelity: float) -> bool:
        """Say whether the simulator's infidelity is within the problem's."""
        return infidelity <= self.problem.max_infidelity

    def rates(self, spins: tuple[Spin, ...]) -> Floats:
        """Return the quaternion angles of spins per area of field."""
        return np.array([-spin.gamma for spin in spins]) * self.tesla / 2 / self.rate

    def prepare(self, length: float) -> None:
        """Refuse too long a pulse, and choose the points of the sample for one of this length."""
        self.require_room(3 * length + 2 * self._ring_down)
        spread = self.problem.setup.chain.inhomogeneity * length
        self.members = min(2 + int(8 * spread), 7) if spread else 0
        # A long pulse could be right at the ends and the middle of a range, and wrong between.
        setup = self.problem.setup
        spread = setup.uncertainty.ranges * length
        if len(self.cases) == len(setup.uncertainty.extreme_gains()):
            errors = np.zeros((0, 4))
            if (count := 2 * int(1.5 * (spread[3] + spread[:3].max() / 3)) + 3) > 3:
                shares = np.cos(np.linspace(0, math.pi, min(count, 15)))
                errors = np.outer(np.delete(shares, [0, len(shares) // 2, -1]), np.ones(4))
            self.cases = np.vstack([self.cases, setup.uncertainty.gains(errors)])

    def fine(self, length: float) -> float:
        """Return the radians to a step at which the error is small beside the miss allowed."""
        disturbed = self._coupling * length + 0.3 * math.sqrt(min(length, 400)) * bool(
            self._ring_down
        )
        return min(math.sqrt(0.03 * math.sqrt(self.aim) / (disturbed + 1e-9)), COARSE)

    def drive(
        self, shares: Floats, lengths: Floats, angle: float, level: Floats | float = 1.0
    ) -> Drive:
        """Return the drive of slots with these shares of these lengths, in steps of `angle`.

        `level` is the strongest field that the drive, or each slot, is likely to reach.
        """
        holds: Ints = np.ceil(shares * lengths * self._speed(level) / angle + 1e-9).astype(np.int64)
        count = (
            math.ceil(5 + 0.4 * np.max(level) * self._ring_down / angle) if self._ring_down else 0
        )
        self.require_room(float(holds.sum()) + count, sloped=angle >= MEDIUM)
        tail = self._ring_down * np.arange(1, 2 * count, 2) / max(count, 1) ** 2
        factors, weights = self._ensemble(self.members or 1)
        gains = self.cases[:, None, None, :] * factors[:, None, None]
        defect = np.zeros((len(self.cases), len(weights), self.spins.rows))
        mixings = self._mixing * gains
        return Drive(shares, holds, self._lags, tail, self._static, mixings, weights, defect)

    def corrected(self, coarse: Drive, fine: Drive, x: Floats) -> Drive:
        """Return a drive in coarse steps whose residual at x is that in fine ones.

        The difference changes slowly with x, so it also serves nearby (defect correction).
        """
        if fine.holds.sum() + len(fine.tail) < 2 * (coarse.holds.sum() + len(coarse.tail)):
            return fine
        exact, rough = (self.linearised(each, x, slopes=False).residual for each in (fine, coarse))
        defect = (exact - rough).reshape(coarse.defect.shape) / np.sqrt(coarse.weights)[:, None]
        return coarse._replace(defect=defect)

    def cost(self, slots: int, length: float, angle: float = COARSE, level: float = 1.0) -> float:
        """Estimate the microseconds of one iteration. Effort is counted so, and never timed."""
        angle = max(angle, MEDIUM)
        steps = (
            max(slots, length * float(self._speed(level)) / angle)
            + (level * self._ring_down / angle + 8) / 2
        )
        copies, rows = len(self.cases) * (self.members or 1), self.spins.rows
        sweep = {UNCOUPLED: 0.03 * rows, PAIR: 0.45}.get(self.spins.kind, 0.0)
        sweep = sweep or 0.5 + 0.001 * rows * (16 + len(self.spins.levels))
        short, long = sorted((copies * rows, 3 * slots))
        return 3 + copies * steps * sweep + short * long * (0.003 + 1e-4 * short)

    def require_room(self, steps: float, *, sloped: bool = True) -> None:
        """Refuse, before any work, a problem of too many steps."""
        most = min(_MOST_STEPS, _MOST_NUMBERS // (4 * self.spins.rows if sloped else 1))
        if steps > most:
            raise InputError(
                f"Refining this pulse takes {steps:.2g} time steps, and the limit is {most:,}. "
                "Lower the field limit, or check the rise time and the coupling."
            )

    def linearised(self, drive: Drive, x: Floats, *, slopes: bool = True) -> Point:
        """Return the residual and, if asked, its Jacobian."""
        point = new_point(self.spins, drive, x, slopes=slopes)
        # A descent of no iterations does just that, and saves compiling it a second time.
        orders = Orders(self.aim, 0.0, 0, 0.0, 0.0, np.zeros(1), 0.0, np.zeros(1))
        domain, sweeping = Domain(x, x, 0, 1.0, x, x), sweep_room(self.spins, drive, point)
        descend(self.spins, drive, domain, orders, x, x, 0.0, point, point, sweeping, _NO_STEP)
        return point

    def misses(self, drive: Drive, x: Floats, gains: Floats | None = None) -> Floats:
        """Return the infidelity in each case, or for each of other gains (k, 3)."""
        if gains is not None:
            drive = drive._replace(
                mixings=drive.mixings[0] / self.cases[0] * gains[:, None, None],
                defect=np.repeat(drive.defect[:1], len(gains), axis=0),
            )
        return self.linearised(drive, x, slopes=False).misses

    def _spins(self) -> Spins:
        problem, (system, goal, _) = self.problem, self.problem.searched
        fastest = float(abs(system.gammas).max())
        real, imaginary = np.zeros((0, 0)), np.zeros((0, 0), dtype=complex)
        if not problem.is_joint:
            aims = problem.species_aims
            rates = self.rates(tuple(aims))
            target = np.array(
                [[*aim.gate, *aim.free, math.sqrt(aim.weight)] for aim in aims.values()]
            )
            unused = np.zeros(0), imaginary, imaginary, imaginary, real
            return Spins(UNCOUPLED, 3 * len(aims), rates, target, *unused)
        gammas, coupling, residual = as_qubits(system, goal)
        rates, coupling = -gammas / fastest, coupling / self.rate
        left, right, free = residual
        if len(gammas) == len(system) == 2 and len(free) == 1 and isinstance(goal, Operation):
            speed = np.array([2 * coupling[0, 0].real])
            return Spins(
                PAIR, 15, rates, as_rotation(left), speed, imaginary, imaginary, imaginary, real
            )
        energies, levels = np.linalg.eigh(coupling)
        flat = np.ascontiguousarray(free.swapaxes(1, 2)).reshape(
            len(free), left.shape[1] * right.shape[1]
        )
        parts = np.concatenate([flat, 1j * flat]).view(float)
        levels, bras, kets = (
            np.ascontiguousarray(m, dtype=complex) for m in (levels.conj(), left.conj(), right.T)
        )
        return Spins(DENSE, parts.shape[1], rates, real, energies, levels, bras, kets, parts)
