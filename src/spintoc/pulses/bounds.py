"""What no pulse can beat on a problem. docs/refinement.md has the proof."""

import math

import numpy as np

from spintoc.pulses.problem import Problem
from spintoc.spins.operators import free_hamiltonian


def lower_bound(problem: Problem) -> float:
    """Return seconds below which no drive meets the infidelity.

    The ideal optimum is not such a bound: a pulse may miss by the infidelity allowed, and the
    drift moves it further.
    """
    setup, goal, chain = problem.setup, problem.goal, problem.setup.chain
    if not goal.is_local:  # the coupling goes on working during the ring-down
        return max(problem.coupling_time(problem.max_infidelity) - chain.ring_down, 0.0)
    seconds = problem.ideal.seconds
    stretch = (1 - setup.amplitude_error) * (1 - setup.coil_error) * chain.largest_gain()
    # Half of the sample sees no more than the nominal field, and somewhere in that half the
    # infidelity is at most twice its mean.
    angle = math.asin(math.sqrt(problem.max_infidelity * (2 if chain.inhomogeneity else 1)))
    angle += _drift_speed(problem) * (seconds / stretch + chain.ring_down)
    if angle > 1 or seconds == 0:
        return 0.0
    # The fidelity is at most the product of each spin's cos^2(miss), and cos(x) <= exp(-x^2 / 2).
    return problem.ideal.bound(math.sqrt(-math.log1p(-(math.sin(angle) ** 2)))) / stretch


def _drift_speed(problem: Problem) -> float:
    """Bound how fast couplings and the residual field move arcsin sqrt(infidelity), in rad/s."""
    sample = problem.sample
    if sample.pairs and sample.dimension <= 32:
        return problem.goal.drift_speed(np.linalg.eigvalsh(free_hamiltonian(sample)))
    j = np.array(sample.spin_numbers)  # no eigenvalue of I.S exceeds i (s + 1) in size
    coupling = math.tau * float(j @ np.triu(abs(sample.couplings)) @ (j + 1))
    return coupling + float(abs(sample.gammas) @ j * np.linalg.norm(sample.residual_field))
