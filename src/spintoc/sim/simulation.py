"""What a waveform does on a set-up, and what limits it."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from spintoc.aliases import Complexes, GateLike, QuantityLike
from spintoc.nuclei import Spin
from spintoc.sim.chain import DriveChain
from spintoc.sim.propagation import propagate
from spintoc.sim.setup import Setup
from spintoc.sim.targets import target_unitary
from spintoc.spin_system import SpinSystem
from spintoc.units import to_si
from spintoc.waveform import Waveform


@dataclass(frozen=True, eq=False)
class Simulation:
    """A waveform played on a simulated set-up.

    Attributes:
        drive: the waveform asked for.
        field: the field at the sample, ring-down included.
        unitary: the gate applied at the centre of the sample, without relaxation; (d, d).
        infidelity: 1 - |tr(V^dagger U)/d|^2, averaged over the sample and over relaxation
            (one minus the process fidelity).
    """

    drive: Waveform
    field: Waveform
    unitary: Complexes
    infidelity: float

    @property
    def average_gate_fidelity(self) -> float:
        """The fidelity averaged over pure states: 1 - infidelity d / (d + 1)."""
        return 1 - self.infidelity * len(self.unitary) / (len(self.unitary) + 1)


@dataclass(frozen=True)
class Budget:
    """Simulated infidelities of one waveform.

    Attributes:
        alone: with one imperfection at a time, largest first; 'waveform' is with none.
        together: with all of them.
        shaped_for: imperfections without which the waveform does worse. They are present in
            every entry of `alone`.
        ratio_error: the relative error assumed in each gyromagnetic ratio but the first.
        ratio_bound: the most that error can cost any pulse of this length.
    """

    alone: dict[str, float]
    together: float
    shaped_for: tuple[str, ...]
    ratio_error: float
    ratio_bound: float


def simulate(waveform: Waveform, setup: Setup, gates: GateLike = None) -> Simulation:
    """Play a waveform in tesla through the set-up's drive chain on its sample.

    `gates` is the target, one gate per spin or per species, or any (d, d) unitary. By default
    it is what the waveform does through a perfect chain, with couplings acting only in delays.
    """
    return _play(waveform, setup.system, setup.chain, target_unitary(waveform, setup.system, gates))


def error_budget(
    waveform: Waveform, setup: Setup, gates: GateLike = None, *, ratio_error: QuantityLike = 1e-3
) -> Budget:
    """Simulate each imperfection of the set-up alone, and all together; arguments as `simulate`.

    An error d gamma turns a spin by at most |d gamma| / 2 times the integral of |B|, which for
    a time-optimal pulse is the paper's bound by the sub-Riemannian distance.
    """
    system, chain = setup.system, setup.chain
    target = target_unitary(waveform, system, gates)
    error = to_si(ratio_error, "fraction", "ratio error")
    shifts = error * system.gammas * (system.gammas != system.gammas[0])
    shifted = {
        name: Spin(spin.name, spin.gamma + shift)
        for name, spin, shift in zip(system.names, system.spins, shifts, strict=True)
    }
    sources = ["distortion", "coupling", "inhomogeneity", "decoherence", "ratio error"]
    sources += ["residual field"] * bool(system.residual_field.any())

    @cache
    def infidelity(*present: str) -> float:
        sample = system.changed(
            spins=shifted
            if "ratio error" in present
            else dict(zip(shifted, system.spins, strict=True)),
            couplings=system.pairs if "coupling" in present else None,
            residual_field=system.residual_field * ("residual field" in present),
            relaxation_time=system.relaxation_time if "decoherence" in present else None,
        )
        drive = (chain if "distortion" in present else DriveChain()).changed(
            inhomogeneity=chain.inhomogeneity * ("inhomogeneity" in present)
        )
        return _play(waveform, sample, drive, target).infidelity

    # A refined waveform is wrong without what it was shaped for, so that is its starting point.
    relied_on: tuple[str, ...] = ()
    for source in ("distortion", "coupling", "residual field"):
        if (
            source in sources
            and infidelity(*relied_on, source) < infidelity(*relied_on) / 2 - 1e-12
        ):
            relied_on += (source,)
    alone = {name: infidelity(*relied_on, name) for name in sources if name not in relied_on}
    alone["waveform"] = infidelity(*relied_on)
    angles = abs(shifts) / 2 * np.linalg.norm(waveform.field, axis=1).sum() * waveform.step
    return Budget(
        dict(sorted(alone.items(), key=lambda entry: -entry[1])),
        infidelity(*sources),
        relied_on,
        error,
        1 - math.prod(np.cos(np.minimum(angles, np.pi / 2)).tolist()) ** 2,
    )


def _play(
    waveform: Waveform, system: SpinSystem, chain: DriveChain, target: Complexes
) -> Simulation:
    """Simulate a waveform against a (d, d) target."""
    from spintoc.sim.kernels import depolarise

    field, seconds = chain.respond(waveform, system), chain.complete_at(waveform)
    scales, weights = chain.ensemble()
    unitaries = propagate(system, field, scales=scales, until=seconds)
    errors = unitaries @ target.conj().T
    # Isotropic relaxation commutes with every rotation, so it can follow the pulse: a Pauli
    # channel, whose fidelity weighs each Pauli component of the error by its probability.
    lost = -np.expm1(-seconds / system.relaxation_time)
    unharmed = 1 - 0.75 * lost
    weighted = errors.copy()
    depolarise(weighted, 0.25 * lost / unharmed)
    fidelities = unharmed.prod() * np.sum(errors.conj() * weighted, axis=(1, 2)).real
    infidelity = max(1 - float(weights @ fidelities) / len(errors[0]), 0.0)
    return Simulation(waveform, field, unitaries[len(scales) // 2], infidelity)
