"""A problem's sample and goal as the arrays of the quickest sweep that can take them."""

import math

import numpy as np

from spintoc.algebra.angular_momentum import multiplets
from spintoc.aliases import Ints
from spintoc.goals.goal import joint
from spintoc.goals.operation import Operation
from spintoc.pulses.engine.arrays import Dense, Pair, Signal, Spins, wigner_shape
from spintoc.pulses.engine.jacobian_pair import as_rotation
from spintoc.pulses.problem import Problem
from spintoc.sim.signal_goal import SignalGoal
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.spins.nuclei import Spin
from spintoc.spins.operators import free_hamiltonian
from spintoc.spins.system import SpinSystem, indexed_pairs


def scaled_spins(problem: Problem, rate: float, slack: float) -> Spins:
    """Return the arrays, in a unit of time of 1 / `rate` seconds; `slack` is a signal's."""
    system, goal, _ = problem.searched
    fastest = float(abs(system.gammas).max())
    if not problem.is_joint:
        aims = problem.species_aims
        rates = np.array([-spin.gamma / fastest for spin in aims])
        target = np.array([[*aim.gate, *aim.free, math.sqrt(aim.weight)] for aim in aims.values()])
        return Spins(3 * len(aims), rates, uncoupled=target)
    samples = problem.setup.uncertainty.samples(system.changed(relaxation_time=None))
    if problem.signal:
        blocks = samples[0].blocks(goal.labels)
        models = [Hamiltonian(sample, blocks) for sample in samples]
        signal = _signal(problem.signal, models, rate, slack)
        return Spins(1, -models[0].gammas / fastest, signal=signal)
    halves = [_as_halves(sample) for sample in samples]
    rates = -halves[0].gammas / fastest
    couplings = np.array([free_hamiltonian(each) for each in halves])
    left, right, free = goal.residual(system.spin_numbers)
    inside = joint(multiplets(round(2 * j), 0.5)[j][0].astype(complex) for j in system.spin_numbers)
    left, right = inside @ left, inside @ right
    is_whole_gate = isinstance(goal, Operation) and not goal.ignored
    if is_whole_gate and system.spin_numbers == (0.5, 0.5):
        return Spins(15, rates, pair=Pair(as_rotation(left), 2 * couplings[:, 0, 0].real / rate))
    energies, levels = np.linalg.eigh(couplings / rate)
    # A free matrix may have any complex factor, so it gives two real directions.
    size = left.shape[1] * right.shape[1]
    free = np.ascontiguousarray(free.swapaxes(1, 2)).reshape(len(free), size)
    dense = Dense(
        energies=energies,
        levels=np.ascontiguousarray(levels.conj(), dtype=complex),
        generators=np.asarray(-1j * couplings.conj() / rate, dtype=complex),
        bras=np.ascontiguousarray(left.conj(), dtype=complex),
        kets=np.ascontiguousarray(right.T, dtype=complex),
        free=np.concatenate([free, 1j * free]).view(float),
    )
    return Spins(2 * size, rates, dense=dense)


def _as_halves(system: SpinSystem) -> SpinSystem:
    """Return a sample of spins 1/2, which are all that the dense sweep knows; in no field.

    A spin j is the symmetric states of 2j of them, and no field or coupling leads out of those.
    """
    owners = np.repeat(range(len(system)), [round(2 * j) for j in system.spin_numbers])
    halves = [Spin(f"half {k}", gamma) for k, gamma in enumerate(system.gammas[owners].tolist())]
    return SpinSystem(halves, indexed_pairs(system.couplings[np.ix_(owners, owners)]))


def _signal(goal: SignalGoal, models: list[Hamiltonian], rate: float, slack: float) -> Signal:
    blocks, span = models[0].blocks, goal.most - goal.least
    halves = np.array([round(2 * count * j) for count, j in blocks.kinds])
    shape = wigner_shape(halves)
    places = np.arange(math.prod(shape)).reshape(shape)

    def factors_of(group: int) -> Ints:
        def block(other: int, total: float) -> Ints:
            n = round(2 * total)
            own = places[group, n, 1 : n + 2, 1 : n + 2]
            return own if other == group else np.ones_like(own)

        return blocks.product(block)

    spectra = [[*map(np.linalg.eigh, blocks.split(model.coupling / rate))] for model in models]
    observables = blocks.adjoint(np.array([goal.observable(model) for model in models]))
    return Signal(
        widths=np.array(blocks.widths),
        mirror=blocks.mirror,
        halves=halves,
        factors=np.column_stack([factors_of(group) for group in range(len(halves))]),
        generators=(2j * blocks.operators).view(float),
        coupling=np.array([1j * model.coupling / rate for model in models]).view(float),
        energies=np.array([np.concatenate([e.repeat(len(e)) for e, _ in s]) for s in spectra]),
        levels=np.array([blocks.join(v for _, v in s) for s in spectra]),
        start=np.array([goal.start(model) for model in models], dtype=complex),
        observable=observables * blocks.weights / span,
        is_line=goal.is_line,
        top=(goal.most - goal.offset) / span,
        slack=slack,
    )
