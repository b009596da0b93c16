"""The drive chain's compiled loop."""

import numpy as np

from spintoc.aliases import Floats
from spintoc.runtime.jit import kernel


@kernel
def filter_axes(drive: Floats, systems: Floats) -> Floats:
    """Return each sample's mean output of a two-state linear system per axis; (n, 3).

    systems[axis] (3, 3) maps (state 1, state 2, input) to (next states, mean output).
    """
    out = np.empty_like(drive)
    for axis in range(3):
        s, first, second = systems[axis], 0.0, 0.0
        for k in range(len(drive)):
            u = drive[k, axis]
            out[k, axis] = s[2, 0] * first + s[2, 1] * second + s[2, 2] * u
            first, second = (
                s[0, 0] * first + s[0, 1] * second + s[0, 2] * u,
                s[1, 0] * first + s[1, 1] * second + s[1, 2] * u,
            )
    return out
