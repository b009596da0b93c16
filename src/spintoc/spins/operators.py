"""A spin system's operators as dense matrices."""

import numpy as np

from spintoc.algebra.spin_blocks import ungrouped
from spintoc.aliases import Complexes
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.spins.system import SpinSystem


def paulis(count: int) -> Complexes:
    """Return sigma_x, sigma_y and sigma_z of each of some spins of 1/2, (count, 3, d, d)."""
    blocks = ungrouped((0.5,) * count)
    return 2 * blocks.split(blocks.operators)[0]


def free_hamiltonian(system: SpinSystem) -> Complexes:
    """Return H without a pulse, in rad/s: the couplings and the residual field; (d, d)."""
    hamiltonian = Hamiltonian.whole(system)
    return hamiltonian.blocks.split(hamiltonian.free)[0]


def has_drift(system: SpinSystem) -> bool:
    """Say whether anything moves the spins while the field is off."""
    return bool(system.couplings.any() or system.residual_field.any())


def without_residual_field(system: SpinSystem) -> SpinSystem:
    """Return the system in a perfect shield, where only its couplings act between pulses."""
    return system.changed(residual_field=np.zeros(3))
