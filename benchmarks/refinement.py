"""Refined pi pulses, and three-spin pulses beside twenty CasADi starts."""

from timing import random_gates, timed  # isort: skip

import numpy as np
import peers

import spintoc
from spintoc.nuclei import GYROMAGNETIC_RATIOS

MODELS = [
    {"rise_time": "5us"},
    {"rise_time": "5us", "coupling": "221.9Hz"},
    {"amplitude_error": "2%", "max_infidelity": 5e-5},
]


def hardware():
    for model in MODELS:
        spintoc.design("1H,13C", "y180,I", "500uT", **model | {"max_infidelity": 0.05})
        seconds, pulse = timed(spintoc.design, "1H,13C", "y180,I", "500uT", **model)
        print(
            f"{model}: {pulse.duration * 1e6:.1f} us, {pulse.duration / pulse.ideal_duration:.3f} "
            f"times ideal, bound {pulse.lower_bound * 1e6:.1f} us, infidelity "
            f"{pulse.infidelity:.1e}, {seconds:.2f} s"
        )


def three_spins(spins):
    gammas = np.array([GYROMAGNETIC_RATIOS[spin] for spin in spins])
    casadi, rng = peers.Casadi(gammas / gammas[0]), np.random.default_rng(0)
    spintoc.design(spins, "X,I,I", 5e-4)
    lengths, times = [], []
    for gates in random_gates(10, spins=3).swapaxes(0, 1):
        ours, pulse = timed(spintoc.design, spins, gates, 5e-4)
        theirs, best = timed(casadi.shortest, gates, 20, rng)
        lengths.append(pulse.duration * gammas[0] * 5e-4 / 2 / best)
        times.append(ours / theirs)
    print(
        f"{spins}: length {min(lengths):.4f} to {max(lengths):.4f} of CasADi's best, in "
        f"{min(times):.3f} to {max(times):.3f} of its time ({ours:.2f} s for the last)"
    )


if __name__ == "__main__":
    hardware()
    three_spins(["1H", "13C", "31P"])
    three_spins(["1H", "13C", "15N"])
