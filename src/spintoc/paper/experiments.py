"""Everything the paper plots, computed on its preset set-up. Nothing is fitted to match."""

from dataclasses import replace

import numpy as np

from spintoc.aliases import Progress
from spintoc.lab.formats.setups import load_setup
from spintoc.optimal.geodesic import Geodesic
from spintoc.optimal.single import solve
from spintoc.pulses.composite import composite_pulse
from spintoc.pulses.design import design
from spintoc.pulses.gate_sets import gate_set
from spintoc.sim.benchmarking import randomized_benchmarking
from spintoc.sim.dc_sweeps import dc_sweep
from spintoc.sim.robustness import robustness_map
from spintoc.sim.simulation import error_budget, simulate
from spintoc.waveforms.waveform import AXES


class Experiments:
    """The data behind each figure. `durations` (3, n) holds degrees, optimal and composite s."""

    def __init__(self, progress: Progress) -> None:
        self.setup = setup = load_setup("paper")
        spins, limit = setup.system.spins, setup.max_field
        self.phase_gate_paths = _phase_gate_paths()
        degrees = np.arange(2.0, 181, 2)
        optimal = [design(spins, f"y{d},I", limit).duration for d in degrees]
        composite = [composite_pulse(spins, f"y{d},I", limit).unsampled_duration for d in degrees]
        self.durations = np.array([degrees, optimal, composite])
        self.pulses = {
            "pulse_1H_180": design(spins, "y180,I", limit, phase="su4"),
            "pulse_13C_180": design(spins, "I,y180", limit, phase="su4"),
            "pulse_1H_90_beside_31P": design("1H,31P", "y90,I", limit, phase="su4"),
        }
        progress(1, 4)
        self.sweeps = [dc_sweep(setup, axis, np.linspace(0, 2e-3, 101), 50e-6) for axis in AXES]
        progress(2, 4)
        self.decays = {
            method: randomized_benchmarking(setup, gate_set(setup, method))
            for method in ("time-optimal", "composite")
        }
        progress(3, 4)
        pi_pulse = self.pulses["pulse_1H_180"].waveform
        self.distorted = simulate(pi_pulse, setup, "y180,I")
        self.budget = error_budget(pi_pulse, setup, "y180,I", ratio_error=0.01)
        self.composite = composite_pulse(spins, "y180,I", limit).waveform
        self.robustness = {
            "Time-optimal": robustness_map(pi_pulse, spins, "y180,I"),
            "Composite": robustness_map(self.composite, spins, "y180,I"),
        }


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
