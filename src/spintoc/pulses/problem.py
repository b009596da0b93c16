"""A goal and a set-up: what is solved, saved and simulated."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from spintoc.algebra import su2
from spintoc.aliases import Floats, Phase
from spintoc.errors import InputError
from spintoc.evolution.infidelity import infidelities, turn_left
from spintoc.goals.goal import Aim, Goal
from spintoc.hardware.keywords import to_keywords
from spintoc.hardware.setup import Setup
from spintoc.hardware.uncertainty import Uncertainty
from spintoc.pulses.ideal import Ideal, slowest_pair
from spintoc.sim.signal_goal import SignalGoal
from spintoc.spins.nuclei import Spin, group_species
from spintoc.spins.operators import has_drift
from spintoc.spins.system import SpinSystem
from spintoc.waveforms.waveform import USUAL_RATE, Waveform

MAX_SPECIES = MAX_COUPLED_SPINS = 5


@dataclass(frozen=True, eq=False)
class Problem:
    """Reach `goal` on a set-up. Relaxation is left out: no shape removes it.

    `guess` is for the search alone: the seconds to expect, where the goal proves no least time.
    `shortest` forgoes a slightly longer pulse that depends far less on the coils' gains.
    """

    goal: Goal
    setup: Setup
    max_infidelity: float = 1e-6
    phase: Phase = "free"
    guess: float = 0.0
    shortest: bool = False

    @property
    def sample(self) -> SpinSystem:
        """The set-up's spins."""
        return self.setup.system

    @property
    def signal(self) -> SignalGoal | None:
        """The goal, if it is to raise a signal."""
        return self.goal if isinstance(self.goal, SignalGoal) else None

    def check(self) -> None:
        """Refuse what no method can take on."""
        chain = self.setup.chain
        if chain.diode_drop.any() and not chain.diode_compensated:
            raise InputError(
                "The set-up's diode drop is undone when a pulse is exported in volts, not by its "
                "shape. Set diode_compensated = true under [chain], and use `spintoc export`."
            )
        if self.setup.on_off and not self.setup.dc_pulses:
            raise InputError(
                "On/off pulses need a limit on their number. Add --dc-pulses 8 (in Python or a "
                "set-up, dc_pulses), or about 16 where a coupling acts."
            )
        if not self.setup.usable.strongest > 0:
            raise InputError(
                "The set-up leaves no field to use: its voltage limit does not pass the diodes, or "
                "its converter's levels are wider than the field limit. Check [generator]."
            )
        spins = len(self.sample)
        field = self.setup.strongest
        species = group_species(self.sample.spins)[0]
        if spins < 2:
            raise InputError("Name at least two spins, such as '1H,13C'.")
        if len(species) > MAX_SPECIES:
            raise InputError(f"There are {len(species)} species. Keep to at most {MAX_SPECIES}.")
        if self.phase == "su4" and (spins, len(species)) != (2, 2):
            raise InputError("phase='su4' is defined for two different spins. Use phase='free'.")
        self.goal.check(self.sample)
        if not all(1e-30 < abs(spin.gamma) * field < 1e30 for spin in species):
            raise InputError(f"A max field of {field:g} T is beyond any use. Check its unit.")
        if self.phase == "su4" and (self.goal.gates is None or not self.is_ideal):
            raise InputError(
                "phase='su4' is for an exact pulse for two gates: others ignore global phase."
            )
        halves = _halves(self.searched[0])
        if self.is_joint and not self.signal and halves > MAX_COUPLED_SPINS:
            remedy = "Leave the couplings out (design takes --coupling 0Hz), and simulate them"
            raise InputError(
                f"Refinement with couplings or a joint target takes at most {MAX_COUPLED_SPINS} "
                f"spins, a spin j counting as 2j and a group as one, and this sample counts "
                f"{halves}. {remedy if self.goal.is_local else 'Leave some out'}."
            )

    @property
    def is_joint(self) -> bool:
        """Whether the spins must be followed together, for the couplings' sake or the goal's."""
        return bool(self.sample.pairs) or not self.goal.is_local

    @cached_property
    def searched(self) -> tuple[SpinSystem, Goal, float]:
        """The sample and goal to search on, and by what factor that must be more exact.

        Where a local goal's coupled spins are too many, one stands for each equivalent group. To
        first order the errors of its spins, and of its pairs with others, are alike and add up.
        """
        sample = self.sample
        if not (self.goal.is_local and sample.pairs) or _halves(sample) <= MAX_COUPLED_SPINS:
            return sample, self.goal, 1.0
        groups = sample.changed(relaxation_time=None).blocks(self.goal.labels).groups
        leaders, sizes = [group[0] for group in groups], sorted(map(len, groups))
        return sample.subset(leaders), self.goal.onto(leaders), float(math.prod(sizes[-2:]))

    @cached_property
    def species_aims(self) -> dict[Spin, Aim]:
        """What is asked of each species, weighted by the number and size of its spins."""
        species, kinds = group_species(self.sample.spins)
        aims = self.goal.aims_for(self.sample.spin_numbers)
        found: dict[Spin, Aim] = {}
        for index, (kind, aim) in enumerate(zip(kinds, aims or (), strict=False)):
            if aim is None:
                continue
            first = found.get(species[kind], aim._replace(weight=0.0))
            apart = su2.product_infidelity(first.gate[None], aim.gate[None])
            if apart > 1e-12 or not np.allclose(first.free, aim.free):
                raise InputError(
                    f"Spins {kinds.index(kind) + 1} and {index + 1} have equal gyromagnetic ratios "
                    f"({species[kind].name}), so one field turns both alike and they cannot be "
                    "controlled separately. Give them the same target, or choose different species."
                )
            found[species[kind]] = first._replace(weight=first.weight + aim.weight)
        return found

    @cached_property
    def ideal(self) -> Ideal:
        """The shortest control without coupling or distortion, for the slowest pair."""
        return slowest_pair(self.species_aims, self.setup.strongest, self.phase)

    def coupling_time(self, infidelity: float) -> float:
        """Return proven seconds for which the coupling must act to come so near the goal.

        A `guess`, which the pulse and its bounds never see, stands in for them.
        """
        return self.guess or self._proven_time(infidelity)

    def _proven_time(self, infidelity: float) -> float:
        if max(self.sample.spin_numbers) > 0.5:  # the speed limits are for spins of 1/2
            return 0.0
        return self.goal.coupling_time(float(self.sample.couplings[0, 1]), infidelity)

    @cached_property
    def ideal_duration(self) -> float:
        """The least seconds for the exact goal: by the field alone, or by the coupling alone."""
        return self.ideal.seconds if self.goal.is_local else self.coupling_time(0.0)

    @property
    def guesses(self) -> list[float]:
        """Each `guess` to try in turn; just 0 unless the goal says nothing of the time.

        A short pulse may do. If not, a coupling J takes about 1 / (2 J) to entangle two spins, and
        uncoupled spins may need several turns.
        """
        if self.goal.is_local or self.goal.needs_coupling or self._proven_time(0.0):
            return [0.0]
        guesses = [0.02 * self.natural_time]
        entangling = sorted(0.5 / abs(hertz) for hertz in self.sample.pairs.values())
        for seconds in entangling or [5 * self.natural_time]:
            if seconds > 3 * guesses[-1]:  # the search itself spans a factor of three
                guesses.append(seconds)
        return guesses

    @property
    def has_longer_guess(self) -> bool:
        """Whether another search follows if this one fails."""
        return self.guess in self.guesses[:-1]

    @property
    def relaxes(self) -> bool:
        """Whether the sample has a relaxation time."""
        return bool(np.isfinite(self.sample.relaxation_time).any())

    @property
    def needs_detour(self) -> bool:
        """Whether there is an error that only a longer, quite different pulse can cancel."""
        doubts = self.setup.uncertainty or self.setup.chain.inhomogeneity
        return bool(has_drift(self.sample) or doubts)

    @property
    def is_ideal(self) -> bool:
        """Whether the closed form applies, if its field keeps within each coil's limit."""
        return (
            1 <= len(self.species_aims) <= 2 and self.setup.is_ideal and not has_drift(self.sample)
        )

    @property
    def fastest_rate(self) -> float:
        """The fastest spin's quaternion angle per second at full field."""
        return float(abs(self.sample.gammas).max()) * self.setup.strongest / 2

    @property
    def natural_time(self) -> float:
        """Seconds in which full field parts the two most alike species by a whole turn.

        Undoing a coupling or an amplitude error takes a few such times, however small the gate.
        """
        gammas = np.unique(self.sample.gammas)
        closest = np.diff(gammas).min() if len(gammas) > 1 else abs(gammas[0])
        return math.tau / (float(closest) * self.setup.strongest)

    @property
    def sample_rate(self) -> float:
        """The set-up's, or else 10 MHz or the nearest power of ten that suits the pulse."""
        # A search for a signal may end far from its guess, so all guesses share one rate.
        seconds = self.guesses[-1] if self.signal else self.ideal_duration
        if self.setup.sample_rate or not seconds:
            return self.setup.sample_rate or USUAL_RATE
        if not self.goal.is_local:  # however little it entangles
            seconds = max(seconds, self.natural_time)
        lowest = 10.0 ** math.ceil(math.log10(max(20 / seconds, 10 * self.fastest_rate)))
        return max(lowest, min(USUAL_RATE, 10.0 ** math.floor(math.log10(1e5 / seconds))))

    @property
    def gain_corners(self) -> Floats:
        """The gains (k, 3) at which each coil errs by 1 %, one way or the other."""
        return Uncertainty(0.0, 0.01, self.setup.uncertainty.coils).extreme_gains()[1:]

    @property
    def headroom(self) -> float:
        """The share of the infidelity to use, so that another simulator agrees that it is met."""
        return 0.95 if self.setup.chain.ring_down else 0.99

    def recipe(self) -> dict[str, Any]:
        """Return the keywords that, with the spins, gates, field and rate, give this again."""
        # A pulse states the bounds that were in force, wherever in the set-up they came from.
        setup = replace(
            self.setup,
            system=self.sample.changed(relaxation_time=None) if self.relaxes else self.sample,
            max_field=self.setup.strongest,
            coil_limit=self.setup.limits.own_of_coils,
        )
        recipe = {
            "goal": self.goal if self.goal.gates is None else None,
            "phase": self.phase if self.is_ideal else None,
            **to_keywords(setup),
            "max_infidelity": self.max_infidelity,
            "shortest": self.shortest,
        }
        return {key: value for key, value in recipe.items() if value}

    def played(self, waveform: Waveform) -> Waveform:
        """Return a drive within the usable limits on the converter's levels."""
        if self.setup.converter is None:
            return waveform
        field = self.setup.converter.rounded(waveform.field, carry=not self.setup.dc_pulses)
        return Waveform(field * (1 - 1e-11), waveform.sample_rate)

    def complete_at(self, waveform: Waveform) -> float:
        """Return the time in seconds at which a drive must have met the goal."""
        return waveform.duration + self.setup.ring_down if len(waveform) else 0.0

    @cached_property
    def resting_infidelity(self) -> float:
        """The infidelity without any pulse."""
        return self.infidelity(Waveform(np.zeros((0, 3)), USUAL_RATE))

    def worst_infidelity(self, waveform: Waveform, gains: Floats | None = None) -> float:
        """Return `infidelity` at the worst of the couplings that the set-up's error allows."""
        samples = self.setup.uncertainty.samples(self.sample)
        return max(self.infidelity(waveform, gains, sample) for sample in samples)

    def infidelity(
        self, waveform: Waveform, gains: Floats | None = None, sample: SpinSystem | None = None
    ) -> float:
        """Return the simulator's infidelity: the sample's mean, at the worst of gains (k, 3).

        For a drive that must end at rest, it includes the most that any field left can add.
        """
        sample, chain = sample or self.sample, self.setup.chain
        scales, weights = chain.ensemble()
        until, worst = self.complete_at(waveform), 0.0
        for gain in np.ones((1, 3)) if gains is None else gains:
            field = chain.respond(Waveform(waveform.field * gain, waveform.sample_rate), sample)
            each = infidelities(
                sample, field, self.goal, scales=scales, weights=weights, until=until
            )
            if self.setup.end_at_rest:
                left = turn_left(sample, field, until)
                each = np.minimum(np.sqrt(abs(each)) + left, 1.0) ** 2
            worst = max(worst, float(each @ weights))
        return worst


def _halves(sample: SpinSystem) -> int:
    return round(2 * sum(sample.spin_numbers))
