"""The time-optimal pulse for two uncoupled species, in lab units."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from spintoc.algebra import su2
from spintoc.aliases import Floats, QuantitiesLike
from spintoc.evolution.uncoupled import uncoupled_rotations, uncoupled_steps
from spintoc.optimal.geodesic import Geodesic
from spintoc.pulses.ideal import Ideal
from spintoc.pulses.problem import Problem
from spintoc.pulses.pulse import BALL_MARGIN, Pulse
from spintoc.pulses.tolerated_coupling import coupling_limit
from spintoc.units import format_si
from spintoc.waveforms.waveform import AXES, Waveform, as_seconds, whole_samples

# With fewer samples to a turn of the field, correcting them would make a different pulse.
_SAMPLES_PER_TURN = 16
_MOST_CORRECTED = 1_000_000  # samples; correcting more costs a gigabyte


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExactPulse(Pulse):
    """A pulse in closed form: B(t) = c0 + c1 cos(Omega t) + c2 sin(Omega t), with |B| constant.

    `duration`, `field`, `bloch` and the formula describe that smooth pulse. Its `waveform` is
    stretched to whole samples and weaker in proportion.

    Attributes:
        ideal: the control in reduced units.
        amplitude: |B| in tesla; below `max_field` only when slowed to match another pulse.
    """

    kind: ClassVar[str] = "time-optimal"

    ideal: Ideal
    amplitude: float

    @cached_property
    def geodesic(self) -> Geodesic:
        """The control in reduced units; for one species, the constant one at a ratio of 1."""
        if isinstance(path := self.ideal.path, Geodesic):
            return path
        target = su2.exp(np.tile(path.time * path.start, (2, 1)))
        return Geodesic(1.0, path.time, path.axis, path.start, target)

    @cached_property
    def lower_bound(self) -> float:
        """Seconds that no pulse within `max_field` can beat; proven."""
        return self.ideal.lower_bound()

    @property
    def duration(self) -> float:
        """Length of the smooth pulse in seconds."""
        return self.ideal.path.time / self._rate

    @property
    def angular_frequency(self) -> float:
        """Omega in rad/s."""
        return 2 * self.ideal.path.omega * self._rate

    @property
    def harmonics(self) -> Floats:
        """The rows c0, c1, c2 in tesla, (3, 3)."""
        return self._tesla * self.ideal.path.harmonics

    @cached_property
    def max_coupling(self) -> float | None:
        """The |J| in hertz, between species, up to which the infidelity stays below 1e-3."""
        g = self.geodesic
        if not g.time:
            return None
        radians = 2 * g.time * (1 + abs(g.ratio) + abs(g.omega))
        # That limit is for the mean over all states, and one state may fare d / 2 times worse.
        levels = math.prod(2 * spin.spin + 1 for spin in self.spins)
        states = math.sqrt(0.51 * levels) if self.goal.kind == "states" else 1.0
        return coupling_limit(
            self.spins,
            lambda shares: self._rotations(shares * self.duration),
            radians,
            self.waveform.duration * states,
            self.infidelity,
        )

    @property
    def formula(self) -> str:
        """The field on each axis and its frequency, as four lines of text."""
        return "\n".join(f"{label} = {text}" for label, text in self._formula_rows())

    def field(self, time: QuantitiesLike) -> Floats:
        """Return B in tesla at times in seconds, zero outside the pulse; (n,) to (n, 3)."""
        seconds = as_seconds(time)
        inside = (seconds >= 0) & (seconds <= self.duration) & (self.duration > 0)
        return self._tesla * self.ideal.path.control(seconds * self._rate) * inside[..., None]

    def summary(self) -> dict[str, Any]:
        """Return the pulse's figures in SI as plain data, as `--json` prints them."""
        g = self.geodesic
        terms = zip(("constant_T", "cosine_T", "sine_T"), self.harmonics.tolist(), strict=True)
        return super().summary() | {
            "formula": dict(terms, angular_frequency_rad_s=self.angular_frequency),
            "reduced": {"ratio": g.ratio, "time": g.time, "omega": g.omega, "a": g.a, "b": g.b},
            "integers": list(g.integers) if g.integers else None,
            "phase": g.phase,
            "max_coupling_Hz": self.max_coupling,
        }

    def rows(self) -> list[tuple[str, str]]:
        """Return the (label, text) lines of the readable summary."""
        g = self.geodesic
        reduced = f"t = {g.time:.7g}, omega = {g.omega:.7g}, a = {g.a:.7g}"
        if len(self.problem.species_aims) > 1:
            reduced += f", ratio = {g.ratio:.6g}"
        integers = [("(s, m, l, k)", str(g.integers))] if g.integers else []
        formula = self._formula_rows() if g.time else []
        return [*super().rows(), *formula, ("Reduced", reduced), *integers]

    @property
    def _rate(self) -> float:
        return abs(self.ideal.first.gamma) * self.amplitude / 2

    @property
    def _tesla(self) -> float:
        return -math.copysign(self.amplitude, self.ideal.first.gamma)

    def _formula_rows(self) -> list[tuple[str, str]]:
        size, unit = format_si(self.amplitude, "T", 12).split()
        terms = np.round(self.harmonics * float(size) / self.amplitude, 3).T + 0.0
        rows = [
            (f"B{axis}(t)", f"({c0:.3f} {c1:+.3f} cos(W t) {c2:+.3f} sin(W t)) {unit}")
            for axis, (c0, c1, c2) in zip(AXES, terms, strict=True)
        ]
        return [*rows, ("W", f"2 pi x {format_si(self.angular_frequency / math.tau, 'Hz', 7)}")]

    def _bloch(self, time: Floats, starts: Floats) -> Floats:
        return su2.rotate(self._rotations(np.clip(time, 0.0, self.duration)), starts)

    def _rotations(self, time: Floats) -> Floats:
        return self.ideal.rotations(self.spins, time * self._rate)


def exact_pulse(problem: Problem, duration: float | None = None) -> ExactPulse | None:
    """Rescale the ideal control to the field bound, or to a longer `duration`, and sample it.

    There is none if the samples are too few for it, or if it needs more than a coil can give.
    """
    ideal, sample_rate, max_infidelity = problem.ideal, problem.sample_rate, problem.max_infidelity
    shortest, max_field = ideal.seconds, ideal.max_field
    count = whole_samples(duration or shortest, sample_rate)
    limit = max_field * (1 - BALL_MARGIN)
    strength = min(max_field * shortest * sample_rate / max(count, 1), limit)
    field = strength * ideal.control((np.arange(count) + 0.5) / max(count, 1))
    waveform = Waveform(field, sample_rate)

    if problem.setup.limits.exceeded(field):
        return None
    needed = _SAMPLES_PER_TURN * ideal.path.omega * ideal.path.time / math.pi
    if needed <= count <= _MOST_CORRECTED:
        waveform = _corrected(problem, waveform, limit, min(1e-12, max_infidelity))
    waveform = Waveform(waveform.field * (problem.setup.limits.each > 0) + 0.0, sample_rate)
    infidelity = problem.infidelity(waveform)
    if not infidelity <= max_infidelity or problem.setup.limits.exceeded(waveform.field):
        return None
    amplitude = max_field * (shortest / duration if duration and shortest else 1.0)
    return ExactPulse.solving(problem, waveform, infidelity, ideal=ideal, amplitude=amplitude)


def _corrected(problem: Problem, waveform: Waveform, limit: float, enough: float) -> Waveform:
    """Undo the error of holding each sample, by the least change that stays in the ball."""
    species = tuple(problem.species_aims)
    gammas = np.array([spin.gamma for spin in species])
    targets = problem.ideal.rotations(species, np.array(problem.ideal.path.time))
    best, least = waveform, math.inf
    for _ in range(8):
        reached = uncoupled_rotations(species, waveform)
        infidelity = float(su2.product_infidelity(reached, targets))
        if infidelity < least:
            best, least = waveform, infidelity
        if least <= enough:
            break
        error = su2.multiply(su2.inverse(reached), targets)
        halves = uncoupled_steps(species, waveform.field, waveform.step / 2)
        midway = su2.multiply(halves, su2.running_product(su2.multiply(halves, halves))[:-1])
        # A kick dB at one sample turns spin i by -gamma dt dB / 2, seen from the start.
        seen = su2.rotate(su2.inverse(midway)[:, None], np.eye(3)[:, None])
        jacobian = (-0.5 * waveform.step * gammas[:, None] * seen).reshape(3 * len(waveform), -1).T
        wanted = (error[:, 1:] * np.sign(error[:, :1])).ravel()
        field = waveform.field + np.linalg.lstsq(jacobian, wanted, rcond=1e-6)[0].reshape(-1, 3)
        field *= limit / np.maximum(np.linalg.norm(field, axis=1, keepdims=True), limit)
        waveform = Waveform(field, waveform.sample_rate)
    return best
