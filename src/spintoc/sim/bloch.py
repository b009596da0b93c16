"""Each spin's Bloch vector while a field acts, with the sample's residual field and couplings."""

import itertools

import numpy as np

from spintoc.algebra import su2
from spintoc.aliases import Floats
from spintoc.evolution import piecewise
from spintoc.evolution.playback import constant_runs
from spintoc.evolution.uncoupled import uncoupled_steps
from spintoc.sim.preparation import turn_from_z
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.spins.system import SpinSystem
from spintoc.waveforms.waveform import Waveform


def bloch_paths(system: SpinSystem, field: Waveform, starts: Floats, time: Floats) -> Floats:
    """Return <I>/j of each spin at times >= 0 in seconds, (...) to (..., spins, 3); no relaxation.

    `field` is that at the sample. Each spin starts in the state of largest m along its row of
    `starts`, (spins, 3), and its path is scaled by that row's length.
    """
    fields, seconds = constant_runs(field, max(field.duration, time.max(initial=0.0)))
    begins = np.cumsum(seconds) - seconds
    # Cut the runs of constant field at every time asked for.
    cuts = np.union1d(begins, time)
    fields, seconds = fields[np.searchsorted(begins, cuts[:-1], side="right") - 1], np.diff(cuts)
    ends, order = np.unique(np.searchsorted(cuts, time.ravel()), return_inverse=True)
    if system.pairs:
        paths = _coupled(system, (fields, seconds), starts, ends.tolist())
    else:
        steps = uncoupled_steps(system.spins, fields + system.residual_field, seconds[:, None])
        paths = su2.rotate(su2.running_product(steps)[ends], starts)
    return paths[order].reshape(*time.shape, len(system), 3)


def _coupled(system: SpinSystem, runs: piecewise.Runs, starts: Floats, ends: list[int]) -> Floats:
    """Return the vectors after each of some rising numbers of runs, (ends, spins, 3)."""
    # Equivalent spins that start alike stay in the largest block.
    labels = [tuple(start) for start in starts.tolist()]
    model = Hamiltonian.of(system.changed(relaxation_time=None), labels)
    blocks, (fields, seconds) = model.blocks, runs
    turns = np.array([turn_from_z(starts[leader]) for leader in blocks.leaders])
    ket = blocks.split(blocks.rotations(turns))[0][:, 0]
    operators = blocks.split(blocks.operators)[0]
    paths = np.empty((len(ends), len(system), 3))
    for vectors, (first, last) in zip(paths, itertools.pairwise([0, *ends]), strict=True):
        if last > first:
            piece = fields[first:last], seconds[first:last]
            ket = blocks.split(piecewise.unitaries(model, piece, np.ones(1))[0])[0] @ ket
        totals = (operators @ ket @ ket.conj()).real
        for group, (count, spin), total in zip(blocks.groups, blocks.kinds, totals, strict=True):
            vectors[list(group)] = total / (count * spin)
    return np.asarray(paths * np.linalg.norm(starts, axis=1, keepdims=True))
