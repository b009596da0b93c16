"""Exact propagation of a spin system through a sampled field."""

import numpy as np
from numpy.typing import ArrayLike

from spintoc.aliases import Complexes, Floats
from spintoc.errors import InputError
from spintoc.spin_system import SpinSystem
from spintoc.waveform import Waveform

_MOST_WORK = 2e10  # radians of evolution times the cost of one; some minutes


def propagate(
    system: SpinSystem,
    waveform: Waveform,
    *,
    scales: ArrayLike | None = None,
    until: float | None = None,
) -> Complexes:
    """Return U with dU/dt = -i H(t) U at the end of the waveform, (d, d); no relaxation.

    Args:
        scales: an ensemble of factors on the field, (m,) or per axis (m, 3). The result is
            then (m, d, d).
        until: the time in seconds at which to stop instead; the field is zero after the end.
    """
    return _run(system, waveform, np.eye(2 ** len(system)), np.zeros(0), scales, until)


def evolve(
    system: SpinSystem,
    waveform: Waveform,
    state: ArrayLike,
    *,
    scales: ArrayLike | None = None,
    until: float | None = None,
) -> Complexes:
    """Return the density matrix (d, d) after the waveform, with relaxation; else as `propagate`.

    d rho/dt = -i [H, rho] + sum_i sum_a (sigma_ia rho sigma_ia - rho) / (4 T_i)
    """
    return _run(
        system, waveform, as_state(system, state), 1 / system.relaxation_time, scales, until
    )


def as_state(system: SpinSystem, state: ArrayLike) -> Complexes:
    """Check a density matrix, which may be a QuTiP object."""
    rho = np.asarray(state.full() if hasattr(state, "full") else state, dtype=complex)
    size = 2 ** len(system)
    if rho.shape != (size, size) or not np.allclose(rho, rho.conj().T, rtol=1e-9, atol=1e-14):
        raise InputError(f"The state must be a Hermitian matrix of shape {(size, size)}.")
    return rho


def constant_runs(waveform: Waveform, until: float | None = None) -> tuple[Floats, Floats]:
    """Return the fields (n, 3) and seconds (n,) of the runs of equal samples."""
    field = np.vstack([waveform.field, np.zeros(3)])
    starts = np.flatnonzero(np.append(True, (field[1:] != field[:-1]).any(axis=1)))
    end = waveform.duration if until is None else until
    if not 0 <= end < np.inf:
        raise InputError(f"until: {until!r} is not a time of zero or more seconds.")
    return field[starts], np.diff(np.minimum(np.append(starts / waveform.sample_rate, end), end))


def _run(
    system: SpinSystem,
    waveform: Waveform,
    start: ArrayLike,
    decay_rates: Floats,
    scales: ArrayLike | None,
    until: float | None,
) -> Complexes:
    from spintoc.sim.kernels import advance

    factors = np.ones(1) if scales is None else np.asarray(scales, dtype=float)
    if factors.ndim == 0 or factors.shape[1:] not in ((), (3,)) or not np.isfinite(factors).all():
        raise InputError(f"scales must be finite, of shape (m,) or (m, 3), not {factors.shape}.")
    field, seconds = constant_runs(waveform, until)
    gammas, couplings = system.gammas, np.pi / 2 * system.couplings
    strength = np.linalg.norm(field, axis=1) * abs(factors).max(initial=0.0)
    rates = abs(gammas).sum() * (strength + np.linalg.norm(system.residual_field))
    radians = (rates + abs(couplings).sum() + decay_rates.sum()) @ seconds
    if radians * len(system) * 4 ** len(system) * 10 > _MOST_WORK:
        raise InputError(
            f"The spins would turn through {radians:.2g} rad, too far to simulate. Check that "
            "fields are in tesla and times in seconds."
        )
    states = np.repeat(np.asarray(start, dtype=complex)[None], len(factors), axis=0)
    for state, factor in zip(states, factors, strict=True):
        total = field * factor + system.residual_field
        advance(state, total, seconds, gammas, couplings, decay_rates)
    return states[0] if scales is None else states
