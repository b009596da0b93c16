"""Exact propagation of a spin system through a sampled field."""

import numpy as np

from spintoc.algebra.angular_momentum import levels
from spintoc.algebra.quantum_objects import state_entries
from spintoc.aliases import Complexes, MatrixLike, Progress, QuantitiesLike, QuantityLike
from spintoc.errors import InputError
from spintoc.evolution.playback import Playing
from spintoc.hardware.limits import require_tesla
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.spins.system import SpinSystem, as_system
from spintoc.units import positive_si, si_array
from spintoc.waveforms.waveform import WaveformLike, as_waveform


def propagate(
    system: SpinSystem,
    waveform: WaveformLike,
    *,
    scales: QuantitiesLike | None = None,
    until: QuantityLike | None = None,
    progress: Progress | None = None,
) -> Complexes:
    """Return U with dU/dt = -i H(t) U at the end of the waveform, (d, d); no relaxation.

    Args:
        scales: an ensemble of factors on the field, (m,) or per axis (m, 3). The result is
            then (m, d, d).
        until: the time at which to stop instead; the field is zero after the end.
        progress: without it, long work logs an estimate of the time left.
    """
    return _run(as_system(system), waveform, None, scales, until, progress)


def evolve(
    system: SpinSystem,
    waveform: WaveformLike,
    state: MatrixLike,
    *,
    scales: QuantitiesLike | None = None,
    until: QuantityLike | None = None,
    progress: Progress | None = None,
) -> Complexes:
    """Return the density matrix (d, d) after the waveform, with relaxation; else as `propagate`.

    d rho/dt = -i [H, rho] + sum_i sum_a (sigma_ia rho sigma_ia - rho) / (4 T_i)

    Spins above 1/2 relax by their quadrupole instead; see docs/samples.md.
    """
    system = as_system(system)
    return _run(system, waveform, as_state(system, state), scales, until, progress)


def as_matrices(value: object, name: str, system: SpinSystem) -> Complexes:
    """Return a complex array from numbers, a QuTiP state of the sample, or a list of either."""
    sizes = [levels(spin) for spin in system.spin_numbers]
    if isinstance(value, list | tuple):
        value = [state_entries(each, sizes, name) for each in value]
    else:
        value = state_entries(value, sizes, name)
    try:
        return np.asarray(value, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(
            f"{name}: a {type(value).__name__} is not a density matrix. Give an array or a QuTiP "
            "object, such as sim.prepare(system) returns."
        ) from None


def as_state(system: SpinSystem, state: MatrixLike) -> Complexes:
    """Check a density matrix, or any QuTiP state."""
    rho, size = as_matrices(state, "state", system), system.dimension
    if (
        rho.shape != (size, size)
        or not np.isfinite(rho).all()
        or not np.allclose(rho, rho.conj().T, rtol=1e-9, atol=1e-14)
    ):
        raise InputError(
            f"The state must be a Hermitian matrix of shape {(size, size)}. "
            "For a ket, give its outer product with itself."
        )
    return rho


def _run(
    system: SpinSystem,
    played: WaveformLike,
    state: Complexes | None,
    scales: QuantitiesLike | None,
    until: QuantityLike | None,
    progress: Progress | None,
) -> Complexes:
    waveform = as_waveform(played)
    require_tesla(system, waveform)
    factors = np.ones(1) if scales is None else si_array(scales, "fraction", "scales")
    if factors.ndim == 0 or factors.shape[1:] not in ((), (3,)):
        raise InputError(f"scales must be of shape (m,) or (m, 3), not {factors.shape}.")
    end = waveform.duration if until is None else positive_si(until, "time", "until", or_zero=True)
    playing = Playing(
        Hamiltonian.whole(system), waveform, end, factors, tolerance=0, progress=progress
    )
    flat = playing.unitaries() if state is None else playing.states(state.ravel())
    matrices = playing.hamiltonian.blocks.split(flat)[0]
    return matrices[0] if scales is None else matrices
