"""What a waveform does on a set-up, and what limits it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from spintoc.algebra.angular_momentum import levels
from spintoc.algebra.spin_blocks import MAX_LEVELS
from spintoc.aliases import Complexes, GatesLike, QuantityLike
from spintoc.errors import InputError, warn
from spintoc.evolution.infidelity import phase_spread, through, turn_left
from spintoc.goals.goal import Goal
from spintoc.hardware.chain import DriveChain
from spintoc.hardware.limits import area
from spintoc.hardware.setup import Setup, as_setup
from spintoc.sim.comparison import goal_for, warn_of_mismatch, warn_of_padding
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.spins.nuclei import group_text
from spintoc.spins.system import SpinSystem
from spintoc.units import format_si, to_si
from spintoc.waveforms.waveform import Waveform, WaveformLike, as_waveform

_WRONG_UNIT = 100  # times the set-up's max_field


@dataclass(frozen=True, eq=False)
class Simulation:
    """A waveform played on a simulated set-up.

    Attributes:
        drive: the waveform asked for.
        field: the field at the sample, ring-down included; for a train, of one repeat.
        unitary: the gate applied at the centre of the sample, without relaxation; (d, d), or
            None above 256 levels.
        infidelity: 1 - |tr(V^dagger U)/d|^2, averaged over the sample and over relaxation
            (one minus the process fidelity); for states, 1 - |<wanted|reached>|^2.
        dimension: d, of the spins that have a gate.
    """

    drive: Waveform
    field: Waveform
    unitary: Complexes | None
    infidelity: float
    dimension: int | None = None

    @property
    def average_gate_fidelity(self) -> float:
        """The fidelity averaged over pure states: 1 - infidelity d / (d + 1)."""
        size = self.dimension or len(() if self.unitary is None else self.unitary)
        return 1 - self.infidelity * size / (size + 1)


@dataclass(frozen=True)
class Budget:
    """Simulated infidelities of one waveform.

    Attributes:
        alone: with one imperfection at a time, largest first; 'waveform' is with none.
        together: with all of them but 'coil error', 'amplitude error' and 'coupling error', which
            are the worst corners of those ranges.
        shaped_for: imperfections without which the waveform does worse. They are present in
            every entry of `alone`.
        ratio_error: the relative error assumed in each gyromagnetic ratio but the first.
        ratio_bound: the most that such an error, of either sign, can add to alone['waveform'].
        ratio_bound_together: the most it can add when all other imperfections are present.
    """

    alone: dict[str, float]
    together: float
    shaped_for: tuple[str, ...]
    ratio_error: float
    ratio_bound: float
    ratio_bound_together: float = 1.0


def simulate(
    waveform: WaveformLike, setup: Setup, gates: GatesLike | Goal | None = None
) -> Simulation:
    """Play a pulse, or a waveform in tesla, through the set-up's drive chain on its sample.

    `gates` is the target, one gate per spin or per species, or any (d, d) unitary. By default
    it is the waveform's own or, if it has none, what it does through a perfect chain. Couplings
    are part of the target in delays, and only there. A waveform beyond the set-up's limits, or
    shaped for other couplings, is played as it is, with a warning.
    """
    drive, goal = _checked(waveform, setup, gates)
    return simulated(drive, setup, goal)


def simulated(drive: Waveform, setup: Setup, goal: Goal) -> Simulation:
    """Return what `simulate` does, for a caller that has made its own checks."""
    system, chain, drive_played = setup.system, setup.chain, setup.played(drive)
    scales, weights = chain.ensemble()
    playing = through(chain, Hamiltonian.of(system, goal.labels), drive_played, scales)
    unitaries, blocks = playing.unitaries(), playing.hamiltonian.blocks
    centre, each = unitaries[len(unitaries) // 2], goal.scores(playing, unitaries, weights)
    if drive.repeat > 1 and phase_spread(setup, drive) > 7 and np.ptp(each) > 0.3:
        warn(
            "The train dephases across the sample, which is averaged over seven places only, so "
            "the infidelity is good to about 0.2. Use fewer repeats for a closer figure."
        )
    field = playing.respond(drive_played.once)
    infidelity = float(weights @ each)
    left = turn_left(system, field, drive.once.duration) if drive.ends_at_rest else 0.0
    if left**2 > max(infidelity / 10, 1e-6):
        warn(
            "The waveform should end at rest, and is scored at its last sample. On this set-up it "
            f"leaves a field that could cost {min(left**2, 1):.1g} more. Design with this set-up."
        )
    counted: Sequence[object] = goal.aims or system.spins
    return Simulation(
        drive,
        field,
        blocks.expanded(centre) if blocks.dimension <= MAX_LEVELS else None,
        infidelity,
        math.prod(levels(j) for j, aim in zip(system.spin_numbers, counted, strict=True) if aim),
    )


def error_budget(
    waveform: WaveformLike,
    setup: Setup,
    gates: GatesLike | Goal | None = None,
    *,
    ratio_error: QuantityLike = 1e-3,
) -> Budget:
    """Simulate each imperfection of the set-up alone, and all together; arguments as `simulate`.

    An error d gamma turns a spin by at most |d gamma| / 2 times the integral of |B|, which for
    a time-optimal pulse is the paper's bound by the sub-Riemannian distance.
    """
    drive, goal = _checked(waveform, setup, gates)
    system, chain = setup.system, setup.chain
    error = to_si(ratio_error, "fraction", "ratio error")
    shifts = error * system.gammas * (system.gammas != system.gammas[0])
    shifted = {
        name: group_text(
            replace(spin, gamma=spin.gamma * (1 + error * (spin.gamma != system.spins[0].gamma))),
            count,
        )
        for name, (spin, count) in system.entries.items()
    }
    sources = ["distortion", "coupling", "inhomogeneity", "decoherence", "ratio error"]
    sources += ["residual field"] * bool(system.residual_field.any())
    sources += ["diodes"] * bool(chain.diode_drop.any() and not chain.diode_compensated)
    sources += ["quantisation"] * (setup.bits is not None)

    @cache
    def outcome(
        *present: str, gains: tuple[float, ...] = (1, 1, 1), coupled: SpinSystem = system
    ) -> tuple[float, float]:
        """Return the infidelity, and the integral of |B| in tesla seconds (rms over the sample)."""
        sample = system.changed(
            couplings=coupled.pairs if "coupling" in present else None,
            residual_field=system.residual_field * ("residual field" in present),
            relaxation_time=system.relaxation_time if "decoherence" in present else None,
            **({"spins": shifted} if "ratio error" in present else {}),
        )
        path = chain if "distortion" in present else DriveChain()
        path = path.changed(
            gain_error=path.gain_error + (1 + path.gain_error) * (np.array(gains) - 1),
            inhomogeneity=chain.inhomogeneity * ("inhomogeneity" in present),
            diode_drop=chain.diode_drop * ("diodes" in present),
            tesla_per_volt=chain.tesla_per_volt,
        )
        played = setup.played(drive) if "quantisation" in present else drive
        scales, weights = path.ensemble()
        playing = through(path, Hamiltonian.of(sample, goal.labels), played, scales)
        # Where the repeats of a train overlap in the chain, their fields can only cancel.
        swept = area(playing.respond(played.once)) * played.repeat
        static = float(np.linalg.norm(sample.residual_field)) * playing.until
        infidelity = float(weights @ goal.scores(playing, playing.unitaries(), weights))
        return infidelity, swept * math.hypot(1, path.inhomogeneity) + static

    def ratio_bound(*present: str) -> float:
        infidelity, swept = outcome(*present)
        shift = goal.largest_shift(abs(shifts) / 2 * swept, system.spin_numbers)
        return _largest_change(infidelity, shift)

    # A refined waveform is wrong without what it was shaped for, so that is its starting point.
    relied_on: tuple[str, ...] = ()
    usual = ("coupling", "distortion") if not goal.is_local else ("distortion", "coupling")
    for source in (*usual, "residual field"):
        entangling = source == "coupling" and not goal.is_local and bool(system.pairs)
        if source in sources and (
            entangling or outcome(*relied_on, source)[0] < outcome(*relied_on)[0] / 2 - 1e-12
        ):
            relied_on += (source,)
    alone = {name: outcome(*relied_on, name)[0] for name in sources if name not in relied_on}
    for name, corners in setup.uncertainty.each_alone().items():
        alone[name] = max(outcome(*relied_on, gains=corner)[0] for corner in corners)
    if setup.coupling_error:
        each = setup.uncertainty.samples(system)
        alone["coupling error"] = max(outcome(*relied_on, "coupling", coupled=s)[0] for s in each)
    alone["waveform"] = outcome(*relied_on)[0]
    return Budget(
        dict(sorted(alone.items(), key=lambda entry: -entry[1])),
        outcome(*sources)[0],
        relied_on,
        error,
        ratio_bound(*relied_on),
        ratio_bound(*(name for name in sources if name != "ratio error")),
    )


def _checked(
    waveform: WaveformLike, setup: Setup, gates: GatesLike | Goal | None
) -> tuple[Waveform, Goal]:
    """Check the arguments of `simulate`; return the samples and the target on this sample."""
    drive = playable(waveform, setup)
    goal = goal_for(waveform, setup.system, gates)
    warn_of_mismatch(drive, setup)
    warn_of_padding(drive, setup.system)
    if setup.chain.diode_drop.any() and not setup.chain.diode_compensated and drive.peak:
        warn(
            f"The set-up's diodes take {format_si(setup.chain.diode_drop.max(), 'V')} off this "
            "waveform, uncompensated. `spintoc export --setup` adds that back: simulate its "
            "volts, or set diode_compensated = true under [chain]."
        )
    return drive, goal


def playable(waveform: WaveformLike, setup: Setup) -> Waveform:
    """Return the samples, unless the set-up is none or their size shows a wrong unit."""
    drive, setup = as_waveform(waveform), as_setup(setup)
    if not (drive.purpose and drive.purpose.goal) and drive.peak > _WRONG_UNIT * setup.max_field:
        raise InputError(
            f"The waveform reaches {format_si(drive.peak, 'T')}, over {_WRONG_UNIT} times the "
            f"set-up's max_field of {format_si(setup.max_field, 'T')}. Check that its fields are "
            "in tesla, not in microtesla or millitesla; if they are, raise max_field."
        )
    return drive


def _largest_change(infidelity: float, shift: float) -> float:
    """Bound how far an infidelity moves when its angle, arcsin of its root, moves by `shift`.

    That angle is a distance (Bures's), so errors add as angles, not as infidelities.
    """
    angle = math.asin(math.sqrt(np.clip(infidelity, 0.0, 1.0)))
    ends = np.clip([angle - shift, angle + shift], 0.0, math.pi / 2)
    return float(abs(np.sin(ends) ** 2 - infidelity).max())
