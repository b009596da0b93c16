"""A coupled sample as spins of 1/2, which are all that the sweeps know.

A spin j is the symmetric states of 2j of them, and no field or coupling leads out of those.
"""

import numpy as np

from spintoc.algebra.angular_momentum import multiplets
from spintoc.aliases import Complexes, Floats
from spintoc.goals.goal import Goal, Residual, joint
from spintoc.spins.nuclei import Spin
from spintoc.spins.operators import free_hamiltonian
from spintoc.spins.system import SpinSystem


def as_qubits(system: SpinSystem, goal: Goal) -> tuple[Floats, Complexes, Residual]:
    """Return the gyromagnetic ratios, the coupling (d, d) in rad/s, and the goal's residual."""
    numbers = system.spin_numbers
    owners = np.repeat(range(len(system)), [round(2 * j) for j in numbers])
    couplings, gammas = system.couplings[owners][:, owners], system.gammas[owners]
    pairs = {(i, j): couplings[i, j] for i, j in np.argwhere(np.triu(couplings)).tolist()}
    halves = SpinSystem(
        [Spin(f"half {k}", gamma) for k, gamma in enumerate(gammas.tolist())], pairs
    )
    inside = joint(multiplets(round(2 * j), 0.5)[j][0].astype(complex) for j in numbers)
    left, right, free = goal.residual(numbers)
    return gammas, free_hamiltonian(halves), Residual(inside @ left, inside @ right, free)
