"""Everything the paper plots, computed on its preset set-up. Nothing is fitted to match."""

from dataclasses import dataclass, replace

import numpy as np

from spintoc.aliases import Floats, Progress
from spintoc.hardware.setup import Setup
from spintoc.lab.formats.setups import load_setup
from spintoc.optimal.geodesic import Geodesic
from spintoc.optimal.single import solve
from spintoc.pulses.composite import composite_pulse
from spintoc.pulses.design import design
from spintoc.pulses.gate_sets import gate_set
from spintoc.pulses.pulse import Pulse
from spintoc.sim.benchmarking import randomized_benchmarking
from spintoc.sim.dc_sweeps import Sweep, dc_sweep
from spintoc.sim.decay import Decay
from spintoc.sim.robustness import RobustnessMap, robustness_map
from spintoc.sim.simulation import Budget, Simulation, error_budget, simulate
from spintoc.waveforms.waveform import AXES


@dataclass(frozen=True, eq=False)
class Experiments:
    """The data behind each figure. `durations` (3, n) holds degrees, optimal and composite s."""

    setup: Setup
    phase_gate_paths: tuple[Geodesic, Geodesic]
    durations: Floats
    pulses: dict[str, Pulse]
    sweeps: list[Sweep]
    distorted: Simulation
    budget: Budget
    decays: dict[str, Decay]
    robustness: dict[str, RobustnessMap]


def run_experiments(progress: Progress) -> Experiments:
    """Compute them all."""
    setup = load_setup("paper")
    spins, limit = setup.system.spins, setup.max_field
    degrees = np.arange(2.0, 181, 2)
    optimal = [design(spins, f"y{d},I", limit).duration for d in degrees]
    composite = [composite_pulse(spins, f"y{d},I", limit).unsampled_duration for d in degrees]
    pulses = {
        "pulse_1H_180": design(spins, "y180,I", limit, phase="su4"),
        "pulse_13C_180": design(spins, "I,y180", limit, phase="su4"),
        "pulse_1H_90_beside_31P": design("1H,31P", "y90,I", limit, phase="su4"),
    }
    pi_pulse = pulses["pulse_1H_180"].waveform
    progress(1, 4)
    sweeps = [dc_sweep(setup, axis, np.linspace(0, 2e-3, 101), 50e-6) for axis in AXES]
    progress(2, 4)
    decays = {
        method: randomized_benchmarking(setup, gate_set(setup, method))
        for method in ("time-optimal", "composite")
    }
    progress(3, 4)
    rivals = {
        "Time-optimal": pi_pulse,
        "Composite": composite_pulse(spins, "y180,I", limit).waveform,
    }
    return Experiments(
        setup,
        _phase_gate_paths(),
        np.array([degrees, optimal, composite]),
        pulses,
        sweeps,
        simulate(pi_pulse, setup, "y180,I"),
        error_budget(pi_pulse, setup, "y180,I", ratio_error=0.01),
        decays,
        {name: robustness_map(waveform, spins, "y180,I") for name, waveform in rivals.items()},
    )


def _phase_gate_paths() -> tuple[Geodesic, Geodesic]:
    """Return geodesics to the paper's points B = (Phase, 1) and C = (Phase, -1) at ratio 1/2.

    The solver gives only the shorter, to B. The one to C has (s, m, l, k) = (1, 2, 0, 1) in
    the formulas of Theorem 2.
    """
    ratio, m, turns, k = 0.5, 2, 0.5, 1
    time = np.pi * np.sqrt((m**2 * (1 - ratio) + turns**2 * ratio - k**2) / (ratio * (1 - ratio)))
    omega = m * np.pi / time
    a = omega / (2 * ratio) + ratio / (2 * omega) - k**2 * np.pi / (2 * time * m * ratio)
    to_b = solve(ratio, "z180", "I", phase="su4")
    to_c = replace(
        to_b, time=time, axis=np.array([0, 0, omega]), start=np.array([np.sqrt(1 - a * a), 0, a])
    )
    return to_b, replace(to_c, target=to_c.quaternions(time), integers=(1, m, 0, k))
