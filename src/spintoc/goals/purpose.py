"""What a waveform is for, which travels with it through sequences, exports and files."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from spintoc.errors import InputError
from spintoc.goals.goal import Goal
from spintoc.hardware.limits import Limits
from spintoc.hardware.setup import Setup
from spintoc.spins.nuclei import GYROMAGNETIC_RATIOS, Spin, same_species
from spintoc.spins.system import SpinSystem
from spintoc.units import format_si
from spintoc.waveforms.train import Train
from spintoc.waveforms.waveform import Waveform, WaveformLike, as_waveform

_OWN_VALUE = 0.02  # how far a user's own ratio may be from another value for that nucleus


@dataclass(frozen=True, eq=False)
class Purpose:
    """The spins and target of a waveform, and what its shape already allows for.

    Attributes:
        spins: the species, with the ratios that it was designed with.
        goal: the target; None once the samples have been edited, so that it no longer applies.
        max_field: the bound in tesla that it was designed within.
        shaped_for: the chain, couplings and generator that it relies on, if any.
        exported_for: the set-up whose calibration turned it into volts, if any.
        predistorted: whether that export also undid the set-up's chain.
        coil_limit: the bounds on |Bx|, |By| and |Bz| that it was designed within, if any.
        amplitude_error, coil_error: the common and the independent gain errors that it bears.
        gate_window: where an export padded a pulse that relies on a coupling, the seconds at
            which the pulse proper starts and ends. The rest is free evolution.
        dc_pulses: the most square pulses to a gate, if it was designed as such.
        sample_rate: that of its samples, in hertz.
    """

    spins: tuple[Spin, ...]
    goal: Goal | None
    max_field: float
    shaped_for: Setup | None = None
    exported_for: Setup | None = None
    predistorted: bool = False
    coil_limit: tuple[float, ...] | None = None
    amplitude_error: float = 0.0
    coil_error: float = 0.0
    gate_window: tuple[float, float] | None = None
    dc_pulses: int | None = None
    sample_rate: float | None = None

    @property
    def limits(self) -> Limits:
        """The bounds on the field that it was designed within."""
        return Limits(self.max_field, self.coil_limit or (math.inf,) * 3)

    @property
    def designed_for(self) -> Setup:
        """The set-up on which the design is right, with all its limits and ranges of error."""
        model = self.shaped_for or Setup(SpinSystem(self.spins), self.max_field)
        return replace(
            model,
            max_field=self.max_field,
            coil_limit=self.coil_limit or model.coil_limit,
            amplitude_error=self.amplitude_error or model.amplitude_error,
            coil_error=self.coil_error or model.coil_error,
            dc_pulses=self.dc_pulses or model.dc_pulses,
            sample_rate=self.sample_rate or model.sample_rate,
        )

    @property
    def undoes_a_chain(self) -> bool:
        """Whether the samples already make up for lags, gain errors or cross-talk."""
        return self.predistorted or bool(self.shaped_for and not self.shaped_for.chain.is_faithful)

    def goal_on(self, system: SpinSystem) -> Goal | None:
        """Return the target for a sample's spins, or refuse a sample of other nuclei."""
        if self.goal is None:
            return None
        sources = counterparts(system.spins, self.spins)
        if sources is None:
            raise InputError(
                f"The pulse is for {spin_names(self.spins)}, but the set-up holds {system}. Use "
                "a matching set-up, or name the gates to compare with."
            )
        return self.goal.onto(sources)

    def rows(self) -> list[tuple[str, str]]:
        """Return (label, text) lines that say it in words."""
        shaped = ["a drive chain (pre-distorted)"] * self.predistorted
        if model := self.shaped_for:
            shaped += ["a drive chain"] * (not model.chain.is_faithful)
            shaped += [f"the couplings of {model.system}"] * bool(model.system.pairs)
            shaped += ["a residual field"] * bool(model.system.residual_field.any())
            shaped += ["inhomogeneity"] * bool(model.chain.inhomogeneity)
        names = [spin.name for spin in self.spins]
        errors = {"a common": self.amplitude_error, "each coil's own": self.coil_error}
        allowed = [
            f"{kind} gain error of {100 * size:g} %" for kind, size in errors.items() if size
        ]
        window = " to ".join(format_si(time, "s", 7) for time in self.gate_window or ())
        return [
            ("Target", self.goal.describe(names) if self.goal else "not known"),
            ("Shaped for", " and ".join(shaped) or "a perfect chain and no coupling"),
            *[("Field limit", self.limits.describe())] * bool(self.coil_limit),
            *[("Allows for", " and ".join(allowed))] * bool(allowed),
            *[("Pulse runs from", window)] * bool(window),
        ]


@dataclass(frozen=True, eq=False, init=False, repr=False)
class LabelledWaveform(Waveform):
    """A waveform with its `purpose`. One built anew from its samples has none.

    The samples of a pulse that only approximates its gates are not `binding`: apart from that
    pulse and from its files, they are scored against what they ideally do.
    """

    purpose: Purpose
    binding: bool

    def __init__(self, waveform: Waveform, purpose: Purpose, *, binding: bool = True) -> None:
        if purpose.sample_rate != waveform.sample_rate:
            purpose = replace(purpose, sample_rate=waveform.sample_rate)
        # The samples are read-only, so they are shared.
        self.__dict__.update(vars(waveform), purpose=purpose, binding=binding)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class LabelledTrain(LabelledWaveform, Train):
    """A train with its `purpose`."""


def labelled(waveform: Waveform, purpose: Purpose | None) -> Waveform:
    """Return the waveform with a purpose, if there is one."""
    kind = LabelledTrain if isinstance(waveform, Train) else LabelledWaveform
    return kind(waveform, purpose) if purpose else waveform


def purpose_of(value: WaveformLike) -> Purpose | None:
    """Return what a pulse, a CNOT or a waveform is for, if it says."""
    waveform = as_waveform(value)
    return waveform.purpose if isinstance(waveform, LabelledWaveform) else None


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


def spin_names(spins: Sequence[Spin]) -> str:
    """List species for a message."""
    return ", ".join(spin.name for spin in spins)
