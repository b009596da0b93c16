"""The states in which a sample reaches zero field, as x in rho = (1 + x) / d."""

import math
import re
from typing import TypeAlias

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.spin_blocks import Blocks
from spintoc.aliases import Complexes, Floats, MatrixLike
from spintoc.errors import InputError
from spintoc.evolution.propagation import as_state
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.spins.system import SpinSystem, as_system
from spintoc.waveforms.waveform import AXES

# The thermal state's axis, the indices of the two spins in a singlet, or a density matrix (d, d).
Initial: TypeAlias = str | tuple[int, ...] | Complexes

PREPOLARISING_FIELD = 1.3  # tesla, the paper's magnet
_TEMPERATURE = 298.0  # kelvin
_HBAR_OVER_K = 7.638232578e-12  # kelvin seconds
_BOLTZMANN = _HBAR_OVER_K * PREPOLARISING_FIELD / _TEMPERATURE  # x per unit of moment


def magnetisation(system: SpinSystem) -> float:
    """Return sum gamma_i <I_z,i> in the magnet, by Curie's law, in rad/(s T)."""
    spins = np.array(system.spin_numbers)
    return float(_BOLTZMANN * system.gammas**2 @ (spins * (spins + 1)) / 3)


def prepare(system: SpinSystem, transfer: str = "sudden", *, initial: str = "z") -> Complexes:
    """Return the density matrix (d, d) after the guiding field along z is switched off.

    'sudden' keeps the thermal state, (1 + sum eps_i sigma_z,i) / d for spins of 1/2. 'adiabatic'
    carries each level's population along that level; for two with J > 0 and gamma_1 > gamma_2,

        4 rho = 1 + (eps_1 + eps_2)/2 (sz 1 + 1 sz) - (eps_1 - eps_2)/2 (sx sx + sy sy).

    `initial` is the guiding field's axis instead, or 'singlet', or 'singlet:A,B' to name the two
    spins in it; all others are then unpolarised.
    """
    size = Hamiltonian.whole(system := as_system(system)).blocks.dimension
    model, state = prepared(system, transfer, initial)
    return (np.eye(size) + model.blocks.expanded(state)) / size


def prepared(
    system: SpinSystem, transfer: str = "sudden", initial: str | MatrixLike = "z"
) -> tuple[Hamiltonian, Complexes]:
    """Return blocks that suit an initial state, and x in them; `initial` may also be a matrix."""
    start = as_initial(system, transfer, initial)
    if isinstance(start, np.ndarray):
        model = Hamiltonian.whole(system)
    else:
        pair = start if isinstance(start, tuple) else ()
        model = Hamiltonian.of(system, [k if k in pair else None for k in range(len(system))])
    return model, state_in(model, transfer, start)


def as_initial(system: SpinSystem, transfer: str, initial: str | MatrixLike) -> Initial:
    """Check the arguments of `prepare`."""
    if transfer not in ("sudden", "adiabatic"):
        raise InputError(
            f"transfer: {transfer!r} is unknown. Use 'sudden' or 'adiabatic'; a singlet is chosen "
            "with --initial (in Python, initial=)."
        )
    name = initial.strip() if isinstance(initial, str) else ""
    if (axis := "z" if name.lower() == "thermal" else name.lower()) in AXES:
        return axis
    if transfer != "sudden":
        raise InputError("An adiabatic transfer is for the thermal state. Leave one of them out.")
    if not isinstance(initial, str):
        return as_state(system, initial)
    if not (match := re.fullmatch(r"singlet(?:\s*[:=]\s*(.+))?", name, re.IGNORECASE)):
        raise InputError(
            f"initial: {initial!r} is unknown. Give x, y or z for the thermal state along that "
            "axis, or singlet, or singlet:A,B with the names of two spins."
        )
    return tuple(_singlet_pair(system, match[1]))


def state_in(model: Hamiltonian, transfer: str, initial: Initial) -> Complexes:
    """Return x in a model's blocks, averaged over the exchanges within each group; (size,)."""
    blocks = model.blocks
    if isinstance(initial, np.ndarray):
        return blocks.reduced(len(initial) * initial - np.trace(initial) * np.eye(len(initial)))
    if isinstance(initial, tuple):  # -4 I.S, shared among all such pairs of spins
        a, b = (next(k for k, g in enumerate(blocks.groups) if spin in g) for spin in initial)
        counts = [count for count, _ in blocks.kinds]
        strengths = np.zeros((len(counts), len(counts)))
        pairs = math.comb(counts[a], 2) if a == b else counts[a] * counts[b]
        strengths[a, b] = strengths[b, a] = -4 / pairs
        return model.coupling_of(strengths)
    state = _adiabatic(model) if transfer == "adiabatic" else _BOLTZMANN * model.moment[2]
    if initial == "z":
        return state
    return blocks.turned(from_z(blocks, np.eye(3)[AXES.index(initial)]), state)


def from_z(blocks: Blocks, direction: Floats) -> Complexes:
    """Return a rotation of all the spins that takes z to a direction, (size,)."""
    return blocks.rotations(np.tile(turn_from_z(direction), (len(blocks.groups), 1)))


def turn_from_z(direction: Floats) -> Floats:
    """Return a quaternion that takes z to a direction, (3,) to (4,)."""
    x, y, z = direction
    around, tilt = su2.exp([0, 0, np.arctan2(y, x) / 2]), np.arctan2(np.hypot(x, y), z)
    return su2.multiply(around, su2.exp([0, tilt / 2, 0]))


def _singlet_pair(system: SpinSystem, names: str | None) -> list[int]:
    """Return the two spins named; by default the only two, or the only two of one species."""
    owners = system.owners
    if names:
        pair: list[int] = []
        for name in map(str.strip, names.split(",")):
            free = (k for k in range(len(system)) if k not in pair)
            pair.append(next((k for k in free if name in (owners[k], system.names[k])), -1))
        pair = pair + [k for k, owner in enumerate(owners) if owner == names and k not in pair]
    else:
        twins = [k for k, spin in enumerate(system.spins) if system.spins.count(spin) == 2]
        pair = [0, 1] if len(system) == 2 else twins
    if len(pair) != 2 or -1 in pair or any(system.spins[k].spin != 0.5 for k in pair):
        raise InputError(
            "initial: a singlet needs two spins of 1/2. Name them as singlet:A,B, from "
            f"{', '.join(system.entries)}."
        )
    return pair


def _adiabatic(model: Hamiltonian) -> Complexes:
    blocks, couplings = model.blocks, model.system.couplings
    state = _BOLTZMANN * model.moment[2]
    if not couplings.any():
        return state
    weakest = abs(couplings[couplings != 0]).min() / abs(model.gammas).max()
    fields = np.geomspace(PREPOLARISING_FIELD, 1e-7 * weakest, 400)
    parts = model.coupling.real, -model.moment[2].real, blocks.operators[:, 2].sum(axis=0).real
    for x, coupling, zeeman, m in zip(*map(blocks.split, (state, *parts)), strict=True):
        for total in np.unique(m.diagonal()):  # the guiding field conserves the total m
            if len(levels := np.flatnonzero(m.diagonal() == total)) > 1:
                at = np.ix_(levels, levels)
                x[at] = _followed(coupling[at], zeeman[at], x[at].diagonal().real, fields)
    return state


def _followed(coupling: Floats, zeeman: Floats, thermal: Floats, fields: Floats) -> Floats:
    """Follow levels by their overlaps, so that levels of different symmetry may cross."""
    levels = np.linalg.eigh(coupling + fields[:, None, None] * zeeman)[1]
    populations, overlaps = thermal @ levels[0] ** 2, (levels[1:].swapaxes(1, 2) @ levels[:-1]) ** 2
    for overlap in overlaps[overlaps.diagonal(axis1=1, axis2=2).min(axis=1) <= 0.5]:
        from scipy.optimize import linear_sum_assignment

        populations = populations[linear_sum_assignment(overlap, maximize=True)[1]]
    return np.asarray(levels[-1] * populations @ levels[-1].T)
