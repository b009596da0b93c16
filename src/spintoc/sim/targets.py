"""What a waveform is compared with."""

import itertools

import numpy as np

from spintoc import su2
from spintoc.aliases import Complexes, GateLike
from spintoc.gates import as_unitary, is_matrix
from spintoc.sim.operators import free_propagator, kron, without_residual_field
from spintoc.sim.uncoupled import uncoupled_rotations
from spintoc.spin_system import SpinSystem
from spintoc.waveform import Waveform


def target_gates(waveform: Waveform, system: SpinSystem, gates: GateLike) -> Complexes:
    """Return the gates given, or else those that the waveform ideally applies; (n, 2, 2)."""
    if gates is None:
        return su2.to_matrix(uncoupled_rotations(system.spins, waveform))
    return system.gates_for(gates)


def target_unitary(waveform: Waveform, system: SpinSystem, gates: GateLike) -> Complexes:
    """Return the (d, d) target: a matrix of that size, one gate per spin, or the ideal.

    Ideally the couplings act in the delays between pulses, and only then.
    """
    size = 2 ** len(system)
    if gates is not None:
        return as_unitary(gates, size) if is_matrix(gates, size) else kron(system.gates_for(gates))
    on = np.pad(waveform.field.any(axis=1), 1)
    edges = np.flatnonzero(on[1:] != on[:-1])
    molecule, total = without_residual_field(system), np.eye(size, dtype=complex)
    for index, (first, last) in enumerate(itertools.pairwise(edges)):
        part = Waveform(waveform.field[first:last], waveform.sample_rate)
        pulse = index % 2 == 0
        step = (
            kron(target_gates(part, system, None))
            if pulse
            else free_propagator(molecule, part.duration)
        )
        total = step @ total
    return total
