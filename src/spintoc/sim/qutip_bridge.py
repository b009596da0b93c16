"""A sample and a waveform as QuTiP objects."""

from typing import Any

import numpy as np

from spintoc.algebra.angular_momentum import levels
from spintoc.errors import InputError
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.spins.operators import free_hamiltonian
from spintoc.spins.system import SpinSystem, as_system
from spintoc.waveforms.waveform import WaveformLike, as_waveform, run_edges


def to_qutip(system: SpinSystem, waveform: WaveformLike) -> Any:
    """Return H(t) in rad/s as a `qutip.QobjEvo`, with time in seconds and samples held.

    Give QuTiP's solvers `options=qutip_options(waveform)`, or they may step over a pulse.
    """
    system, waveform = as_system(system), as_waveform(waveform)
    try:
        import qutip
    except ImportError:
        raise InputError("This needs QuTiP. Install it with: pip install qutip") from None
    model, dims = Hamiltonian.whole(system), [list(map(levels, system.spin_numbers))] * 2
    field = np.vstack([waveform.field, np.zeros((2, 3))])
    terms = [
        [qutip.Qobj(-operator, dims=dims), field[:, axis]]
        for axis, operator in enumerate(model.blocks.split(model.moment)[0])
    ]
    free = qutip.Qobj(free_hamiltonian(system), dims=dims)
    return qutip.QobjEvo([free, *terms], tlist=np.arange(len(field)) * waveform.step, order=0)


def qutip_options(waveform: WaveformLike) -> dict[str, Any]:
    """Return the `options` with which `sesolve`, `mesolve` and `propagator` follow a waveform.

    Left to themselves they lengthen their steps in a delay, and pass over the next pulse unseen.
    These keep each step within half of the shortest stretch of constant field, allow as many
    steps as that takes, and resolve a thermal polarisation of 1e-6.
    """
    waveform = as_waveform(waveform)
    shortest = max(int(np.diff(run_edges(waveform.field)).min()), 1)
    step = shortest * waveform.step / 2
    return {"max_step": step, "nsteps": 2**31 - 1, "atol": 1e-13, "rtol": 1e-11}
