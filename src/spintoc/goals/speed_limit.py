"""How long a coupling must act to make a gate on two spins, however fast the field."""

import itertools
import math

import numpy as np

from spintoc.aliases import Complexes, Floats

# In this basis, gates on each spin alone are real, and XX, YY and ZZ are diagonal.
_MAGIC = np.array([[1, 1j, 0, 0], [0, 0, 1j, 1], [0, 0, 1j, -1], [1, -1j, 0, 0]]) / math.sqrt(2)
_CORNERS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


def canonical_coordinates(gate: Complexes) -> Floats:
    """Return pi/4 >= c1 >= c2 >= |c3| of a (4, 4) gate.

    Up to its phase and to gates on each spin alone, it is exp(-i (c1 XX + c2 YY + c3 ZZ)).
    """
    magic = _MAGIC.conj().T @ gate @ _MAGIC
    phases = np.angle(np.linalg.eigvals(magic.T @ magic / np.sqrt(np.linalg.det(gate) + 0j))) / 2
    phases[0] -= phases.sum()  # a multiple of pi
    # The eigenvalues of c1 XX + c2 YY + c3 ZZ are -corner . c.
    c = phases @ _CORNERS / 4
    c -= math.pi / 2 * np.round(c / (math.pi / 2))
    sizes = np.sort(abs(c))[::-1]
    if np.prod(c) < 0 and sizes[0] < math.pi / 4 - 1e-12:
        sizes[2] *= -1
    return sizes


def error_spread(infidelity: float) -> float:
    """Bound the root mean square phase of an error on two spins; for infidelities below 1/4."""
    return math.asin(2 * math.sqrt(infidelity)) / 2


def least_coupling_time(gate: Complexes, hertz: float, infidelity: float = 0.0) -> float:
    """Return seconds of the coupling J below which nothing comes within an infidelity of a gate.

    With h = pi J / 2, the coordinates that can be reached by time t fill the tetrahedron with
    the corners h t (1, 1, 1), h t (1, -1, -1), ... (Khaneja, Brockett and Glaser 2001; Vidal,
    Hammerer and Cirac 2002). A miss moves them by at most arcsin(2 sqrt(infidelity)) / 2; see
    docs/targets.md.
    """
    if infidelity >= 0.25:
        return 0.0
    miss = error_spread(infidelity)
    shifts = math.pi / 2 * np.array(list(itertools.product((-1, 0, 1), repeat=3)))
    c = (canonical_coordinates(gate) + shifts) * math.copysign(1.0, hertz)
    along, slack = c @ _CORNERS.T, math.sqrt(3) * miss
    # The planes that touch the tetrahedron at its faces, edges and corners.
    needed = np.hstack([-along - slack, abs(c) - miss, (along - slack) / 3])
    return max(float(needed.max(axis=1).min()) - 1e-12, 0.0) / (math.pi / 2 * abs(hertz))
