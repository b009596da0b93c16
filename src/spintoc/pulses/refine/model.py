"""What a refined pulse must do, on what hardware, and what no pulse can beat there."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spintoc.aliases import Floats
from spintoc.optimal.certificate import bound_for_near_misses
from spintoc.optimal.geodesic import Geodesic
from spintoc.pulses.task import Task
from spintoc.sim.chain import DriveChain
from spintoc.sim.operators import free_hamiltonian, has_drift, kron
from spintoc.sim.propagation import propagate
from spintoc.sim.uncoupled import uncoupled_infidelity
from spintoc.spin_system import SpinSystem
from spintoc.waveform import Waveform

_CHECKED_AMPLITUDES = 41


@dataclass(frozen=True, eq=False)
class Model:
    """A task on a system and a chain, for any field within `amplitude_error` of nominal.

    Relaxation is left out, since no pulse shape removes it.
    """

    task: Task
    system: SpinSystem
    chain: DriveChain
    amplitude_error: float

    @property
    def has_drift(self) -> bool:
        """Whether anything moves the spins while the field is off."""
        return has_drift(self.system)

    @property
    def needs_detour(self) -> bool:
        """Whether there is an error that only a longer, quite different pulse can cancel."""
        return bool(self.has_drift or self.amplitude_error or self.chain.inhomogeneity)

    @property
    def is_ideal(self) -> bool:
        """Whether the closed form solves this model."""
        return len(self.task.species) <= 2 and self.chain.is_faithful and not self.needs_detour

    @property
    def fastest_rate(self) -> float:
        """The fastest spin's quaternion angle per second at full field."""
        return float(abs(self.system.gammas).max()) * self.task.max_field / 2

    @property
    def natural_time(self) -> float:
        """Seconds in which full field parts the two most alike species by a whole turn.

        Undoing a coupling or an amplitude error takes a few such times, however small the gate.
        """
        gammas = np.unique(self.system.gammas)
        closest = np.diff(gammas).min() if len(gammas) > 1 else abs(gammas[0])
        return math.tau / (float(closest) * self.task.max_field)

    def scales(self, seconds: float) -> tuple[Floats, Floats]:
        """Return the factors to optimise for, (amplitudes, sample), and the sample's weights.

        The amplitudes are Chebyshev points. A longer pulse can bend more, and so gets more.
        """
        radians = self.fastest_rate * seconds
        count = (
            5 + 2 * min(int(3 * self.amplitude_error * radians), 6) if self.amplitude_error else 1
        )
        amplitudes = 1 + self.amplitude_error * np.cos(np.linspace(0, np.pi, count))
        factors, weights = self.chain.ensemble(
            min(2 + int(20 * self.chain.inhomogeneity * radians), 7)
        )
        return np.outer(amplitudes, factors), weights

    @cached_property
    def slowest_pair(self) -> tuple[float, int, Geodesic]:
        """The largest pairwise optimum in seconds, that pair's first species, and its control."""
        task = self.task
        pairs = list(itertools.combinations(range(len(task.species)), 2)) or [(0, 0)]
        solved = ((first, task.geodesic(first, second)) for first, second in pairs)
        timed = ((g.time * task.seconds_per_unit(first), first, g) for first, g in solved)
        return max(timed, key=lambda entry: entry[0])

    def infidelity(self, waveform: Waveform) -> float:
        """Return the simulator's infidelity: the mean over the sample, at the worst amplitude."""
        field = self.chain.respond(waveform, self.system)
        amplitudes = np.unique(1 + self.amplitude_error * np.linspace(-1, 1, _CHECKED_AMPLITUDES))
        factors, weights = self.chain.ensemble()
        scales = np.outer(amplitudes, factors).ravel()
        if self.has_drift:
            until = self.chain.complete_at(waveform)
            reached = propagate(self.system, field, scales=scales, until=until)
            overlaps = np.tensordot(reached, kron(self.task.gates).conj(), axes=2)
            each = 1 - abs(overlaps / len(reached[0])) ** 2
        else:
            scaled = (Waveform(field.field * scale, field.sample_rate) for scale in scales)
            each = np.array(
                [uncoupled_infidelity(self.task.spins, self.task.gates, w) for w in scaled]
            )
        return max(float((each.reshape(len(amplitudes), -1) @ weights).max()), 0.0)

    def lower_bound(self, max_infidelity: float) -> float:
        """Return seconds below which no drive in the ball meets `max_infidelity` on this model.

        The ideal optimum is not such a bound: a pulse may miss by the infidelity allowed, and
        the drift moves it further. See docs/refinement.md.
        """
        seconds, first, geodesic = self.slowest_pair
        stretch = (1 - self.amplitude_error) * self.chain.largest_gain()
        # Half of the sample sees no more than the nominal field, and somewhere in that half
        # the infidelity is at most twice its mean.
        angle = math.asin(math.sqrt(max_infidelity * (2 if self.chain.inhomogeneity else 1)))
        if self.has_drift:
            speed = np.linalg.norm(free_hamiltonian(self.system)) / 2 ** (len(self.system) / 2)
            angle += float(speed) * (seconds / stretch + self.chain.ring_down)
        if angle > 1 or seconds == 0:
            return 0.0
        # The fidelity is the product of each spin's cos^2(miss), and cos(x) <= exp(-x^2 / 2).
        miss = math.sqrt(-math.log1p(-(math.sin(angle) ** 2)))
        if len(self.task.species) == 1:
            reduced = max(geodesic.time - miss, 0.0)
        else:
            reduced = bound_for_near_misses(geodesic, miss)
        return reduced * self.task.seconds_per_unit(first) / stretch
