"""The drive chain's compiled loop."""

from spintoc.aliases import Complexes, Floats
from spintoc.runtime.jit import kernel


@kernel
def filter_axes(drive: Floats, decays: Complexes, shares: Complexes) -> Floats:
    """Return the mean field over each held sample of a drive; (n, 3).

    A mode's distance from the drive, z - u, shrinks by its factor in `decays` (3, m) over a
    sample, and adds to that sample's mean with its factor in `shares` (3, m).
    """
    field = drive.copy()
    for axis in range(3):
        for mode in range(decays.shape[1]):
            distance = 0j
            held = 0.0
            for k in range(len(drive)):
                distance -= drive[k, axis] - held
                held = drive[k, axis]
                field[k, axis] += (shares[axis, mode] * distance).real
                distance *= decays[axis, mode]
                if abs(distance.real) + abs(distance.imag) < 1e-200:
                    distance = 0j  # subnormal numbers are a hundred times slower
    return field
