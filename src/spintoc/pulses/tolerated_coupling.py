"""How much coupling a pulse designed without any can bear; in plain NumPy."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from spintoc.algebra import su2
from spintoc.aliases import Floats
from spintoc.spins.nuclei import Spin

_LEVEL = 1e-3
_BLOCKS = 32
_MOST_POINTS = 8192  # in a block
_TRIED = np.geomspace(1, 20, 300)  # times the coupling that no pulse of this length could feel
_PAIR_PAULIS = np.einsum("aij,bkl->abikjl", su2.PAULI, su2.PAULI).reshape(3, 3, 4, 4)


def coupling_limit(
    spins: tuple[Spin, ...],
    rotations: Callable[[Floats], Floats],
    radians: float,
    seconds: float,
    infidelity: float,
) -> float:
    """Return the |J| in hertz, rounded down, at which the infidelity first reaches 1e-3.

    J couples every two spins of different species. In the frame that turns with the spins only
    the coupling acts, and it is so slow that its mean over each of a few blocks will do.

    Args:
        rotations: from shares of the pulse's length, (n,), to quaternions (n, spins, 4).
        radians: the most that anything turns during the pulse, which sets the grid.
        seconds, infidelity: the pulse's own, without coupling.
    """
    spare = math.asin(math.sqrt(_LEVEL)) - math.asin(math.sqrt(infidelity))
    if spare <= 0:
        return 0.0
    pairs = list(itertools.combinations(range(len(spins)), 2))
    pairs = [(i, j) for i, j in pairs if spins[i].gamma != spins[j].gamma] or pairs
    sizes = [4 * spin.spin * (spin.spin + 1) / 3 for spin in spins]  # mean squares; 1 for spin 1/2
    if (weight := sum(sizes[i] * sizes[j] for i, j in pairs)) > 1:
        spare *= 0.9 / math.sqrt(weight)  # in quadrature to first order; a tenth is for the rest

    count = _BLOCKS * min(4 + math.ceil(8 * radians / _BLOCKS), _MOST_POINTS)
    turned = rotations((np.arange(count) + 0.5) / count)
    relative = su2.multiply(su2.inverse(turned[:, pairs[0][0]]), turned[:, pairs[0][1]])
    tensors = su2.rotate(relative[:, None], np.eye(3)).reshape(_BLOCKS, -1, 3, 3).mean(axis=1)
    energies, vectors = np.linalg.eigh(np.einsum("kba,abij->kij", tensors, _PAIR_PAULIS))

    phases = spare / math.sqrt(3) * _TRIED  # pi J T / 2
    signed = np.concatenate([phases, -phases])[:, None, None] / _BLOCKS
    error = np.eye(4, dtype=complex)
    for energy, basis in zip(energies, vectors, strict=True):
        error = basis * np.exp(-1j * signed * energy) @ basis.conj().T @ error
    overlaps = abs(np.trace(error, axis1=1, axis2=2)).reshape(2, -1).min(axis=0) / 4
    passed = int(np.cumprod(overlaps >= math.cos(spare)).sum())
    hertz = 0.995 * 2 * float(phases[max(passed - 1, 0)]) / (math.pi * seconds)
    unit = 10.0 ** (math.floor(math.log10(hertz)) - 2)
    return float(f"{math.floor(hertz / unit) * unit:.3g}")
