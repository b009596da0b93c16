"""A problem's sample and goal as the arrays of the quickest sweep that can take them."""

import math

import numpy as np

from spintoc.algebra.angular_momentum import multiplets
from spintoc.aliases import Complexes, Floats
from spintoc.goals.goal import Goal, Residual, joint
from spintoc.goals.operation import Operation
from spintoc.pulses.engine.arrays import Dense, Pair, Spins
from spintoc.pulses.engine.jacobian_pair import as_rotation
from spintoc.pulses.problem import Problem
from spintoc.spins.nuclei import Spin
from spintoc.spins.operators import free_hamiltonian
from spintoc.spins.system import SpinSystem


def scaled_spins(problem: Problem, rate: float) -> Spins:
    """Return the arrays, in a unit of time of 1 / `rate` seconds."""
    system, goal, _ = problem.searched
    fastest = float(abs(system.gammas).max())
    if not problem.is_joint:
        aims = problem.species_aims
        rates = np.array([-spin.gamma / fastest for spin in aims])
        target = np.array([[*aim.gate, *aim.free, math.sqrt(aim.weight)] for aim in aims.values()])
        return Spins(3 * len(aims), rates, uncoupled=target)
    gammas, coupling, residual = _as_halves(system, goal)
    rates = -gammas / fastest
    is_whole_gate = isinstance(goal, Operation) and not goal.ignored
    if is_whole_gate and system.spin_numbers == (0.5, 0.5):
        speed = 2 * float(coupling[0, 0].real) / rate
        return Spins(15, rates, pair=Pair(as_rotation(residual.left), speed))
    energies, levels = np.linalg.eigh(coupling / rate)
    # A free matrix may have any complex factor, so it gives two real directions.
    size = residual.left.shape[1] * residual.right.shape[1]
    free = np.ascontiguousarray(residual.free.swapaxes(1, 2)).reshape(len(residual.free), size)
    dense = Dense(
        energies=energies,
        levels=np.ascontiguousarray(levels.conj(), dtype=complex),
        bras=np.ascontiguousarray(residual.left.conj(), dtype=complex),
        kets=np.ascontiguousarray(residual.right.T, dtype=complex),
        free=np.concatenate([free, 1j * free]).view(float),
    )
    return Spins(2 * size, rates, dense=dense)


def _as_halves(system: SpinSystem, goal: Goal) -> tuple[Floats, Complexes, Residual]:
    """Return the gyromagnetic ratios, the coupling (d, d) in rad/s, and the goal's residual.

    The sweeps know only spins of 1/2. A spin j is the symmetric states of 2j of them, and no field
    or coupling leads out of those.
    """
    numbers = system.spin_numbers
    owners = np.repeat(range(len(system)), [round(2 * j) for j in numbers])
    gammas = system.gammas[owners]
    couplings = np.triu(system.couplings[owners][:, owners])
    pairs = {(i, j): couplings[i, j] for i, j in np.argwhere(couplings).tolist()}
    halves = SpinSystem(
        [Spin(f"half {k}", gamma) for k, gamma in enumerate(gammas.tolist())], pairs
    )
    inside = joint(multiplets(round(2 * j), 0.5)[j][0].astype(complex) for j in numbers)
    left, right, free = goal.residual(numbers)
    return gammas, free_hamiltonian(halves), Residual(inside @ left, inside @ right, free)
