"""What a waveform is for, which travels with it through sequences, exports and files."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

from spintoc.errors import InputError
from spintoc.goals.goal import Goal
from spintoc.hardware.keywords import is_plain
from spintoc.hardware.limits import Limits
from spintoc.hardware.setup import Setup
from spintoc.spins.nuclei import GYROMAGNETIC_RATIOS, Spin, same_species
from spintoc.spins.system import SpinSystem
from spintoc.units import format_si

_OWN_VALUE = 0.02  # how far a user's own ratio may be from another value for that nucleus


@dataclass(frozen=True, eq=False)
class Purpose:
    """The target of a waveform, and the set-up that its shape allows for.

    Attributes:
        spins: the species that the goal speaks of, with the ratios that it was designed with.
        goal: the target; None once the samples have been edited, so that it no longer applies.
        designed_for: the set-up on which the design is right, with all its limits and ranges of
            error, and without relaxation.
        exported_for: the set-up whose calibration turned it into volts, if any.
        predistorted: whether that export also undid the set-up's chain.
        gate_window: where an export padded a pulse that relies on a coupling, the seconds at
            which the pulse proper starts and ends. The rest is free evolution.
    """

    spins: tuple[Spin, ...]
    goal: Goal | None
    designed_for: Setup
    exported_for: Setup | None = None
    predistorted: bool = False
    gate_window: tuple[float, float] | None = None

    max_field = property(attrgetter("designed_for.max_field"))
    coil_limit = property(attrgetter("designed_for.coil_limit"))
    amplitude_error = property(attrgetter("designed_for.amplitude_error"))
    coil_error = property(attrgetter("designed_for.coil_error"))

    @property
    def limits(self) -> Limits:
        """The bounds on the field that it was designed within."""
        return Limits(self.max_field, self.coil_limit or (math.inf,) * 3)

    @property
    def shaped_for(self) -> Setup | None:
        """`designed_for`, unless that is no more than spins, limits and ranges of error."""
        return None if is_plain(self.designed_for) else self.designed_for

    @property
    def undoes_a_chain(self) -> bool:
        """Whether the samples already make up for lags, gain errors or cross-talk."""
        return self.predistorted or not self.designed_for.chain.is_faithful

    def aimed_at(self, goal: Goal, spins: tuple[Spin, ...]) -> "Purpose":
        """Return the purpose of the same samples with another target, perhaps for other spins."""
        setup = self.shaped_for or replace(self.designed_for, system=SpinSystem(spins))
        return replace(self, spins=spins, goal=goal, designed_for=setup)

    def goal_on(self, system: SpinSystem) -> Goal | None:
        """Return the target for a sample's spins, or refuse a sample of other nuclei."""
        if self.goal is None:
            return None
        sources = namesakes(system, self.designed_for.system) or counterparts(
            system.spins, self.spins
        )
        if sources is None:
            raise InputError(
                f"The pulse is for {spin_names(self.spins)}, but the set-up holds {system}. Use "
                "a matching set-up, or name the gates to compare with."
            )
        return self.goal.onto(sources)

    def rows(self) -> list[tuple[str, str]]:
        """Return (label, text) lines that say it in words."""
        setup = self.designed_for
        shaped_for = {
            "a drive chain (pre-distorted)": self.predistorted,
            "a drive chain": not setup.chain.is_faithful,
            f"the couplings of {setup.system}": setup.system.pairs,
            "a residual field": setup.system.residual_field.any(),
            "inhomogeneity": setup.chain.inhomogeneity,
        }
        shape = " and ".join(name for name, applies in shaped_for.items() if applies)
        names = [spin.name for spin in self.spins]
        rows = {
            "Target": self.goal.describe(names) if self.goal else "not known",
            "Shaped for": shape or "a perfect chain and no coupling",
            "Ends at rest": "complete at the last sample" if setup.end_at_rest else "",
            "Field limit": self.limits.describe() if setup.coil_limit else "",
            "Allows for": setup.uncertainty.describe(),
            "Pulse runs from": " to ".join(format_si(t, "s", 7) for t in self.gate_window or ()),
        }
        return [(label, text) for label, text in rows.items() if text]


def same_nucleus(one: Spin, other: Spin) -> bool:
    """Say whether two species are one nucleus, perhaps with different values of its ratio.

    Known isotopes go by name, since some lie within 1 % of each other. A ratio that the user
    named has only its value to go by.
    """
    if {one.name, other.name} <= GYROMAGNETIC_RATIOS.keys():
        return same_species(one, other)
    return abs(one.gamma / other.gamma - 1) <= _OWN_VALUE


def counterparts(sample: Sequence[Spin], designed: Sequence[Spin]) -> list[int] | None:
    """Return which designed spin each of the sample's is, or None if one of them is none.

    Several spins of one species pair off in order.
    """
    sources: list[int] = []
    for spin in sample:
        options = [
            (other.name != spin.name, abs(other.gamma - spin.gamma), sources.count(index), index)
            for index, other in enumerate(designed)
            if same_nucleus(spin, other)
        ]
        if not options:
            return None
        sources.append(min(options)[-1])
    return sources


def namesakes(sample: SpinSystem, designed: SpinSystem) -> list[int] | None:
    """Return which designed spin has the name of each of the sample's, if they all pair off so."""
    if sorted(sample.names) != sorted(designed.names):
        return None
    sources = [designed.names.index(name) for name in sample.names]
    are_same = map(same_nucleus, sample.spins, (designed.spins[k] for k in sources))
    return sources if all(are_same) else None


def spin_names(spins: Sequence[Spin]) -> str:
    """List species for a message."""
    return ", ".join(spin.name for spin in spins)
