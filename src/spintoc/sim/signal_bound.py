"""The most signal that any pulse could give: the bound from sorted eigenvalues.

A unitary keeps a state's eigenvalues. So tr(O U rho U^dagger) is largest when the largest of them
lies on O's largest, the second on the second, and so on (von Neumann's trace inequality). Where the
couplings and the coils never lead from one set of levels to another, each set is sorted by itself.
Equivalent spins make such sets, and so does a lone coil, which keeps the spin along its axis.
"""

from collections.abc import Iterator

import numpy as np

from spintoc.aliases import Complexes, Floats
from spintoc.spins.hamiltonian import Hamiltonian

_ABSENT = 1e-9  # of an operator's largest entry


def value_range(
    model: Hamiltonian, state: Complexes, observable: Complexes, directions: Floats
) -> tuple[float, float]:
    """Return bounds on tr(O U x U^dagger) / d, for fields along any of `directions`, (k, 3).

    The state x and the observable O are Hermitian, (size,).
    """
    blocks = model.blocks
    fields = np.vstack([directions, model.system.residual_field]) @ model.moment
    operators = np.vstack([state, observable, model.coupling, fields])
    sizes = abs(operators).max(axis=1, keepdims=True)
    scaled = operators / np.where(sizes > 0, sizes, 1.0)
    least = most = 0.0
    for weight, block in zip(blocks.split(blocks.weights), blocks.split(scaled), strict=True):
        for x, o in _closed_sets(block[:2], block[2:]):
            populations, readings = np.linalg.eigvalsh(x), np.linalg.eigvalsh(o)
            least += weight[0, 0] * populations[::-1] @ readings
            most += weight[0, 0] * populations @ readings
    if most - least < _ABSENT:
        least = most = round(most, 9)
    return float(least * sizes[0, 0] * sizes[1, 0]), float(most * sizes[0, 0] * sizes[1, 0])


def _closed_sets(ends: Complexes, generators: Complexes) -> Iterator[Complexes]:
    """Yield the state and the observable, (2, n, n), within each set that no generator leaves.

    The eigenvectors of an unspecial sum of the generators lie within such sets. Where the state
    and the observable both link two sets, that link counts, so the two are taken as one.
    """
    from scipy.sparse.csgraph import connected_components

    mixture = np.tensordot(np.cos(np.arange(len(generators))), generators, 1)
    basis = np.linalg.eigh(mixture)[1]
    ends, generators = (basis.conj().T @ each @ basis for each in (ends, generators))
    count, sets = connected_components((abs(generators) > _ABSENT).any(axis=0), directed=False)
    members = np.eye(count)[sets]
    linked = (members.T @ (abs(ends) > _ABSENT) @ members).all(axis=0)
    sets = connected_components(linked, directed=False)[1][sets]
    for label in np.unique(sets):
        yield ends[:, sets == label][:, :, sets == label]
