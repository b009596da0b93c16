"""The virtual spectrometer. Everything here is simulated, for any waveform."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from spintoc.sim.benchmarking import benchmark_sequences as benchmark_sequences
    from spintoc.sim.benchmarking import randomized_benchmarking as randomized_benchmarking
    from spintoc.sim.benchmarking import sequence_waveform as sequence_waveform
    from spintoc.sim.chain import DriveChain as DriveChain
    from spintoc.sim.decay import fit_decay as fit_decay
    from spintoc.sim.magnetometer import read_polarisations as read_polarisations
    from spintoc.sim.operators import to_qutip as to_qutip
    from spintoc.sim.propagation import evolve as evolve
    from spintoc.sim.propagation import propagate as propagate
    from spintoc.sim.robustness import robustness_map as robustness_map
    from spintoc.sim.setup import Setup as Setup
    from spintoc.sim.simulation import error_budget as error_budget
    from spintoc.sim.simulation import simulate as simulate
    from spintoc.sim.spectrometer import dc_sweep as dc_sweep
    from spintoc.sim.spectrometer import spectrum as spectrum
    from spintoc.sim.states import prepare as prepare

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "benchmarking": ["benchmark_sequences", "randomized_benchmarking", "sequence_waveform"],
        "chain": ["DriveChain"],
        "decay": ["fit_decay"],
        "magnetometer": ["read_polarisations"],
        "operators": ["to_qutip"],
        "propagation": ["evolve", "propagate"],
        "robustness": ["robustness_map"],
        "setup": ["Setup"],
        "simulation": ["error_budget", "simulate"],
        "spectrometer": ["dc_sweep", "spectrum"],
        "states": ["prepare"],
    },
)
